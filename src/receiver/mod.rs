//! The decoder's side of a stream: keeps references, and repairs from them and from spares.

mod buffer;
pub(crate) mod drift;
pub(crate) mod fields;
mod health;
pub(crate) mod hindsight;
mod pending;
mod spares;
mod store;
mod surface;

pub use buffer::{Entry, ReferenceBuffer};
pub(crate) use drift::Drift;
pub use health::Health;
pub use surface::Surface;

use self::{
    buffer::Stored,
    health::Heredity,
    pending::Pending,
    store::{MOST_DEPTH, Store},
};
use crate::{
    conceal::{
        concealer::Concealer,
        evidence::Evidence,
        references::Chosen,
        report::{Report, Source},
        settings::Settings,
    },
    error::{Result, ensure, reserve},
    picture::{
        format::Format,
        frame::Frame,
        info::PictureInfo,
        loss::{Loss, LossMap},
        motion::BlockMotion,
        view::PictureMut,
    },
    spare::steps,
};

/// A picture that is no reference is kept until this many more have come, for its motion.
const RECENT: u64 = 3;

/// Repairs a stream's pictures in decoding order, and keeps those that later repairs draw on.
#[derive(Debug)]
pub struct Receiver<S = Frame> {
    concealer: Concealer,
    store: Store<S>,
    pending: Pending,
    heredity: Heredity,
    /// The caller has marked an intra picture. One that does not would never see an error cleared.
    marks_intra: bool,
    format: Option<Format>,
    /// The last reference's number and where numbers wrap, unless numbering has just restarted.
    numbering: Option<(u32, u32)>,
    serial: u64,
}

impl<S: Surface> Receiver<S> {
    /// A receiver that keeps `depth` reference pictures. Concealment wants 3; spares want one more
    /// than the encoder looks back.
    ///
    /// # Errors
    /// As [`Concealer::new`], or the depth is outside 1 to 64.
    pub fn new(settings: Settings, depth: usize) -> Result<Self> {
        ensure!(
            (1..=MOST_DEPTH).contains(&depth),
            Invalid,
            "a depth of {depth} pictures is outside 1 to {MOST_DEPTH}"
        );
        Ok(Self {
            concealer: Concealer::new(settings)?,
            store: Store::new(depth),
            pending: Pending::default(),
            heredity: Heredity::default(),
            marks_intra: false,
            format: None,
            numbering: None,
            serial: 0,
        })
    }

    /// Repairs a picture and keeps it: see [`Self::latest`]. `extra` adds to the kept references,
    /// and its motion is kept with the picture.
    ///
    /// A picture lost whole is pushed like any other, with every block lost. It takes the place of
    /// its invalid entry, if it has one. A change of format drops all that was kept.
    ///
    /// # Errors
    /// The number is out of range, or the loss map or `extra` does not fit the picture. The surface
    /// is then dropped.
    pub fn push(
        &mut self,
        surface: S,
        info: &PictureInfo,
        loss: &LossMap,
        extra: &Evidence<'_>,
    ) -> Result<Report> {
        self.push_following(surface, info, loss, extra, extra.motion)
    }

    /// The same, with errors followed along vectors that have no bearing on any repair.
    pub(crate) fn push_following(
        &mut self,
        mut surface: S,
        info: &PictureInfo,
        loss: &LossMap,
        extra: &Evidence<'_>,
        followed: &[BlockMotion],
    ) -> Result<Report> {
        let (format, PictureInfo { time, number, max_number, layer, .. }) =
            (surface.picture().format(), *info);
        extra.check(format, loss)?;
        ensure!(
            extra.references.len() <= 4,
            Invalid,
            "at most 4 references can be added to those kept"
        );
        check_number(number.unwrap_or(0), max_number)?;
        self.concealer.reserve(loss)?;

        let inherited = Drift::nearest(self.drifts(), time);
        self.marks_intra |= info.intra || info.joined;
        self.store.released.truncate(2);
        self.serial += 1;
        let reformatted = self.format.replace(format).is_some_and(|old| old != format);
        if reformatted || info.restarts {
            self.restart();
            self.store.expire(if reformatted { self.serial } else { 0 });
        }
        let invalid = |entry: &Entry<S>| Some(entry.number) == number && entry.stored.is_none();
        let place = self.store.buffer.iter().position(invalid);
        if let Some(number) = number.filter(|_| place.is_none()) {
            self.skip_to(number, max_number)?;
            self.numbering = Some((number, max_number));
        }

        let id = number.map(|number| pending::id(number, layer));
        let mut report = self.conceal_with(&mut surface, (time, self.serial), id, loss, extra)?;
        let drift = inherited.follow(info, self.marks_intra, &mut report);
        let (mut health, mut motion) = self.store.maps.pop().unwrap_or_default();
        // Motion is only worth remembering where there is room for it.
        if reserve(&mut motion, extra.motion.len()).is_ok() && !extra.motion.is_empty() {
            motion.extend(extra.motion);
            let lost = loss.runs().filter(|&(_, kind)| kind == Loss::All);
            lost.for_each(|(run, _)| motion[run].fill(BlockMotion::Unknown));
        }
        let latest = self.store.buffer.iter().find_map(|entry| entry.stored.as_ref());
        let is_renewed = info.intra || (info.refresh_ends && !report.inherited);
        if info.joined && !is_renewed {
            health.resize(report.blocks, Health::Suspect);
        } else if let Some(latest) = latest.filter(|_| !is_renewed) {
            let references = self.store.buffer.iter().filter_map(|entry| entry.stored.as_ref());
            let later = references.filter(|other| other.time > time).min_by_key(|other| other.time);
            let health_at = |time| {
                self.store
                    .iter()
                    .find(|stored| stored.time == time)
                    .map(|stored| &stored.health[..])
            };
            let (picture, reference) = (surface.picture(), latest.picture.picture());
            let kernels = self.concealer.kernels();
            self.heredity.inherit(
                kernels,
                &mut health,
                (&picture, followed),
                (&reference, &latest.health),
                (health_at, later.map_or(&[], |later| &later.health)),
            );
        }
        health::record(&mut health, loss, self.concealer.sources());

        let stored =
            Stored { picture: surface, time, serial: self.serial, layer, health, motion, drift };
        match (number, place) {
            (_, Some(place)) => self.store.buffer.entries[place].stored = Some(stored),
            (Some(number), _) => self.store.slide(Entry { number, stored: Some(stored) }),
            (None, _) => self.store.unnumbered.push(stored),
        }
        self.store.expire((self.serial + 1).saturating_sub(RECENT));
        Ok(report)
    }

    /// Conceals with the pictures decoded before `serial`, and uses up the spares pending for `id`.
    fn conceal_with(
        &mut self,
        surface: &mut S,
        (time, serial): (i64, u64),
        id: Option<crate::spare::PictureId>,
        loss: &LossMap,
        extra: &Evidence<'_>,
    ) -> Result<Report> {
        let mut picture = surface.picture_mut();
        let report = if loss.is_intact() {
            self.concealer.conceal(&mut picture, time, loss, &Evidence::default())
        } else {
            let mut references = self.store.references(serial);
            references.extend(extra.references.iter().copied());
            let spares = self.pending.resolve(id, &self.store.buffer, loss.grid());
            let evidence = Evidence { references: &references, spares: &spares, ..*extra };
            self.concealer.conceal(&mut picture, time, loss, &evidence)
        };
        self.pending.forget(id);
        report
    }

    /// Adds an invalid entry for each number skipped on the way to `number`, and returns how many
    /// were skipped. [`Self::push`] does this by itself; call it first to learn of the gap.
    ///
    /// # Errors
    /// The number is not under `max_number`.
    pub fn skip_to(&mut self, number: u32, max_number: u32) -> Result<u32> {
        check_number(number, max_number)?;
        let Some((last, _)) = self.numbering else { return Ok(0) };
        let skipped = steps(last, number, max_number).saturating_sub(1);
        // A long gap must leave a picture to conceal from.
        for back in (1..=skipped.min(self.store.buffer.capacity() as u32 - 1)).rev() {
            self.store.slide(Entry { number: steps(back, number, max_number), stored: None });
        }
        if skipped > 0 {
            self.numbering = Some((steps(1, number, max_number), max_number));
        }
        Ok(skipped)
    }

    /// Whether to follow errors from block to block, as it does at first.
    /// Without it, every block after an error is [`Health::Suspect`] until an intra picture.
    pub(crate) fn follow_errors(&mut self, by_block: bool) {
        self.heredity.coarse = !by_block;
    }

    /// Keeps more reference pictures from now on.
    pub(crate) fn deepen(&mut self, depth: usize) {
        self.store.buffer.capacity = self.store.buffer.capacity.max(depth);
    }

    /// Starts numbering anew. The last pictures are still kept for a while, to conceal from.
    fn restart(&mut self) {
        self.store.restart(self.serial.saturating_sub(RECENT));
        self.numbering = None;
        self.pending.clear();
    }

    /// Lets go of every picture, as after a seek.
    pub fn flush(&mut self) {
        self.restart();
        self.store.expire(u64::MAX);
        self.store.released.clear();
        self.marks_intra = false;
    }

    /// The time and the drift of each reference.
    pub(crate) fn drifts(&self) -> impl Iterator<Item = (i64, Drift)> + Clone {
        let references = self.store.buffer.iter().filter_map(|entry| entry.stored.as_ref());
        references.map(|stored| (stored.time, stored.drift))
    }

    /// Sets that of the picture pushed last, which is predicted from more than this receiver keeps.
    pub(crate) fn set_drift(&mut self, drift: Drift) {
        if let Some(latest) = self.store.find_mut(self.serial) {
            latest.drift = drift;
        }
    }

    /// Has `motion` give the vectors, by their times, of the pictures that a repair of one at `time`
    /// would draw on, where they are not known yet. One that is lost `whole` looks further back.
    pub(crate) fn supply_motion(
        &mut self,
        (time, whole): (i64, bool),
        motion: impl Fn(i64) -> Option<Vec<BlockMotion>>,
    ) {
        let chosen =
            Chosen::new(time, &self.store.references(self.serial + 1), |_| true).map(|chosen| {
                [Some(chosen.nearest), chosen.partner.filter(|_| whole)]
                    .map(|own| own.map(|own| own.time))
            });
        for stored in self.store.iter_mut().filter(|stored| stored.motion.is_empty()) {
            if chosen.is_some_and(|times| times.contains(&Some(stored.time))) {
                stored.motion = motion(stored.time).unwrap_or_default();
            }
        }
    }

    /// The picture pushed last.
    pub fn latest(&self) -> Option<&S> {
        self.store.find(self.serial)
    }

    /// Every picture that is kept, references or not.
    pub fn kept(&self) -> impl Iterator<Item = &S> {
        self.store.iter().map(|stored| &stored.picture)
    }

    /// Where each macroblock of the picture repaired last came from, by address.
    pub fn sources(&self) -> &[Source] {
        self.concealer.sources()
    }

    /// For each macroblock of the picture pushed last, by address, whether it may be wrong: it was
    /// lost, or is predicted from one that may be wrong. Only [marking](PictureInfo::intra) intra
    /// pictures or refreshes clears that, and [vectors](Evidence::motion) make it far closer.
    pub fn damaged(&self) -> impl ExactSizeIterator<Item = bool> {
        let latest = self.store.iter().find(|stored| stored.serial == self.serial);
        let (blocks, health) = latest.map_or((0, &[][..]), |own| {
            (own.picture.picture().format().grid().blocks(), &own.health)
        });
        (0..blocks).map(|address| health.get(address).is_some_and(|&own| own != Health::Correct))
    }

    /// The concealer inside, for a picture that is to be repaired and not kept.
    pub fn concealer(&mut self) -> &mut Concealer {
        &mut self.concealer
    }

    /// The reference pictures.
    pub fn buffer(&self) -> &ReferenceBuffer<S> {
        &self.store.buffer
    }

    /// A surface that is no longer needed, to be used again. Unclaimed ones are dropped in time.
    pub fn reclaim(&mut self) -> Option<S> {
        self.store.released.pop()
    }
}

impl Receiver<Frame> {
    /// Repairs a picture in place, and keeps a copy of it.
    ///
    /// # Errors
    /// As [`Self::push`].
    pub fn conceal(
        &mut self,
        picture: &mut PictureMut<'_>,
        info: &PictureInfo,
        loss: &LossMap,
        extra: &Evidence<'_>,
    ) -> Result<Report> {
        let format = picture.format();
        let spare = self.reclaim().filter(|frame| frame.picture().format() == format);
        let mut frame = spare.map_or_else(|| Frame::try_new(format), Ok)?;
        frame.picture_mut().copy_from(&picture.as_picture())?;
        let report = self.push(frame, info, loss, extra)?;
        if let Some(repaired) = self.store.find(self.serial).filter(|_| report.lost_blocks > 0) {
            self.concealer.copy_repairs(picture, &repaired.picture());
        }
        Ok(report)
    }
}

fn check_number(number: u32, max_number: u32) -> Result<()> {
    ensure!(
        number < max_number,
        Invalid,
        "picture number {number} is not under {max_number}, where numbers wrap"
    );
    Ok(())
}
