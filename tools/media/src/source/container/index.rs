//! Checks a container's packets against the file's bytes, and gets back what its index misses.
//!
//! A video packet is *whole* if its units' lengths add up to its own. From one that is not, an MP4's
//! packets are held until its index is of use again: at a later packet that is whole, or with all
//! positions shifted to where a proven slice was found. Bytes that no packet has are scanned.

use std::{
    collections::VecDeque,
    fs::File,
    io::{Read, Seek, SeekFrom},
};

use framemend::stream::{Codec, Found, Scanner};
use framemend_av::{Input, ffmpeg::Packet};
use framemend_tools::failure::{At, Result};

use super::MOST_FRAMING;

/// So many packets are held, to find a shifted picture among.
const MOST_HELD: usize = 1024;

/// What is passed on, in order.
pub(super) enum Item {
    Packet(Packet),
    /// A picture's units with their lengths, and where they are.
    Picture(Vec<u8>, u64),
    /// What is wrong with the container.
    Flaw(String),
}

pub(super) type Pass<'a> = dyn FnMut(Item) -> Result<()> + 'a;

pub(super) struct Index {
    name: String,
    file: File,
    track: usize,
    /// It has no index to be off, and its packets lie one after the other.
    in_order: bool,
    scanner: Scanner,
    /// Where the last whole packet of the video ends, and the last of any track.
    video_end: u64,
    end: u64,
    /// How much later than the index says the packets are.
    shift: i64,
    held: VecDeque<Packet>,
    /// The index has been of no use for too long, so the rest of the file is to be scanned.
    is_given_up: bool,
}

fn is_whole(mut data: &[u8]) -> bool {
    let mut has_unit = false;
    while let Some((len, rest)) = data.split_first_chunk() {
        let Some(rest) = rest.get(u32::from_be_bytes(*len) as usize..) else { return false };
        (has_unit, data) = (has_unit || *len != [0; 4], rest);
    }
    has_unit
}

impl Index {
    /// `None` unless the video's units have lengths of four bytes, as nearly all have.
    pub(super) fn new(
        name: &str,
        file: File,
        (track, input): (usize, &Input),
        in_order: bool,
    ) -> Option<Self> {
        let Input::Packets { codec, extradata } = input else { return None };
        let length_size = extradata.get(if *codec == Codec::Hevc { 21 } else { 4 });
        length_size.filter(|&size| size & 3 == 3 && extradata[0] == 1)?;
        let mut scanner = Scanner::new();
        scanner.push(extradata);
        scanner.end();
        std::iter::from_fn(|| scanner.next_unit()).for_each(drop);
        let (name, held) = (name.into(), VecDeque::new());
        Some(Self {
            name,
            file,
            track,
            in_order,
            scanner,
            video_end: 0,
            end: 0,
            shift: 0,
            held,
            is_given_up: false,
        })
    }

    fn position(&self, packet: &Packet) -> u64 {
        (packet.position() as u64).saturating_add_signed(self.shift)
    }

    fn read(&mut self, at: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek(SeekFrom::Start(at.min(1 << 40))).at(&self.name)?;
        self.file.by_ref().take(len as u64).read_to_end(&mut bytes).at(&self.name)?;
        Ok(bytes)
    }

    pub(super) fn push(&mut self, mut packet: Packet, pass: &mut Pass<'_>) -> Result<()> {
        let (position, is_video) = (self.position(&packet), packet.stream() == self.track);
        if self.is_given_up {
            return Ok(());
        } else if packet.position() < 0 || packet.size() == 0 {
            return pass(Item::Packet(packet));
        } else if self.shift < 0 && packet.is_corrupt() {
            // The demuxer has cut it at the end of the file. A picture is found by scanning.
            return Ok(());
        } else if self.shift != 0 {
            let mut bytes = self.read(position, packet.size())?;
            bytes.resize(packet.size(), 0);
            packet.data_mut().into_iter().for_each(|data| data.copy_from_slice(&bytes));
        }
        let is_whole = is_video && is_whole(packet.data().unwrap_or_default());
        if is_video && !is_whole && self.held.is_empty() {
            pass(Item::Flaw(format!(
                "byte {position}: a packet does not hold what its units' lengths say"
            )))?;
        }
        if !self.in_order && !is_whole && (is_video || !self.held.is_empty()) {
            self.held.push_back(packet);
            return if self.held.len() < MOST_HELD { Ok(()) } else { self.realign(pass) };
        }
        self.held.drain(..).map(Item::Packet).try_for_each(&mut *pass)?;
        if self.in_order && self.end > 0 && position > self.end + MOST_FRAMING {
            self.scan(self.end, position, pass)?;
        }
        self.end = position + packet.size() as u64;
        self.video_end = if is_video { self.end } else { self.video_end };
        pass(Item::Packet(packet))
    }

    /// After the last packet. `is_broken` says that the container should have gone on.
    pub(super) fn finish(mut self, is_broken: bool, pass: &mut Pass<'_>) -> Result<()> {
        while !self.held.is_empty() {
            self.realign(pass)?;
        }
        if is_broken || self.is_given_up || self.shift != 0 {
            self.scan(self.video_end, u64::MAX, pass)
        } else {
            Ok(())
        }
    }

    /// Looks for a held packet elsewhere in the file, and goes on from there.
    fn realign(&mut self, pass: &mut Pass<'_>) -> Result<()> {
        let found = self.find_shifted()?;
        let later = self.held.split_off(found.map_or(self.held.len(), |(_, index)| index));
        // The damage is most likely in the first, which then begins where the index says.
        if let Some(first) = std::mem::take(&mut self.held).pop_front() {
            self.video_end = self.position(&first) + 1;
            pass(Item::Packet(first))?;
        }
        let Some((offset, _)) = found else {
            self.is_given_up = true;
            return Ok(());
        };
        self.scan(self.video_end, offset, pass)?;
        (self.shift, self.video_end) = (offset as i64 - later[0].position() as i64, offset);
        pass(Item::Flaw(format!(
            "byte {offset}: the index is off by {} bytes from here on",
            self.shift
        )))?;
        later.into_iter().try_for_each(|packet| self.push(packet, pass))
    }

    /// The first picture that has the length of a held packet: its offset, and that packet's index.
    fn find_shifted(&mut self) -> Result<Option<(u64, usize)>> {
        let reach: usize = self.held.iter().map(Packet::size).sum();
        let bytes = self.read(self.video_end, 2 * reach + (1 << 20))?;
        self.scanner.seek(self.video_end);
        self.scanner.push(&bytes);
        self.scanner.end();
        let units: Vec<_> = std::iter::from_fn(|| self.scanner.next_unit())
            .map(|Found { offset, is_proven, begins_picture, .. }| {
                (offset, is_proven, begins_picture)
            })
            .collect();
        let from = |at: u64| bytes.get(at.checked_sub(self.video_end)? as usize..);
        let is_video = |held: &&Packet| held.stream() == self.track;
        let videos: Vec<_> =
            self.held.iter().enumerate().filter(|(_, held)| is_video(held)).collect();
        let (this, mut start) = (&*self, 0);
        for (offset, is_proven, begins_picture) in units {
            start = if begins_picture { offset } else { start };
            // The scanner passes over a delimiter, which has up to seven bytes with its length.
            let starts = [0, 6, 7].into_iter().filter(|_| is_proven).filter_map(|back| {
                let start = start.checked_sub(back)?;
                (back == 0 || from(start)?.starts_with(&[0, 0, 0, back as u8 - 4])).then_some(start)
            });
            let fitting = starts.flat_map(|start| {
                // One length may fit by chance, so the next must too.
                let fits = move |&&(index, first): &&(usize, &Packet)| {
                    let mut next = this.held.range(index..).filter(is_video).take(2);
                    next.all(|own| {
                        let at =
                            start.saturating_add_signed((own.position() - first.position()) as i64);
                        from(at).and_then(|rest| rest.get(..own.size())).is_some_and(is_whole)
                    })
                };
                videos.iter().filter(fits).map(move |&(index, _)| (start, index))
            });
            // Pictures of a still scene have the same lengths again and again.
            let distance =
                |&(start, index): &(u64, usize)| start.abs_diff(self.position(&self.held[index]));
            if let Some(nearest) = fitting.min_by_key(distance) {
                return Ok(Some(nearest));
            }
        }
        Ok(None)
    }

    /// Passes on the pictures between two offsets.
    fn scan(&mut self, from: u64, to: u64, pass: &mut Pass<'_>) -> Result<()> {
        let (mut at, mut picture, mut count, mut is_proven) = (from, Vec::new(), 0, false);
        self.scanner.seek(from);
        loop {
            let bytes = self.read(at, to.saturating_sub(at).min(1 << 20) as usize)?;
            at += bytes.len() as u64;
            if bytes.is_empty() {
                self.scanner.end()
            } else {
                self.scanner.push(&bytes)
            }
            while let Some(found) = self.scanner.next_unit() {
                if found.begins_picture && !picture.is_empty() {
                    pass(Item::Picture(std::mem::take(&mut picture), found.offset))?;
                }
                picture
                    .extend([&(found.unit.len() as u32).to_be_bytes(), &found.unit[..]].concat());
                (count, is_proven) =
                    (count + usize::from(found.begins_picture), is_proven || found.is_proven);
            }
            if bytes.is_empty() {
                break;
            }
        }
        if is_proven {
            pass(Item::Picture(picture, at))?;
            let what = "pictures that the container does not list were found, without their times or audio";
            pass(Item::Flaw(format!("bytes {from} to {at}: {} {what}", count.max(1))))?;
        }
        Ok(())
    }
}
