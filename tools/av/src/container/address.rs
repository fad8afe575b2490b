//! Opens a network address for a muxer to send to.

use ffmpeg_next::{
    Dictionary,
    format::{self, context::Output},
};

use super::form::Form;

/// Seven packets of MPEG-TS, as is usual, which also fits any link as RTP.
const DATAGRAM: &str = "1316";
/// In microseconds.
const PATIENCE: &str = "10000000";

/// Adds what the header is to be written with to `options`.
pub(super) fn open(
    form: &Form,
    address: &str,
    options: &mut Dictionary<'_>,
) -> Result<Output, ffmpeg_next::Error> {
    options.set("flush_packets", "1");
    // With its length, a receiver need not wait for the next picture to know that one is whole.
    options.set("omit_video_pes_length", "0");
    if form.name() == "rtsp" {
        options.set("rtsp_transport", "tcp");
        options.set("timeout", PATIENCE);
        return form.format.open_by_name(address.as_ref());
    }
    let link = Dictionary::from_iter([("pkt_size", DATAGRAM), ("rw_timeout", PATIENCE)]);
    format::output_as_with(&address, form.name(), link)
}

/// Where RTP's sound goes: two ports above the video.
pub(super) fn of_sound(address: &str) -> Option<String> {
    let (place, query) = address.split_at(address.find('?').unwrap_or(address.len()));
    let (host, port) = place.trim_end_matches('/').rsplit_once(':')?;
    Some(format!("{host}:{}{query}", port.parse::<u16>().ok()?.checked_add(2)?))
}
