//! The payload formats of H.264 and HEVC, which differ only in their headers.

use arrayvec::ArrayVec;

use crate::{
    Error,
    bitstream::{Codec, NalHeader, annexb::without_start_code},
    error::{Result, ensure},
};

/// Aggregates and fragments: RFC 6184, 5.2, and RFC 7798, 4.4.
const STAP_A: u8 = 24;
const FU_A: u8 = 28;
const AP: u8 = 48;
const FU: u8 = 49;

/// What one packet holds.
pub(super) enum Contents<'a> {
    /// One whole unit, or an aggregate of them.
    Units(Vec<&'a [u8]>),
    /// A piece of the unit that has this header.
    Fragment { header: ArrayVec<u8, 2>, first: bool, last: bool, bytes: &'a [u8] },
}

impl Contents<'_> {
    /// The units that begin in the packet; of a fragmented one, only its header.
    pub(super) fn starts(&self) -> impl Iterator<Item = &[u8]> {
        let (whole, fragment) = match self {
            Self::Units(units) => (&units[..], None),
            Self::Fragment { header, first, .. } => (&[][..], first.then_some(&header[..])),
        };
        whole.iter().copied().chain(fragment)
    }
}

/// Whether a NAL unit has a header that an encoder could have written.
fn check_header(codec: Codec, unit: &[u8]) -> Result<()> {
    // The payload formats have the types above these.
    let types = if codec == Codec::Hevc { 0..48 } else { 1..24 };
    let valid = NalHeader::read(codec, unit)
        .is_some_and(|nal| types.contains(&nal.nal_unit_type) && nal.nuh_temporal_id_plus1 > 0);
    ensure!(valid, Malformed, "bad NAL unit header");
    Ok(())
}

pub(super) fn read(codec: Codec, payload: &[u8]) -> Result<Contents<'_>> {
    // Senders that take Annex B for one unit leave its start code, or fragment that as a header.
    let payload = without_start_code(payload).unwrap_or(payload);
    let fragment = |header: &[u8], flags: u8, bytes| {
        if header.iter().any(|&byte| byte != 0) {
            check_header(codec, header)?;
        }
        let header = header.iter().copied().collect();
        Ok(Contents::Fragment { header, first: flags & 0x80 != 0, last: flags & 0x40 != 0, bytes })
    };
    let interleaved = || {
        Err(Error::Unsupported(
            "interleaved packets (packetization-mode 2) are not supported".into(),
        ))
    };
    let kind = NalHeader::read(codec, payload).map(|nal| nal.nal_unit_type);
    match (codec, kind, payload) {
        (Codec::H264, Some(STAP_A), [_, rest @ ..])
        | (Codec::Hevc, Some(AP), [_, _, rest @ ..]) => aggregate(codec, rest),
        (Codec::H264, Some(FU_A), [first, flags, rest @ ..]) => {
            fragment(&[first & 0xe0 | flags & 31], *flags, rest)
        }
        (Codec::H264, Some(25..=27 | 29), _) => interleaved(),
        (Codec::Hevc, Some(FU), [first, second, flags, rest @ ..]) => {
            fragment(&[first & 1 | (flags & 63) << 1, *second], *flags, rest)
        }
        _ => check_header(codec, payload).map(|()| Contents::Units(vec![payload])),
    }
}

fn aggregate(codec: Codec, mut bytes: &[u8]) -> Result<Contents<'_>> {
    let mut units = Vec::new();
    while let Some((len, rest)) = bytes.split_first_chunk() {
        let len = u16::from_be_bytes(*len).into();
        ensure!(
            len <= rest.len(),
            Malformed,
            "an aggregated unit of {len} bytes has only {}",
            rest.len()
        );
        let unit;
        (unit, bytes) = rest.split_at(len);
        if len > 0 {
            let unit = without_start_code(unit).unwrap_or(unit);
            check_header(codec, unit)?;
            units.push(unit);
        }
    }
    Ok(Contents::Units(units))
}

/// Whether a packet has a unit that is surely the first parameter set of a sequence.
pub(super) fn opens_sequence(codec: Codec, payload: &[u8]) -> bool {
    let opens = |unit: &[u8]| {
        // The set may be inside a delimiter, SEI or start code that was sent as a unit with it.
        let leads = matches!(
            (codec, unit),
            (_, [0, 0, ..]) | (Codec::H264, [6 | 9, ..]) | (Codec::Hevc, [0x46 | 0x4e, 1, ..])
        );
        let proved = if leads { Codec::proved_in(unit) } else { Codec::proved_by(unit) };
        proved == Some(codec)
    };
    match read(codec, payload) {
        Ok(Contents::Units(units)) => units.into_iter().any(opens),
        Ok(Contents::Fragment { header, first: true, bytes, .. }) => {
            opens(&[&header, &bytes[..bytes.len().min(64)]].concat())
        }
        _ => false,
    }
}
