//! The order in which a picture's 16x16 macroblocks are decoded, whatever its codec's blocks.

use crate::bitstream::Geometry;

pub(super) struct Scan {
    pub(super) geometry: Geometry,
    pub(super) macroblocks: Vec<usize>,
    /// Where each coding block's begin among those, by its address.
    positions: Vec<usize>,
}

impl Scan {
    pub(super) fn new(geometry: &Geometry) -> Self {
        let blocks = geometry.scan();
        let (mut order, mut positions) = (Vec::new(), vec![0; blocks.len()]);
        for address in blocks {
            positions[address] = order.len();
            order.extend(geometry.macroblocks(address));
        }
        Self { geometry: geometry.clone(), macroblocks: order, positions }
    }

    /// Where the slice at this address begins.
    pub(super) fn position(&self, address: usize) -> Option<usize> {
        self.positions.get(address).copied()
    }
}
