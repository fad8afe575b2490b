//! The files of rtptools' `rtpdump`, which Wireshark and WebRTC write too.

use std::net::{Ipv4Addr, SocketAddr};

pub(super) const MAGIC: &[u8] = b"#!rtpplay1.0";
const LONGEST_LINE: usize = 256;
const FILE_HEADER: usize = 16;
const RECORD_HEADER: usize = 8;

/// The length of the first line and the header after it, and the address that was listened to.
/// `None` if they are not whole.
pub(super) fn header(bytes: &[u8]) -> Result<Option<(usize, SocketAddr)>, String> {
    let Some(line) = memchr::memchr(b'\n', &bytes[..bytes.len().min(LONGEST_LINE)]) else {
        return if bytes.len() < LONGEST_LINE {
            Ok(None)
        } else {
            Err("its first line does not end".into())
        };
    };
    Ok(bytes[line + 1..].first_chunk::<FILE_HEADER>().map(|&[.., a, b, c, d, high, low, _, _]| {
        let address = (Ipv4Addr::new(a, b, c, d), u16::from_be_bytes([high, low]));
        (line + 1 + FILE_HEADER, address.into())
    }))
}

pub(super) struct Record<'a> {
    pub(super) len: usize,
    /// `None` if only its start was kept.
    pub(super) packet: Option<&'a [u8]>,
}

/// `None` if it is not whole.
pub(super) fn record(bytes: &[u8]) -> Result<Option<Record<'_>>, String> {
    let Some(&[a, b, c, d, ..]) = bytes.first_chunk::<RECORD_HEADER>() else { return Ok(None) };
    let [len, sent] = [[a, b], [c, d]].map(|word| usize::from(u16::from_be_bytes(word)));
    if len < RECORD_HEADER {
        return Err("the record is corrupt".into());
    }
    let packet = bytes.get(RECORD_HEADER..len);
    Ok(packet.map(|packet| Record { len, packet: Some(packet).filter(|_| sent <= packet.len()) }))
}

/// Whether bytes begin as a record of a whole RTP packet does.
pub(super) fn begins_record(bytes: &[u8]) -> bool {
    let &[a, b, c, d, _, _, _, _, 0x80..0xc0, ..] = bytes else { return false };
    let [len, sent] = [[a, b], [c, d]].map(|word| usize::from(u16::from_be_bytes(word)));
    len == sent + RECORD_HEADER && (12..=1500).contains(&sent)
}
