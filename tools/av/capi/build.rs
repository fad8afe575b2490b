//! Names the shared library as it is installed, and tells which fields FFmpeg has.

fn main() {
    for (version, name) in [("6_0", "frame_has_duration"), ("6_1", "side_data_in_parameters")] {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if std::env::var(format!("DEP_FFMPEG_FFMPEG_{version}")).is_ok_and(|found| found == "true")
        {
            println!("cargo::rustc-cfg={name}");
        }
    }
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libframemend_av.so.0");
    }
}
