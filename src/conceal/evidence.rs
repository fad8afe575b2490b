//! What a caller has that bears on a damaged picture, and the choice among its references.

use crate::{
    BlockMotion, Format, LossMap, Picture,
    error::{Result, ensure},
    fixed::ONE,
    motion::Vector,
};

/// An earlier or later picture that a repair may draw on.
#[derive(Clone, Copy, Debug)]
pub struct Reference<'a> {
    pub(crate) picture: Picture<'a>,
    pub(crate) time: i64,
    /// The mean squared error that it is thought to carry itself, in `STEP_SQUARED`.
    pub(crate) error: i32,
}

impl<'a> Reference<'a> {
    /// A picture and its display time, in any unit: a counter, a picture order count, a timestamp.
    pub fn new(picture: Picture<'a>, time: i64) -> Self {
        Self { picture, time, error: 0 }
    }
}

/// A picture that the encoder vouches for as a stand-in, where `usable` is set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spare<'a> {
    pub(crate) reference: Reference<'a>,
    pub(crate) usable: &'a [bool],
}

/// What a repair may draw on. All of it is borrowed for one call, and nothing is copied.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// In any order. Up to three near in time are used; two are much better than one.
    pub references: &'a [Reference<'a>],
    /// The decoder's motion for each macroblock, or empty. It saves searching received blocks, and
    /// predicts those that lost only their [`Residual`](crate::Loss::Residual).
    pub motion: &'a [BlockMotion],
    /// For a picture lost whole: the display time of the next picture to be decoded, and its motion.
    /// That has arrived by the time a gap is seen, and shows where things were heading.
    pub next: Option<(i64, &'a [BlockMotion])>,
    pub(crate) spares: &'a [Spare<'a>],
}

impl<'a> Evidence<'a> {
    /// References, and nothing else.
    pub fn new(references: &'a [Reference<'a>]) -> Self {
        Self { references, ..Self::default() }
    }

    /// Whether this and a loss map fit pictures of `format`.
    pub(crate) fn check(&self, format: Format, loss: &LossMap) -> Result<()> {
        let (grid, theirs) = (format.grid(), loss.grid());
        ensure!(grid == theirs, Invalid, "the loss map has {theirs}, and the picture {grid}");
        for reference in self.references {
            let theirs = reference.picture.format();
            ensure!(theirs == format, Invalid, "a reference is {theirs}, and the picture {format}");
        }
        let blocks = grid.blocks();
        for given in [self.motion.len(), self.next.map_or(0, |(_, motion)| motion.len())] {
            ensure!(
                given == 0 || given == blocks,
                Invalid,
                "motion is given for {given} macroblocks of {blocks}"
            );
        }
        Ok(())
    }
}

/// The references in use for the picture at `time`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chosen<'a> {
    pub(super) time: i64,
    pub(super) nearest: Reference<'a>,
    /// The nearest on the other side in time, or else one further on the same side.
    pub(super) partner: Option<Reference<'a>>,
    /// The one beyond a partner on the same side.
    pub(super) third: Option<Reference<'a>>,
}

impl<'a> Chosen<'a> {
    /// Chooses among the references that `allowed` passes. The past wins a tie.
    pub(super) fn new(
        time: i64,
        references: &[Reference<'a>],
        allowed: impl Fn(i64) -> bool,
    ) -> Option<Self> {
        let nearest_where = |wanted: &dyn Fn(i64) -> bool| {
            let fit = references.iter().filter(|each| allowed(each.time) && wanted(each.time));
            fit.min_by_key(|each| (each.time.abs_diff(time), each.time)).copied()
        };
        let nearest = nearest_where(&|_| true)?;
        // Motion is best measured over about the time that it has to span.
        let gap = nearest.time.abs_diff(time);
        let beyond = |other: &Reference<'_>| {
            let further = |each: &&Reference<'_>| {
                allowed(each.time) && each.time.abs_diff(time) > other.time.abs_diff(time)
            };
            references
                .iter()
                .filter(further)
                .min_by_key(|each| (each.time.abs_diff(other.time).abs_diff(gap), each.time))
                .copied()
        };
        let opposite = nearest_where(&|t| (t > time) != (nearest.time > time));
        let partner = opposite.or_else(|| beyond(&nearest));
        let third = partner.filter(|_| opposite.is_none()).as_ref().and_then(beyond);
        Some(Self { time, nearest, partner, third })
    }

    /// Whether the picture lies between the nearest reference and its partner.
    pub(super) fn surround(&self) -> bool {
        self.partner
            .is_some_and(|partner| (partner.time > self.time) != (self.nearest.time > self.time))
    }

    /// A decoder's vector into the reference at `time`, scaled to reach the nearest instead.
    pub(super) fn hinted(&self, vector: [i16; 2], time: i64) -> Vector {
        let scale = time_ratio([self.time, self.nearest.time], [self.time, time]);
        Vector::from_quarters(vector).scaled(scale).limited(Vector::LIMIT)
    }
}

/// One span of time over another, as a weight. Motion is not stretched more than eightfold.
pub(super) fn time_ratio(span: [i64; 2], other: [i64; 2]) -> i32 {
    let [span, other] = [span, other].map(|[from, to]| i128::from(to) - i128::from(from));
    let most = i128::from(8 * ONE);
    (span * i128::from(ONE)).checked_div(other).map_or(0, |ratio| ratio.clamp(-most, most) as i32)
}
