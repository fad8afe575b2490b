//! The concealment core, which knows no codec.
//!
//! For each picture it maps the holes, measures the motion around them (`scene`), then plans each
//! lost block (`planner`, `infer`) and runs the kernels for it (`render`, `spatial`).

mod canvas;
mod evidence;
mod hearing;
mod holes;
mod infer;
mod mixture;
mod plan;
mod planner;
mod render;
mod scene;
mod spatial;
mod weights;
mod witness;

use std::sync::{PoisonError, RwLock};

pub(crate) use evidence::Spare;
pub use evidence::{Evidence, Reference};
use framemend_kernels::Kernels;

use self::{
    canvas::Canvas,
    evidence::Chosen,
    holes::Holes,
    planner::{Planner, Strategy},
    scene::{Inputs, Scene},
    spatial::Levels,
};
use crate::{
    Error, Format, Level, LossMap, Method, Picture, PictureMut, Report, Settings, Source,
    error::{Result, ensure},
    motion::{STEP_SQUARED, origin},
    workers::Workers,
};

/// The error to expect of a repair when nothing tells how the picture changes.
const UNKNOWN_ERROR: i32 = 100 * STEP_SQUARED;

/// How many lost blocks a thread takes at a time.
const TASK: usize = 256;

/// Repairs pictures from references that the caller lends for each call.
///
/// It keeps only scratch memory, and allocates none once it has seen a stream's kinds of loss. To
/// have references kept for you, and to use spare pictures, see [`Receiver`](crate::Receiver).
#[derive(Debug)]
pub struct Concealer {
    method: Method,
    kernels: Kernels,
    workers: Workers,
    holes: Holes,
    scene: Scene,
    levels: Levels,
    copies: Vec<u8>,
    mask: Vec<bool>,
    sources: Vec<Source>,
}

impl Concealer {
    /// # Errors
    /// The CPU lacks the level, or the number of threads is out of range.
    pub fn new(settings: Settings) -> Result<Self> {
        let kernels = match settings.level {
            Some(level) => Kernels::new(level).ok_or(Error::Level(level))?,
            None => Kernels::detect(),
        };
        Ok(Self {
            method: settings.method,
            kernels,
            workers: Workers::new(settings.threads)?,
            holes: Holes::default(),
            scene: Scene::default(),
            levels: Levels::default(),
            copies: Vec::new(),
            mask: Vec::new(),
            sources: Vec::new(),
        })
    }

    /// The level of the kernels in use.
    pub fn level(&self) -> Level {
        self.kernels.level()
    }

    pub(crate) fn kernels(&self) -> Kernels {
        self.kernels
    }

    /// Where each macroblock of the last picture came from, by address.
    pub fn sources(&self) -> &[Source] {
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
        let grid = loss.grid();
        self.sources.clear();
        self.sources.resize(grid.blocks(), Source::Received);
        let report = Report::new(grid);
        if loss.is_intact() {
            return Ok(report);
        }
        self.holes.map(loss);
        if self.holes.lost.is_empty() {
            return Ok(report);
        }
        let (strategy, scene_cut) = self.choose(&picture.as_picture(), time, evidence);
        let planner = Planner::new(
            self.kernels,
            strategy,
            &self.holes,
            &self.scene,
            &self.levels,
            loss,
            evidence,
        );

        self.copies.clear();
        self.copies.resize(grid.blocks(), 0);
        let (kernels, sources, copies) =
            (self.kernels, &mut self.sources[..], &mut self.copies[..]);
        let canvas =
            RwLock::new(Canvas { kernels, picture, sources, copies, copied: 0, report, error: 0 });
        self.workers.slices(&self.holes.lost, TASK, |addresses| planner.repair(addresses, &canvas));

        let mut canvas = canvas.into_inner().unwrap_or_else(PoisonError::into_inner);
        let spares = evidence.spares.iter().map(|spare| Some(spare.reference));
        canvas.copy([strategy.nearest()].into_iter().chain(spares), &mut self.mask);
        canvas.report.judge(canvas.error, scene_cut);
        Ok(canvas.report)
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

    /// Decides how the picture is to be repaired, and whether it begins a new scene.
    fn choose<'a>(
        &mut self,
        picture: &Picture<'_>,
        time: i64,
        evidence: &Evidence<'a>,
    ) -> (Strategy<'a>, bool) {
        let mut chosen = Chosen::new(time, evidence.references, |_| true);
        let mut scene_cut = false;
        match (self.method, chosen) {
            (_, None) => {}
            // With nothing received there is nothing to interpolate, and a copy beats grey.
            (Method::Spatial, _) if !self.holes.border.is_empty() => {}
            (Method::Copy | Method::Spare | Method::Spatial, Some(references)) => {
                return (self.copy_strategy(picture, &references), false);
            }
            (Method::Fast | Method::Best, Some(references)) => {
                if let Some(spare) = self.spare_of_another_scene(&references.nearest, evidence) {
                    let references = Chosen { time, nearest: spare, partner: None, third: None };
                    return (self.copy_strategy(picture, &references), false);
                }
                let thorough = self.method == Method::Best;
                while let Some(mut references) = chosen {
                    let (kernels, workers, holes) = (self.kernels, &self.workers, &self.holes);
                    let (luma, hints) = (picture.luma(), evidence.motion);
                    if self.scene.measure(&Inputs {
                        kernels,
                        workers,
                        thorough,
                        luma,
                        holes,
                        references: &references,
                        hints,
                        next: evidence.next,
                    }) {
                        references.partner.take_if(|_| self.scene.past.is_empty());
                        return (Strategy::Motion { references, thorough }, false);
                    }
                    // The new scene may be in the references on the other side in time.
                    let tried_later = references.nearest.time > time;
                    let other_side =
                        Chosen::new(time, evidence.references, |t| (t > time) != tried_later);
                    chosen = other_side.filter(|_| !scene_cut);
                    scene_cut = true;
                }
            }
        }
        if self.holes.border.is_empty() {
            return (Strategy::Grey, false);
        }
        self.levels.guess(picture, &self.holes);
        (Strategy::Spatial, scene_cut)
    }

    fn copy_strategy<'a>(&self, picture: &Picture<'_>, references: &Chosen<'a>) -> Strategy<'a> {
        Strategy::Copy { from: references.nearest, error: self.copy_error(picture, references) }
    }

    /// How wrong a copy is at the holes' border; or, with no border, how wrong the last would have been.
    fn copy_error(&self, picture: &Picture<'_>, references: &Chosen<'_>) -> i32 {
        let (other, addresses) = match references.partner {
            _ if !self.holes.border.is_empty() => (*picture, &self.holes.border),
            Some(partner) => (partner.picture, &self.holes.lost),
            None => return UNKNOWN_ERROR,
        };
        self.difference(&references.nearest.picture, &other, addresses, |_| true)
    }

    /// A spare that is unlike the nearest reference where it stands in for the lost blocks. The
    /// picture has then gone back to an earlier scene, as after a flash or a cut between cameras.
    fn spare_of_another_scene<'a>(
        &self,
        nearest: &Reference<'_>,
        evidence: &Evidence<'a>,
    ) -> Option<Reference<'a>> {
        let covered = |spare: &&Spare<'_>| {
            self.holes.lost.iter().filter(|&&address| spare.usable[address as usize]).count()
        };
        let spare = evidence.spares.iter().rev().max_by_key(covered)?;
        let usable = |address: usize| spare.usable[address];
        let difference =
            self.difference(&spare.reference.picture, &nearest.picture, &self.holes.lost, usable);
        let telling = 4 * covered(&spare) >= self.holes.lost.len();
        (telling && difference > 200 * STEP_SQUARED).then_some(spare.reference)
    }

    /// About the mean squared difference of two pictures' luma, from a sample of blocks.
    fn difference(
        &self,
        a: &Picture<'_>,
        b: &Picture<'_>,
        addresses: &[u32],
        counted: impl Fn(usize) -> bool,
    ) -> i32 {
        let (a, b) = (a.luma(), b.luma());
        let sample =
            addresses.iter().step_by((addresses.len() / 128) | 1).map(|&address| address as usize);
        let (mut sum, mut count) = (0, 0);
        for at in sample
            .filter(|&address| counted(address))
            .map(|address| origin(self.holes.grid.place(address)))
        {
            let sad = self.kernels.sad(&a, at, &b, at) >> a.coding().extra_bits();
            (sum, count) = (
                sum + i64::from(crate::motion::error_of_sad(sad.min(255 * 256) as i32)),
                count + 1,
            );
        }
        (sum / count.max(1)) as i32
    }
}

fn check_alike(a: Format, b: Format, blocks: usize) -> Result<()> {
    ensure!(a == b, Invalid, "one picture is {a}, and the other {b}");
    ensure!(blocks == a.grid().blocks(), Invalid, "{blocks} entries do not fit {}", a.grid());
    Ok(())
}
