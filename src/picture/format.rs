//! The size and sample layout of pictures.

use std::fmt;

use framemend_kernels::{BLOCK, Coding};

use crate::error::{Result, ensure};

/// How chroma is sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Chroma {
    /// Luma only.
    Grey,
    /// Half the width and half the height, rounded up.
    Yuv420,
    /// Half the width, rounded up.
    Yuv422,
    /// Full size.
    Yuv444,
}

/// How components are spread over planes. Samples of more than 8 bits are native-endian words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// A plane for each component, samples in the low bits: `yuv420p`, `yuv420p10`.
    Planar,
    /// A luma plane and one of alternating chroma, samples in the high bits: NV12, NV21, P010.
    SemiPlanar,
}

/// The size and layout of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    width: usize,
    height: usize,
    chroma: Chroma,
    depth: u8,
    layout: Layout,
}

impl Format {
    /// The largest width and height.
    pub const MAX_SIDE: usize = 16384;

    /// A planar format of `depth` bits a sample.
    ///
    /// # Errors
    /// A side is 0 or over [`Self::MAX_SIDE`], or the depth is outside 8 to 16.
    pub fn new(width: usize, height: usize, chroma: Chroma, depth: u8) -> Result<Self> {
        Grid::covering(width, height)?;
        ensure!(
            Coding::new(depth).is_some(),
            Invalid,
            "a depth of {depth} bits is outside 8 to 16"
        );
        Ok(Self { width, height, chroma, depth, layout: Layout::Planar })
    }

    /// The same format in another layout.
    #[must_use]
    pub fn with_layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Luma samples in a row.
    pub fn width(self) -> usize {
        self.width
    }

    /// Rows of luma.
    pub fn height(self) -> usize {
        self.height
    }

    /// The chroma sampling.
    pub fn chroma(self) -> Chroma {
        self.chroma
    }

    /// Bits a sample.
    pub fn depth(self) -> u8 {
        self.depth
    }

    /// The plane layout.
    pub fn layout(self) -> Layout {
        self.layout
    }

    /// The macroblocks that cover the picture.
    pub fn grid(self) -> Grid {
        Grid { columns: self.width.div_ceil(BLOCK), rows: self.height.div_ceil(BLOCK) }
    }

    /// For each plane, the bytes in a row and the number of rows.
    pub fn planes(self) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let paired = self.layout == Layout::SemiPlanar;
        (0..self.components().min(if paired { 2 } else { 3 })).map(move |plane| {
            let [width, height] = self.size(plane);
            let samples = if paired && plane == 1 { 2 * width } else { width };
            (samples * self.coding().bytes(), height)
        })
    }

    /// The bytes of a picture whose rows and planes follow each other without gaps.
    pub fn packed_len(self) -> usize {
        self.planes().map(|(row, rows)| row * rows).sum()
    }

    pub(crate) fn with_height(self, height: usize) -> Self {
        Self { height, ..self }
    }

    pub(crate) fn components(self) -> usize {
        if self.chroma == Chroma::Grey { 1 } else { 3 }
    }

    /// By how many bits a component is subsampled, across and down.
    pub(crate) fn subsampling(self, component: usize) -> [u32; 2] {
        match self.chroma {
            Chroma::Yuv420 if component > 0 => [1, 1],
            Chroma::Yuv422 if component > 0 => [1, 0],
            _ => [0, 0],
        }
    }

    pub(crate) fn size(self, component: usize) -> [usize; 2] {
        let [across, down] = self.subsampling(component);
        [self.width.div_ceil(1 << across), self.height.div_ceil(1 << down)]
    }

    /// How a plane's samples are stored, leaving aside which component each belongs to.
    pub(crate) fn coding(self) -> Coding {
        let coding = Coding::new(self.depth).expect("the constructor checked the depth");
        if self.layout == Layout::SemiPlanar { coding.msb_aligned() } else { coding }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let chroma = match self.chroma {
            Chroma::Grey => "grey",
            Chroma::Yuv420 => "4:2:0",
            Chroma::Yuv422 => "4:2:2",
            Chroma::Yuv444 => "4:4:4",
        };
        let layout = if self.layout == Layout::SemiPlanar { " semi-planar" } else { "" };
        write!(f, "{}x{} {}-bit {chroma}{layout}", self.width, self.height, self.depth)
    }
}

/// A picture's 16x16 macroblocks. Their addresses count from 0 in raster order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    columns: usize,
    rows: usize,
}

impl Grid {
    pub(crate) const SINGLE: Self = Self { columns: 1, rows: 1 };

    /// The macroblocks that cover a picture of this many luma samples.
    ///
    /// # Errors
    /// A side is 0 or over [`Format::MAX_SIDE`].
    pub fn covering(width: usize, height: usize) -> Result<Self> {
        let (sides, most) = (1..=Format::MAX_SIDE, Format::MAX_SIDE);
        let fits = sides.contains(&width) && sides.contains(&height);
        ensure!(fits, Invalid, "a picture of {width}x{height} is outside 1x1 to {most}x{most}");
        Ok(Self { columns: width.div_ceil(BLOCK), rows: height.div_ceil(BLOCK) })
    }

    /// Macroblocks in a row.
    pub fn columns(self) -> usize {
        self.columns
    }

    /// Rows of macroblocks.
    pub fn rows(self) -> usize {
        self.rows
    }

    /// The number of macroblocks.
    pub fn blocks(self) -> usize {
        self.columns * self.rows
    }

    /// The column and row of an address.
    pub(crate) fn place(self, address: usize) -> [i32; 2] {
        let (address, columns) = (address as u32, self.columns as u32);
        [(address % columns) as i32, (address / columns) as i32]
    }

    /// The address of a column and row, if the grid has them.
    pub(crate) fn address(self, [column, row]: [i32; 2]) -> Option<usize> {
        let (column, row) = (column as usize, row as usize);
        (column < self.columns && row < self.rows).then(|| row * self.columns + column)
    }

    /// The address nearest to a column and row.
    pub(crate) fn nearest(self, [column, row]: [i32; 2]) -> usize {
        let clamp = |at: i32, len: usize| (at.max(0) as usize).min(len - 1);
        clamp(row, self.rows) * self.columns + clamp(column, self.columns)
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{} macroblocks", self.columns, self.rows)
    }
}
