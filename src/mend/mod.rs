//! Makes a valid stream of a damaged one, with no decoder and no pixels.
//!
//! Every slice that arrived keeps its data, and a cut one all before its hole. The rest of a picture,
//! and each lost picture, becomes new slices of inter blocks, with vectors that are estimated from
//! those around them and before them.
//!
//! ```text
//! coded picture -> player -> estimate -> draft -> mended picture
//!                  (headers) (vectors)   (slices)
//! ```
//!
//! The *player* is any decoder of the mended stream. Its DPB is followed here, so that every header
//! names only pictures that it holds.

mod draft;
mod estimate;
mod excerpt;
mod flow;
mod h264;
mod hevc;
mod history;
mod naming;
pub(crate) mod note;
mod plan;
mod player;
mod residual;
mod risk;

use std::collections::BTreeSet;

pub use self::excerpt::Excerpt;
pub(crate) use self::residual::Repair;
use self::{
    draft::{Draft, unfit_units},
    estimate::{Clues, estimate, still},
    history::History,
    plan::Plan,
    player::Player,
    risk::Risk,
};
use crate::{
    BlockMotion, Loss, LossMap,
    bitstream::{Codec, UnitKind, extent::Extent, motion::MotionField},
    stream::{CodedPicture, coverage, digest},
};

/// Damage that a transport's numbers did not show has so many pictures parsed in spite of them.
const WARY: u32 = 250;

/// Takes every picture of a [`Stream`](crate::stream::Stream), in its order. For a decoder that needs
/// a keyframe to begin with, give it the first one's [opening](CodedPicture::opening) before that.
///
/// ```
/// use framemend::{mend::Mender, stream::Stream};
///
/// let (mut stream, mut mender, mut valid) = (Stream::new(), Mender::new(), Vec::new());
/// # let sent = include_bytes!("../../testvectors/tiny.264");
/// # let received = &sent[..sent.len() - 2];
/// stream.push(received)?;
/// stream.end();
/// while let Some(picture) = stream.next_picture()? {
///     valid.extend_from_slice(mender.mend(&picture, &[]).data(&picture));
/// }
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Mender {
    player: Player,
    history: History,
    risk: Risk,
    wary: u32,
    /// A decoder will show where garbage begins, so all that parses is kept for it.
    pub(crate) has_pixels: bool,
    /// Only a decoder that repairs its pictures is given the stream.
    pub(crate) is_private: bool,
    /// New blocks stand still, as nothing says how things moved for so long.
    pub(crate) holds_still: bool,
    /// Of the SPS and VPS units of the last picture that had any.
    announced: BTreeSet<u64>,
    follows_missing: bool,
}

/// A picture that any decoder takes.
#[derive(Debug)]
pub struct Mended {
    /// The macroblocks that were made up. Those of a field are the field's own.
    pub loss: LossMap,
    /// `None` if it is as it came.
    data: Option<Vec<u8>>,
    /// It was found damaged, and is written from this.
    draft: Option<Draft>,
    /// The mean squared error to expect of the new blocks, in `STEP_SQUARED`.
    pub(crate) error: i32,
    /// It was to be parsed, and has a coding tool that is not.
    pub(crate) is_unknown: bool,
    /// Its motion is left to the concealer's search, which is quicker than parsing for it.
    pub(crate) is_searched: bool,
    /// It has an SPS or a VPS unlike the last.
    pub(crate) begins_sequence: bool,
    /// For a lost picture: the time and the motion of the next to arrive.
    next: Option<MotionField>,
}

/// A frame's motion vectors, from [`Mender::vectors`].
#[derive(Clone, Copy, Debug)]
pub struct Vectors<'a>(&'a MotionField);

impl Vectors<'_> {
    /// For each reference list that the block at a luma sample uses: its vector in quarter samples,
    /// and the display time of its reference. In MBAFF, the two fields of a pair lie one above the other.
    pub fn at(&self, [x, y]: [usize; 2]) -> [Option<([i16; 2], i64)>; 2] {
        let shift = u8::from(self.0.is_field_mb([x / 16, y / 16]));
        [0, 1].map(|list| {
            let (motion, lists) =
                self.0.get([x / 4, y / 4]).filter(|(motion, _)| motion.uses(list))?;
            Some((motion.mv[list], lists.get(list, motion.ref_idx[list] >> shift).time))
        })
    }
}

impl Mended {
    /// What to give a decoder in place of the `data` of the picture that was mended.
    pub fn data<'a>(&'a self, picture: &'a CodedPicture) -> &'a [u8] {
        self.data.as_deref().unwrap_or(&picture.data)
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.draft.is_some()
    }

    /// Whether it has new blocks that predict from other pictures.
    pub(crate) fn is_predicted(&self) -> bool {
        self.draft.as_ref().is_some_and(|draft| draft.plan.is_inter())
    }

    pub(crate) fn next_motion(&self) -> Option<(i64, Vec<BlockMotion>)> {
        self.next.as_ref().map(|next| (next.own.time, flow::by_macroblock(next)))
    }
}

impl Mender {
    /// For a new stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a damaged keyframe stays one, with its holes grey, so that a decoder may be given it as
    /// it came. Otherwise it is predicted from the picture before, and later headers may change too.
    pub fn keep_keyframes(&mut self, keeps: bool) {
        self.player.keeps_keyframes = keeps;
    }

    /// Has the next pictures parsed, whatever their transport says of them.
    pub(crate) fn beware(&mut self) {
        self.wary = WARY;
    }

    pub(crate) fn is_wary(&self) -> bool {
        self.wary > 0
    }

    /// `following` may be the pictures after a missing one, up to the first that arrived: that one's
    /// motion shows where things were heading.
    pub fn mend(&mut self, picture: &CodedPicture, following: &[&CodedPicture]) -> Mended {
        let loss = LossMap::new(coverage::grid(&picture.geometry));
        let mut mended = Mended {
            loss,
            data: None,
            draft: None,
            error: 0,
            is_unknown: false,
            is_searched: false,
            begins_sequence: self.announces(picture),
            next: None,
        };
        self.wary = self.wary.saturating_sub(1);
        let coverage = (picture.suspect || self.wary > 0).then(|| picture.coverage());
        mended.is_unknown = matches!(coverage, Some(None));
        let coverage = coverage.flatten().filter(|coverage| !coverage.is_whole());
        let Some(slices) = &picture.slices else { return mended };
        let plan = self.player.take(picture, slices, coverage.is_some());
        self.history.keep(|time| self.player.holds(time));
        let goes_on = plan.is_inter() && !mended.begins_sequence;
        let follows_missing = std::mem::replace(&mut self.follows_missing, picture.missing);
        let Some(coverage) = coverage else {
            // A lost keyframe's SPS has gone with the next picture to arrive.
            let goes_on = goes_on && follows_missing && !picture.is_keyframe();
            let dropped =
                if self.player.has_lost { unfit_units(picture, goes_on) } else { Vec::new() };
            mended.data = draft::with_headers(picture, slices, &plan.headers, &dropped);
            self.risk.learn(picture, slices);
            self.history.defer(slices, plan);
            return mended;
        };
        // The next loss would else have every picture since this one parsed at once.
        if !picture.near_hole || picture.info.temporal_vectors {
            self.beware();
        }
        let mut kept = coverage.parse.extents.clone();
        for (index, Extent { parsed, proved, .. }) in
            coverage.doubtful().filter(|_| !self.has_pixels && !picture.near_hole)
        {
            // Garbage soon breaks a rule of H.264's, and may never break one of HEVC's.
            kept[index].parsed = if picture.codec == Codec::H264 { parsed - 1 } else { proved };
        }
        mended.loss = coverage::loss(&picture.geometry, &kept);
        mended.next = self.look_ahead(picture, following);
        // Vectors that nobody will see or predict from are not worth parsing other pictures for.
        mended.is_searched =
            self.is_private && self.has_pixels && is_plain(picture, &plan, &mended.loss);
        let (mut field, wanted) = if mended.is_searched {
            (MotionField::new(plan.own, slices.geometry.size), still(&mended.loss))
        } else {
            let own = self.history.derive(slices, &plan);
            let [past, older, future] =
                if self.holds_still { [None; 3] } else { self.history.beside(plan.own) };
            let (loss, next) = (&mended.loss, mended.next.as_ref());
            let clues = Clues { own: &own, loss, past, older, future, next };
            let wanted = estimate(&clues, &plan, picture);
            (own, wanted)
        };
        mended.error = self.risk.error(&plan, &wanted, &mended.loss);
        let draft = Draft { plan, kept, wanted, dropped: unfit_units(picture, goes_on) };
        mended.data = Some(draft.write(picture, slices, &mut field, None));
        match mended.is_searched {
            true => self.history.defer(slices, draft.plan.clone()),
            false => self.history.push(field, picture.missing, picture.info.intra),
        }
        Mended { draft: Some(draft), ..mended }
    }

    /// Whether a picture has an SPS or a VPS unlike the last.
    fn announces(&mut self, picture: &CodedPicture) -> bool {
        let sets = picture.units().filter(|unit| unit.kind == UnitKind::SequenceParameters);
        let digests: BTreeSet<_> = sets.map(|unit| digest(unit.body())).collect();
        !digests.is_empty() && std::mem::replace(&mut self.announced, digests) != self.announced
    }

    /// The motion of the last of `following`, unless that is predicted from a lost picture's.
    fn look_ahead(&self, lost: &CodedPicture, following: &[&CodedPicture]) -> Option<MotionField> {
        let (mut player, mut last) = (self.player.clone(), None);
        for picture in following {
            let slices = picture.slices.as_ref()?;
            last = Some((slices, player.take(picture, slices, picture.missing)));
        }
        let (slices, plan) = last.filter(|(_, plan)| plan.is_inter())?;
        let is_collocated = |lost: &&CodedPicture| {
            plan.lists.iter().any(|own| own.collocated == Some(lost.info.time))
        };
        let depends =
            lost.info.temporal_vectors && [&[lost], following].concat().iter().any(is_collocated);
        (!depends).then(|| self.history.derive(slices, &plan))
    }

    /// The vectors of the frame that is shown at `time`, if that is one of the last few or a
    /// reference. It may have to be parsed, and in HEVC all the way from its keyframe.
    pub fn vectors(&self, time: i64) -> Option<Vectors<'_>> {
        self.history.frame(time).map(Vectors)
    }

    /// The same by macroblock.
    pub(crate) fn motion(&self, time: i64) -> Option<Vec<BlockMotion>> {
        self.history.frame(time).map(flow::by_macroblock)
    }
}

/// Whether some of it came, and it is a progressive P picture whose vectors no later one uses.
fn is_plain(picture: &CodedPicture, plan: &Plan, loss: &LossMap) -> bool {
    let is_interlaced = picture.syntax.is_some_and(|own| own.interlaced);
    let is_reordered = picture.settled < picture.info.time || !plan.new_lists().lists[1].is_empty();
    let has_blocks = loss.blocks().contains(&Loss::None);
    has_blocks
        && plan.is_inter()
        && !(picture.info.intra || picture.info.temporal_vectors || is_interlaced || is_reordered)
}
