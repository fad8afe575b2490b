//! The concealer: its memory, and the order of its work.

use framemend_kernels::{Kernels, Level};

use super::{
    evidence::Evidence,
    guess::{Guess, guess_all},
    holes::Holes,
    measure::{damaged::Damaged, scene::Scene},
    plan::Strategy,
    planner::Planner,
    render::{
        BATCH, Job, Renderer,
        canvas::Canvas,
        deblock::{Join, deblock},
        spatial::Levels,
    },
    report::{Report, Source},
    settings::{Method, Settings},
    sites::Known,
    stopwatch::{Stage, Stopwatch},
    strategy,
    tuning::Tuning,
    weigh::Windows,
    workers::Workers,
};
use crate::{
    error::{Error, Result, ensure, reserve},
    picture::{
        format::Format,
        loss::LossMap,
        view::{Picture, PictureMut},
    },
};

/// With several threads, how many are planned and rendered before any is stored.
const SHARED_BATCH: usize = 64 * BATCH;

/// Repairs pictures from references that the caller lends for each call.
///
/// It keeps only scratch memory, and allocates none once it has seen a stream's kinds of loss. To
/// have references kept for you, and to use spare pictures, see [`Receiver`](crate::Receiver).
///
/// ```
/// use framemend::*;
///
/// let format = Format::new(64, 48, Chroma::Yuv420, 8)?;
/// let (last, mut frame) = (Frame::from_data(format, vec![90; format.packed_len()])?, Frame::new(format));
/// let mut loss = LossMap::new(format.grid());
/// loss.fill(Loss::All);
/// let references = [Reference::new(last.picture(), 0)];
/// let mut concealer = Concealer::new(Settings::default())?;
/// concealer.conceal(&mut frame.picture_mut(), 1, &loss, &Evidence::new(&references))?;
/// assert_eq!(frame.data(), last.data());
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Debug)]
pub struct Concealer {
    method: Method,
    tuning: Tuning,
    kernels: Kernels,
    workers: Workers,
    holes: Holes,
    scene: Scene,
    guesses: Vec<Guess>,
    levels: Levels,
    jobs: Vec<Job>,
    joins: Vec<Join>,
    copies: Vec<u8>,
    mask: Vec<bool>,
    sources: Vec<Source>,
    stopwatch: Stopwatch,
}

fn tuning(method: Method) -> Tuning {
    if method == Method::Fast { Tuning::FAST } else { Tuning::BEST }
}

impl Concealer {
    /// # Errors
    /// The CPU lacks the level, the number of threads is out of range, or the method is `Vectors`.
    pub fn new(settings: Settings) -> Result<Self> {
        ensure!(
            settings.method != Method::Vectors,
            Invalid,
            "the method vectors mends a stream, and not its pixels"
        );
        let kernels = match settings.level {
            Some(level) => Kernels::new(level).ok_or(Error::Level(level))?,
            None => Kernels::detect(),
        };
        Ok(Self {
            method: settings.method,
            tuning: tuning(settings.method),
            kernels,
            workers: Workers::new(settings.threads)?,
            holes: Holes::default(),
            scene: Scene::default(),
            guesses: Vec::new(),
            levels: Levels::default(),
            jobs: Vec::new(),
            joins: Vec::new(),
            copies: Vec::new(),
            mask: Vec::new(),
            sources: Vec::new(),
            stopwatch: Stopwatch::default(),
        })
    }

    /// The level of the kernels in use.
    pub fn level(&self) -> Level {
        self.kernels.level()
    }

    /// The method's fitted numbers, each with its name and range.
    #[cfg(feature = "fitting")]
    #[doc(hidden)]
    pub fn numbers(&mut self) -> Vec<crate::conceal::tuning::Number<'_>> {
        self.tuning.numbers()
    }

    /// Each stage's name, and all the time that it has taken.
    #[cfg(feature = "fitting")]
    #[doc(hidden)]
    pub fn stage_times(&self) -> &[(String, std::time::Duration)] {
        &self.stopwatch.totals
    }

    pub(crate) fn set_method(&mut self, method: Method) {
        (self.method, self.tuning) = (method, tuning(method));
    }

    pub(crate) fn kernels(&self) -> Kernels {
        self.kernels
    }

    /// Where each macroblock of the last picture came from, by address.
    pub(crate) fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// Replaces the lost macroblocks of `picture`, whose display time is `time`. No other sample is
    /// written, and what the lost ones held has no bearing on the result.
    ///
    /// # Errors
    /// The loss map, a reference or the motion does not fit the picture.
    pub fn conceal(
        &mut self,
        picture: &mut PictureMut<'_>,
        time: i64,
        loss: &LossMap,
        evidence: &Evidence<'_>,
    ) -> Result<Report> {
        evidence.check(picture.format(), loss)?;
        self.reserve(loss)?;
        let grid = loss.grid();
        self.sources.clear();
        self.sources.resize(grid.blocks(), Source::Received);
        if loss.is_intact() {
            return Ok(Report::new(grid));
        }
        Ok(self.workers.clone().enter(|| self.repair(picture, time, loss, evidence)))
    }

    fn repair(
        &mut self,
        picture: &mut PictureMut<'_>,
        time: i64,
        loss: &LossMap,
        evidence: &Evidence<'_>,
    ) -> Report {
        let (grid, report) = (loss.grid(), Report::new(loss.grid()));
        self.stopwatch.start();
        self.holes.map(loss);
        self.stopwatch.lap(Stage::Holes);
        if self.holes.lost.is_empty() {
            return report;
        }
        let Self { method, kernels, ref tuning, ref workers, ref holes, .. } = *self;
        let received = picture.as_picture();
        let damaged =
            Damaged { kernels, workers, tuning, picture: received, time, holes, evidence };
        let (strategy, scene_cut) = strategy::decide(method, &damaged, &mut self.scene);
        self.stopwatch.lap(Stage::Measure);
        let known = Known { tuning, scene: &self.scene, holes };
        match strategy {
            Strategy::Motion { .. } => guess_all(kernels, workers, known, &mut self.guesses),
            Strategy::Spatial => self.levels.guess(&received, holes),
            _ => {}
        }
        self.stopwatch.lap(Stage::Guess);

        let (guesses, levels, windows) = (&self.guesses, &self.levels, Windows::new(tuning));
        let planner = Planner {
            kernels,
            known,
            strategy: &strategy,
            guesses,
            windows,
            levels,
            loss,
            evidence,
        };
        let renderer = Renderer::new(kernels, known, &strategy, levels, evidence);
        self.copies.clear();
        self.copies.resize(grid.blocks(), 0);
        self.joins.resize(grid.blocks(), Join::Untouched);
        let Self { sources, joins, copies, .. } = self;
        let mut canvas =
            Canvas { kernels, picture, sources, joins, copies, copied: 0, report, error: 0 };
        for first in (0..holes.lost.len()).step_by(self.jobs.len()) {
            let len = self.jobs.len().min(holes.lost.len() - first);
            let (jobs, received) = (&mut self.jobs[..len], canvas.picture.as_picture());
            workers.chunks(jobs, BATCH, |index, jobs| planner.plan(first + index, jobs));
            self.stopwatch.lap(Stage::Plan);
            workers.chunks(jobs, BATCH, |_, jobs| renderer.render(jobs, &received));
            self.stopwatch.lap(Stage::Render);
            canvas.put(workers, jobs);
            self.stopwatch.lap(Stage::Store);
        }
        let spares = evidence.spares.iter().map(|spare| Some(spare.reference));
        canvas.copy([strategy.nearest()].into_iter().chain(spares), &mut self.mask);
        self.stopwatch.lap(Stage::Store);
        deblock(kernels, workers, canvas.picture, holes, canvas.joins);
        self.stopwatch.lap(Stage::Deblock);
        canvas.report.judge(canvas.error, scene_cut);
        canvas.report
    }

    /// Gets the memory that a repair needs, so that it cannot run out half way.
    pub(crate) fn reserve(&mut self, loss: &LossMap) -> Result<()> {
        let blocks = if loss.is_intact() { 0 } else { loss.grid().blocks() };
        self.holes.reserve(blocks)?;
        if matches!(self.method, Method::Best | Method::Fast) {
            self.scene.reserve(blocks)?;
            reserve(&mut self.guesses, blocks)?;
        }
        if blocks > 0 && self.jobs.is_empty() {
            let len = if self.workers.are_several() { SHARED_BATCH } else { BATCH };
            reserve(&mut self.jobs, len)?;
            self.jobs.resize(len, Job::default());
        }
        reserve(&mut self.joins, blocks)?;
        reserve(&mut self.copies, blocks)?;
        reserve(&mut self.mask, blocks)?;
        reserve(&mut self.sources, loss.grid().blocks())?;
        self.levels.reserve(blocks)
    }

    /// The bare SAD kernel: each macroblock's luma SAD between two pictures, in stored values.
    ///
    /// # Errors
    /// The formats differ, or `sads` does not have an entry for each macroblock.
    pub fn sad_map(&self, a: &Picture<'_>, b: &Picture<'_>, sads: &mut [u32]) -> Result<()> {
        check_alike(a.format(), b.format(), sads.len())?;
        self.kernels.sad_map(&a.luma(), &b.luma(), sads);
        Ok(())
    }

    /// The bare copy kernel: copies the macroblocks set in `mask`, in all planes.
    ///
    /// # Errors
    /// The formats differ, or `mask` does not have an entry for each macroblock.
    pub fn copy_blocks(
        &self,
        to: &mut PictureMut<'_>,
        from: &Picture<'_>,
        mask: &[bool],
    ) -> Result<()> {
        check_alike(to.format(), from.format(), mask.len())?;
        to.copy_blocks(self.kernels, from, mask);
        Ok(())
    }

    /// Copies the blocks that were last repaired from one picture to another of its format.
    pub(crate) fn copy_repairs(&mut self, to: &mut PictureMut<'_>, from: &Picture<'_>) {
        self.mask.clear();
        self.mask.extend(self.sources.iter().map(|&source| source != Source::Received));
        to.copy_blocks(self.kernels, from, &self.mask);
    }
}

fn check_alike(a: Format, b: Format, blocks: usize) -> Result<()> {
    ensure!(a == b, Invalid, "one picture is {a}, and the other {b}");
    ensure!(blocks == a.grid().blocks(), Invalid, "{blocks} entries do not fit {}", a.grid());
    Ok(())
}
