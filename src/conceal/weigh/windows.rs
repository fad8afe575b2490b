//! How much each kind of candidate counts at a block's nine nodes.

use crate::conceal::{holes::DIRECTIONS, tuning::Tuning};

pub(super) const NODES: usize = 9;
/// The blocks whose guesses count, a block's own first.
pub(super) const AROUND: [[i32; 2]; 9] =
    [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];
/// A received block further away than this is no candidate.
pub(super) const MOST_STEPS: usize = 3;

#[derive(Debug)]
pub(super) struct Window {
    /// By node, in raster order.
    pub(super) votes: [f32; NODES],
    pub(super) total: f32,
}

impl Window {
    #[inline(always)]
    pub(super) fn flat(votes: i32) -> Self {
        Self { votes: [votes as f32; NODES], total: (votes * NODES as i32) as f32 }
    }
}

/// From a node's position beside the block's centre, in half blocks.
fn window(weight: impl Fn(i32, i32) -> i32) -> Window {
    let votes = std::array::from_fn(|node| weight(node as i32 % 3 - 1, node as i32 / 3 - 1) as f32);
    Window { votes, total: votes.iter().sum() }
}

/// Each goes by distance alone, so two blocks have the same mixture along the side that they share.
#[derive(Debug)]
pub(in crate::conceal) struct Windows {
    /// For the guess of each block of [`AROUND`].
    pub(super) guesses: [Window; AROUND.len()],
    /// For a received block, by direction and by steps less one.
    pub(super) border: [[Window; MOST_STEPS]; 4],
}

impl Windows {
    pub(in crate::conceal) fn new(tuning: &Tuning) -> Self {
        let guess = |[dx, dy]: [i32; 2]| {
            window(|x, y| match (x - 2 * dx).pow(2) + (y - 2 * dy).pow(2) {
                0 => tuning.centre_votes,
                1 => tuning.side_votes,
                2 => tuning.corner_votes,
                4 => tuning.next_centre_votes,
                5 => tuning.next_side_votes,
                _ => 0,
            })
        };
        let border = |[dx, dy]: [i32; 2], steps: i32| {
            // In quarter blocks, from the middle of the half that faces the hole.
            let (away, half) = (4 * steps - 1, tuning.border_half_eighths2);
            let distance = |x: i32, y: i32| (2 * x - away * dx).pow(2) + (2 * y - away * dy).pow(2);
            window(|x, y| tuning.border_votes * half / (half + 4 * distance(x, y)))
        };
        Self {
            guesses: AROUND.map(guess),
            border: DIRECTIONS.map(|direction| [1, 2, 3].map(|steps| border(direction, steps))),
        }
    }
}
