//! Plain senders of RTP and MPEG-TS, written from the standards, and a reader of what comes of them.

// Each test file uses some of it.
#![allow(dead_code)]

pub(crate) mod h264;
pub(crate) mod oddities;

use framemend::{
    stream::{Codec, CodedPicture, Stream, UnitKind},
    transport::{Payload, Rtp, Transport, Ts},
};

/// At 25 pictures a second.
pub(crate) const TICK: i64 = 3600;
pub(crate) const VIDEO_PID: u16 = 0x100;

/// An access unit, and when it is shown.
#[derive(Clone, Debug)]
pub(crate) struct Sent {
    pub(crate) bytes: Vec<u8>,
    pub(crate) timestamp: i64,
}

pub(crate) fn units(bytes: &[u8]) -> Vec<&[u8]> {
    let starts: Vec<_> = memchr::memmem::find_iter(bytes, &[0, 0, 1]).collect();
    let ends = starts.iter().skip(1).copied().chain([bytes.len()]);
    let trimmed = |(start, end): (&usize, usize)| {
        let unit = &bytes[start + 3..end];
        &unit[..unit.iter().rposition(|&byte| byte != 0).unwrap() + 1]
    };
    starts.iter().zip(ends).map(trimmed).collect()
}

pub(crate) fn framed(unit: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 1], unit].concat()
}

pub(crate) fn is_slice(codec: Codec, unit: &[u8]) -> bool {
    if codec == Codec::Hevc { unit[0] >> 1 < 32 } else { matches!(unit[0] & 31, 1 | 5) }
}

pub(crate) fn payload_of(codec: Codec) -> Payload {
    if codec == Codec::Hevc { Payload::Hevc } else { Payload::H264 }
}

#[derive(Clone, Copy)]
pub(crate) struct RtpSender {
    pub(crate) codec: Codec,
    pub(crate) ssrc: u32,
    pub(crate) number: u16,
    pub(crate) epoch: u32,
    /// The most bytes of a unit in one packet.
    pub(crate) mtu: usize,
    pub(crate) aggregates: bool,
    /// Adds two CSRCs, a header extension and padding to every packet.
    pub(crate) frills: bool,
}

impl RtpSender {
    /// Its numbers and timestamps are about to wrap.
    pub(crate) fn new(codec: Codec) -> Self {
        let epoch = u32::MAX - 5 * TICK as u32;
        Self { codec, ssrc: 7, number: 65520, epoch, mtu: 1200, aggregates: false, frills: false }
    }

    pub(crate) fn packet(&mut self, payload: &[u8], timestamp: i64, marker: bool) -> Vec<u8> {
        let mut packet = vec![if self.frills { 0xb2 } else { 0x80 }, u8::from(marker) << 7 | 96];
        packet.extend(self.number.to_be_bytes());
        packet.extend(self.epoch.wrapping_add(timestamp as u32).to_be_bytes());
        packet.extend(self.ssrc.to_be_bytes());
        self.number = self.number.wrapping_add(1);
        let (before, after): (&[u8], &[u8]) = match self.frills {
            true => (&[1, 1, 1, 1, 2, 2, 2, 2, 0xbe, 0xde, 0, 1, 0x10, 9, 0, 0], &[0, 0, 3]),
            false => (&[], &[]),
        };
        [&packet, before, payload, after].concat()
    }

    pub(crate) fn send(&mut self, picture: &Sent) -> Vec<Vec<u8>> {
        self.send_units(&units(&picture.bytes), picture.timestamp)
    }

    pub(crate) fn send_units(&mut self, units: &[&[u8]], timestamp: i64) -> Vec<Vec<u8>> {
        let hevc = self.codec == Codec::Hevc;
        let (mut payloads, mut open) = (Vec::<Vec<u8>>::new(), false);
        for &unit in units {
            let (header, body) = unit.split_at(1 + usize::from(hevc));
            if unit.len() > self.mtu {
                let last = body.len().div_ceil(self.mtu) - 1;
                payloads.extend(body.chunks(self.mtu).enumerate().map(|(index, piece)| {
                    let flags = u8::from(index == 0) << 7 | u8::from(index == last) << 6;
                    match hevc {
                        true => [&[49 << 1, header[1], flags | header[0] >> 1], piece].concat(),
                        false => [&[header[0] & 0x60 | 28, flags | header[0] & 31], piece].concat(),
                    }
                }));
            } else if self.aggregates {
                if !open {
                    payloads.push(if hevc { vec![48 << 1, 1] } else { vec![0x78] });
                }
                payloads
                    .last_mut()
                    .unwrap()
                    .extend([&(unit.len() as u16).to_be_bytes(), unit].concat());
            } else {
                payloads.push(unit.to_vec());
            }
            open = unit.len() <= self.mtu;
        }
        let last = payloads.len() - 1;
        let packets = payloads.iter().enumerate();
        packets.map(|(index, payload)| self.packet(payload, timestamp, index == last)).collect()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct TsSender {
    pub(crate) pid: u16,
    pub(crate) counter: u8,
    pub(crate) epoch: i64,
    /// PES packets give their lengths.
    pub(crate) bounded: bool,
}

fn crc(bytes: &[u8]) -> u32 {
    let bits =
        bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| u32::from(byte >> bit & 1)));
    bits.fold(!0, |crc, bit| (crc << 1) ^ if crc >> 31 != bit { 0x04c1_1db7 } else { 0 })
}

impl TsSender {
    /// Its timestamps are about to wrap.
    pub(crate) fn new(pid: u16) -> Self {
        Self { pid, counter: 0, epoch: (1 << 33) - 5 * TICK, bounded: false }
    }

    fn packets(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let packet = |(index, payload): (usize, &[u8])| {
            let [high, low] = self.pid.to_be_bytes();
            let control = if payload.len() < 184 { 0x30 } else { 0x10 };
            let mut packet =
                vec![0x47, u8::from(index == 0) << 6 | high, low, control | self.counter];
            self.counter = (self.counter + 1) % 16;
            let stuffing = [183 - payload.len().min(183) as u8, 0].into_iter().chain([0xff; 184]);
            packet.extend(stuffing.take(184 - payload.len()));
            [&packet, payload].concat()
        };
        bytes.chunks(184).enumerate().map(packet).collect()
    }

    /// The tables of programmes 1, 2 and so on, each with one track of a stream type and a PID.
    pub(crate) fn tables(tracks: &[(u8, u16)]) -> Vec<Vec<u8>> {
        let section = |pid, table: u8, id: u8, body: &[u8]| {
            let mut section =
                [&[table, 0xb0, body.len() as u8 + 9, 0, id, 0xc1, 0, 0], body].concat();
            section.extend(crc(&section).to_be_bytes());
            Self::new(pid).packets(&[&[0], &section[..]].concat())
        };
        let programmes = (1..=tracks.len() as u8).flat_map(|number| [0, number, 0xf0, number]);
        let mut packets = section(0, 0, 1, &programmes.collect::<Vec<_>>());
        for (number, &(kind, pid)) in (1..).zip(tracks) {
            let [high, low] = (0xe000 | pid).to_be_bytes();
            let body = [high, low, 0xf0, 0, kind, high, low, 0xf0, 0];
            packets.extend(section(0x1000 + u16::from(number), 2, number, &body));
        }
        packets
    }

    pub(crate) fn tables_for(codec: Codec) -> Vec<Vec<u8>> {
        Self::tables(&[(if codec == Codec::Hevc { 0x24 } else { 0x1b }, VIDEO_PID)])
    }

    pub(crate) fn send(&mut self, picture: &Sent) -> Vec<Vec<u8>> {
        self.packets(&pes(
            &picture.bytes,
            (self.epoch + picture.timestamp) % (1 << 33),
            self.bounded,
        ))
    }
}

fn pes(bytes: &[u8], pts: i64, bounded: bool) -> Vec<u8> {
    let [high, low] =
        u16::try_from(bytes.len() + 8).ok().filter(|_| bounded).unwrap_or(0).to_be_bytes();
    let time = [0x21 | pts >> 29 & 14, pts >> 22, pts >> 14 | 1, pts >> 7, pts << 1 | 1];
    [&[0, 0, 1, 0xe0, high, low, 0x80, 0x80, 5][..], &time.map(|byte| byte as u8), bytes].concat()
}

/// Pictures in decoding order, taken as soon as they come out.
fn read<T>(
    packets: &[Vec<u8>],
    mut reader: T,
    push: fn(&mut T, &[u8], &mut Stream),
    end: fn(&mut T, &mut Stream),
) -> Vec<CodedPicture> {
    let (mut stream, mut pictures) = (Stream::new(), Vec::new());
    for packet in packets.iter().map(Some).chain([None]) {
        match packet {
            Some(packet) => push(&mut reader, packet, &mut stream),
            None => end(&mut reader, &mut stream),
        }
        pictures.extend(std::iter::from_fn(|| stream.next_picture().unwrap()));
    }
    pictures
}

pub(crate) fn read_raw(chunks: &[Vec<u8>]) -> Vec<CodedPicture> {
    read(chunks, (), |(), chunk, stream| stream.push(chunk).unwrap(), |(), stream| stream.end())
}

pub(crate) fn read_rtp(payload: Payload, packets: &[Vec<u8>]) -> Vec<CodedPicture> {
    let push =
        |rtp: &mut Rtp, packet: &[u8], stream: &mut Stream| rtp.push(packet, stream).unwrap();
    read(packets, Rtp::new(payload, None), push, |rtp, stream| rtp.end(stream).unwrap())
}

pub(crate) fn read_ts(pid: Option<u16>, chunks: &[Vec<u8>]) -> Vec<CodedPicture> {
    let push = |ts: &mut Ts, chunk: &[u8], stream: &mut Stream| ts.push(chunk, stream).unwrap();
    read(chunks, Ts::new(pid), push, |ts, stream| ts.end(stream).unwrap())
}

/// A picture's slices, or none if it is a stand-in.
pub(crate) fn slices(picture: &CodedPicture) -> Vec<&[u8]> {
    let slices = picture.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_)));
    slices.filter(|_| !picture.missing).map(|unit| unit.body()).collect()
}

pub(crate) fn in_display_order(mut pictures: Vec<CodedPicture>) -> Vec<CodedPicture> {
    pictures.sort_by_key(|picture| picture.info.time);
    pictures
}

/// The two shipped streams, of 24 pictures with two slices each. Their display order is the library's.
pub(crate) fn tiny() -> [(Codec, Vec<Sent>); 2] {
    let files = [
        (Codec::H264, &include_bytes!("../../testvectors/tiny.264")[..]),
        (Codec::Hevc, include_bytes!("../../testvectors/tiny.265")),
    ];
    files.map(|(codec, bytes)| (codec, access_units(bytes)))
}

pub(crate) fn access_units(bytes: &[u8]) -> Vec<Sent> {
    let pictures = read_raw(&[bytes.to_vec()]);
    let rank = |own: &CodedPicture| {
        pictures.iter().filter(|other| other.info.time < own.info.time).count()
    };
    pictures
        .iter()
        .map(|picture| Sent { bytes: picture.data.clone(), timestamp: TICK * rank(picture) as i64 })
        .collect()
}

pub(crate) type Packets = Vec<Vec<u8>>;

pub(crate) fn rtp(mut sender: RtpSender, pictures: &[Sent]) -> Vec<Packets> {
    pictures.iter().map(|picture| sender.send(picture)).collect()
}

pub(crate) fn ts(codec: Codec, mut sender: TsSender, pictures: &[Sent]) -> Packets {
    TsSender::tables_for(codec)
        .into_iter()
        .chain(pictures.iter().flat_map(|picture| sender.send(picture)))
        .collect()
}

/// Checks that `found` are the pictures sent, whole.
#[track_caller]
pub(crate) fn assert_slices(codec: Codec, found: &[CodedPicture], sent: &[Sent]) {
    assert_eq!(found.len(), sent.len(), "{}", warnings(found));
    for (picture, sent) in found.iter().zip(sent) {
        let own = units(&sent.bytes).into_iter().filter(|unit| is_slice(codec, unit));
        assert!(own.eq(slices(picture)) && picture.units().all(|unit| !unit.cut));
    }
}

/// Checks that they are at their times too.
#[track_caller]
pub(crate) fn assert_intact(codec: Codec, found: &[CodedPicture], sent: &[Sent]) {
    assert_slices(codec, found, sent);
    for (picture, sent) in found.iter().zip(sent) {
        assert_eq!(picture.timestamp.unwrap() - found[0].timestamp.unwrap(), sent.timestamp);
    }
}

pub(crate) fn twice(pictures: &[Sent]) -> Vec<Sent> {
    let later = |sent: &Sent| Sent {
        timestamp: sent.timestamp + TICK * pictures.len() as i64,
        ..sent.clone()
    };
    pictures.iter().cloned().chain(pictures.iter().map(later)).collect()
}

pub(crate) fn warnings(found: &[CodedPicture]) -> String {
    found.iter().flat_map(|picture| &picture.warnings).cloned().collect()
}
