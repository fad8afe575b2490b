//! Packet captures: pcap and pcapng, down to their UDP datagrams.

mod network;

use std::io::Read;

use pcap_parser::{
    Block, EPB_MAGIC, IDB_MAGIC, Linktype, PcapError, SHB_MAGIC, SPB_MAGIC, parse_block_be,
    parse_block_le, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified,
    parse_pcap_header, parse_unknownblock_be, parse_unknownblock_le, traits::PcapNGPacketBlock,
};

pub use self::network::Datagram;
use self::network::Network;
use crate::failure::{At, Result, bail};

/// The longest record, which is far more than any link's frame.
const MOST_BYTES: usize = 16 << 20;

const SECTION: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

/// Whether bytes begin as a capture does.
pub fn is_capture(start: &[u8]) -> bool {
    let Some(&magic) = start.first_chunk() else { return false };
    let classic = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
    magic == SECTION
        || [u32::from_le_bytes(magic), u32::from_be_bytes(magic)]
            .iter()
            .any(|magic| classic.contains(magic))
}

/// A header, a packet or any other block of the file.
pub struct Record<'a> {
    pub bytes: &'a [u8],
    /// The datagram that it holds, or that it completes.
    pub datagram: Option<Datagram>,
}

#[derive(Clone, Copy)]
enum Layout {
    Unknown,
    Classic { big_endian: bool, modified: bool },
    Blocks { big_endian: bool },
}

pub struct Capture<R> {
    name: String,
    reader: R,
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
}

/// What a record is, once all of it is there.
enum Parsed<'a> {
    Short,
    Other(usize),
    Frame(usize, u32, &'a [u8]),
}

impl<R: Read> Capture<R> {
    pub fn new(name: &str, reader: R) -> Self {
        Self {
            name: name.into(),
            reader,
            buffer: Vec::new(),
            start: 0,
            offset: 0,
            layout: Layout::Unknown,
            links: Vec::new(),
            network: Network::default(),
            cut_off: None,
        }
    }

    /// How much of the file has been read.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// What kept datagrams from being read. Ask at the end.
    pub fn warnings(&self) -> Vec<String> {
        let Network { clipped, unknown_link, .. } = self.network;
        let clipped = (clipped > 0)
            .then(|| format!("{clipped} datagrams were captured only in part: capture with -s 0"));
        let link = unknown_link.map(|link| format!("link type {} is not supported", link.0));
        [self.cut_off.clone(), clipped, link].into_iter().flatten().collect()
    }

    /// The next record. A capture that is cut off ends with a warning, and one that is corrupt with an error.
    pub fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        let (len, datagram) = loop {
            let parsed = parse(&self.buffer[self.start..], &mut self.layout, &mut self.links);
            match parsed.at(format_args!("{}: byte {}", self.name, self.offset))? {
                Parsed::Other(len) => break (len, None),
                Parsed::Frame(len, interface, frame) => {
                    let Some(&link) = self.links.get(interface as usize) else {
                        bail!(
                            Data,
                            "{}: byte {}: there is no interface {interface}",
                            self.name,
                            self.offset
                        );
                    };
                    break (len, self.network.datagram(link, frame));
                }
                Parsed::Short => {
                    if self.fill()? {
                        continue;
                    }
                    let why =
                        format!("byte {}: the capture ends in the middle of a packet", self.offset);
                    self.cut_off = Some(why).filter(|_| !self.buffer.is_empty());
                    return Ok(None);
                }
            }
        };
        (self.start, self.offset) = (self.start + len, self.offset + len as u64);
        Ok(Some(Record { bytes: &self.buffer[self.start - len..self.start], datagram }))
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

/// Whether a pcapng block is a section's header, an interface or a packet.
fn is_wanted(block: &[u8], big_endian: bool) -> bool {
    let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    block
        .first_chunk()
        .is_some_and(|&kind| [SHB_MAGIC, IDB_MAGIC, SPB_MAGIC, EPB_MAGIC].contains(&word(kind)))
}

fn parse<'a>(
    bytes: &'a [u8],
    layout: &mut Layout,
    links: &mut Vec<Linktype>,
) -> Result<Parsed<'a>, String> {
    use pcap_parser::nom::{Err, Needed};
    let used = |rest: &[u8]| bytes.len() - rest.len();
    if let (false, Some(order)) = (
        matches!(layout, Layout::Classic { .. }),
        bytes.strip_prefix(&SECTION).map(|rest| rest.get(4)),
    ) {
        let Some(&order) = order else { return Ok(Parsed::Short) };
        *layout = Layout::Blocks { big_endian: order == 0x1a };
        links.clear();
    }
    let parsed = match *layout {
        Layout::Unknown if bytes.len() < 24 => return Ok(Parsed::Short),
        Layout::Unknown => parse_pcap_header(bytes).map(|(rest, header)| {
            *layout = Layout::Classic {
                big_endian: header.is_bigendian(),
                modified: header.is_modified_format(),
            };
            // The top bits may give the length of a checksum.
            links.push(Linktype(header.network.0 & 0xffff));
            Parsed::Other(used(rest))
        }),
        Layout::Classic { big_endian, modified } => {
            let frame = match (big_endian, modified) {
                (true, _) => parse_pcap_frame_be(bytes),
                (_, true) => parse_pcap_frame_modified(bytes),
                _ => parse_pcap_frame(bytes),
            };
            frame.map(|(rest, frame)| Parsed::Frame(used(rest), 0, frame.data))
        }
        // The crate overflows on some malformed blocks, of kinds that say nothing to us.
        Layout::Blocks { big_endian } if !is_wanted(bytes, big_endian) => {
            let parse = if big_endian { parse_unknownblock_be } else { parse_unknownblock_le };
            parse(bytes).map(|(rest, _)| Parsed::Other(used(rest)))
        }
        Layout::Blocks { big_endian } => {
            let block = if big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) };
            block.map(|(rest, block)| match block {
                Block::EnhancedPacket(packet) => Parsed::Frame(
                    used(rest),
                    packet.if_id,
                    &packet.data[..packet.packet_data().len()],
                ),
                Block::SimplePacket(packet) => Parsed::Frame(used(rest), 0, packet.data),
                Block::InterfaceDescription(interface) if links.len() < 1 << 16 => {
                    links.push(interface.linktype);
                    Parsed::Other(used(rest))
                }
                _ => Parsed::Other(used(rest)),
            })
        }
    };
    match parsed {
        Ok(parsed) => Ok(parsed),
        Err(Err::Incomplete(Needed::Size(more))) if bytes.len() + more.get() > MOST_BYTES => Err(
            format!("a record of {} bytes is over the limit of 16 MiB", bytes.len() + more.get()),
        ),
        Err(Err::Incomplete(_)) if bytes.len() <= MOST_BYTES => Ok(Parsed::Short),
        Err(Err::Error(PcapError::HeaderNotRecognized)) => {
            Err("it is neither pcap nor pcapng".into())
        }
        Err(_) => Err("the record is corrupt".into()),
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
