//! A plain H.264 encoder, written from the standard, that numbers its pictures as it is told to.
//!
//! Each picture has one macroblock of raw samples, and skips the rest or, if intra, has all raw.

const COLUMNS: u32 = 6;
const ROWS: u32 = 4;

#[derive(Default)]
struct Bits(Vec<bool>);

impl Bits {
    fn put(&mut self, count: u32, value: u32) -> &mut Self {
        self.0.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
        self
    }

    fn codes(&mut self, values: &[u32]) -> &mut Self {
        values.iter().for_each(|value| _ = self.put(2 * (value + 1).ilog2() + 1, value + 1));
        self
    }

    fn align(&mut self) -> &mut Self {
        self.0.resize(self.0.len().next_multiple_of(8), false);
        self
    }

    fn unit(&mut self) -> Vec<u8> {
        let mut unit = vec![0, 0, 0, 1];
        for bits in self.put(1, 1).align().0.chunks(8) {
            let byte = bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
            unit.extend((byte < 4 && unit.ends_with(&[0, 0])).then_some(3));
            unit.push(byte);
        }
        unit
    }
}

/// Encodes pictures written as `P3:8`: the kind, `frame_num` and the order count. `I` is an IDR
/// picture, and lower case is no reference. `R` is a P picture with MMCO 5; `L` one with MMCO 4 and
/// `M` with MMCO 6, and `N` with 6 and then 4, each after releasing the picture two before. `Q` has
/// that long-term picture first of two in its list, and `Z` an MMCO 4 that releases it. `X` has a
/// QP of 53. `J` is an intra recovery point that releases the picture two before, `K` a B picture
/// that releases the one before, and `S` predicts from the one four before. With `fields`, each is
/// coded as two, which in profile 88 share their order count; a frame would there be MBAFF.
pub(crate) fn encode(profile: u32, fields: bool, pictures: &str) -> Vec<u8> {
    let (mut sps, mut pps, rng) =
        (Bits::default(), Bits::default(), &mut fastrand::Rng::with_seed(1));
    let rows = ROWS >> u32::from(fields);
    // Four bits of frame_num, eight of order count, two references, and no VUI.
    sps.put(8, 0x67).put(8, profile).put(16, 30).codes(&[0, 0, 0, 4, 2]).put(1, 0);
    sps.codes(&[COLUMNS - 1, rows - 1]).put(1, (!fields).into());
    sps.put(fields.into(), (profile == 88).into()).put(3, 0b100);
    pps.put(8, 0x68).codes(&[0, 0]).put(2, 0).codes(&[0; 3]).put(3, 0).codes(&[0; 3]).put(3, 0);
    let mut stream = [sps.unit(), pps.unit()].concat();
    for (index, picture) in (0..).zip(pictures.split_whitespace()) {
        let (kind, (number, count)) = (&picture[..1], picture[1..].split_once(':').unwrap());
        if kind == "J" {
            stream.extend([0, 0, 0, 1, 6, 6, 1, 0xc4, 0x80]);
        }
        for bottom in 0..=u32::from(fields) {
            let (idr, is_b) = (kind == "I" && bottom == 0, "bBK".contains(kind));
            let intra = idr || (kind == "J" && bottom == 0);
            let (reference, mut slice) = (kind < "a", Bits::default());
            slice.put(3, reference.into()).put(5, if idr { 5 } else { 1 });
            slice
                .codes(&[0, if intra { 2 } else { is_b.into() }, 0])
                .put(4, number.parse().unwrap());
            slice.put(2 * u32::from(fields), 2 | bottom).codes(&[index][..idr.into()]);
            slice.put(8, count.parse::<u32>().unwrap() + bottom * u32::from(profile != 88));
            match kind {
                "Q" => slice.put(1, 1).codes(&[1]).put(1, 1).codes(&[2, 0, 3]),
                "S" if bottom == 0 => slice.put(2, 1).codes(&[0, if fields { 7 } else { 3 }, 3]),
                // A second field predicts from the first alone.
                "J" | "S" if bottom == 1 => slice.put(2, 1).codes(&[0, 0, 3]),
                // Spatial direct prediction, and the default lists.
                _ => slice.put(if is_b { 4 } else { 2 * u32::from(!intra) }, 8),
            };
            match kind {
                "R" => slice.put(1, 1).codes(&[5, 0]),
                "L" => slice.put(1, 1).codes(&[1, 1, 4, 1, 0]),
                "M" => slice.put(1, 1).codes(&[1, 1, 6, 0, 0]),
                "N" => slice.put(1, 1).codes(&[1, 1, 6, 0, 4, 1, 0]),
                "Z" => slice.put(1, 1).codes(&[4, 0, 0]),
                "J" | "K" if bottom == 0 => match (1 + u32::from(intra), fields) {
                    (back, false) => slice.put(1, 1).codes(&[1, back - 1, 0]),
                    (back, true) => slice.put(1, 1).codes(&[1, 2 * back - 1, 1, 2 * back, 0]),
                },
                _ => slice.put(u32::from(reference) + u32::from(idr), 0),
            };
            slice.codes(&[if kind == "X" { 53 } else { 0 }]);
            let (blocks, raw) = (COLUMNS * rows, if is_b { 48 } else { 30 });
            for _ in 0..if intra { blocks } else { 1 } {
                let codes: &[u32] = if intra { &[25] } else { &[blocks - 1, raw] };
                slice.codes(codes).align();
                (0..384).for_each(|_| _ = slice.put(8, rng.u32(1..256)));
            }
            stream.extend(slice.unit());
        }
    }
    stream
}

/// Streams that have lost nothing and are numbered oddly: the profile, and the pictures.
pub(crate) const ODDLY_NUMBERED: [(u32, &str); 7] = [
    // A B picture keeps the last frame_num: always, in a pyramid, and only now and then.
    (77, "I0:0 P1:2 P2:6 b2:4 P3:12 b3:8 b3:10 P4:18 b4:14 b4:16 P5:20 P6:24 b6:22"),
    (77, "I0:0 P1:8 B2:4 b2:2 b2:6 P3:16 B4:12 b4:10 b4:14 P5:24 B6:20 b6:18 b6:22"),
    (77, "I0:0 P1:6 b2:2 b2:4 P2:12 b2:8 b2:10 P3:18 b3:14 b4:16 P4:24 b4:20 b4:22"),
    // It takes a frame_num of its own.
    (77, "I0:0 P1:4 b2:2 P3:8 b4:6 P5:12 b6:10 P7:16 b8:14 P9:20 b10:18"),
    // Baseline reorders.
    (66, "I0:0 P1:8 p2:6 P2:4 p3:2 P3:16 p4:14 P4:12 p5:10 P5:18 P6:22 p7:20 P7:24"),
    // Numbering starts again after a P picture.
    (66, "I0:0 P1:2 P2:4 R3:6 P1:2 P2:4 P3:6 P4:8 R5:10 P1:2 P2:4"),
    // The order count never moves.
    (66, "I0:0 P1:0 P2:0 P3:0 P4:0 P5:0 P6:0 P7:0 P8:0 P9:0 P10:0"),
];
