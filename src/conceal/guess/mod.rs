//! Each lost block's own guess at its motion.
//!
//! The plain guess is that the block's content goes on moving as it did. How that motion has changed
//! is read from the `border` if anything was received. If nothing was, it is `carried` on from how
//! it changed before, or drawn towards the motion of the `next` picture.

mod border;
mod carried;
mod next;
mod overlay;

use framemend_kernels::Kernels;

use super::{
    holes::DIRECTIONS,
    judge,
    lanes::{FROM_Q8, LANES, Lanewise, Reals, TO_Q8, falloff, not},
    measure::tracks::Tracks,
    motion::{
        estimate::{Motions, STEP_SQUARED},
        vector::Vector,
        vectors::Vectors,
    },
    sites::{Known, Sites},
    workers::Workers,
};

/// How many guesses a thread makes at a time.
const TASK: usize = 64 * LANES;

/// What a block offers to its own repair, and to its neighbours'.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Guess {
    /// Its vector, and the variance of that on each axis.
    pub(super) motion: [i32; 4],
    /// The weights of that motion and of its having stopped; the error to expect if it is right,
    /// and the texture by which a wrong vector adds to that.
    pub(super) odds: [i32; 4],
    /// The motion that the border near it has in common, and a weight for how firmly; then 1 if the
    /// block is at rest: nothing there has moved or changed, and nothing beside it does now.
    pub(super) setting: [i32; 4],
    /// The part of the vector that past motion does not account for.
    pub(super) acceleration: Vector,
    /// If an overlay may lie on the block, the motion of the picture under it.
    pub(super) under_overlay: Option<Vector>,
}

impl Guess {
    /// What a block that is not lost offers.
    pub(super) const NONE: Self = Self {
        motion: [0; 4],
        odds: [0; 4],
        setting: [0; 4],
        acceleration: Vector::ZERO,
        under_overlay: None,
    };
}

/// Past motion, taken one picture on.
struct Step<R> {
    vector: Vectors<R>,
    variance: Vectors<R>,
    /// The weights of the cases that the past motion was true, and that it goes on at all.
    trust: R,
    lasting: R,
}

/// What the tracks near a block say besides.
struct Nearby<R> {
    /// Whether there is any, and their mean error.
    any: R,
    error: R,
    /// The motion that they share now, and a weight for how firmly.
    common: Vectors<R>,
    support: R,
}

/// Makes one for each lost block, in their order.
pub(super) fn guess_all(
    kernels: Kernels,
    workers: &Workers,
    known: Known<'_>,
    guesses: &mut Vec<Guess>,
) {
    guesses.resize(known.holes.lost.len(), Guess::NONE);
    workers.chunks(guesses, TASK, |first, guesses| {
        for (addresses, guesses) in
            known.holes.lost[first..].chunks(LANES).zip(guesses.chunks_mut(LANES))
        {
            kernels.lanewise(Guessing { known, addresses, guesses });
        }
    });
}

struct Guessing<'a> {
    known: Known<'a>,
    addresses: &'a [u32],
    guesses: &'a mut [Guess],
}

impl Lanewise for Guessing<'_> {
    type Output = ();

    #[inline(always)]
    fn run<R: Reals>(self) {
        let sites = Sites::<R>::new(self.known, self.addresses);
        let Known { tuning, scene, .. } = self.known;
        // The source is the block of the nearest reference whose content comes here.
        let here = scene.past.at_each(sites.place);
        let source = scene
            .past
            .upstream_each(sites.place, (here.vector + Vectors::of(scene.shift)) * here.known);
        let (Step { vector, variance, trust, lasting }, nearby) = match scene.extrapolates {
            true => {
                let (carried, nearby) = carried::step(&sites, source.vector);
                (next::step(&sites, source.vector, carried), nearby)
            }
            false => border::step(&sites, source.vector),
        };
        let vector = vector.limited(Vector::LIMIT as f32);
        // A vector without texture under it says little.
        let texture = source.known.select(source.tensor.weight(tuning.flat_past_weight_q8), 1.0);
        let weight = (trust * texture + FROM_Q8) * TO_Q8;
        let error = judge::error_if_right(scene, &source, nearby.any, nearby.error);
        let at_rest = is_at_rest(&sites, &source, vector);
        let (overlaid, under) = overlay::motion_under(scene, &here, &source);
        let acceleration = vector - source.vector;

        let motion = R::to_records([vector.x, vector.y, variance.x, variance.y]);
        let odds = R::to_records([weight * lasting, weight * not(lasting), error, source.texture]);
        let setting =
            R::to_records([nearby.common.x, nearby.common.y, nearby.support * TO_Q8, at_rest]);
        let rest = R::to_records([acceleration.x, acceleration.y, under.x, under.y]);
        let overlaid = (overlaid * not(at_rest)).rounded();
        for (lane, guess) in self.guesses.iter_mut().enumerate().take(LANES) {
            let [x, y, under_x, under_y] = rest[lane];
            *guess = Guess {
                motion: motion[lane],
                odds: odds[lane],
                setting: setting[lane],
                acceleration: Vector { x, y },
                under_overlay: (overlaid[lane] == 1).then_some(Vector { x: under_x, y: under_y }),
            };
        }
    }
}

#[inline(always)]
fn is_at_rest<R: Reals>(sites: &Sites<'_, R>, source: &Motions<R>, guess: Vectors<R>) -> R {
    let steady_light = f32::from(sites.scene.global.brightening.abs() <= 2);
    let mut at_rest = source.known * rests(source) * guess.length().below(2.5) * steady_light;
    if at_rest.any() {
        for side in DIRECTIONS {
            at_rest = at_rest * rests(&sites.scene.now.at_each(sites.place + Vectors::all(side)));
        }
    }
    at_rest
}

/// Motion that is not known rests too.
#[inline(always)]
fn rests<R: Reals>(motion: &Motions<R>) -> R {
    motion.vector.length().below(0.5) * motion.error.below((STEP_SQUARED / 4 + 1) as f32)
}

/// A track's weight at a lost block: up to 4097, and 0 only where there is no track.
#[inline(always)]
fn weight_at<R: Reals>(sites: &Sites<'_, R>, tracks: &Tracks<R>, half: i32) -> R {
    let distance = (tracks.place - sites.place).squares().sum() * 16.0 + 4.0;
    tracks.weight.select(tracks.weight * falloff(distance, half) * 4096.0 + 1.0, 0.0)
}
