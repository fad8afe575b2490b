//! Packet captures, down to their datagrams: pcap, pcapng and rtpdump, gzipped or not.

mod gzip;
mod interleaved;
mod layout;
mod network;
mod rtpdump;
mod turn;

use std::io::Read;

use pcap_parser::Linktype;

pub use self::network::Datagram;
use self::{
    gzip::Unzipped,
    layout::{Layout, Parsed, has_magic, parse},
    network::Network,
};
use crate::failure::{At, Result};

/// Whether bytes begin as a capture does.
pub fn is_capture(start: &[u8]) -> bool {
    has_magic(gzip::peek(start, 16).as_deref().unwrap_or(start))
}

/// A header, a packet or any other block of the file.
pub struct Record<'a> {
    pub bytes: &'a [u8],
    /// The datagram that it holds, or that it completes.
    pub datagram: Option<Datagram>,
}

pub struct Capture<R> {
    name: String,
    reader: Unzipped<R>,
    buffer: Vec<u8>,
    /// Where the next record begins in the buffer, and in the file.
    start: usize,
    offset: u64,
    layout: Layout,
    /// Each interface's link type.
    links: Vec<Linktype>,
    network: Network,
    /// Why the end of the file could not be read.
    cut_off: Option<String>,
    /// What was wrong with the first broken record, and how many bytes were passed over in all.
    broken: Option<(String, u64)>,
}

/// What comes next in the file.
enum Step {
    Record(usize, Option<Datagram>),
    Broken(String),
    End,
}

impl<R: Read> Capture<R> {
    pub fn new(name: &str, reader: R) -> Self {
        Self {
            name: name.into(),
            reader: Unzipped::Unread(Some(reader)),
            buffer: Vec::new(),
            start: 0,
            offset: 0,
            layout: Layout::Unknown,
            links: Vec::new(),
            network: Network::default(),
            cut_off: None,
            broken: None,
        }
    }

    /// How much of the file has been read.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// What kept datagrams from being read. Ask at the end.
    pub fn warnings(&self) -> Vec<String> {
        let Network { clipped, unknown_link, .. } = self.network;
        let broken =
            self.broken.as_ref().map(|(why, len)| format!("{why}; {len} bytes are passed over"));
        let unzipped = match &self.reader {
            Unzipped::Broken(error) => Some(format!("the rest cannot be unzipped: {error}")),
            _ => None,
        };
        let clipped = (clipped > 0)
            .then(|| format!("{clipped} datagrams were captured only in part: capture with -s 0"));
        let link = unknown_link.map(|link| format!("link type {} is not supported", link.0));
        [broken, unzipped, self.cut_off.clone(), clipped, link].into_iter().flatten().collect()
    }

    /// The next record, to copy. A capture that is cut off ends with a warning, and one that is
    /// corrupt with an error.
    pub fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        self.network.interleaved.clear();
        match self.step()? {
            Step::Record(len, datagram) => {
                Ok(Some(Record { bytes: &self.buffer[self.start - len..self.start], datagram }))
            }
            Step::Broken(why) => Err(why).at(&self.name),
            Step::End => Ok(None),
        }
    }

    /// The next datagram, or packet in an RTSP connection. Broken records are passed over.
    pub fn next_datagram(&mut self) -> Result<Option<Datagram>> {
        while self.network.interleaved.is_empty() {
            match self.step()? {
                Step::Record(_, None) => {}
                Step::Record(_, datagram) => return Ok(datagram),
                Step::Broken(why) if matches!(self.layout, Layout::Unknown) => {
                    return Err(why).at(&self.name);
                }
                Step::Broken(why) => self.pass_over(why)?,
                Step::End => {
                    self.network.end();
                    break;
                }
            }
        }
        Ok(self.network.interleaved.pop_front())
    }

    fn step(&mut self) -> Result<Step> {
        let offset = self.offset;
        let broken = |why: &str| Ok(Step::Broken(format!("byte {offset}: {why}")));
        let (len, datagram) = loop {
            match parse(&self.buffer[self.start..], &mut self.layout, &mut self.links) {
                Err(why) => return broken(&why),
                Ok(Parsed::Other(len)) => break (len, None),
                Ok(Parsed::Frame(len, interface, frame)) => {
                    match self.links.get(interface as usize) {
                        Some(&link) => break (len, self.network.datagram(link, frame)),
                        None => return broken(&format!("there is no interface {interface}")),
                    }
                }
                Ok(Parsed::Packet(len, to, packet)) => {
                    self.network.clipped += u64::from(packet.is_none());
                    break (
                        len,
                        packet.map(|packet| Datagram { from: to, to, payload: packet.to_vec() }),
                    );
                }
                Ok(Parsed::Short) => {
                    if self.fill()? {
                        continue;
                    }
                    let why = format!("byte {offset}: the capture ends in the middle of a packet");
                    self.cut_off = Some(why).filter(|_| !self.buffer.is_empty());
                    return Ok(Step::End);
                }
            }
        };
        self.advance(len);
        Ok(Step::Record(len, datagram))
    }

    fn advance(&mut self, len: usize) {
        (self.start, self.offset) = (self.start + len, self.offset + len as u64);
    }

    /// Goes on to where the next packet seems to begin.
    fn pass_over(&mut self, why: String) -> Result<()> {
        let from = self.offset;
        loop {
            self.advance(1);
            while self.buffer.len() - self.start < Layout::TELLING && self.fill()? {}
            if self.start == self.buffer.len()
                || self.layout.begins_packet(&self.buffer[self.start..])
            {
                self.broken.get_or_insert((why, 0)).1 += self.offset - from;
                return Ok(());
            }
        }
    }

    /// Reads what is there, without waiting for more. `false` at the end.
    fn fill(&mut self) -> Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let len = self.buffer.len();
        self.buffer.resize(len + (1 << 16), 0);
        let read =
            crate::files::read_some(&mut self.reader, &mut self.buffer[len..]).at(&self.name)?;
        self.buffer.truncate(len + read);
        Ok(read > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UDP: [u8; 10] = [0, 9, 0x13, 0x8c, 0, 10, 0, 0, b'h', b'i'];

    /// A packet to 10.0.0.2, with this word of flags and fragment offset.
    fn ipv4(fragment: u16, payload: &[u8]) -> Vec<u8> {
        let [high, low] = fragment.to_be_bytes();
        let header = [
            0x45,
            0,
            0,
            20 + payload.len() as u8,
            0,
            1,
            high,
            low,
            64,
            17,
            0,
            0,
            10,
            0,
            0,
            1,
            10,
            0,
            0,
            2,
        ];
        [&header, payload].concat()
    }

    fn ipv6() -> Vec<u8> {
        [&[0x60, 0, 0, 0, 0, 10, 17, 64][..], &[0; 31], &[1], &UDP].concat()
    }

    fn words(words: &[u32], big: bool) -> Vec<u8> {
        words
            .iter()
            .flat_map(|word| if big { word.to_be_bytes() } else { word.to_le_bytes() })
            .collect()
    }

    fn pcap(link: u32, frames: &[Vec<u8>], big: bool) -> Vec<u8> {
        let header =
            words(&[0xa1b2_c3d4, if big { 0x2_0004 } else { 0x4_0002 }, 0, 0, 65535, link], big);
        let record = |frame: &Vec<u8>| {
            [words(&[0, 0, frame.len() as u32, frame.len() as u32], big), frame.clone()].concat()
        };
        header.into_iter().chain(frames.iter().flat_map(record)).collect()
    }

    fn pcapng(link: u32, frames: &[Vec<u8>], big: bool) -> Vec<u8> {
        let block = |kind: u32, fields: &[u32], data: &[u8]| {
            let len = (12 + 4 * fields.len() + data.len().next_multiple_of(4)) as u32;
            let padding = vec![0; data.len().next_multiple_of(4) - data.len()];
            [
                words(&[kind, len], big),
                words(fields, big),
                data.to_vec(),
                padding,
                words(&[len], big),
            ]
            .concat()
        };
        let shift = if big { 16 } else { 0 };
        let start = [
            block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1 << shift, !0, !0], &[]),
            block(1, &[link << shift, 0], &[]),
        ];
        let packet =
            |frame: &Vec<u8>| block(6, &[0, 0, 0, frame.len() as u32, frame.len() as u32], frame);
        start.into_iter().chain(frames.iter().map(packet)).flatten().collect()
    }

    /// The datagrams as text, then the warnings. The records must add up to what was read.
    fn read(file: &[u8]) -> Result<Vec<String>> {
        let (mut capture, mut found, mut bytes) = (Capture::new("x", file), Vec::new(), Vec::new());
        while let Some(record) = capture.next_record()? {
            bytes.extend(record.bytes);
            found.extend(
                record
                    .datagram
                    .map(|each| format!("{} {}", each.to, String::from_utf8_lossy(&each.payload))),
            );
        }
        assert!(file.starts_with(&bytes));
        Ok([found, capture.warnings()].concat())
    }

    #[test]
    fn every_link_and_layout_gives_the_datagram() {
        let ethernet = |rest: &[u8]| [&[0; 12], rest].concat();
        for (ip, kind, expected) in
            [(ipv4(0, &UDP), [8, 0], "10.0.0.2:5004 hi"), (ipv6(), [0x86, 0xdd], "[::1]:5004 hi")]
        {
            let links = [
                (1, ethernet(&kind)),
                (1, ethernet(&[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, kind[0], kind[1]])),
                (
                    1,
                    ethernet(&[
                        0x88,
                        0x64,
                        0x11,
                        0,
                        0,
                        1,
                        0,
                        0,
                        0,
                        if kind[0] == 8 { 0x21 } else { 0x57 },
                    ]),
                ),
                (113, [&[0; 14][..], &kind].concat()),
                (276, [&kind[..], &[0; 18]].concat()),
                (0, vec![2, 0, 0, 0]),
                (101, vec![]),
            ];
            for ((link, header), big) in links.iter().flat_map(|link| [(link, false), (link, true)])
            {
                for layout in [pcap, pcapng] {
                    let file = layout(*link, &[[&header[..], &ip].concat()], big);
                    assert!(is_capture(&file));
                    assert_eq!(read(&file).unwrap(), [expected], "link {link}");
                }
            }
        }
    }

    #[test]
    fn fragments_are_joined() {
        let file = pcap(101, &[ipv4(1, &UDP[8..]), ipv4(0x2000, &UDP[..8])], false);
        assert_eq!(read(&file).unwrap(), ["10.0.0.2:5004 hi"]);
    }

    #[test]
    fn a_cut_is_a_warning_and_a_wild_length_an_error() {
        let mut file = pcap(101, &[ipv4(0, &UDP), ipv4(0, &UDP)], false);
        let expected = ["10.0.0.2:5004 hi", "byte 70: the capture ends in the middle of a packet"];
        assert_eq!(read(&file[..100]).unwrap(), expected);
        file[81] = 0x7f;
        assert!(read(&file).unwrap_err().to_string().starts_with("x: byte 70: a record of"));
    }

    fn payloads(file: &[u8]) -> (Vec<Vec<u8>>, String) {
        let mut capture = Capture::new("x", file);
        let found =
            std::iter::from_fn(|| capture.next_datagram().unwrap()).map(|each| each.payload);
        (found.collect(), capture.warnings().concat())
    }

    #[test]
    fn the_datagrams_on_both_sides_of_a_broken_record_are_given() {
        for (layout, length) in [(pcap as fn(_, &[_], _) -> _, 81), (pcapng, 119)] {
            let mut file = layout(101, &vec![ipv4(0, &UDP); 4], false);
            file[length] = 0x7f;
            let (found, warnings) = payloads(&file);
            assert!(found == [b"hi"; 3] && warnings.contains("passed over"), "{warnings}");
        }
    }

    #[test]
    fn rtpdump_is_read_and_so_is_what_a_cut_gzip_file_has() {
        use std::io::Write;
        let header = [0, 0, 0, 0, 0, 0, 0, 0, 127, 0, 0, 1, 0x13, 0x8c, 0, 0];
        let record = [0, 10, 0, 2, 0, 0, 0, 40, b'h', b'i'];
        let file = [&b"#!rtpplay1.0 127.0.0.1/5004\n"[..], &header, &record, &record].concat();
        assert_eq!(read(&file).unwrap(), ["127.0.0.1:5004 hi"; 2]);
        let mut zipper = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
        zipper.write_all(&file).unwrap();
        let zipped = zipper.finish().unwrap();
        assert!(
            is_capture(&zipped) && payloads(&zipped) == (vec![b"hi".to_vec(); 2], String::new())
        );
        let (found, warnings) = payloads(&zipped[..zipped.len() - 12]);
        assert!(found == [b"hi"] && warnings.contains("unzipped"), "{warnings}");
    }

    #[test]
    fn other_blocks_are_skipped_by_their_length() {
        // Apple's process block and a name resolution block, both with no body.
        let file = pcapng(101, &[ipv4(0, &UDP)], false);
        let with = |block: &[u32]| read(&[&file[..48], &words(block, false), &file[48..]].concat());
        for kind in [0x8000_0001, 4] {
            assert_eq!(with(&[kind, 12, 12]).unwrap(), ["10.0.0.2:5004 hi"]);
            let error = with(&[kind, 6, 6]).unwrap_err();
            assert_eq!(error.to_string(), "x: byte 48: the record is corrupt");
        }
    }

    #[test]
    fn damage_is_never_a_panic() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let frames = [ipv4(0, &UDP), ipv6(), ipv4(1, &UDP[8..]), ipv4(0x2000, &UDP[..8])];
        let survivors = (0..20_000).filter(|_| {
            let mut file = rng.choice([pcap, pcapng]).unwrap()(101, &frames, rng.bool());
            for _ in 0..rng.u8(1..4) {
                let at = rng.usize(..file.len());
                file[at] = rng.u8(..) >> rng.u8(..8);
            }
            read(&file).is_ok()
        });
        assert!((1000..20_000).contains(&survivors.count()));
    }
}
