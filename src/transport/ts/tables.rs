//! The programme association table and the programme maps, as far as they list video.

use std::collections::BTreeMap;

use crc::{CRC_32_MPEG_2, Crc};

use super::packet::Packet;
use crate::stream::Codec;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_MPEG_2);
/// Tables that list more than this are read only so far.
const MOST_PROGRAMMES: usize = 256;
const MOST_TRACKS: usize = 1024;

/// A video track of a transport stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Track {
    /// The number of its programme.
    pub programme: u16,
    /// The PID of its packets.
    pub pid: u16,
    /// Its `stream_type`.
    pub stream_type: u8,
}

impl Track {
    /// Its codec, if it is one that can be read.
    pub fn codec(&self) -> Option<Codec> {
        match self.stream_type {
            0x1b => Some(Codec::H264),
            0x24 => Some(Codec::Hevc),
            _ => None,
        }
    }

    /// The name of its codec.
    pub fn codec_name(&self) -> &'static str {
        video_name(self.stream_type).unwrap_or("video")
    }
}

fn video_name(stream_type: u8) -> Option<&'static str> {
    Some(match stream_type {
        0x01 => "MPEG-1 video",
        0x02 => "MPEG-2 video",
        0x10 => "MPEG-4 Visual",
        0x1b => "H.264",
        0x21 => "JPEG 2000",
        0x24 => "HEVC",
        0x33 => "VVC",
        0x42 | 0xd2 | 0xd4 => "AVS",
        0xd1 => "Dirac",
        0xea => "VC-1",
        _ => return None,
    })
}

#[derive(Debug, Default)]
pub(super) struct Tables {
    /// By programme, the PID of its map and whether that has come.
    programmes: BTreeMap<u16, (u16, bool)>,
    /// By PID, the section being gathered.
    sections: BTreeMap<u16, Vec<u8>>,
    pub(super) tracks: Vec<Track>,
}

fn number(bytes: &[u8], bits: u32) -> u16 {
    u16::from_be_bytes([bytes[0], bytes[1]]) & (u16::MAX >> (16 - bits))
}

impl Tables {
    pub(super) fn are_complete(&self) -> bool {
        !self.programmes.is_empty() && self.programmes.values().all(|&(_, mapped)| mapped)
    }

    /// Returns whether the packet was of a table.
    pub(super) fn take(&mut self, packet: &Packet) -> bool {
        let (pid, payload) = (packet.pid(), packet.payload());
        if pid != 0 && !self.programmes.values().any(|&(map, _)| map == pid) {
            return false;
        }
        let (tail, head) = match payload.split_first().filter(|_| packet.starts_unit()) {
            Some((&pointer, rest)) => rest.split_at(rest.len().min(pointer.into())),
            None => (payload, &[][..]),
        };
        if let Some(begun) = self.sections.remove(&pid) {
            self.gather(pid, &[&begun, tail].concat());
        }
        self.gather(pid, head);
        true
    }

    /// Reads the whole sections that `bytes` begin with, and keeps the start of the next.
    fn gather(&mut self, pid: u16, mut bytes: &[u8]) {
        const STUFFING: u8 = 0xff;
        while bytes.first().is_some_and(|&table| table != STUFFING) {
            let len = bytes.get(1..3).map_or(usize::MAX, |len| 3 + usize::from(number(len, 12)));
            let Some(section) = bytes.split_off(..len) else {
                self.sections.insert(pid, bytes.to_vec());
                return;
            };
            let current = len >= 12 && section[5] & 1 == 1 && CRC.checksum(section) == 0;
            match (pid, section[0]) {
                (0, 0) if current => self.read_association(&section[8..len - 4], section[7] == 0),
                (1.., 2) if current => {
                    self.read_map(number(&section[3..], 16), &section[8..len - 4])
                }
                _ => {}
            }
        }
    }

    /// If the table has no other section, programmes that it does not list have gone.
    fn read_association(&mut self, entries: &[u8], whole: bool) {
        let entries =
            entries.chunks_exact(4).map(|entry| (number(entry, 16), number(&entry[2..], 13)));
        // Programme 0 is the network's table.
        let listed: BTreeMap<_, _> = entries.filter(|entry| entry.0 != 0).collect();
        self.programmes.retain(|programme, _| !whole || listed.contains_key(programme));
        for (programme, pid) in listed {
            if self.programmes.len() < MOST_PROGRAMMES {
                self.programmes.entry(programme).or_insert((pid, false)).0 = pid;
            }
        }
        self.tracks.retain(|track| self.programmes.contains_key(&track.programme));
    }

    fn read_map(&mut self, programme: u16, body: &[u8]) {
        let (Some((_, mapped)), Some(skip)) = (self.programmes.get_mut(&programme), body.get(2..4))
        else {
            return;
        };
        *mapped = true;
        self.tracks.retain(|track| track.programme != programme);
        let mut rest = body.get(4 + usize::from(number(skip, 12))..).unwrap_or_default();
        while let Some(entry) = rest.get(..5) {
            if video_name(entry[0]).is_some() && self.tracks.len() < MOST_TRACKS {
                self.tracks.push(Track {
                    programme,
                    pid: number(&entry[1..], 13),
                    stream_type: entry[0],
                });
            }
            rest = rest.get(5 + usize::from(number(&entry[3..], 12))..).unwrap_or_default();
        }
        self.tracks.sort_by_key(|track| track.programme);
    }
}
