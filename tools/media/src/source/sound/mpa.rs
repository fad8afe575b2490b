//! The header of a frame of MPEG audio (ISO/IEC 11172-3, 2.4.2.3, and 13818-3).

/// In 8 kbit/s, by `bitrate_index` from 1: MPEG-1's three layers, and MPEG-2's first and others.
const BIT_RATES: [[u8; 14]; 5] = [
    [4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 44, 48, 52, 56],
    [4, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48],
    [4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40],
    [4, 6, 7, 8, 10, 12, 14, 16, 18, 20, 22, 24, 28, 32],
    [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) layer: u8,
    pub(super) rate: u32,
    pub(super) channels: u8,
    pub(super) samples: u32,
    /// The bytes in the frame.
    pub(super) len: usize,
}

impl Header {
    pub(super) fn read(frame: &[u8]) -> Option<Self> {
        let &[0xff, b @ 0xe0..=0xff, c, d, ..] = frame else { return None };
        // MPEG-2 halves the rates, and MPEG-2.5 does so again.
        let halvings = [Some(2), None, Some(1), Some(0)][usize::from(b >> 3 & 3)]?;
        let layer = Some(4 - (b >> 1 & 3)).filter(|&own| own < 4)?;
        let rate = [44_100, 48_000, 32_000].get(usize::from(c >> 2 & 3))? >> halvings;
        let table = if halvings == 0 { layer - 1 } else { 3 + u8::from(layer > 1) };
        let bytes_a_second = 1000
            * u32::from(*BIT_RATES[usize::from(table)].get(usize::from(c >> 4).checked_sub(1)?)?);
        let (samples, slot) = match layer {
            1 => (384, 4),
            3 if halvings > 0 => (576, 1),
            _ => (1152, 1),
        };
        let len = (samples / slot * bytes_a_second / rate + u32::from(c >> 1 & 1)) * slot;
        Some(Self {
            layer,
            rate,
            channels: if d >> 6 == 3 { 1 } else { 2 },
            samples,
            len: len as usize,
        })
    }
}

#[test]
fn frames_have_their_well_known_lengths() {
    // Layer III at 128 kbit/s and 44.1 kHz, padded; Layer II at 192 and 48; Layer III at 32 and 16.
    for (header, expected) in [
        ([0xff, 0xfb, 0x92, 0x00], (3, 44_100, 2, 1152, 418)),
        ([0xff, 0xfd, 0xa4, 0x00], (2, 48_000, 2, 1152, 576)),
        ([0xff, 0xf3, 0x48, 0xc0], (3, 16_000, 1, 576, 144)),
    ] {
        let Header { layer, rate, channels, samples, len } = Header::read(&header).unwrap();
        assert_eq!((layer, rate, channels, samples, len), expected);
    }
}
