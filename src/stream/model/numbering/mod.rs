//! What the `frame_num` and POC of the pictures so far lead one to expect of the next.

mod costs;
mod explain;

use std::collections::VecDeque;

use self::costs::AT_ODDS;
use super::pace::{Due, Pace};
use crate::{
    bitstream::header::{Header, Identity, Poc, Role, RpsEntry},
    stream::{arrival::Claim, splitter::Hole},
};

/// More pictures than this missing at once are not filled in.
pub(super) const LONGEST_GAP: i64 = 4096;
/// In pictures: sixteen B pictures, and their anchor.
pub(super) const LONGEST_LEAD: i64 = 17;
/// How many POCs, and how many whole pictures, are remembered.
const POCS: usize = 64;
const PICTURES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The numbering goes on, past whatever was lost.
    GoesOn,
    /// It began again with a keyframe that was lost.
    LostKey,
    /// It begins again here, at a keyframe or not.
    Begins,
    Repeated,
    Late,
    /// The header is damaged.
    Garbled,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Explanation {
    pub(super) cause: Cause,
    pub(super) cost: i64,
    /// The picture's POC.
    pub(super) poc: i64,
    /// How many reference numbers are missing just before it.
    skipped: i64,
    /// If numbering begins again, how many pictures were lost at the end of the old.
    pub(super) lost_before: i64,
    /// Times or references prove that every POC missing before it was a picture.
    pub(super) proven: bool,
    /// POCs begin again with it, but what it predicts from has come.
    pub(super) seamless: bool,
}

impl Explanation {
    /// Numbering begins again with this picture, and nothing is made for what came before.
    pub(super) fn afresh(header: &Header, cost: i64) -> Self {
        let frame_num = header.identity.frame_num.map_or(0, |own| own.low.into());
        Self::new(Cause::Begins, cost, poc_of(header, frame_num, None))
    }

    fn new(cause: Cause, cost: i64, poc: i64) -> Self {
        Self { cause, cost, poc, skipped: 0, lost_before: 0, proven: false, seamless: false }
    }
}

/// A reference that a picture shows to be missing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Missing {
    pub(super) role: Role,
    /// `None` if only the pictures around it can tell.
    pub(super) poc: Option<i64>,
    /// Nothing predicts from it, so the sender may have left it out.
    pub(super) optional: bool,
}

#[derive(Clone, Debug)]
struct Recent {
    identity: Identity,
    digest: Option<u64>,
    timestamp: Option<i64>,
}

/// What the pictures so far lead one to expect. POCs and numbers are those since the last keyframe.
#[derive(Clone, Debug, Default)]
pub(super) struct Numbering {
    /// The last reference's number, without wraps, and its POC.
    frame_num: i64,
    reference: i64,
    /// The greatest POC, and the greatest before it. The B pictures to come lie between the two.
    latest: i64,
    previous_anchor: i64,
    /// About the POC of an anchor that is missing, while its B pictures come.
    lost_anchor: i64,
    pocs: VecDeque<i64>,
    /// The POCs in the last reference picture set, which may be older than `pocs`.
    rps: Vec<i64>,
    recent: VecDeque<Recent>,
    /// The least distance between two POCs, and the furthest that one has leapt ahead.
    least_step: Option<i64>,
    lead: i64,
    /// The sequence was seen from its keyframe on.
    keyed: bool,
    /// The length of the last sequence, in POCs.
    period: Option<i64>,
    /// Parameter sets have come before a picture that began no sequence, so they announce nothing.
    repeats_sets: bool,
    /// The last picture was neither intra nor leading.
    trailing: bool,
    has_b: bool,
    /// Whether a B picture that is no reference has the number of the reference before it, by the
    /// last one whose anchor came.
    keeps_frame_num: Option<bool>,
    has_disposable: bool,
    pace: Pace,
}

impl Numbering {
    pub(super) fn is_empty(&self) -> bool {
        self.recent.is_empty()
    }

    fn step(&self, header: &Header) -> i64 {
        let least = self.least_step.unwrap_or(header.usual_step);
        if self.recent.len() < PICTURES { least.min(header.usual_step) } else { least }
    }

    /// How far ahead of the latest POC a picture may be with nothing lost.
    fn lead(&self, header: &Header) -> i64 {
        self.step(header)
            * if header.depth == Some(0) { 1 } else { (self.lead / self.step(header)).max(4) }
    }

    /// How many pictures fit between the latest and `poc`.
    fn pictures_until(&self, header: &Header, poc: i64) -> i64 {
        let step = self.step(header);
        ((poc - self.latest + step / 2) / step - 1).clamp(0, LONGEST_GAP)
    }

    /// The POC that the picture's timestamp stands for, if pictures may be missing before it.
    fn due(&self, Claim { header, timestamp, link, .. }: &Claim) -> Option<Due> {
        let due = self.pace.due((*timestamp)?).filter(|_| !link.restart && !link.stamps_slices)?;
        // Without a hole only the numbers can show a loss, and time then says how long it was,
        // unless the timestamps were made up afterwards and have no gap.
        // An intra picture lacks no reference, so there it is the POC that leaps with the time.
        let poc = poc_of(header, self.frame_num + 1, Some(due.poc));
        let leaps = header.intra && (poc - due.poc).abs() <= self.step(header);
        let unheralded = !link.reports_losses
            && due.steady
            && header.identity.key.is_none()
            && (leaps || !self.follows(header))
            && due.poc > self.latest + self.lead(header);
        let hole = link.hole.or(unheralded.then_some(Hole::UNMEASURED))?;
        let reach = |lost: u32, leads: bool| {
            let stride = if leads { self.lead(header) } else { self.step(header) };
            self.latest + stride * (1 + i64::from(lost) + link.lost_stamps.len() as i64)
        };
        let key = header.identity.key.is_some();
        let furthest = reach(hole.most.min(LONGEST_GAP as u32), !key || header.may_have_leading);
        let steady = due.steady && due.poc <= furthest;
        let least = if header.depth == Some(0) { reach(0, false) } else { i64::MIN };
        let poc = if steady { due.poc } else { due.poc.min(reach(hole.likely, !key)) };
        Some(Due { poc: poc.max(least), steady })
    }

    /// Whether no reference is missing before the picture.
    fn follows(&self, header: &Header) -> bool {
        let poc = poc_of(header, self.frame_num + 1, Some(self.reference));
        self.skipped(header) == 0 && self.absent(header, poc).all(|(_, entry)| !entry.used)
    }

    /// How many reference numbers are missing before the picture.
    fn skipped(&self, header: &Header) -> i64 {
        self.skipped_at(header, poc_of(header, self.frame_num + 1, Some(self.reference)))
    }

    fn skipped_at(&self, header: &Header, poc: i64) -> i64 {
        let Identity { frame_num: Some(frame_num), reference, .. } = header.identity else {
            return 0;
        };
        // 7.4.3 gives a picture that is no reference the next number. Old x264 and Dolby's encoder
        // give such a B picture the last, so its POC must tell whether its anchor has come.
        let keeps = !reference
            && !header.anchor
            && match poc > self.latest {
                true => self.keeps_frame_num == Some(true),
                false => poc > self.previous_anchor && frame_num.ahead_of(self.frame_num) == 0,
            };
        frame_num.ahead_of(self.frame_num + i64::from(!keeps))
    }

    /// Whether the picture, though nothing is missing before it, leaves room to show another first.
    pub(super) fn leaves_room(&self, header: &Header) -> bool {
        let poc = poc_of(header, self.frame_num + 1, Some(self.reference));
        !self.is_empty() && self.follows(header) && poc > self.latest + self.step(header)
    }

    fn knows(&self, poc: i64) -> bool {
        self.pocs.contains(&poc) || self.rps.contains(&poc)
    }

    /// The POC of an entry in the reference picture set of a picture at `poc`.
    fn locate(&self, entry: &RpsEntry, poc: i64) -> i64 {
        let alike = |known: &&i64| {
            entry.wraps_at.is_some_and(|wrap| (poc + entry.delta - **known) % wrap == 0)
        };
        self.rps.iter().chain(&self.pocs).find(alike).copied().unwrap_or(poc + entry.delta)
    }

    /// Gives each entry its true distance from `poc`.
    pub(super) fn resolve(&self, set: &mut [RpsEntry], poc: i64) {
        set.iter_mut().for_each(|entry| entry.delta = self.locate(entry, poc) - poc);
    }

    /// The entries of the picture's reference set that have not been seen, if it is at `poc`.
    fn absent<'a>(
        &'a self,
        header: &'a Header,
        poc: i64,
    ) -> impl Iterator<Item = (i64, &'a RpsEntry)> {
        let oldest = self.pocs.iter().copied().min().unwrap_or(0);
        let located = header.rps.iter().map(move |entry| (self.locate(entry, poc), entry));
        // A RADL picture predicts from nothing that was sent before its IRAP picture (H.265, 8.3.2).
        let is_radl = header.leading && !header.rasl;
        located.filter(move |&(poc, entry)| {
            (poc > oldest || (is_radl && entry.used)) && !self.knows(poc)
        })
    }

    /// Whether a picture could still be shown at `poc`, and predict from what it names.
    fn has_room(&self, header: &Header, poc: i64) -> bool {
        let later = self.pocs.iter().filter(|&&known| known > poc).count();
        let most = match header.depth {
            Some(0) => 0,
            _ if header.anchor && self.has_b && header.identity.frame_num.is_some() => 0,
            depth => depth.map_or(16, |depth| depth + 1),
        };
        // Only a leading picture reaches back past its IRAP picture (H.265, 8.3.2).
        let is_gone = |entry: &RpsEntry| {
            entry.used && self.locate(entry, poc) < 0 && !self.knows(self.locate(entry, poc))
        };
        let is_cut_off = self.keyed && !header.leading && header.rps.iter().any(is_gone);
        later <= most && !self.knows(poc) && !is_cut_off
    }

    /// Whether parameter sets came before the picture that it has no use for, as a lost keyframe's would.
    pub(super) fn is_announced(&self, claim: &Claim) -> bool {
        claim.announced && !self.repeats_sets && !claim.header.intra && claim.recovery.is_none()
    }

    /// About how many pictures would have to be made, if a picture were explained so.
    pub(super) fn lost(&self, header: &Header, explanation: &Explanation) -> i64 {
        let &Explanation { cause, poc, lost_before, .. } = explanation;
        let between = |from: i64| {
            let references = self.missing_references(header, explanation).len() as i64;
            references.max((poc - from - self.lead(header)) / self.step(header))
        };
        match cause {
            Cause::GoesOn => between(self.latest),
            Cause::LostKey => lost_before + 1 + between(0),
            _ => lost_before,
        }
    }

    /// Takes a picture as explained. Returns the references that are missing before it.
    pub(super) fn advance(
        &mut self,
        claim: &Claim,
        digest: Option<u64>,
        explanation: &Explanation,
    ) -> Vec<Missing> {
        let (header, &Explanation { cause, poc, skipped, lost_before, .. }) =
            (&claim.header, explanation);
        let (identity, mut missing) = (&header.identity, Vec::new());
        if matches!(cause, Cause::Repeated | Cause::Late | Cause::Garbled) {
            return missing;
        }
        let next_key = self.latest + (lost_before + 1) * self.step(header);
        // Across a keyframe the POCs are a guess, which only a stream of keyframes alone needs.
        let measurable = cause == Cause::GoesOn || (cause == Cause::Begins && self.pocs.len() == 1);
        let lossless = claim.link.hole.is_none() && skipped == 0 && !claim.link.restart;
        if let Some(timestamp) = claim.timestamp.filter(|_| measurable && lossless) {
            self.pace.measure(if cause == Cause::GoesOn { poc } else { next_key }, timestamp);
        }
        if cause != Cause::GoesOn {
            let keyed = cause == Cause::LostKey || identity.key.is_some();
            self.period = Some(next_key).filter(|_| keyed && self.keyed);
            self.begin(if cause == Cause::LostKey { 0 } else { poc }, keyed);
        }
        if cause == Cause::LostKey {
            missing.push(Missing { role: Role::Key, poc: Some(0), optional: false });
            self.pocs.push_back(0);
        }
        if cause == Cause::Begins {
            self.frame_num = identity.frame_num.map_or(0, |frame_num| i64::from(frame_num.low) - 1);
        } else {
            missing.extend(self.missing_references(header, explanation));
            self.frame_num += skipped;
        }
        if cause == Cause::GoesOn && missing.is_empty() && explanation.cost < AT_ODDS {
            self.lead = self.lead.max(poc - self.latest).min(LONGEST_LEAD * self.step(header));
            let nearest = self.pocs.iter().map(|known| (known - poc).abs()).min();
            self.least_step =
                nearest.into_iter().chain(self.least_step).filter(|&step| step > 0).min();
            self.repeats_sets |= claim.announced;
        }
        if header.anchor {
            self.lost_anchor = i64::MIN;
        } else if skipped > 0 && poc > self.latest {
            self.lost_anchor = poc + self.lead(header) - self.step(header);
        }
        self.rps = header.rps.iter().map(|entry| self.locate(entry, poc)).collect();
        self.pocs.extend(
            missing
                .iter()
                .filter(|each| !each.optional && each.role != Role::Key)
                .filter_map(|each| each.poc)
                .chain([poc]),
        );
        self.pocs.drain(..self.pocs.len().saturating_sub(POCS));
        let latest = self.pocs.iter().copied().fold(self.latest, i64::max);
        if latest > self.latest {
            // After a loss, a B picture with the last number is more likely late than odd.
            let in_doubt = skipped > 0 && self.keeps_frame_num == Some(false);
            self.previous_anchor = if in_doubt { latest } else { self.latest };
            self.latest = latest;
        }
        if let Some(frame_num) =
            identity.frame_num.filter(|_| !identity.reference && !header.anchor)
            && skipped == 0
            && poc < self.latest
        {
            self.keeps_frame_num = Some(frame_num.ahead_of(self.frame_num) == 0);
        }
        if identity.reference {
            (self.frame_num, self.reference) = (self.frame_num + 1, poc);
        } else if !missing.is_empty() {
            self.reference = poc;
        }
        if header.mmco5 {
            self.begin(0, true);
            self.pocs.push_back(0);
        }
        if let Some(timestamp) = claim.timestamp {
            self.pace.anchor(Some((if header.mmco5 { 0 } else { poc }, timestamp)));
        }
        self.trailing = !header.intra && !header.leading;
        self.has_b |= !header.anchor;
        self.has_disposable |= !identity.reference;
        self.recent.push_back(Recent {
            identity: identity.clone(),
            digest,
            timestamp: claim.timestamp,
        });
        self.recent.drain(..self.recent.len().saturating_sub(PICTURES));
        missing
    }

    fn begin(&mut self, poc: i64, keyed: bool) {
        (self.frame_num, self.reference, self.latest, self.keyed) = (0, poc, poc, keyed);
        (self.previous_anchor, self.lost_anchor) = (i64::MIN, i64::MIN);
        self.pocs.clear();
        self.rps.clear();
        self.pace.anchor(None);
    }

    fn missing_references(
        &self,
        header: &Header,
        &Explanation { poc, skipped, .. }: &Explanation,
    ) -> Vec<Missing> {
        let optional = header.reach.is_some_and(|reach| reach > skipped);
        let has_frame_num = (1..=skipped).map(|ahead| {
            let poc = match &header.identity.poc {
                Poc::Derived { cycle, .. } => Some(cycled(cycle, self.frame_num + ahead)),
                Poc::Sent(_) => None,
            };
            Missing { role: Role::Reference, poc, optional }
        });
        let named = self.absent(header, poc).filter(|&(absent, _)| absent != poc);
        let named = named.map(|(poc, entry)| Missing {
            role: Role::Reference,
            poc: Some(poc),
            optional: !entry.used,
        });
        let mut missing: Vec<_> = has_frame_num.chain(named).collect();
        if header.identity.frame_num.is_none() {
            missing.sort_by_key(|each| each.poc);
            missing.dedup_by_key(|each| each.poc);
        }
        missing
    }
}

/// A picture's POC, from its `frame_num` without wraps. A POC that is sent is taken to be
/// the nearest to `near`, or else the least that is not negative.
fn poc_of(header: &Header, frame_num: i64, near: Option<i64>) -> i64 {
    match &header.identity.poc {
        Poc::Sent(low) => near.map_or(low.low.into(), |near| low.near(near)),
        Poc::Derived { cycle, offset } => {
            cycled(cycle, frame_num - i64::from(!header.identity.reference)) + offset
        }
    }
}

/// The sum of the first `steps` of a cycle that repeats. The standard keeps it within 32 bits, and
/// a stream that does not must not overflow ours.
fn cycled(cycle: &[i32], steps: i64) -> i64 {
    let sum = |steps: &[i32]| steps.iter().map(|&step| i64::from(step)).sum::<i64>();
    let (steps, len) = (steps.max(0), cycle.len().max(1) as i64);
    let total =
        (steps / len).wrapping_mul(sum(cycle)).wrapping_add(sum(&cycle[..(steps % len) as usize]));
    (total as i32).into()
}
