//! How a coded picture is cut into blocks, and in which order they are decoded.

use std::sync::Arc;

/// How a picture's lines were coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// As one frame.
    #[default]
    Frame,
    /// As a frame in which each pair of macroblocks may be two fields: H.264's MBAFF.
    Mbaff,
    /// As one field of a frame, whose two fields H.264 decodes into one buffer.
    Field {
        /// It has the odd lines.
        bottom: bool,
        /// The other field was decoded just before it.
        second: bool,
    },
    /// As one field in a buffer of its own, as HEVC has it.
    LoneField,
}

/// A picture's size and blocks. Lengths are in luma samples; those of a field count its own lines.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Geometry {
    /// The width and height that are decoded.
    pub size: [usize; 2],
    /// What is cropped from a frame for display: left, top, right and bottom.
    pub crop: [usize; 4],
    /// The width and height of the blocks that slice addresses count.
    pub block: [usize; 2],
    /// How its lines were coded.
    pub structure: Structure,
    /// The columns and rows of blocks at which HEVC's tiles begin, other than 0.
    pub(crate) tiles: Option<Arc<[Vec<usize>; 2]>>,
}

impl Geometry {
    /// The columns and rows of blocks.
    pub fn blocks(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.size[axis].div_ceil(self.block[axis].max(1)))
    }

    /// The 16x16 macroblocks of the block at an address, in the order of decoding.
    pub(crate) fn macroblocks(&self, address: usize) -> impl Iterator<Item = usize> + use<> {
        let ([across, down], [columns, rows]) =
            (self.block.map(|side| side / 16), self.size.map(|side| side.div_ceil(16)));
        let [left, top] = [address % self.blocks()[0] * across, address / self.blocks()[0] * down];
        // Quadtrees are decoded in Z order, and H.264's pairs from the top.
        let offsets = (0..across * down).map(move |i| {
            if across == 1 { [0, i] } else { [i & 1 | i >> 1 & 2, i >> 1 & 1 | i >> 2 & 2] }
        });
        let places = offsets.map(move |[x, y]| [left + x, top + y]);
        places.filter(move |&[x, y]| x < columns && y < rows).map(move |[x, y]| y * columns + x)
    }

    /// The address of the block that a macroblock is in.
    pub(crate) fn block_of(&self, macroblock: usize) -> usize {
        let columns = self.size[0].div_ceil(16);
        let [x, y] = [macroblock % columns, macroblock / columns].map(|at| 16 * at);
        y / self.block[1] * self.blocks()[0] + x / self.block[0]
    }

    /// The place in decoding order of the block at an address (H.265, 6.5.1).
    pub(crate) fn position(&self, address: usize) -> usize {
        let Some(tiles) = &self.tiles else { return address };
        let blocks = self.blocks();
        let place @ [x, y] = [address % blocks[0], address / blocks[0]];
        let [columns, rows] = [0, 1].map(|axis| {
            let (before, after) =
                tiles[axis].split_at(tiles[axis].partition_point(|&edge| edge <= place[axis]));
            *before.last().unwrap_or(&0)..*after.first().unwrap_or(&blocks[axis])
        });
        let before_tile = rows.start * blocks[0] + columns.start * rows.len();
        before_tile + (y - rows.start) * columns.len() + x - columns.start
    }

    /// Every block's address, in the order of decoding.
    pub fn scan(&self) -> Vec<usize> {
        let blocks = self.blocks();
        let [columns, rows] = [0, 1].map(|axis| {
            let inner = self.tiles.iter().flat_map(|tiles| &tiles[axis]);
            let edges: Vec<_> = [0].iter().chain(inner).chain([&blocks[axis]]).copied().collect();
            edges.windows(2).map(|edge| edge[0]..edge[1]).collect::<Vec<_>>()
        });
        let tiles = rows.iter().flat_map(|rows| columns.iter().map(move |columns| (rows, columns)));
        tiles
            .flat_map(|(rows, columns)| {
                rows.clone().flat_map(move |y| columns.clone().map(move |x| y * blocks[0] + x))
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_are_scanned_one_by_one() {
        let mut geometry = Geometry { size: [40, 48], block: [16, 16], ..Geometry::default() };
        assert_eq!(geometry.scan(), [0, 1, 2, 3, 4, 5, 6, 7, 8]);
        geometry.tiles = Some(Arc::new([vec![2], vec![2]]));
        assert_eq!(geometry.scan(), [0, 1, 3, 4, 2, 5, 6, 7, 8]);
        assert!(geometry.scan().into_iter().map(|address| geometry.position(address)).eq(0..9));
    }
}
