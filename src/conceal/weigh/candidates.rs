//! The vectors that a lost block may have: its guess and those of the blocks around it, each
//! counting most on its own side; the motion of the received blocks nearby; and standing still.

use arrayvec::ArrayVec;

use super::windows::{AROUND, MOST_STEPS, NODES, Window, Windows};
use crate::conceal::{
    guess::Guess,
    holes::DIRECTIONS,
    lanes::{FROM_Q8, LANES, Reals, fields, look_up, not},
    motion::vectors::Vectors,
    sites::Sites,
};

/// Nine guesses; the border together and on four sides; and standing still.
pub(super) const MOST_CANDIDATES: usize = AROUND.len() + 5 + 1;

/// A vector in each lane, and how unsure it is on each axis. Where it has no weight, there is none.
#[derive(Clone, Copy)]
pub(super) struct Candidate<R> {
    pub(super) vector: Vectors<R>,
    pub(super) variance: Vectors<R>,
    /// Its weight at each node, and at all together.
    pub(super) weights: [R; NODES],
    pub(super) total: R,
}

impl<R: Reals> Candidate<R> {
    #[inline(always)]
    fn new(vector: Vectors<R>, variance: Vectors<R>, window: &Window, weight: R) -> Self {
        let mut weights = [weight; NODES];
        for (weight, &votes) in weights.iter_mut().zip(&window.votes) {
            *weight = *weight * votes;
        }
        Self { vector, variance, weights, total: weight * window.total }
    }

    #[inline(always)]
    fn add(&mut self, window: &Window, weight: R) {
        for (sum, &votes) in self.weights.iter_mut().zip(&window.votes) {
            *sum += weight * votes;
        }
        self.total += weight * window.total;
    }
}

/// `guesses` are those of all lost blocks, and `own` those of these.
#[inline(always)]
pub(super) fn list<R: Reals>(
    sites: &Sites<'_, R>,
    windows: &Windows,
    (guesses, own): (&[Guess], &[&Guess; LANES]),
    candidates: &mut ArrayVec<Candidate<R>, MOST_CANDIDATES>,
) {
    let &Sites { tuning, scene, holes, .. } = sites;
    let [x, y, support, at_rest]: [R; 4] = fields(own, |guess| guess.setting);
    // A block at rest is copied exactly, which no blend with a trace of another candidate would do.
    let (moves, zero) = (not(at_rest), Vectors::both(0.0));
    let votes = if scene.extrapolates { tuning.blind_still_votes } else { tuning.still_votes };
    let mut still = Candidate::new(zero, zero, &Window::flat(votes), R::from(1.0));

    for (&offset, window) in AROUND.iter().zip(&windows.guesses) {
        let find = |address| guesses.get(holes.rank(address)).unwrap_or(&Guess::NONE);
        let found = look_up(sites.address(Vectors::all(offset)), find);
        let [x, y, across, down] = fields(&found, |guess| guess.motion);
        let [moving, stopped, ..]: [R; 4] = fields(&found, |guess| guess.odds);
        let (vector, variance) = (Vectors { x, y }, Vectors { x: across, y: down });
        candidates.push(Candidate::new(vector, variance, window, moving * moves * FROM_Q8));
        if stopped.any() {
            still.add(window, stopped * FROM_Q8);
        }
    }
    candidates.push(still);
    if holes.border.is_empty() {
        return;
    }
    let moves = moves * scene.doubt_of_past(tuning);
    candidates.push(Candidate::new(
        Vectors { x, y },
        Vectors::both(tuning.common_variance_subs2 as f32),
        &Window::flat(tuning.common_votes),
        support * moves * FROM_Q8,
    ));
    for (direction, way) in DIRECTIONS.into_iter().enumerate() {
        let steps = sites.reach[direction].min((MOST_STEPS + 1) as f32);
        if !steps.below(tuning.border_reach_blocks as f32 + 0.5).any() {
            continue;
        }
        let motion = scene.now.at_each(sites.place + Vectors::all(way) * steps);
        let weight = motion.tensor.weight(tuning.flat_border_weight_q8) * motion.known * moves;
        let mut candidate = Candidate::new(
            motion.vector,
            Vectors::both(steps * tuning.border_variance_subs2 as f32),
            &Window::flat(0),
            R::from(0.0),
        );
        for (own, window) in (1..=tuning.border_reach_blocks).zip(&windows.border[direction]) {
            candidate.add(window, weight * (steps - own as f32).abs().below(0.5));
        }
        candidates.push(candidate);
    }
}
