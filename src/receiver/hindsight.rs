//! Corrects the pictures between a loss and the next keyframe, once that has come.
//!
//! Prediction is linear, so the error of a repair travels from picture to picture along the motion,
//! and whatever else changes is right. The keyframe shows roughly what the picture before it should
//! have been. The difference is taken back along the same way, to the losses that it came from.

use std::iter::once;

use framemend_kernels::{Kernels, Tile};

use crate::{
    conceal::{
        concealer::Concealer,
        evidence::{Evidence, Reference},
        fixed::{ONE, share},
        measure::cut::spans_a_cut,
        motion::{
            estimate::{Motion, STEP_SQUARED, error_of_sad},
            estimator::{Effort, Estimator, Start, origin},
            field::Field,
            vector::Vector,
        },
        render::tiles::{self, Sources, Tiles},
        report::Report,
        settings::{Method, Settings},
        tuning::Tuning,
        workers::Workers,
    },
    error::{Result, ensure, reserve},
    picture::{
        format::Grid,
        frame::Frame,
        loss::{Loss, LossMap},
        motion::BlockMotion,
        view::{Picture, PictureMut},
    },
};

/// An error expected to be under this is not worth following.
const SLIGHT: i32 = STEP_SQUARED;

/// A picture that a loss has reached.
#[derive(Debug)]
pub struct Affected<'a> {
    /// It is corrected in place, so a decoder must be done with it.
    pub picture: PictureMut<'a>,
    /// What it lost itself.
    pub loss: &'a LossMap,
    /// How that was repaired.
    pub report: &'a Report,
}

/// Improves a recording, which has time to wait for its keyframes.
///
/// ```
/// use framemend::*;
///
/// fn improve(run: &mut [(Frame, LossMap, Report)], keyframe: &Frame) -> Result<(), Error> {
///     let mut run: Vec<_> = (run.iter_mut())
///         .map(|(frame, loss, report)| Affected { picture: frame.picture_mut(), loss, report })
///         .collect();
///     Hindsight::new(Settings::default())?.correct(&mut run, &[keyframe.picture()])
/// }
/// ```
#[derive(Debug)]
pub struct Hindsight {
    concealer: Concealer,
    workers: Workers,
    field: Field,
}

/// What is known of one macroblock of an affected picture.
#[derive(Clone, Copy, Default)]
struct Block {
    /// To its content in the next picture.
    onward: Vector,
    /// The mean squared error to expect, and the part of it that came from the picture before.
    error: i32,
    inherited: i32,
}

impl Hindsight {
    /// It always repairs with [`Method::Best`].
    ///
    /// # Errors
    /// As [`Concealer::new`].
    pub fn new(settings: Settings) -> Result<Self> {
        let concealer = Concealer::new(Settings { method: Method::Best, ..settings })?;
        Ok(Self { concealer, workers: Workers::new(settings.threads)?, field: Field::default() })
    }

    /// Corrects `run`, which are consecutive pictures in display order. `after` are the keyframe
    /// that comes next, and if there are any, the two pictures after that. Nothing changes if the
    /// keyframe begins another scene.
    ///
    /// # Errors
    /// The pictures or their loss maps are not all of one format, or memory ran out.
    pub fn correct(&mut self, run: &mut [Affected<'_>], after: &[Picture<'_>]) -> Result<()> {
        let (Some(last), Some(keyframe)) = (run.last(), after.first()) else { return Ok(()) };
        let (format, kernels) = (keyframe.format(), self.concealer.kernels());
        let fits = |each: &Affected<'_>| {
            (each.picture.format(), each.loss.grid()) == (format, format.grid())
        };
        let alike = run.iter().all(fits) && after.iter().all(|each| each.format() == format);
        ensure!(alike, Invalid, "the pictures and their loss maps are not all {format}");
        self.field.reserve(format.grid().blocks())?;
        self.measure(&last.picture.as_picture(), keyframe);
        if spans_a_cut(&self.field, None, 0) {
            return Ok(());
        }
        let blocks = self.follow_errors(run)?;
        // The picture that was corrected last, and the one in hand, as they were before.
        let (mut was, mut next_was) = (Frame::try_new(format)?, Frame::try_new(format)?);
        let last = run.len() - 1;
        next_was.picture_mut().copy_from(&run[last].picture.as_picture())?;
        self.correct_last(run, &blocks[last], after, &mut was)?;
        for index in (0..last).rev() {
            let [own, next] = run.get_disjoint_mut([index, index + 1]).expect("they differ");
            was.picture_mut().copy_from(&own.picture.as_picture())?;
            let step = [next.picture.as_picture(), next_was.picture()];
            carry_back(
                kernels,
                (&mut own.picture, &was.picture()),
                step,
                [&blocks[index], &blocks[index + 1]],
            );
            std::mem::swap(&mut was, &mut next_was);
        }
        Ok(())
    }

    fn measure(&mut self, from: &Picture<'_>, to: &Picture<'_>) {
        let (grid, kernels, tuning) =
            (from.format().grid(), self.concealer.kernels(), &Tuning::BEST);
        let estimator = Estimator::new(kernels, tuning, [from.luma(), to.luma()], Effort::Refined);
        self.field.clear(grid);
        self.field
            .measure(&self.workers, estimator, 0..grid.blocks(), |_| Start::Guess(Vector::ZERO));
    }

    /// For each picture, its blocks by address.
    fn follow_errors(&mut self, run: &[Affected<'_>]) -> Result<Vec<Vec<Block>>> {
        let mut all: Vec<Vec<Block>> = Vec::new();
        for (index, Affected { picture, loss, report }) in run.iter().enumerate() {
            let (grid, mut blocks) = (loss.grid(), Vec::new());
            reserve(&mut blocks, grid.blocks())?;
            // Nothing is known of the losses before a run that begins in the middle of them.
            let unknown = if report.inherited { report.expected_error() } else { 0 };
            blocks.extend(loss.blocks().iter().enumerate().map(|(address, loss)| {
                let inherited = all.last().map_or(unknown, |before| {
                    let back = Vector::ZERO - before[address].onward;
                    around(grid, grid.place(address), back, |source| before[source].error)
                });
                let own = if loss.needs_repair() { report.expected_error() } else { 0 };
                Block { onward: Vector::ZERO, error: (inherited + own).min(1 << 22), inherited }
            }));
            if let Some(next) = run.get(index + 1) {
                self.measure(&picture.as_picture(), &next.picture.as_picture());
                for (block, (_, motion)) in blocks.iter_mut().zip(self.field.iter()) {
                    block.onward = motion.vector;
                }
            }
            all.push(blocks);
        }
        Ok(all)
    }

    /// Conceals the last picture's suspect blocks anew from the pictures after it, into `guess`, and
    /// moves each towards that as far as its own error is likely to be the greater.
    fn correct_last(
        &mut self,
        run: &mut [Affected<'_>],
        blocks: &[Block],
        after: &[Picture<'_>],
        guess: &mut Frame,
    ) -> Result<()> {
        let (last, before) = run.split_last_mut().expect("there is one");
        let (grid, kernels) = (last.loss.grid(), self.concealer.kernels());
        let mut suspect = LossMap::new(grid);
        for (address, _) in blocks.iter().enumerate().filter(|(_, block)| block.error >= SLIGHT) {
            suspect.mark(address..=address, Loss::All)?;
        }
        // Errors move with the picture, so the motion into it is true however wrong it is.
        let quarters =
            |Vector { x, y }: Vector| [(x + 2) >> 2, (y + 2) >> 2].map(|part| part as i16);
        let inter = |(_, motion): (_, &Motion)| BlockMotion::Inter {
            vectors: [quarters(motion.vector); 4],
            time: 0,
        };
        let motion: Vec<_> = self.field.iter().map(inter).collect();
        let references: Vec<_> =
            (1..).zip(after).map(|(time, &each)| Reference::new(each, time)).collect();
        let next = (!before.is_empty()).then_some((-1, &motion[..]));
        guess.picture_mut().copy_from(&last.picture.as_picture())?;
        let evidence = Evidence { next, ..Evidence::new(&references) };
        let report = self.concealer.conceal(&mut guess.picture_mut(), 0, &suspect, &evidence)?;
        if report.scene_cut || suspect.is_intact() {
            return Ok(());
        }

        // Where the two differ by much more than either's error should be, the motion has changed.
        let addresses = || suspect.runs().flat_map(|(run, _)| run);
        let (own, guessed) = (last.picture.as_picture().luma(), guess.picture().luma());
        let apart = |at| {
            error_of_sad(
                (kernels.sad(&own, at, &guessed, at) >> own.coding().extra_bits()).min(255 * 256)
                    as i32,
            )
        };
        let apart: i64 =
            addresses().map(|address| i64::from(apart(origin(grid.place(address))))).sum();
        let apart = (apart / report.lost_blocks as i64) as i32;
        let doubt = (SLIGHT + report.expected_error() + 3 * apart) / 2;

        let (guessed, [mut own, mut theirs]) =
            (Sources::new(&guess.picture()), <[Tiles; 2]>::default());
        for address in addresses() {
            let place = grid.place(address);
            Sources::new(&last.picture.as_picture()).predict(
                kernels,
                &mut own,
                place,
                Vector::ZERO,
            );
            guessed.predict(kernels, &mut theirs, place, Vector::ZERO);
            let from = own;
            add_difference(&mut own, [&theirs, &from], share(blocks[address].error, doubt));
            tiles::store(kernels, &mut last.picture, once((place, &own)));
        }
        Ok(())
    }
}

/// Gives a picture, of which `was` is a copy, its share of the change that the next has had.
fn carry_back(
    kernels: Kernels,
    (picture, was): (&mut PictureMut<'_>, &Picture<'_>),
    next: [Picture<'_>; 2],
    [own, theirs]: [&[Block]; 2],
) {
    let (grid, was, next) =
        (was.format().grid(), Sources::new(was), next.map(|each| Sources::new(&each)));
    let [mut tiles, mut corrected, mut uncorrected] = <[Tiles; 3]>::default();
    for (address, block) in own.iter().enumerate().filter(|(_, block)| block.error >= SLIGHT) {
        let place = grid.place(address);
        let inherited = around(grid, place, block.onward, |at| theirs[at].inherited);
        let error = around(grid, place, block.onward, |at| theirs[at].error);
        // What the next picture's own loss did is none of this one's.
        let weight = share(inherited, 1 + error - inherited);
        next[0].predict(kernels, &mut corrected, place, block.onward);
        next[1].predict(kernels, &mut uncorrected, place, block.onward);
        was.predict(kernels, &mut tiles, place, Vector::ZERO);
        add_difference(&mut tiles, [&corrected, &uncorrected], weight);
        tiles::store(kernels, picture, once((place, &tiles)));
    }
}

/// The bilinear mean of a value over the blocks that one moved by `vector` lies on.
fn around(grid: Grid, [x, y]: [i32; 2], vector: Vector, value: impl Fn(usize) -> i32) -> i32 {
    let ([dx, dy], mut sum) = (vector.samples(), 0);
    for (column, across) in [(dx >> 4, 16 - (dx & 15)), ((dx >> 4) + 1, dx & 15)] {
        for (row, down) in [(dy >> 4, 16 - (dy & 15)), ((dy >> 4) + 1, dy & 15)] {
            sum += across * down * value(grid.nearest([x + column, y + row]));
        }
    }
    sum >> 8
}

fn add_difference(tiles: &mut Tiles, [to, from]: [&Tiles; 2], weight: i32) {
    for (tile, (to, from)) in tiles.iter_mut().zip(to.iter().zip(from)) {
        let changes = to.0.as_flattened().iter().zip(from.0.as_flattened());
        for (sample, (to, from)) in tile.0.as_flattened_mut().iter_mut().zip(changes) {
            *sample = (*sample + (i32::from(to - from) * weight / ONE) as i16).clamp(0, Tile::MAX);
        }
    }
}
