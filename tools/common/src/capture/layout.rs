//! Where the records of pcap, pcapng and rtpdump files begin and end.

use std::net::SocketAddr;

use pcap_parser::{
    Block, EPB_MAGIC, IDB_MAGIC, Linktype, PcapError, SHB_MAGIC, SPB_MAGIC, parse_block_be,
    parse_block_le, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified,
    parse_pcap_header, parse_unknownblock_be, parse_unknownblock_le, traits::PcapNGPacketBlock,
};

use super::rtpdump;

/// The longest record, which is far more than any link's frame.
const MOST_BYTES: usize = 16 << 20;

/// What libpcap allows.
const LONGEST_FRAME: u32 = 1 << 18;

const SECTION: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

/// Whether bytes begin as a capture does.
pub(super) fn has_magic(start: &[u8]) -> bool {
    let Some(&magic) = start.first_chunk() else { return false };
    let classic = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
    start.starts_with(rtpdump::MAGIC)
        || magic == SECTION
        || [u32::from_le_bytes(magic), u32::from_be_bytes(magic)]
            .iter()
            .any(|magic| classic.contains(magic))
}

#[derive(Clone, Copy)]
pub(super) enum Layout {
    Unknown,
    Classic {
        big_endian: bool,
        modified: bool,
    },
    Blocks {
        big_endian: bool,
    },
    /// With the address that was listened to.
    Dump(SocketAddr),
}

/// What a record is, once all of it is there.
pub(super) enum Parsed<'a> {
    Short,
    Other(usize),
    Frame(usize, u32, &'a [u8]),
    /// A packet to an address, unless only its start was kept.
    Packet(usize, SocketAddr, Option<&'a [u8]>),
}

/// Whether a pcapng block is a section's header, an interface or a packet.
fn is_wanted(block: &[u8], big_endian: bool) -> bool {
    let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    block
        .first_chunk()
        .is_some_and(|&kind| [SHB_MAGIC, IDB_MAGIC, SPB_MAGIC, EPB_MAGIC].contains(&word(kind)))
}

pub(super) fn parse<'a>(
    bytes: &'a [u8],
    layout: &mut Layout,
    links: &mut Vec<Linktype>,
) -> Result<Parsed<'a>, String> {
    use pcap_parser::nom::{Err, Needed};
    let used = |rest: &[u8]| bytes.len() - rest.len();
    if let (false, Some(order)) = (
        matches!(layout, Layout::Classic { .. } | Layout::Dump(_)),
        bytes.strip_prefix(&SECTION).map(|rest| rest.get(4)),
    ) {
        let Some(&order) = order else { return Ok(Parsed::Short) };
        *layout = Layout::Blocks { big_endian: order == 0x1a };
        links.clear();
    }
    let parsed = match *layout {
        Layout::Unknown if bytes.len() < 24 => return Ok(Parsed::Short),
        Layout::Unknown if bytes.starts_with(rtpdump::MAGIC) => {
            let Some((len, to)) = rtpdump::header(bytes)? else { return Ok(Parsed::Short) };
            *layout = Layout::Dump(to);
            return Ok(Parsed::Other(len));
        }
        Layout::Dump(to) => {
            let parsed =
                |record: rtpdump::Record<'a>| Parsed::Packet(record.len, to, record.packet);
            return Ok(rtpdump::record(bytes)?.map_or(Parsed::Short, parsed));
        }
        Layout::Unknown => parse_pcap_header(bytes).map(|(rest, header)| {
            *layout = Layout::Classic {
                big_endian: header.is_bigendian(),
                modified: header.is_modified_format(),
            };
            // The top bits may give the length of a checksum.
            links.push(Linktype(header.network.0 & 0xffff));
            Parsed::Other(used(rest))
        }),
        // A length that is only a little wild would swallow good records.
        Layout::Classic { .. } if layout.word(bytes, 8).is_some_and(|len| len > LONGEST_FRAME) => {
            return Err(format!("a record of over {LONGEST_FRAME} bytes is longer than any frame"));
        }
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

impl Layout {
    /// How many bytes [`Self::begins_packet`] needs.
    pub(super) const TELLING: usize = 16;

    fn word(self, bytes: &[u8], at: usize) -> Option<u32> {
        let word = *bytes.get(at..)?.first_chunk()?;
        let big = matches!(
            self,
            Self::Classic { big_endian: true, .. } | Self::Blocks { big_endian: true }
        );
        Some(if big { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    }

    /// Whether a record of a whole packet seems to begin here.
    pub(super) fn begins_packet(self, bytes: &[u8]) -> bool {
        let (word, usual) = (|at| self.word(bytes, at).unwrap_or(0), 28..=66_000);
        match self {
            Self::Unknown => false,
            // A byte before a short record, its two lengths are equal too, and 256 times as great.
            Self::Classic { .. } => {
                word(8) == word(12)
                    && usual.contains(&word(8))
                    && word(8) % 256 != 0
                    && word(4) < 1_000_000_000
            }
            Self::Blocks { .. } => word(0) == EPB_MAGIC && usual.contains(&word(4)),
            Self::Dump(_) => rtpdump::begins_record(bytes),
        }
    }
}
