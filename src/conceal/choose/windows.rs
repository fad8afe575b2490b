//! How much each kind of candidate counts at a block's nodes.

use arrayvec::ArrayVec;

use crate::{
    conceal::{holes::DIRECTIONS, weights::Weights},
    tuning::Tuning,
};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Window {
    pub(crate) weights: Weights,
    pub(crate) total: i32,
}

impl Window {
    /// From a node's position beside the block's centre, in half blocks.
    fn new(weight: impl Fn(i32, i32) -> i32) -> Self {
        let mut weights = Weights::default();
        for (node, slot) in (0..9).zip(&mut weights.0) {
            *slot = weight(node % 3 - 1, node / 3 - 1) as u16;
        }
        Self { weights, total: weights.total() }
    }
}

/// Each goes by distance alone, so two blocks have the same mixture along the side that they share.
pub(crate) struct Windows {
    /// For the guess of the block at an offset. The block's own is first.
    pub(super) guesses: ArrayVec<([i32; 2], Window), 9>,
    /// For a received block, by direction and by steps less one.
    pub(super) border: [[Window; 3]; 4],

    pub(super) common: Window,
    pub(super) still: Window,
}

impl Windows {
    pub(crate) fn new(tuning: &Tuning, extrapolates: bool) -> Self {
        const AROUND: [[i32; 2]; 9] =
            [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];
        let guess = |[dx, dy]: [i32; 2]| {
            let window = Window::new(|x, y| match (x - 2 * dx).pow(2) + (y - 2 * dy).pow(2) {
                0 => tuning.centre_weight,
                1 => tuning.side_weight,
                2 => tuning.corner_weight,
                4 => tuning.next_centre_weight,
                5 => tuning.next_side_weight,
                _ => 0,
            });
            ([dx, dy], window)
        };
        let border = |[dx, dy]: [i32; 2], steps: i32| {
            // In quarter blocks, from the middle of the half that faces the hole.
            let (away, half) = (4 * steps - 1, tuning.border_half);
            let distance = |x: i32, y: i32| (2 * x - away * dx).pow(2) + (2 * y - away * dy).pow(2);
            Window::new(|x, y| tuning.border_weight * half / (half + 4 * distance(x, y)))
        };
        let still = if extrapolates { tuning.blind_still_weight } else { tuning.still_weight };
        Self {
            guesses: AROUND.into_iter().take(tuning.overlap as usize).map(guess).collect(),
            border: DIRECTIONS.map(|direction| [1, 2, 3].map(|steps| border(direction, steps))),
            common: Window::new(|_, _| tuning.common_weight),
            still: Window::new(|_, _| still),
        }
    }
}
