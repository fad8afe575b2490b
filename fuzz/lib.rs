//! The fuzz targets' bodies. The tool is a binary, so its parsers are compiled in from their sources.

#![allow(dead_code, unused_imports)]

mod cases;
#[path = "../tools/cli/src/coded.rs"]
mod coded;
#[path = "../tools/cli/src/failure.rs"]
mod failure;
#[path = "../tools/cli/src/files.rs"]
mod files;
#[path = "../tools/cli/src/losses/mod.rs"]
mod losses;
#[path = "../tools/cli/src/progress.rs"]
mod progress;
#[path = "../tools/cli/src/report.rs"]
mod report;
#[path = "../tools/cli/src/video/mod.rs"]
mod video;

/// Runs the target of this name.
pub fn run(target: &str, bytes: &[u8]) {
    match target {
        "annex_u" => cases::annex_u(bytes),
        "backchannel" => cases::backchannel(bytes),
        "geometry" => cases::geometry(bytes),
        "loss_text" => losses::parse_anything(bytes),
        "packet_file" => cases::packet_file(bytes),
        "rtcp" => cases::rtcp(bytes),
        "spare_sei" => cases::spare_sei(bytes),
        "stream" => cases::stream(bytes),
        "y4m" => video::y4m::parse_anything(bytes),
        _ => unreachable!("{target} is no target"),
    }
}
