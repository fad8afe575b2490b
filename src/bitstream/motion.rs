//! A picture's motion vectors and the references that they point into, for either codec.

use std::sync::Arc;

use arrayvec::ArrayVec;

/// In quarter samples of luma, from a block to its source.
pub(crate) type Mv = [i16; 2];

/// A frame or a field in the DPB.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reference {
    /// The display time of its frame, by which frames are told apart.
    pub(crate) time: i64,
    /// The POCs of that frame's top and bottom fields.
    pub(crate) pocs: [i32; 2],
    /// If it is a field, whether it is the bottom one.
    pub(crate) bottom: Option<bool>,
    pub(crate) long_term: bool,
}

impl Reference {
    /// What a list holds where it names no picture that is there.
    pub(crate) const ABSENT: Self =
        Self { time: i64::MIN, pocs: [0; 2], bottom: None, long_term: false };

    pub(crate) fn is_absent(&self) -> bool {
        self.time == Self::ABSENT.time
    }

    pub(crate) fn poc(&self) -> i32 {
        self.bottom.map_or(self.pocs[0].min(self.pocs[1]), |bottom| self.pocs[usize::from(bottom)])
    }

    pub(crate) fn field(self, bottom: bool) -> Self {
        Self { bottom: Some(bottom), ..self }
    }
}

/// A slice's `RefPicList0` and `RefPicList1`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RefLists {
    pub(crate) lists: [ArrayVec<Reference, 32>; 2],
    /// The time of the picture from whose vectors the slice's are predicted.
    pub(crate) collocated: Option<i64>,
}

impl RefLists {
    pub(crate) fn get(&self, list: usize, ref_idx: i8) -> Reference {
        self.lists[list].get(ref_idx as usize).copied().unwrap_or(Reference::ABSENT)
    }
}

/// How a block is predicted. A list that it does not use has a `ref_idx` of -1 and a zero vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Motion {
    pub(crate) mv: [Mv; 2],
    pub(crate) ref_idx: [i8; 2],
}

impl Motion {
    pub(crate) const INTRA: Self = Self { mv: [[0; 2]; 2], ref_idx: [-1; 2] };

    pub(crate) fn uses(&self, list: usize) -> bool {
        self.ref_idx[list] >= 0
    }

    pub(crate) fn is_inter(&self) -> bool {
        self.uses(0) || self.uses(1)
    }

    pub(crate) fn set(&mut self, list: usize, ref_idx: i8, mv: Mv) {
        (self.ref_idx[list], self.mv[list]) = (ref_idx, mv);
    }
}

#[derive(Clone, Copy, Debug)]
struct Block {
    motion: Motion,
    /// Counts from 1, and is 0 until the block is written.
    region: u16,
}

/// The motion of each 4x4 block. Places and sizes count such blocks.
///
/// A *region* is a slice, or its part in one tile. What the present region has written so far is
/// just what both standards call available, so no rule of scan order is needed.
#[derive(Clone, Debug)]
pub(crate) struct MotionField {
    /// The picture that it is of.
    pub(crate) own: Reference,
    pub(crate) size: [usize; 2],
    blocks: Vec<Block>,
    regions: Vec<Arc<RefLists>>,
    /// In MBAFF, which macroblocks are fields. A pair's top field has the place of its upper one.
    field_mbs: Vec<bool>,
}

impl MotionField {
    /// `size` is in samples.
    pub(crate) fn new(own: Reference, size: [usize; 2]) -> Self {
        let size = size.map(|side| side.div_ceil(4));
        // Nothing reads an unwritten block's motion, and zeros are the quickest to fill with.
        let unwritten = Block { motion: Motion { ref_idx: [0; 2], ..Motion::INTRA }, region: 0 };
        let blocks = vec![unwritten; size[0] * size[1]];
        Self { own, size, blocks, regions: Vec::new(), field_mbs: Vec::new() }
    }

    pub(crate) fn begin_region(&mut self, lists: &Arc<RefLists>) {
        self.regions.truncate(usize::from(u16::MAX) - 1);
        self.regions.push(lists.clone());
    }

    #[inline]
    fn block(&self, [x, y]: [usize; 2]) -> Option<&Block> {
        (x < self.size[0] && y < self.size[1]).then(|| &self.blocks[y * self.size[0] + x])
    }

    /// A block of the present region. A place before the picture has wrapped around.
    #[inline]
    pub(crate) fn available(&self, place: [usize; 2]) -> Option<Motion> {
        let block = self.block(place)?;
        (usize::from(block.region) == self.regions.len()).then_some(block.motion)
    }

    /// Any block that has been written, with the lists of its slice.
    #[inline]
    pub(crate) fn get(&self, place: [usize; 2]) -> Option<(Motion, &RefLists)> {
        let block = self.block(place)?;
        Some((block.motion, self.regions.get(usize::from(block.region).wrapping_sub(1))?))
    }

    #[inline]
    pub(crate) fn fill(&mut self, [x, y]: [usize; 2], [width, height]: [usize; 2], motion: Motion) {
        let block = Block { motion, region: self.regions.len() as u16 };
        for row in y..y + height {
            self.blocks[row * self.size[0] + x..][..width].fill(block);
        }
    }

    /// Whether the macroblock at a column and a row is a field in an MBAFF frame.
    #[inline]
    pub(crate) fn is_field_mb(&self, [column, row]: [usize; 2]) -> bool {
        self.field_mbs.get(row / 2 * (self.size[0] / 4) + column) == Some(&true)
    }

    pub(crate) fn set_field_pair(&mut self, [column, row]: [usize; 2], field: bool) {
        self.field_mbs.resize(self.blocks.len() / 32, false);
        self.field_mbs[row / 2 * (self.size[0] / 4) + column] = field;
    }
}

/// What HEVC sends of a block's motion. It is kept from parsing, which can then run ahead of the
/// pictures that the motion is derived from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PredictionUnit {
    /// In luma samples.
    pub(crate) place: [u16; 2],
    pub(crate) size: [u8; 2],
    pub(crate) sent: Sent,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Sent {
    Intra,
    /// With the side of its coding unit.
    Merged {
        merge_idx: u8,
        side: u8,
    },
    /// Its vectors are differences.
    Coded {
        mvd: Motion,
        mvp_flags: [bool; 2],
    },
}

/// What it takes to derive a picture's motion.
pub(crate) struct Derivation<'a> {
    pub(crate) field: &'a mut MotionField,
    /// For each slice.
    pub(crate) lists: &'a [Arc<RefLists>],
    /// The collocated pictures' motion, as far as it is known.
    pub(crate) collocated: &'a [Arc<MotionField>],
}

pub(crate) fn add(mvp: Mv, mvd: Mv) -> Mv {
    [mvp[0].wrapping_add(mvd[0]), mvp[1].wrapping_add(mvd[1])]
}

pub(crate) fn subtract(mv: Mv, mvp: Mv) -> Mv {
    [mv[0].wrapping_sub(mvp[0]), mv[1].wrapping_sub(mvp[1])]
}

/// `tb / td` in 256ths, for two differences of POCs (H.264, 8.4.1.2.3; H.265, 8.5.3.2.7). `td` is not 0.
pub(crate) fn dist_scale_factor(tb: i32, td: i32) -> i32 {
    let [tb, td] = [tb, td].map(|distance| distance.clamp(-128, 127));
    (tb * ((16384 + td.abs() / 2) / td) + 32) >> 6
}
