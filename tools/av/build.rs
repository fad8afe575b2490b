//! Names what has changed between FFmpeg's versions.

fn main() {
    for (name, since) in [("callbacks_are_thread_safe", "6_0"), ("side_data_in_parameters", "6_1")]
    {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if std::env::var(format!("DEP_FFMPEG_FFMPEG_{since}")).is_ok_and(|found| found == "true") {
            println!("cargo::rustc-cfg={name}");
        }
    }
}
