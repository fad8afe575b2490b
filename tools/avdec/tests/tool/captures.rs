//! Writes datagrams as capture files.

fn words<const N: usize>(words: [u16; N]) -> Vec<u8> {
    words.map(u16::to_be_bytes).concat()
}

/// Classic pcap of raw IPv4 on the loopback address.
fn file(protocol: u16, segments: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
    let header = [0xa1b2_c3d4_u32, 0x4_0002, 0, 0, 65535, 101].map(u32::to_le_bytes).concat();
    let record = |segment: Vec<u8>| {
        let len = segment.len() as u16 + 20;
        let ip = words([0x4500, len, 0, 0, 0x4000 | protocol, 0, 0x7f00, 1, 0x7f00, 1]);
        [[0, 0, len.into(), len.into()].map(u32::to_le_bytes).concat(), ip, segment].concat()
    };
    header.into_iter().chain(segments.flat_map(record)).collect()
}

fn udp(from: u16, to: u16, payload: &[u8]) -> Vec<u8> {
    [&words([from, to, payload.len() as u16 + 8, 0]), payload].concat()
}

/// Each datagram goes to its port.
pub(crate) fn pcap<'a>(datagrams: impl IntoIterator<Item = (u16, &'a Vec<u8>)>) -> Vec<u8> {
    file(17, datagrams.into_iter().map(|(port, payload)| udp(9, port, payload)))
}

/// Each datagram comes from its port.
pub(crate) fn pcap_from<'a>(datagrams: impl Iterator<Item = (u16, &'a Vec<u8>)>) -> Vec<u8> {
    file(17, datagrams.map(|(port, payload)| udp(port, 5004, payload)))
}

fn behind(first: u16, datagram: &[u8]) -> Vec<u8> {
    [&words([first, datagram.len() as u16]), datagram].concat()
}

/// As TURN's channel data.
pub(crate) fn relayed(datagrams: &[Vec<u8>]) -> Vec<Vec<u8>> {
    datagrams.iter().map(|datagram| behind(0x4001, datagram)).collect()
}

/// In an RTSP connection, cut into segments anywhere.
pub(crate) fn interleaved(datagrams: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = b"RTSP/1.0 200 OK\r\nCSeq: 4\r\n\r\n".to_vec();
    bytes.extend(datagrams.iter().flat_map(|datagram| behind(0x2400, datagram)));
    let segment = |(number, payload): (u32, &[u8])| {
        [&words([554, 9, (number >> 16) as u16, number as u16, 0, 0, 0x5010, 999, 0, 0]), payload]
            .concat()
    };
    file(6, (0..).step_by(777).zip(bytes.chunks(777)).map(segment))
}

pub(crate) fn rtpdump(datagrams: &[Vec<u8>]) -> Vec<u8> {
    let header = [&b"#!rtpplay1.0 127.0.0.1/5004\n"[..], &words([0, 0, 0, 0, 0x7f00, 1, 5004, 0])];
    let record = |datagram: &Vec<u8>| {
        let len = datagram.len() as u16;
        [words([len + 8, len, 0, 0]), datagram.clone()].concat()
    };
    header.concat().into_iter().chain(datagrams.iter().flat_map(record)).collect()
}
