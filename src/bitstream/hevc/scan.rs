//! The orders in which coefficients are scanned.

use std::sync::LazyLock;

/// An order through a square of up to 8x8 (6.5.3 to 6.5.5). A place is `8 * y + x`.
pub(super) struct Scan {
    pub(super) places: [u8; 64],
    pub(super) steps: [u8; 64],
}

/// What depends on `scanIdx` alone.
pub(super) struct Tables {
    /// By the logarithm of the square's side.
    pub(super) scans: [Scan; 4],
    /// `sigCtx` at each step of a sub-block, before its offset (9.3.4.2.5): by `prevCsbf`, and last
    /// for a block of 4x4.
    pub(super) significance: [[u8; 16]; 5],
}

pub(super) static TABLES: LazyLock<[Tables; 3]> = LazyLock::new(|| [0, 1, 2].map(Tables::new));

impl Tables {
    fn new(scan_index: usize) -> Self {
        const SMALLEST: [u8; 16] = [0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8, 8];
        let scans = [1, 2, 4, 8].map(|side| {
            let (mut places, mut steps) = (std::array::from_fn(|place| place as u8), [0; 64]);
            places.sort_by_key(|&place: &u8| {
                let (x, y) = (place % 8, place / 8);
                (x.max(y) >= side, [(x + y, x), (y, x), (x, y)][scan_index])
            });
            (0..).zip(places).for_each(|(step, place)| steps[usize::from(place)] = step);
            Scan { places, steps }
        });
        let significance = std::array::from_fn(|pattern| {
            std::array::from_fn(|step| {
                let (x, y) = (scans[2].places[step] % 8, scans[2].places[step] / 8);
                let near = u8::from(x + y == 0) + u8::from(x + y < 3);
                [near, 2 - y.min(2), 2 - x.min(2), 2, SMALLEST[usize::from(4 * y + x)]][pattern]
            })
        });
        Self { scans, significance }
    }
}

/// Where a place is in the diagonal scan of a square of up to 8x8.
pub(super) fn diagonal_step(log2: u32, [x, y]: [usize; 2]) -> usize {
    TABLES[0].scans[log2 as usize].steps[8 * y + x].into()
}
