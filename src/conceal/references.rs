//! The choice among a caller's references.

use super::{evidence::Reference, fixed::ONE};

/// The references in use for the picture at `time`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chosen<'a> {
    pub(crate) time: i64,
    pub(crate) nearest: Reference<'a>,
    /// The nearest on the other side in time, or else one further on the same side.
    pub(crate) partner: Option<Reference<'a>>,
    /// The one beyond a partner on the same side.
    pub(crate) third: Option<Reference<'a>>,
}

impl<'a> Chosen<'a> {
    /// Chooses among the references that `allowed` passes. The past wins a tie.
    pub(crate) fn new(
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
    pub(crate) fn surround(&self) -> bool {
        self.partner
            .is_some_and(|partner| (partner.time > self.time) != (self.nearest.time > self.time))
    }
}

/// One span of time over another, as a weight. Motion is not stretched more than eightfold.
pub(crate) fn time_ratio(span: [i64; 2], other: [i64; 2]) -> i32 {
    if span == other && span[0] != span[1] {
        return ONE;
    }
    let [span, other] = [span, other].map(|[from, to]| i128::from(to) - i128::from(from));
    let most = i128::from(8 * ONE);
    (span * i128::from(ONE)).checked_div(other).map_or(0, |ratio| ratio.clamp(-most, most) as i32)
}
