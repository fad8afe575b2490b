//! Finds where garbage starts in a slice that is known to be damaged somewhere.
//!
//! A decoder reads on past missing or flipped bytes, and all that it makes from there is wrong. So
//! garbage is a tail of the blocks in decoding order. Each block gets the log odds that it is
//! garbage, from how it matches the reference where past motion would put it and how it joins its
//! neighbours. The onset is where the sum of the odds to the end is greatest.
//!
//! Pixels prove nothing: a flash or a test pattern can look like garbage. Ask only about slices
//! that did not end where their bytes did.
//!
//! ```
//! use framemend::{Error, Picture, stream::garbage::{Detector, Suspect}};
//!
//! /// The macroblocks of a P slice that are to be repaired.
//! fn garbage<'a>(picture: Picture, last: Picture, slice: &'a [usize]) -> Result<&'a [usize], Error> {
//!     let suspect = Suspect { picture, intra: false, references: &[last] };
//!     Ok(&slice[Detector::default().onset(&suspect, slice)?..])
//! }
//! ```

use framemend_kernels::{Kernels, Plane};

use crate::{
    conceal::{
        motion::{
            estimate::Motion,
            estimator::{Effort, Estimator, Start, origin},
            field::Field,
            vector::Vector,
        },
        tuning::Tuning,
        workers::Workers,
    },
    error::{Result, ensure},
    picture::{format::Grid, view::Picture},
};

/// Odds and logarithms are in sixteenths.
const UNIT: i32 = 16;

/// What is measured of a block. All but the last are logarithms.
#[derive(Clone, Copy, Default)]
struct Signs {
    /// Its SAD against the reference along past motion, and the reference's own along the same.
    mismatch: i32,
    usual_mismatch: i32,
    /// The same for its mean colour.
    discolour: i32,
    /// The steps across its top and left edges, those just beside them, and those in the reference.
    seam: i32,
    beside_seam: i32,
    usual_seam: i32,
    saturation: i32,
    /// It matches some place in the reference sharply, which garbage that is intra cannot.
    distinct: i32,
}

/// A logistic model: weights in hundredths, fitted to holes in x264's and x265's streams.
struct Model {
    weights: Signs,
    bias: i32,
}

const NONE: Signs = Signs {
    mismatch: 0,
    usual_mismatch: 0,
    discolour: 0,
    seam: 0,
    beside_seam: 0,
    usual_seam: 0,
    saturation: 0,
    distinct: 0,
};

/// Garbage in an intra picture is unlike the reference.
const INTRA: Model = Model {
    weights: Signs { mismatch: 173, usual_mismatch: -88, discolour: 82, distinct: -332, ..NONE },
    bias: -830,
};
/// In a predicted picture it is the reference, wrongly moved.
const PREDICTED: Model = Model {
    weights: Signs {
        mismatch: 55,
        usual_mismatch: -21,
        seam: 101,
        beside_seam: -36,
        usual_seam: -48,
        ..NONE
    },
    bias: -270,
};
/// With no reference of the same scene, there are only its seams and its colours to go by.
const ALONE: Model =
    Model { weights: Signs { seam: 160, beside_seam: -115, saturation: 52, ..NONE }, bias: -250 };

/// No block counts for more than this either way.
const CERTAIN: i32 = 3 * UNIT;
/// Blocks with mean odds over the first are worth a closer look, and under the second are a picture.
const SUSPICIOUS: i32 = 3 * UNIT / 2;
const CLEAN: i32 = -UNIT / 3;

impl Model {
    fn odds(&self, signs: &Signs) -> i32 {
        let list = |s: &Signs| {
            [
                s.mismatch,
                s.usual_mismatch,
                s.discolour,
                s.seam,
                s.beside_seam,
                s.usual_seam,
                s.saturation,
                s.distinct,
            ]
        };
        let sum: i32 = list(&self.weights)
            .into_iter()
            .zip(list(signs))
            .map(|(weight, sign)| weight * sign)
            .sum();
        ((sum + self.bias * UNIT) / 100).clamp(-CERTAIN, CERTAIN)
    }
}

/// A decoded picture before its repair.
#[derive(Clone, Copy, Debug)]
pub struct Suspect<'a> {
    /// The picture.
    pub picture: Picture<'a>,
    /// It owes nothing to other pictures.
    pub intra: bool,
    /// Earlier pictures of its format, the nearest in time first. Two are used.
    pub references: &'a [Picture<'a>],
}

/// Keeps only scratch memory.
#[derive(Debug)]
pub struct Detector {
    kernels: Kernels,
    workers: Workers,
    now: Field,
    past: Field,
}

impl Default for Detector {
    fn default() -> Self {
        Self {
            kernels: Kernels::detect(),
            workers: Workers::NONE,
            now: Field::default(),
            past: Field::default(),
        }
    }
}

impl Detector {
    /// How many of a damaged slice's macroblocks, given in decoding order, come before its garbage.
    ///
    /// # Errors
    /// A reference is of another format, or an address is beyond the picture.
    pub fn onset(&mut self, suspect: &Suspect<'_>, addresses: &[usize]) -> Result<usize> {
        let signs = self.measure(suspect, addresses)?;
        let odds = |model: &Model| signs.iter().map(|signs| model.odds(signs)).collect::<Vec<_>>();
        let alone = odds(&ALONE);
        if suspect.references.is_empty() {
            return Ok(worst_tail(&alone));
        }
        let onset = worst_tail(&odds(if suspect.intra { &INTRA } else { &PREDICTED }));
        // A new scene is unlike the reference too, but without seams, and if intra from its top on.
        let (later, eighth) =
            (onset + worst_tail(&alone[onset..]), suspect.picture.format().grid().blocks() / 8);
        let unlike = suspect.intra || mean(&odds(&INTRA)[onset..later]) > SUSPICIOUS;
        let new_scene = unlike
            && (onset <= 2 * eighth || !suspect.intra)
            && later - onset > eighth
            && mean(&alone[onset..later]) < CLEAN;
        Ok(if new_scene { later } else { onset })
    }

    fn measure(&mut self, suspect: &Suspect<'_>, addresses: &[usize]) -> Result<Vec<Signs>> {
        let (Suspect { picture, references, .. }, format) = (suspect, suspect.picture.format());
        let grid = format.grid();
        ensure!(
            references.iter().all(|each| each.format() == format),
            Invalid,
            "a reference is not {format}"
        );
        ensure!(
            addresses.iter().all(|&address| address < grid.blocks()),
            Invalid,
            "an address is beyond {grid}"
        );
        let mut wanted = addresses.to_vec();
        wanted.sort_unstable();
        wanted.dedup();
        let pairs =
            [Some(picture).zip(references.first()), references.first().zip(references.get(1))];
        for (field, pair) in [&mut self.now, &mut self.past].into_iter().zip(pairs) {
            field.clear(grid);
            let Some((from, to)) = pair else { continue };
            let estimator = Estimator::new(
                self.kernels,
                &Tuning::BEST,
                [from.luma(), to.luma()],
                Effort::Rough,
            );
            field.measure(&self.workers, estimator, wanted.iter().copied(), |_| {
                Start::Guess(Vector::ZERO)
            });
        }
        Ok(addresses.iter().map(|&address| self.signs(suspect, grid, address)).collect())
    }

    fn signs(
        &self,
        Suspect { picture, references, .. }: &Suspect<'_>,
        grid: Grid,
        address: usize,
    ) -> Signs {
        let place = grid.place(address);
        let (at, luma, own_colour) =
            (origin(place), picture.luma(), colour(picture, origin(place)));
        let (seam, beside_seam) = seams(&luma, at);
        let mut signs = Signs {
            seam: log(seam, 32),
            beside_seam: log(beside_seam, 32),
            saturation: log(distance(own_colour, [NEUTRAL; 2]), 64),
            ..NONE
        };
        let Some(reference) = references.first() else { return signs };
        let reach = |field: &Field| {
            let [dx, dy] = field.at(place).map_or([0; 2], |motion| motion.vector.samples());
            [at[0] + dx, at[1] + dy]
        };
        let sad = |a: &Picture<'_>, b: &Picture<'_>, to| {
            (self.kernels.sad(&a.luma(), at, &b.luma(), to) >> luma.coding().extra_bits()) as i32
        };
        // With no past to go by, the best match stands in for both.
        let expected = reach(if references.len() > 1 { &self.past } else { &self.now });
        signs.mismatch = log(sad(picture, reference, expected), 64);
        signs.usual_mismatch =
            log(references.get(1).map_or(256, |older| sad(reference, older, expected)), 64);
        signs.discolour = log(distance(own_colour, colour(reference, expected)), 4);
        signs.usual_seam = log(seams(&reference.luma(), expected).0, 32);
        signs.distinct =
            UNIT * i32::from(self.now.at(place).is_some_and(|motion: &Motion| motion.distinct));
        signs
    }
}

/// The start of the tail with the greatest sum, which may be empty.
fn worst_tail(odds: &[i32]) -> usize {
    let (mut sum, mut best) = (0, (0, odds.len()));
    for (start, &odds) in odds.iter().enumerate().rev() {
        sum += i64::from(odds);
        best = best.max((sum, start));
    }
    best.1
}

fn mean(odds: &[i32]) -> i32 {
    (odds.iter().map(|&odds| i64::from(odds)).sum::<i64>() / odds.len().max(1) as i64) as i32
}

/// The binary logarithm of `1 + value / floor`, to within a tenth.
fn log(value: i32, floor: i32) -> i32 {
    let ratio = (value.clamp(0, 1 << 20) + floor) * 256 / floor;
    let whole = ratio.ilog2() as i32 - 8;
    UNIT * whole + ((ratio >> whole) - 256 + 12) * UNIT / 256
}

/// Grey's chroma, in eighths of an 8-bit step.
const NEUTRAL: i32 = 128 * 8;

/// About the mean chroma of the macroblock at a luma position.
fn colour(picture: &Picture<'_>, [x, y]: [i32; 2]) -> [i32; 2] {
    let format = picture.format();
    [1, 2].map(|component| {
        if component >= format.components() {
            return NEUTRAL;
        }
        let (plane, [across, down]) = (picture.component(component), format.subsampling(component));
        let sample =
            |i: i32| i32::from(plane.sample((x + i % 4 * 4) >> across, (y + i / 4 * 4) >> down));
        (0..16).map(sample).sum::<i32>() / 128
    })
}

fn distance(a: [i32; 2], b: [i32; 2]) -> i32 {
    (a[0] - b[0]).abs() + (a[1] - b[1]).abs()
}

/// The sum of the 8-bit steps across a macroblock's top and left edges, and of those beside them.
fn seams(luma: &Plane<'_>, [x, y]: [i32; 2]) -> (i32, i32) {
    let (mut across, mut beside) = (0, 0);
    for ([dx, dy], along) in
        [[0, 1], [1, 0]].into_iter().flat_map(|normal| (0..16).map(move |along| (normal, along)))
    {
        let [a, b, c, d] = [-2, -1, 0, 1].map(|step| {
            i32::from(luma.sample(x + along * dy + step * dx, y + along * dx + step * dy))
        });
        across += (c - b).abs();
        beside += (b - a).abs() + (d - c).abs();
    }
    (across / 64, beside / 128)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_tail_outlasts_a_few_good_blocks() {
        assert_eq!(worst_tail(&[-3, 2, -3, 2, 2, -3, 2]), 3);
        assert_eq!(worst_tail(&[1, -3, -1]), 3);
    }

    #[test]
    fn logarithms_are_near_the_true_ones() {
        // log2 of 1, 1.5, 4 and 100.
        assert_eq!([0, 32, 192, 6336].map(|value| log(value, 64)), [0, 8, 32, 105]);
    }
}
