//! The header of a PES packet (ISO/IEC 13818-1, 2.4.3.6), which transport and programme streams share.

/// The bytes of a header that come before its optional fields.
const FIXED: usize = 9;

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) stream_id: u8,
    /// Its own length, and that of its payload if it says.
    pub(super) len: usize,
    pub(super) payload_len: Option<usize>,
    pub(super) pts: Option<u64>,
    pub(super) dts: Option<u64>,
}

impl Header {
    /// Whether `bytes` are enough to hold the header that they begin with.
    pub(super) fn is_whole(bytes: &[u8]) -> bool {
        bytes.get(FIXED - 1).is_some_and(|&optional| bytes.len() >= FIXED + usize::from(optional))
    }

    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let &[0, 0, 1, stream_id, high, low, 0x80..0xc0, flags, optional, ref rest @ ..] = bytes
        else {
            return None;
        };
        let optional = rest.get(..optional.into())?;
        let stamp = |at: usize, flag: u8| {
            let bytes = optional.get(at..)?.first_chunk::<5>().filter(|_| flags & flag != 0)?;
            let [a, b, c, d, e] = bytes.map(u64::from);
            Some((a >> 1 & 7) << 30 | b << 22 | c >> 1 << 15 | d << 7 | e >> 1)
        };
        let (pts, dts) = (stamp(0, 0x80), stamp(5, 0x40));
        let payload_len =
            usize::from(u16::from_be_bytes([high, low])).checked_sub(3 + optional.len());
        Some(Self { stream_id, len: FIXED + optional.len(), payload_len, pts, dts })
    }

    pub(super) fn is_sound(&self) -> bool {
        (0xc0..0xe0).contains(&self.stream_id)
    }
}
