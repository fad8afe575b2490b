//! Squared differences between two videos, and their PSNR.

use std::ops::{AddAssign, Range};

use framemend::Frame;

use crate::video::Component;

#[derive(Clone, Copy, Default)]
pub(crate) struct Squares {
    sum: u128,
    samples: u64,
}

impl Squares {
    /// Over some columns and rows of one component.
    pub(crate) fn between(
        frames: [&Frame; 2],
        component: &Component,
        [columns, rows]: [Range<usize>; 2],
    ) -> Self {
        let [one, other] = frames.map(Frame::data);
        let square = |x, y| {
            let difference =
                i64::from(component.get(one, x, y)) - i64::from(component.get(other, x, y));
            (difference * difference) as u64
        };
        let samples = (columns.len() * rows.len()) as u64;
        let sum: u64 = rows.map(|y| columns.clone().map(|x| square(x, y)).sum::<u64>()).sum();
        Self { sum: sum.into(), samples }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.samples == 0
    }

    pub(crate) fn psnr(self, depth: u8) -> f64 {
        let peak = f64::from((1u32 << depth) - 1);
        10.0 * (peak * peak * self.samples as f64 / self.sum as f64).log10()
    }
}

impl AddAssign for Squares {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.samples += other.samples;
    }
}
