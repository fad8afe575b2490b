//! The messages of an SEI unit, which both codecs frame alike.

use super::{
    Codec,
    annexb::{escape, unescape},
    bits::{Reader, push_extended, take_extended, take_payload},
};
use crate::error::Result;

pub(crate) const USER_DATA_UNREGISTERED: usize = 5;
const RECOVERY_POINT: usize = 6;
const TRAILING_BITS: u8 = 0x80;

/// An SEI unit without its emulation prevention.
pub(crate) struct Sei {
    codec: Codec,
    plain: Vec<u8>,
}

/// Each `payloadType` and its payload. One that does not lie within the unit is the last.
pub(crate) struct Messages<'a>(&'a [u8]);

impl<'a> Iterator for Messages<'a> {
    type Item = (Option<usize>, Result<&'a [u8]>);

    fn next(&mut self) -> Option<Self::Item> {
        if matches!(self.0, [] | [TRAILING_BITS]) {
            return None;
        }
        let kind = take_extended(&mut self.0, "payloadType");
        let payload = kind.clone().and_then(|_| take_payload(&mut self.0));
        Some((kind.ok(), payload.inspect_err(|_| self.0 = &[])))
    }
}

impl Sei {
    /// `unit` has no start code.
    pub(crate) fn new(codec: Codec, unit: &[u8]) -> Self {
        Self { codec, plain: unescape(unit) }
    }

    pub(crate) fn messages(&self) -> Messages<'_> {
        Messages(self.plain.get(self.codec.header_len()..).unwrap_or_default())
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.messages().all(|(_, payload)| payload.is_ok())
    }

    /// By its messages' sizes, where other bytes may follow it.
    pub(crate) fn escaped_len(&self) -> Option<usize> {
        let mut messages = self.messages();
        loop {
            messages.next()?.1.ok()?;
            if *messages.0.first()? == TRAILING_BITS {
                return Some(escape(&self.plain[..=self.plain.len() - messages.0.len()]).len());
            }
        }
    }

    /// If it has a recovery point, how many references or order counts away recovery is.
    pub(crate) fn recovery_point(&self) -> Option<i64> {
        let mut reader = Reader::new(self.payloads(RECOVERY_POINT).next()?);
        match self.codec {
            Codec::H264 => reader.ue(65535, "recovery_frame_cnt").ok().map(i64::from),
            Codec::Hevc => reader.se("recovery_poc_cnt").ok().map(i64::from),
        }
    }

    /// If it has x264's version message.
    pub(crate) fn x264_build(&self) -> Option<u32> {
        self.payloads(USER_DATA_UNREGISTERED).find_map(|payload| {
            let rest = payload.get(16..)?.strip_prefix(b"x264 - core ")?;
            str::from_utf8(rest.split(|byte| !byte.is_ascii_digit()).next()?).ok()?.parse().ok()
        })
    }

    fn payloads(&self, kind: usize) -> impl Iterator<Item = &[u8]> {
        self.messages().filter(move |(own, _)| *own == Some(kind)).flat_map(|(_, payload)| payload)
    }
}

/// An escaped unit of one message, with this NAL unit header and no start code.
pub(crate) fn write(header: &[u8], kind: usize, payload: &[u8]) -> Vec<u8> {
    let mut plain = header.to_vec();
    push_extended(&mut plain, kind);
    push_extended(&mut plain, payload.len());
    escape(&[&plain, payload, &[TRAILING_BITS]].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_are_found_past_others_and_up_to_a_cut() {
        let version = [&[5, 34][..], &[7; 16], b"x264 - core 148 r2"].concat();
        let unit = [&[6, 1, 3, 0, 0, 3, 1][..], &version, &[6, 1, 0b0010_0100, 0x80]].concat();
        let found = |bytes: &[u8]| {
            let sei = Sei::new(Codec::H264, bytes);
            (sei.is_whole(), sei.escaped_len(), sei.x264_build(), sei.recovery_point())
        };
        assert_eq!(found(&unit), (true, Some(47), Some(148), Some(3)));
        assert_eq!(found(&[&unit[..], &[9; 5]].concat()), (false, Some(47), Some(148), Some(3)));
        assert_eq!(found(&unit[..45]), (false, None, Some(148), None));
    }
}
