//! Tells what an input is from its first bytes, reading no more of them than it takes.

use std::io::{self, Read};

use framemend::transport::Ts;
use framemend_av::container::{Recognised, recognise};
use framemend_tools::{capture::is_capture, files::read_some, text};

/// What is still unknown after this many bytes stays so.
pub(super) const MOST_BYTES: usize = 4 << 20;
/// A recording that begins in the middle of a unit is told by so many good headers after it.
const UNITS: usize = 4;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Kind {
    AnnexB,
    Ts,
    Capture,
    /// SDP.
    Session,
    /// With the name of libavformat's demuxer.
    Container(String),
    List(String),
    /// Video in a wrapper that nothing here knows.
    Wrapped,
    Unknown,
}

/// Returns the bytes that it read too.
pub(super) fn sniff(reader: &mut impl Read) -> io::Result<(Kind, Vec<u8>)> {
    let (mut start, mut buffer, mut next_search) = (Vec::new(), vec![0; 1 << 16], 2048);
    loop {
        let len = read_some(reader, &mut buffer)?;
        start.extend_from_slice(&buffer[..len]);
        let last = len == 0 || start.len() >= MOST_BYTES;
        let mut kind = by_signature(&start, last);
        if kind.is_none() && (last || start.len() >= next_search) {
            (kind, next_search) = (by_search(&start), 2 * start.len());
        }
        if let Some(kind) = kind.or_else(|| last.then(|| by_proof(&start))) {
            return Ok((kind, start));
        }
    }
}

fn by_proof(start: &[u8]) -> Kind {
    if super::salvage::has_video(start) { Kind::Wrapped } else { Kind::Unknown }
}

fn by_signature(start: &[u8], last: bool) -> Option<Kind> {
    let container = |name: &str| Some(Kind::Container(name.into()));
    let unit = start.iter().position(|&byte| byte != 0).filter(|&at| at >= 2 && start[at] == 1);
    match start {
        _ if start.len() < 12 && !last => None,
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => container("mov"),
        [0x1a, 0x45, 0xdf, 0xa3, ..] => container("matroska"),
        [b'F', b'L', b'V', 1, ..] => container("flv"),
        _ if is_capture(start) => Some(Kind::Capture),
        // A sequence parameter set or a delimiter, of H.264 and then of HEVC.
        _ if unit.is_some_and(|at| {
            matches!(
                start[at + 1..],
                [0x27 | 0x47 | 0x67, 44 | 66.., ..]
                    | [0x09, _, 0, 0, ..]
                    | [0x40 | 0x42 | 0x46, 1, ..]
            )
        }) =>
        {
            Some(Kind::AnnexB)
        }
        [0x47, ..]
            if start.len() >= 5 * 188
                && Ts::find_packets(&start[..start.len().min(2048)])
                    .is_some_and(|found| found.0 == 0) =>
        {
            Some(Kind::Ts)
        }
        _ => None,
    }
}

fn by_search(start: &[u8]) -> Option<Kind> {
    if is_session(start) {
        return Some(Kind::Session);
    }
    match recognise(start) {
        Some(Recognised::AnnexB) => Some(Kind::AnnexB),
        Some(Recognised::List(name)) => Some(Kind::List(name)),
        Some(Recognised::Container(name)) => Some(Kind::Container(name)),
        Some(_) => Some(Kind::Ts),
        // A newer libavformat knows a playlist only with its name.
        None if start.starts_with(b"#EXTM3U") => Some(Kind::List("hls".into())),
        None if Ts::find_packets(start)
            .is_some_and(|(at, _)| at == 0 || start.len() - at >= 5 * 188) =>
        {
            Some(Kind::Ts)
        }
        None => is_raw_stream(start).then_some(Kind::AnnexB),
    }
}

fn is_session(start: &[u8]) -> bool {
    let Ok(text) = text::decode(&start[..start.len().min(1 << 16) & !1]) else { return false };
    let mut lines = text::lines(&text).map(|(_, line)| line.trim().to_ascii_lowercase());
    !text.contains('\0') && lines.any(|line| line.starts_with("m=") && line.contains("rtp/"))
}

/// Whether nearly every start code has a header of one codec after it, and there are some.
fn is_raw_stream(start: &[u8]) -> bool {
    let headers =
        || memchr::memmem::find_iter(start, &[0, 0, 1]).filter_map(|at| start.get(at + 3..at + 6));
    let h264 = headers().filter(|header| {
        matches!(
            header[0],
            0x01 | 0x06
                | 0x09
                | 0x0c
                | 0x21
                | 0x25
                | 0x27
                | 0x28
                | 0x41
                | 0x45
                | 0x47
                | 0x48
                | 0x61
                | 0x65
                | 0x67
                | 0x68
        )
    });
    let hevc = headers().filter(|header| {
        matches!(header[0] >> 1, 0..=9 | 16..=21 | 32..=40)
            && header[0] & 1 == 0
            && (1..8).contains(&header[1])
    });
    // Coded video hardly ever has zeros in a row, and tables and raw pictures are full of them.
    let zeros = memchr::memmem::find_iter(start, &[0; 4]).count();
    let good = h264.count().max(hevc.count());
    good >= UNITS && 10 * good >= 9 * headers().count() && zeros <= start.len() / 64
}
