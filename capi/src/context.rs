//! The context, and concealment.

use std::ffi::{c_int, c_void};

use arrayvec::ArrayVec;
use framemend::{
    Advice, BlockMotion, Concealer, Error, Evidence, Frame, Grid, Level, Loss, LossMap, Method,
    PictureInfo, Receiver, Reference, Report, Settings, Surface, spare::SpareSet,
};
use framemend_boundary::growing::{sized, sized_out};

use crate::{
    boundary::{Result, array, array_mut, choice, guard, invalid, object},
    constants::*,
    lent::Lent,
    sender::Sender,
    types::{FramemendInfo, FramemendPicture, FramemendReport, FramemendSettings},
};

pub(crate) enum Keeper {
    Copies(Receiver<Frame>),
    Lent(Receiver<Lent>, unsafe extern "C" fn(*mut c_void)),
}

/// Evaluates an expression on whichever receiver a [`Keeper`] has.
macro_rules! either {
    ($keeper:expr, |$receiver:ident| $body:expr) => {
        match $keeper {
            $crate::context::Keeper::Copies($receiver) => $body,
            $crate::context::Keeper::Lent($receiver, _) => $body,
        }
    };
}

pub(crate) use either;

/// The state of one stream's repair.
pub struct FramemendContext {
    pub(crate) keeper: Keeper,
    /// How many references have come.
    count: u64,
    /// The motion and the loss of the picture in hand, which may yet be refused.
    motion: Vec<BlockMotion>,
    incoming: Option<LossMap>,
    /// The last picture's loss, and the rest of what feedback is made from.
    pub(crate) loss: Option<LossMap>,
    pub(crate) last: Option<(PictureInfo, Advice)>,
    pub(crate) sender: Sender,
}

const LEVELS: [Option<Level>; 6] = [
    None,
    Some(Level::Scalar),
    Some(Level::Portable),
    Some(Level::Avx2),
    Some(Level::Avx512),
    Some(Level::Neon),
];
pub(crate) const LOSSES: [Loss; 4] = [Loss::None, Loss::All, Loss::Residual, Loss::Detail];
const MOST_LENT: usize = 32;

/// Makes a context. `settings` may be null for the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_open(
    context: *mut *mut FramemendContext,
    settings: *const FramemendSettings,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let context = unsafe { object(context, "context") }?;
        *context = std::ptr::null_mut();
        // SAFETY: as above.
        let given = (!settings.is_null()).then(|| unsafe { sized(settings, "settings") });
        let given = given.transpose()?.unwrap_or_default();
        let mut settings = Settings::default();
        settings.method = choice(
            given.method,
            &[Method::Best, Method::Fast, Method::Spare, Method::Copy, Method::Spatial],
            "method",
        )?;
        (settings.level, settings.threads) =
            (choice(given.cpu, &LEVELS, "CPU level")?, given.threads.max(1) as usize);
        let depth = if given.references == 0 { 3 } else { given.references as usize };
        let keeper = match given.release {
            Some(release) => Keeper::Lent(Receiver::new(settings, depth)?, release),
            None => Keeper::Copies(Receiver::new(settings, depth)?),
        };
        let opened = FramemendContext {
            keeper,
            count: 0,
            motion: Vec::new(),
            incoming: None,
            loss: None,
            last: None,
            sender: Sender::default(),
        };
        *context = Box::into_raw(Box::new(opened));
        Ok(FRAMEMEND_OK)
    })
}

/// Releases every picture, and frees the context. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_close(context: *mut FramemendContext) {
    if !context.is_null() {
        // SAFETY: it came from `framemend_open`, and the caller is done with it.
        drop(unsafe { Box::from_raw(context) });
    }
}

/// Releases every picture, and forgets what the sender was asked or is to be told, as after a seek.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_flush(context: *mut FramemendContext) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let context = unsafe { object(context, "context") }?;
        either!(&mut context.keeper, |receiver| receiver.flush());
        (context.last, context.sender.policy) = (None, None);
        Ok(FRAMEMEND_OK)
    })
}

/// Returns the FRAMEMEND_CPU_ level in use, or an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_cpu(context: *mut FramemendContext) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let level = unsafe { object(context, "context") }?.concealer().level();
        Ok(LEVELS.iter().position(|&each| each == Some(level)).unwrap_or(0) as c_int)
    })
}

/// Repairs a picture in place, and keeps it to repair others from. Call it for every picture,
/// damaged or not, in decoding order.
///
/// `loss` has a FRAMEMEND_LOSS_ for each 16x16 macroblock in raster order, or is null if nothing
/// was lost. `blocks` is their number: `((width + 15) / 16) * ((height + 15) / 16)`.
/// `info` may be null if every picture is a reference and is shown as it
/// is decoded. `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_conceal(
    context: *mut FramemendContext,
    picture: *const FramemendPicture,
    info: *const FramemendInfo,
    loss: *const u8,
    blocks: usize,
    report: *mut FramemendReport,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers, and what it says of `release` for the planes.
        let (context, picture, report) = unsafe {
            (
                object(context, "context")?,
                Lent::new(picture, "picture")?,
                sized_out(report, "report")?,
            )
        };
        let (grid, counted) =
            (picture.format.grid(), FramemendInfo::new(&PictureInfo::counted(context.count)));
        // SAFETY: as above.
        let given = if info.is_null() { counted } else { unsafe { sized(info, "info") }? };
        if !loss.is_null() && blocks != grid.blocks() {
            return Err(invalid(format!("the loss map has {blocks} entries, for {grid}")));
        }
        let present = |absent: bool| if absent { 0 } else { grid.blocks() };
        // SAFETY: as above; each array has an entry for each macroblock, or is null.
        let (loss, motion) = unsafe {
            (
                array(loss, present(loss.is_null()), "loss")?,
                array(given.motion, present(given.motion.is_null()), "info.motion")?,
            )
        };
        context.set_loss(grid, loss)?;
        context.motion.clear();
        context.motion.try_reserve(motion.len()).map_err(|_| Error::Memory)?;
        motion
            .iter()
            .try_for_each(|motion| motion.to_rust().map(|motion| context.motion.push(motion)))?;

        let info = given.to_rust(context.count)?;
        let made = match given.references.is_null() && given.reference_count == 0 {
            true => context.conceal_and_keep(picture, &info)?,
            // SAFETY: as above.
            false => unsafe { context.conceal_from(picture, &given) }?,
        };
        context.count += u64::from(info.number.is_some());
        context.last = Some((info, made.advice));
        std::mem::swap(&mut context.loss, &mut context.incoming);
        report.into_iter().for_each(|mut report| report.set(FramemendReport::new(&made)));
        Ok(FRAMEMEND_OK)
    })
}

/// Writes a byte for each macroblock of the picture that was kept last: 1 if it may be wrong, as it
/// was lost or is predicted from one that may be wrong. Only an `info` that marks intra pictures or
/// refreshes clears that, and its `motion` makes it far closer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_damaged(
    context: *mut FramemendContext,
    damaged: *mut u8,
    blocks: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (context, damaged) =
            unsafe { (object(context, "context")?, array_mut(damaged, blocks, "damaged")?) };
        either!(&context.keeper, |receiver| {
            let known = receiver.damaged();
            if known.len() != blocks {
                return Err(invalid(format!(
                    "the last picture has {} macroblocks, not {blocks}",
                    known.len()
                )));
            }
            damaged.iter_mut().zip(known).for_each(|(byte, own)| *byte = own.into());
        });
        Ok(FRAMEMEND_OK)
    })
}

impl FramemendContext {
    pub(crate) fn concealer(&mut self) -> &mut Concealer {
        either!(&mut self.keeper, |receiver| receiver.concealer())
    }

    pub(crate) fn add_spares(&mut self, set: &SpareSet) -> Result<Option<Report>> {
        either!(&mut self.keeper, |receiver| receiver.add_spares(set))
    }

    fn set_loss(&mut self, grid: Grid, values: &[u8]) -> Result<()> {
        self.incoming.take_if(|map| map.grid() != grid);
        let (map, mut first) = (self.incoming.get_or_insert_with(|| LossMap::new(grid)), 0);
        map.fill(Loss::None);
        for run in values.chunk_by(|a, b| a == b) {
            map.mark(first..=first + run.len() - 1, choice(run[0], &LOSSES, "kind of loss")?)?;
            first += run.len();
        }
        Ok(())
    }

    fn conceal_and_keep(&mut self, mut picture: Lent, info: &PictureInfo) -> Result<Report> {
        let (loss, mut evidence) =
            (self.incoming.as_ref().expect("it has been set"), Evidence::default());
        evidence.motion = &self.motion;
        match &mut self.keeper {
            Keeper::Copies(receiver) => {
                receiver.conceal(&mut picture.picture_mut(), info, loss, &evidence)
            }
            Keeper::Lent(receiver, release) => {
                receiver.kept().try_for_each(|kept| picture.check_apart(kept))?;
                let report = receiver.push(picture, info, loss, &evidence)?;
                receiver.latest().inspect(|kept| kept.release.set(Some(*release)));
                while receiver.reclaim().is_some() {}
                Ok(report)
            }
        }
    }

    /// # Safety
    /// `info`'s references are as the header says.
    unsafe fn conceal_from(&mut self, mut picture: Lent, info: &FramemendInfo) -> Result<Report> {
        let count = info.reference_count;
        if count > MOST_LENT {
            return Err(invalid(format!("{count} references are more than {MOST_LENT}")));
        }
        // SAFETY: by the contract.
        let (pointers, times) = unsafe {
            (
                array(info.references, count, "info.references")?,
                array(info.reference_times, count, "info.reference_times")?,
            )
        };
        let mut lent = ArrayVec::<_, MOST_LENT>::new();
        for &pointer in pointers {
            // SAFETY: by the contract.
            lent.push(unsafe { Lent::new(pointer, "a reference") }?);
        }
        lent.iter().try_for_each(|reference| picture.check_apart(reference))?;
        let references: ArrayVec<_, MOST_LENT> = lent
            .iter()
            .zip(times)
            .map(|(each, &time)| Reference::new(each.picture(), time))
            .collect();
        let (loss, mut evidence) =
            (self.incoming.as_ref().expect("it has been set"), Evidence::new(&references));
        evidence.motion = &self.motion;
        let concealer = either!(&mut self.keeper, |receiver| receiver.concealer());
        let report = concealer.conceal(&mut picture.picture_mut(), info.time, loss, &evidence)?;
        if let Keeper::Lent(_, release) = self.keeper {
            picture.release.set(Some(release));
        }
        Ok(report)
    }
}
