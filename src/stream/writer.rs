//! Turns the model's slots into pictures: those that arrived, and what is known of the lost.

use std::collections::VecDeque;

use super::{
    CodedPicture,
    arrival::Arrival,
    model::{Content, NextArrival, Slot},
};
use crate::{
    PictureInfo,
    bitstream::{
        Structure,
        header::{Header, Identity, Poc, Role, RpsEntry, StandIn, Wrapped},
        parser::Origin,
    },
};

/// Follows the decoder's state, which a stand-in must fit.
#[derive(Debug, Default)]
pub(super) struct Writer {
    /// The last picture to arrive, whose parameter sets the decoder has.
    model: Option<(Header, Origin)>,
    /// The number of the next reference.
    frame_num: u32,
    /// A keyframe or a recovery point has come.
    rooted: bool,
    /// The time of the last picture to have nothing before it, and whether it was no keyframe.
    root: Option<(i64, bool)>,
    /// At which count of references or at which time the intra refresh under way ends.
    refresh_end: Option<i64>,
    references: i64,
    /// How far the last second field's POC was from the first's.
    field_step: Option<i64>,
    pub(super) pictures: VecDeque<CodedPicture>,
}

impl Writer {
    pub(super) fn write(&mut self, slot: Slot, next: Option<NextArrival<'_>>) {
        let Slot { content, poc, rebases, joins, time, settled, timestamp } = slot;
        let joined = self.model.is_none();
        let (mut parts, recovery) = match content {
            Content::Arrived(arrival) => {
                let recovery = arrival.claim.recovery;
                (self.arrived(*arrival, poc), recovery)
            }
            Content::Missing(role) => (self.missing(role, poc, next).into_iter().collect(), None),
        };
        let (Some((header, _)), Some(first)) = (&self.model, parts.first()) else { return };
        let (mut info, whole_lost) = (first.info, parts.iter().all(|part| part.missing));
        info.time = time;
        info.restarts |= rebases && !joined;
        // The pictures before a first recovery point may be left out.
        info.joined = (joined || joins || (recovery.is_some() && !self.rooted)) && !info.intra;
        info.temporal_vectors = header.temporal_vectors;

        self.references += i64::from(info.number.is_some());
        let clock = if header.identity.frame_num.is_some() { self.references } else { time };
        info.refresh_ends = self.refresh_end.take_if(|end| *end <= clock).is_some();
        self.refresh_end.take_if(|_| info.intra);
        // Where rounds overlap, as x264's do with B pictures, the one under way must get to its end.
        if let Some(end) = recovery.filter(|_| !info.intra).map(|distance| clock + distance.max(1))
            && self.refresh_end.is_none_or(|other| end <= other)
        {
            (info.refresh_begins, self.refresh_end) = (true, Some(end));
        }
        let is_entry = info.intra || recovery.is_some();
        if is_entry && (!self.rooted || joins) {
            // A lost keyframe is made as an IDR picture, and `header` is the next one's.
            let is_open = header.identity.key.is_none() && !whole_lost;
            (self.rooted, self.root) = (true, Some((time, is_open)));
        }
        let rasl = header.rasl && !whole_lost;
        let orphaned = self.root.is_some_and(|(root, open)| time < root && (open || rasl));

        let last = parts.len() - 1;
        parts[0].rejoins = joins && !joined && !whole_lost && header.identity.key.is_none();
        for (index, part) in parts.iter_mut().enumerate() {
            part.info = info;
            part.hidden |= orphaned && rasl;
            (part.unrooted, part.timestamp) = (!self.rooted || orphaned, timestamp);
            part.settled = if index == last { settled } else { i64::MIN };
        }
        self.pictures.extend(parts);
    }

    fn arrived(&mut self, arrival: Arrival, poc: i64) -> Vec<CodedPicture> {
        let Arrival { claim, origin, parts, lacks_first, .. } = arrival;
        let (header, identity) = (&claim.header, &claim.header.identity);
        if let Some(second) = parts.get(1) {
            self.field_step = identity.poc_until(&second.roster.identity);
        }
        let mut pictures: Vec<_> = parts.into_iter().map(|part| part.picture).collect();
        if let Some(frame_num) = identity.frame_num {
            // One that is no reference may have kept the last one's number.
            let kept = !identity.reference && self.is_last_number(frame_num);
            self.frame_num = if kept { self.frame_num } else { frame_num.low };
        } else if identity.key.is_some() {
            self.frame_num = 0;
        }
        let role = if identity.reference { Role::Reference } else { Role::Disposable };
        if let (Some(bottom), 1) = (identity.bottom, pictures.len()) {
            // The decoder would pair it with a field of the next frame.
            let mut other = CodedPicture::default();
            other.missing = true;
            if lacks_first {
                other.add_parameter_sets(&pictures[0]);
            }
            let own = if let Poc::Sent(low) = identity.poc { low.low.into() } else { poc };
            let poc = own + self.field_step.unwrap_or(1) * if lacks_first { -1 } else { 1 };
            let (frame_num, bottom) = (self.frame_num, Some(!bottom));
            other.stand_in = Some(StandIn { role, frame_num, poc, bottom, rps: Vec::new() });
            other.near_hole = pictures[0].near_hole;
            pictures.insert(usize::from(!lacks_first), other);
        }
        if header.mmco5 {
            self.frame_num = 0;
        }
        let info = PictureInfo {
            restarts: identity.key.is_some() || header.mmco5,
            intra: header.intra,
            ..self.number(header, role)
        };
        for (index, picture) in pictures.iter_mut().enumerate() {
            describe(picture, header, info);
            picture.hidden = !header.shown;
            if let Structure::Field { bottom, second } = &mut picture.geometry.structure {
                (*bottom, *second) = (*bottom ^ lacks_first ^ (index == 1), index == 1);
            }
            picture.read_slices(&origin);
        }
        pictures.iter_mut().for_each(|picture| picture.jump = claim.link.jump);
        self.model = Some((claim.header, origin));
        pictures
    }

    fn missing(
        &mut self,
        role: Role,
        poc: i64,
        next: Option<NextArrival<'_>>,
    ) -> Option<CodedPicture> {
        let (mut picture, mut rps, mut kept_number) = (CodedPicture::default(), Vec::new(), None);
        if let Some(NextArrival { arrival: next, poc: next_poc, follows }) = next {
            picture = next.parts[0].picture.take_stale_prefix(next.origin.codec());
            if role == Role::Key {
                picture.append(next.parameter_sets());
                (self.model, self.frame_num) =
                    (Some((next.claim.header.clone(), next.origin.clone())), 0);
            }
            // Some senders give a picture that is no reference the last one's number, which must not go back.
            let Identity { frame_num, reference, .. } = next.claim.header.identity;
            kept_number = frame_num
                .filter(|_| role == Role::Disposable && follows && !reference)
                .filter(|&own| self.is_last_number(own));
            picture.near_hole = next.claim.link.hole.is_some();
            let spares = &mut next.parts[0].picture.spares;
            picture.spares.extend(spares.extract_if(.., |set| {
                role != Role::Disposable && set.target.number == self.frame_num
            }));
            // All that any later picture needs is in the next one's set.
            let wanted = next_poc.iter().flat_map(|own| {
                next.claim.header.rps.iter().map(move |entry| (own + entry.delta, entry))
            });
            let kept = wanted.filter(|(other, _)| role != Role::Key && *other != poc);
            rps.extend(kept.map(|(other, entry)| RpsEntry { delta: other - poc, ..*entry }));
        }
        let (header, origin) = self.model.clone()?;
        let stand_in = StandIn {
            role,
            frame_num: kept_number.map_or(self.frame_num, |own| own.low),
            poc,
            bottom: None,
            rps,
        };
        let key = role == Role::Key;
        let info = PictureInfo { restarts: key, intra: key, ..self.number(&header, role) };
        describe(&mut picture, &header, info);
        picture.stand_in_for_frame(stand_in, &origin);
        Some(picture)
    }

    fn is_last_number(&self, frame_num: Wrapped) -> bool {
        frame_num.ahead_of(i64::from(self.frame_num) - 1) == 0
    }

    /// Gives a picture the next number, if it is a reference.
    fn number(&mut self, header: &Header, role: Role) -> PictureInfo {
        let mut info = PictureInfo::counted(0);
        info.max_number = header
            .identity
            .frame_num
            .map_or(info.max_number, |frame_num| frame_num.modulus() as u32);
        info.number = (role != Role::Disposable).then_some(self.frame_num % info.max_number);
        self.frame_num = (self.frame_num + u32::from(info.number.is_some())) % info.max_number;
        info
    }
}

fn describe(picture: &mut CodedPicture, header: &Header, info: PictureInfo) {
    (picture.info, picture.syntax, picture.rare_tool) = (info, header.syntax, header.rare_tool);
    (picture.geometry, picture.reorder_depth) = (header.geometry.clone(), header.depth);
}
