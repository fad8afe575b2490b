//! The order of a picture's coding tree units, and which can see each other (6.5.1, 6.4.1).

use std::ops::Range;

use crate::bitstream::Geometry;

/// An *address* counts units in raster order, and a *position* in decoding order.
#[derive(Debug)]
pub(crate) struct Layout {
    columns: usize,
    addresses: Vec<usize>,
    positions: Vec<usize>,
    /// For each column and each row, the first of its tile.
    tile_starts: [Vec<usize>; 2],
}

impl Layout {
    pub(crate) fn new(geometry: &Geometry) -> Self {
        let (addresses, blocks) = (geometry.scan(), geometry.blocks());
        let mut positions = vec![0; addresses.len()];
        addresses.iter().enumerate().for_each(|(position, &address)| positions[address] = position);
        let tile_starts = [0, 1].map(|axis| {
            let edges = geometry.tiles.as_ref().map_or(&[][..], |tiles| &tiles[axis]);
            let start = |at| edges.iter().copied().rfind(|&edge| edge <= at).unwrap_or(0);
            (0..blocks[axis]).map(start).collect()
        });
        Self { columns: blocks[0], addresses, positions, tile_starts }
    }

    pub(crate) fn len(&self) -> usize {
        self.addresses.len()
    }

    pub(crate) fn address(&self, position: usize) -> usize {
        self.addresses[position]
    }

    /// The column and the row.
    pub(crate) fn place(&self, position: usize) -> [usize; 2] {
        [self.address(position) % self.columns, self.address(position) / self.columns]
    }

    fn tile(&self, [x, y]: [usize; 2]) -> Option<[usize; 2]> {
        Some([*self.tile_starts[0].get(x)?, *self.tile_starts[1].get(y)?])
    }

    /// Whether the unit at an offset up or left is in the same tile, and in the slice from `slice_start`.
    pub(crate) fn is_available(
        &self,
        position: usize,
        [dx, dy]: [isize; 2],
        slice_start: usize,
    ) -> bool {
        let own @ [x, y] = self.place(position);
        let other @ [x, y] = [x.wrapping_add_signed(dx), y.wrapping_add_signed(dy)];
        self.tile(other) == self.tile(own) && self.positions[y * self.columns + x] >= slice_start
    }

    /// Whether it is the first of a tile or, with `wavefronts`, of a row in one.
    pub(crate) fn begins_substream(&self, position: usize, wavefronts: bool) -> bool {
        let [x, y] = self.place(position);
        x == self.tile_starts[0][x] && (wavefronts || y == self.tile_starts[1][y])
    }

    /// How far within `positions` a slice can reach from their start. One that begins inside a tile or
    /// a wavefront's row must end in it, and one that spans tiles must have all of each (6.3.1, 7.4.7.1).
    pub(crate) fn longest_slice(
        &self,
        Range { start, end }: Range<usize>,
        wavefronts: bool,
    ) -> usize {
        let begins = |rows| move |&at: &usize| at == self.len() || self.begins_substream(at, rows);
        let mut later = start + 1..=end;
        match (begins(false)(&start), begins(wavefronts)(&start)) {
            (true, _) => later.rfind(begins(false)),
            (false, true) => later.find(begins(false)),
            (false, false) => later.find(begins(wavefronts)),
        }
        .unwrap_or(end)
    }

    pub(crate) fn is_second_in_row(&self, position: usize) -> bool {
        let [x, _] = self.place(position);
        x == self.tile_starts[0][x] + 1
    }
}

/// A square of luma. `x` is in the picture, and `y` in its coding tree block.
#[derive(Clone, Copy)]
pub(crate) struct Square {
    pub(crate) x: usize,
    pub(crate) y: usize,
    pub(crate) log2: u32,
}

impl Square {
    pub(crate) fn quarter(self, index: usize) -> Self {
        let log2 = self.log2 - 1;
        Self { x: self.x + ((index & 1) << log2), y: self.y + ((index >> 1) << log2), log2 }
    }
}

/// What the transform tree knows of its coding unit.
pub(crate) struct Unit {
    pub(crate) lossless: bool,
    /// If it is intra: the modes of luma and of chroma, in each of its quarters.
    pub(crate) intra: Option<[[u8; 4]; 2]>,
    /// It has more than one prediction unit.
    pub(crate) divided: bool,
}
