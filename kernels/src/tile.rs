//! The working form of a block.

/// Sixteen rows of sixteen samples, scaled to [`Tile::BITS`] bits whatever the picture's depth.
///
/// Kernels expect samples in `0..=Tile::MAX`, which is what they produce.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(32))]
pub struct Tile(pub [[i16; 16]; 16]);

impl Tile {
    /// The working precision. It leaves a 16-bit lane room for a filter's overshoot.
    pub const BITS: u32 = 14;
    /// The largest sample.
    pub const MAX: i16 = (1 << Self::BITS) - 1;
}

/// What a [`Tile`] holds. Subsampled chroma shares one, so that no lane idles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One 16x16 block.
    Square,
    /// Two 8x8 blocks side by side, in the upper eight rows: 4:2:0 chroma.
    Pair,
    /// Two 8x16 blocks side by side: 4:2:2 chroma.
    TallPair,
}

impl Shape {
    /// The width of one block.
    #[inline]
    pub fn columns(self) -> usize {
        if self == Self::Square { 16 } else { 8 }
    }

    /// The height of one block.
    #[inline]
    pub fn rows(self) -> usize {
        if self == Self::Pair { 8 } else { 16 }
    }
}

/// Values at a block's corners, the middles of its sides and its centre, by row and
/// column. They are interpolated bilinearly, so blocks that share a side's nodes join seamlessly.
pub type Nodes = [[i16; 3]; 3];

/// `a * b / 32768`, rounded: the one multiplication that SSSE3 and NEON agree on.
#[inline]
pub(crate) fn mul_round(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16
}
