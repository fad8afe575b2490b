//! AAC's configuration (ISO/IEC 14496-3), as an SDP gives it.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader};

/// Table 1.18.
const RATES: [u32; 13] =
    [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
/// The object types of HE-AAC, and of its second version, which makes stereo of one channel.
const SBR: u32 = 5;
const PS: u32 = 29;

type Bits<'a> = BitReader<io::Cursor<&'a [u8]>, BigEndian>;

/// An AudioSpecificConfig (1.6.2.1).
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Config {
    pub(super) bytes: Vec<u8>,
    /// The rate of its core, and the samples in a frame at that rate.
    pub(super) core_rate: u32,
    pub(super) samples: u32,
    /// `None` if a program_config_element says.
    pub(super) channels: Option<u8>,
}

fn number(bits: &mut Bits<'_>, len: u32) -> Option<u32> {
    bits.read_var(len).ok()
}

fn object_type(bits: &mut Bits<'_>) -> Option<u32> {
    number(bits, 5).and_then(|own| if own == 31 { Some(32 + number(bits, 6)?) } else { Some(own) })
}

fn rate(bits: &mut Bits<'_>) -> Option<u32> {
    let index = number(bits, 4)? as usize;
    if index == 15 { number(bits, 24).filter(|&rate| rate > 0) } else { RATES.get(index).copied() }
}

fn latm_value(bits: &mut Bits<'_>) -> Option<u32> {
    number(bits, 2).and_then(|bytes| number(bits, 8 * (bytes + 1)))
}

impl Config {
    pub(super) fn new(bytes: Vec<u8>) -> Option<Self> {
        let (own, _) = Self::read(&mut Bits::new(io::Cursor::new(&bytes)))?;
        Some(Self { bytes, ..own })
    }

    /// The one inside a StreamMuxConfig (1.7.3.1) of one programme with one layer.
    pub(super) fn of_latm(mux: &[u8]) -> Option<Self> {
        let bits = &mut Bits::new(io::Cursor::new(mux));
        let has_length = number(bits, 1)? == 1;
        if has_length {
            // audioMuxVersionA, and taraBufferFullness.
            number(bits, 1).filter(|&version| version == 0).and_then(|_| latm_value(bits))?;
        }
        // allStreamsSameTimeFraming, numSubFrames, numProgram and numLayer.
        number(bits, 14).filter(|fields| fields & 0x207f == 0x2000)?;
        let given = if has_length { Some(latm_value(bits)?.into()) } else { None };
        let (start, mut probe) = (bits.position_in_bits().ok()?, bits.clone());
        let (own, is_whole) = Self::read(&mut probe)?;
        // A decoder passes over what follows a configuration whose end is not known.
        let end = if is_whole { probe.position_in_bits().ok()? } else { 8 * mux.len() as u64 };
        let len = given.unwrap_or(end - start);
        let byte = |at: u64| {
            let own = (len - at).min(8) as u32;
            Some((number(bits, own)? << (8 - own)) as u8)
        };
        Some(Self { bytes: (0..len).step_by(8).map(byte).collect::<Option<_>>()?, ..own })
    }

    /// Also returns whether all of it has been read.
    fn read(bits: &mut Bits<'_>) -> Option<(Self, bool)> {
        let (outer, core_rate, layout) = (object_type(bits)?, rate(bits)?, number(bits, 4)? as u8);
        let core = if matches!(outer, SBR | PS) {
            rate(bits).and_then(|_| object_type(bits))?
        } else {
            outer
        };
        // frameLengthFlag, dependsOnCoreCoder and extensionFlag (4.4.1).
        let flags = number(bits, 3)?;
        // The low-delay types have frames of half the length.
        let samples = [1024, 960][flags as usize >> 2] >> u32::from(matches!(core, 23 | 39));
        let channels = match layout {
            1 if outer == PS => Some(2),
            1..=6 => Some(layout),
            _ => None,
        };
        let is_whole = core <= 4 && layout != 0 && flags & 3 == 0;
        Some((Self { bytes: Vec::new(), core_rate, samples, channels }, is_whole))
    }
}

#[test]
fn latm_keeps_the_whole_configuration() {
    // The examples of RFC 6416, 7.4.1: AAC-LC, HE-AAC and its second version, all with a core at 24 kHz.
    for (mux, bytes) in [
        (&[0x40, 0, 0x26, 0x20, 0x3f, 0xc0][..], &[0x13, 0x10][..]),
        (&[0x40, 0, 0x56, 0x23, 0x10, 0x1f, 0xe0], &[0x2b, 0x11, 0x88, 0]),
        (&[0x40, 1, 0xd6, 0x13, 0x10, 0x1f, 0xe0], &[0xeb, 0x09, 0x88, 0]),
    ] {
        let expected =
            Config { bytes: bytes.into(), core_rate: 24_000, samples: 1024, channels: Some(2) };
        assert_eq!(Config::of_latm(mux), Some(expected));
    }
}
