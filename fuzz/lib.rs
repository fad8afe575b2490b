//! The fuzz targets' bodies. The tool is a binary, so its parsers are compiled in from their sources.

#![allow(dead_code, unused_imports)]

mod cases;
#[path = "../tools/cli/src/coded.rs"]
mod coded;
#[path = "../tools/media/src/source/network/login.rs"]
mod login;
#[path = "../tools/cli/src/losses/mod.rs"]
mod losses;
#[path = "../tools/media/src/source/network/rtsp"]
mod rtsp {
    mod message;
    pub(crate) mod session;
}
#[path = "../tools/cli/src/video/mod.rs"]
mod video;

use framemend_tools::{capture::Capture, sdp::Session, text};

/// Runs the target of this name.
pub fn run(target: &str, bytes: &[u8]) {
    match target {
        "annex_u" => cases::annex_u(bytes),
        "backchannel" => cases::backchannel(bytes),
        "bare" => cases::bare(bytes),
        "capture" => {
            let mut capture = Capture::new("fuzz", bytes);
            while let Ok(Some(_)) = capture.next_record() {}
            let mut capture = Capture::new("fuzz", bytes);
            while let Ok(Some(_)) = capture.next_datagram() {}
        }
        "garbage" => cases::garbage(bytes),
        "geometry" => cases::geometry(bytes),
        "loss_text" => losses::parse_anything(bytes),
        "packet_file" => cases::packet_file(bytes),
        "ps" => cases::ps(bytes),
        "recovery" => cases::recovery(bytes),
        "rtcp" => cases::rtcp(bytes),
        "rtp" => cases::rtp(bytes),
        "rtsp" => rtsp::session::play_anything(bytes),
        "sdp" => _ = text::decode(bytes).and_then(|text| Session::parse(&text)),
        "slices" => cases::slices(bytes),
        "spare_sei" => cases::spare_sei(bytes),
        "stream" => cases::stream(bytes),
        "ts" => cases::ts(bytes),
        "y4m" => video::y4m::parse_anything(bytes),
        _ => unreachable!("{target} is no target"),
    }
}
