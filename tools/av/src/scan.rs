//! The order in which a picture's 16x16 macroblocks are decoded, whatever its codec's blocks.

use framemend::stream::Geometry;

pub(crate) struct Scan {
    pub(crate) geometry: Geometry,
    pub(crate) macroblocks: Vec<usize>,
    /// Where each coding block's begin among those, by its address.
    positions: Vec<usize>,
}

impl Scan {
    pub(crate) fn new(geometry: &Geometry) -> Self {
        let blocks = geometry.scan();
        let (mut order, mut positions) = (Vec::new(), vec![0; blocks.len()]);
        for address in blocks {
            positions[address] = order.len();
            order.extend(macroblocks(geometry, address));
        }
        Self { geometry: geometry.clone(), macroblocks: order, positions }
    }

    /// Where the slice at this address begins.
    pub(crate) fn position(&self, address: usize) -> Option<usize> {
        self.positions.get(address).copied()
    }
}

/// The 16x16 macroblocks of one of a picture's coding blocks, in the order of decoding.
fn macroblocks(geometry: &Geometry, address: usize) -> impl Iterator<Item = usize> + use<> {
    let ([across, down], [columns, rows]) =
        (geometry.block.map(|side| side / 16), geometry.size.map(|side| side.div_ceil(16)));
    let [left, top] =
        [address % geometry.blocks()[0] * across, address / geometry.blocks()[0] * down];
    // Quadtrees are decoded in Z order, and H.264's pairs from the top.
    let offsets = (0..across * down).map(move |i| {
        if across == 1 { [0, i] } else { [i & 1 | i >> 1 & 2, i >> 1 & 1 | i >> 2 & 2] }
    });
    let places = offsets.map(move |[x, y]| [left + x, top + y]);
    places.filter(move |&[x, y]| x < columns && y < rows).map(move |[x, y]| y * columns + x)
}
