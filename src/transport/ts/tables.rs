//! The video tracks: those that the programme maps list, and those whose payloads show them.

use std::collections::BTreeMap;

use crc::{CRC_32_MPEG_2, Crc};

use super::packet::Packet;
use crate::bitstream::Codec;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_MPEG_2);
/// Tables that list more than this are read only so far.
const MOST_PROGRAMMES: usize = 256;
const MOST_TRACKS: usize = 1024;

const H264: u8 = 0x1b;
const HEVC: u8 = 0x24;

/// A video track of a transport stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Track {
    /// The number of its programme, or 0 if no table lists it.
    pub programme: u16,
    /// The PID of its packets.
    pub pid: u16,
    /// Its `stream_type`: the one that its payloads show, or else the one listed.
    pub stream_type: u8,
}

impl Track {
    /// Its codec, if it is one that can be read.
    pub fn codec(&self) -> Option<Codec> {
        match self.stream_type {
            H264 => Some(Codec::H264),
            HEVC => Some(Codec::Hevc),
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
        H264 => "H.264",
        0x21 => "JPEG 2000",
        HEVC => "HEVC",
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
    /// Tracks of every kind, as they are listed.
    listed: Vec<Track>,
    /// By PID, the stream type that payloads have shown.
    sighted: BTreeMap<u16, u8>,
    pub(super) tracks: Vec<Track>,
}

fn number(bytes: &[u8], bits: u32) -> u16 {
    u16::from_be_bytes([bytes[0], bytes[1]]) & (u16::MAX >> (16 - bits))
}

impl Tables {
    pub(super) fn are_complete(&self) -> bool {
        !self.programmes.is_empty() && self.programmes.values().all(|&(_, mapped)| mapped)
    }

    fn lists(&self, pid: u16) -> bool {
        self.listed.iter().any(|track| track.pid == pid)
    }

    /// Payloads outrank tables, which may be missing, corrupt or wrong.
    pub(super) fn sight(&mut self, packet: &Packet) {
        let Some(codec) = packet.opening().and_then(Codec::shown_by) else { return };
        let stream_type = if codec == Codec::Hevc { HEVC } else { H264 };
        if self.sighted.len() < MOST_TRACKS
            && self.sighted.insert(packet.pid(), stream_type) != Some(stream_type)
        {
            self.find_tracks();
        }
    }

    fn find_tracks(&mut self) {
        let listed = self.listed.iter().map(|&track| Track {
            stream_type: self.sighted.get(&track.pid).copied().unwrap_or(track.stream_type),
            ..track
        });
        let unlisted = self.sighted.iter().filter(|(pid, _)| !self.lists(**pid));
        let unlisted =
            unlisted.map(|(&pid, &stream_type)| Track { programme: 0, pid, stream_type });
        let is_video = |track: &Track| video_name(track.stream_type).is_some();
        self.tracks = listed.filter(is_video).chain(unlisted).collect();
    }

    /// Takes a new list. What payloads showed of a track that it changes or drops is forgotten.
    fn relist(&mut self, listed: Vec<Track>) {
        if listed != self.listed {
            for gone in self.listed.iter().filter(|track| !listed.contains(track)) {
                self.sighted.remove(&gone.pid);
            }
            self.listed = listed;
            self.find_tracks();
        }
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
        let mut listed = self.listed.clone();
        listed.retain(|track| self.programmes.contains_key(&track.programme));
        self.relist(listed);
    }

    fn read_map(&mut self, programme: u16, body: &[u8]) {
        let (Some((_, mapped)), Some(skip)) = (self.programmes.get_mut(&programme), body.get(2..4))
        else {
            return;
        };
        *mapped = true;
        let mut listed = self.listed.clone();
        listed.retain(|track| track.programme != programme);
        let mut rest = body.get(4 + usize::from(number(skip, 12))..).unwrap_or_default();
        while let Some(entry) = rest.get(..5).filter(|_| listed.len() < MOST_TRACKS) {
            listed.push(Track { programme, pid: number(&entry[1..], 13), stream_type: entry[0] });
            rest = rest.get(5 + usize::from(number(&entry[3..], 12))..).unwrap_or_default();
        }
        listed.sort_by_key(|track| track.programme);
        self.relist(listed);
    }
}
