//! FFmpeg 6.1 moved a stream's side data into its codec parameters.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(side_data_in_parameters)");
    if std::env::var("DEP_FFMPEG_FFMPEG_6_1").is_ok_and(|found| found == "true") {
        println!("cargo::rustc-cfg=side_data_in_parameters");
    }
}
