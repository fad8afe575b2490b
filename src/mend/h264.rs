//! Fits H.264's slice headers to what the player holds.

use std::sync::Arc;

use super::{
    naming::{mark_as, name_what_is_there, names_nothing, reaches_back},
    plan::{Plan, share},
};
use crate::{
    bitstream::{
        h264::{
            dpb::Dpb,
            lists::List,
            marking::{Marking, Mmco},
            slice::{B_SLICE, I_SLICE, Kind, P_SLICE, SliceHeader},
            sps::Sps,
        },
        header::Role,
        motion::Reference,
        parser::Origin,
        slices::Headers,
    },
    stream::CodedPicture,
};

/// OpenH264 2.3 can crash at `memory_management_control_operation` 5 in a picture of over 32
/// slices, and each that arrived may have a new one beside it.
const MOST_RESETTING: usize = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct Player {
    dpb: Dpb,
    sps: Option<Arc<Sps>>,
    /// That of the last picture, if it was an IDR picture.
    idr_pic_id: Option<u32>,
    /// Since a loss, the sender's DPB may be another.
    is_guessing: bool,
    /// No IDR picture has come, so the sender may name pictures from before the first.
    is_joined: bool,
    /// The last picture was an IDR picture that is made up, so the next need not go on from it.
    is_opened: bool,
    /// The time and the POC of the last reference.
    last: (i64, i32),
    /// Are added to `frame_num` and to the POC, where those would not go on from the last picture.
    offsets: [u32; 2],
}

impl Player {
    pub(super) fn holds(&self, time: i64) -> bool {
        self.dpb.holds(time)
    }

    pub(super) fn take(
        &mut self,
        picture: &CodedPicture,
        mut headers: Vec<SliceHeader>,
        [is_damaged, may_demote, has_lost]: [bool; 3],
    ) -> Plan {
        let model = (0..headers.len()).max_by_key(|&index| headers[index].lists()).unwrap_or(0);
        if is_damaged {
            headers.extend(self.stand_in(picture).or_else(|| headers.get(model).cloned()));
        }
        // Across a break the numbers may go on by chance.
        self.is_guessing |= picture.rejoins || picture.jump.is_some();
        let restarts = headers[0].idr_pic_id.is_some() || headers[0].marking.resets();
        if headers[0].idr_pic_id.is_some() {
            self.offsets = [0; 2];
            if is_damaged && may_demote {
                self.demote(&mut headers, picture.info.time);
            }
            // The picture that stood between the two is lost without a trace.
            if has_lost && headers[0].idr_pic_id.is_some_and(|own| Some(own) == self.idr_pic_id) {
                headers
                    .iter_mut()
                    .for_each(|header| header.idr_pic_id = Some(self.new_idr_pic_id()));
            }
        } else if self.is_guessing && may_demote {
            let is_spliced = (picture.info.restarts || self.is_opened)
                && !restarts
                && !picture.is_second_field();
            match is_spliced.then(|| self.going_on(&headers[0], picture.info.time)).flatten() {
                Some(offsets) => self.offsets = offsets,
                None => self.close_gap(&headers[0], picture.is_second_field()),
            }
        }
        self.is_guessing |= is_damaged;
        headers.iter_mut().for_each(|header| header.renumber(self.offsets));
        let own = self.dpb.begin(&headers[0], picture.info.time);
        if is_damaged {
            self.head_new_slices(&mut headers, own, !picture.spares.is_empty());
        }
        // Numbers may follow a keyframe's by chance, and only the lists show that they do.
        self.is_guessing = self.is_guessing
            || (has_lost && headers.iter().any(|header| names_nothing(&self.dpb, header, own)));
        self.is_joined = (self.is_joined || self.sps.is_none()) && headers[0].idr_pic_id.is_none();
        for header in &mut headers {
            if self.is_guessing || (self.is_joined && reaches_back(&self.dpb, header, own)) {
                name_what_is_there(&self.dpb, header, own);
            }
        }
        let lists = share(headers.iter().map(|header| self.dpb.ref_lists(header, own)));
        let numbers =
            if picture.spares.is_empty() { Vec::new() } else { self.numbers(&headers[0]) };
        let done = self.dpb.finish(&headers[0], own);
        if self.is_guessing || self.is_joined {
            headers.iter_mut().for_each(|header| mark_as(done.as_deref(), header));
        }
        let first = &headers[0];
        if first.marking.resets() {
            (self.last, self.offsets) = ((own.time, 0), [0; 2]);
        } else if first.is_reference() {
            self.last = (own.time, own.poc());
        }
        self.is_guessing &= is_damaged || !restarts;
        self.is_opened = picture.missing && first.idr_pic_id.is_some();
        (self.sps, self.idr_pic_id) = (Some(first.sps.clone()), first.idr_pic_id);
        let [across, down] = first.sps.most_mv();
        let most_mv = [across, down >> u32::from(own.bottom.is_some())];
        Plan { own, headers: Headers::H264(headers), lists, model, most_mv, numbers }
    }

    /// The offsets that make a picture whose numbers begin again follow the last reference, if any do.
    fn going_on(&self, header: &SliceHeader, time: i64) -> Option<[u32; 2]> {
        let (mut header, (last_time, last_poc)) = (header.clone(), self.last);
        let poc = i64::from(last_poc) + time - last_time;
        let sent_poc = |header: &SliceHeader| i64::from(self.dpb.clone().begin(header, time).poc());
        let frames = self.dpb.next_frame_num(&header)?.wrapping_sub(header.frame_num);
        header.renumber([frames, 0]);
        let pocs = (poc - sent_poc(&header)) as u32;
        header.renumber([0, pocs]);
        (sent_poc(&header) == poc).then_some([frames, pocs])
    }

    /// A lost reference has no stand-in if a wrong guess has taken its time. Its number then goes too.
    fn close_gap(&mut self, header: &SliceHeader, is_second_field: bool) {
        let (most, own) =
            (header.max_frame_num() as u32, header.frame_num.wrapping_add(self.offsets[0]));
        let gap = self.dpb.next_frame_num(header).map_or(0, |next| own.wrapping_sub(next) % most);
        // Some senders' B pictures have the last reference's number too.
        let keeps = gap == most - 1 && (is_second_field || !header.is_reference());
        if !keeps && !header.sps.gaps_in_frame_num_allowed {
            self.offsets[0] = self.offsets[0].wrapping_sub(gap);
        }
    }

    /// The time of each reference, by the `frame_num` that its sender gave it.
    fn numbers(&self, header: &SliceHeader) -> Vec<(u32, i64)> {
        let sent = |frame_num: u32| {
            frame_num.wrapping_sub(self.offsets[0]) % header.max_frame_num() as u32
        };
        self.dpb.numbers().map(|(frame_num, time)| (sent(frame_num), time)).collect()
    }

    /// Two IDR pictures in a row must differ in it (7.4.3), and the next one's is not known yet.
    fn new_idr_pic_id(&self) -> u32 {
        if self.idr_pic_id == Some(0xfffe) { 0xfffd } else { 0xfffe }
    }

    /// The header of an I slice, for a picture that is missing.
    fn stand_in(&self, picture: &CodedPicture) -> Option<SliceHeader> {
        let (stand_in, slices) = picture.stand_in.as_ref().zip(picture.slices.as_ref())?;
        let Origin::H264(active) = &slices.origin else { return None };
        let mut header = SliceHeader {
            nal_ref_idc: if stand_in.role == Role::Disposable { 0 } else { 2 },
            frame_num: stand_in.frame_num,
            bottom_field: stand_in.bottom,
            idr_pic_id: (stand_in.role == Role::Key).then(|| self.new_idr_pic_id()),
            ..SliceHeader::new(active.sps.clone(), active.pps.clone())
        };
        header.set_poc(stand_in.poc);
        Some(header)
    }

    /// Makes an IDR picture an ordinary one that empties the DPB, if there is anything to predict from.
    ///
    /// After `memory_management_control_operation` 5 nothing else need change. But libavcodec misweights
    /// later pictures unless that one's POC is 0, and where POCs are sent, it and OpenH264 can lose
    /// their order. There the numbers go on instead, until the next IDR picture.
    fn demote(&mut self, headers: &mut [SliceHeader], time: i64) {
        let mut header = SliceHeader { idr_pic_id: None, ..headers[0].clone() };
        let can_predict =
            self.sps.as_ref() == Some(&header.sps) && header.sps.max_num_ref_frames > 0;
        let Some(frame_num) = self.dpb.next_frame_num(&header).filter(|_| can_predict) else {
            return;
        };
        let mut operations = vec![Mmco::Reset];
        // The next picture has frame_num 1, and might not be told from this one (7.4.1.2.4).
        if frame_num == 1 || headers.len() > MOST_RESETTING || !header.derives_poc_0() {
            let Some(offsets) = self.going_on(&header, time) else { return };
            header.renumber(offsets);
            (self.offsets, operations) = (offsets, self.dpb.release_all(&header));
        }
        if header.marking.long_term_reference {
            operations.extend([Mmco::LimitLong(1), Mmco::CurrentToLong(0)]);
        }
        let marking =
            Marking { operations: Some(operations.into_iter().collect()), ..Marking::default() };
        for header in headers {
            (header.idr_pic_id, header.marking) = (None, marking.clone());
            header.frame_num = frame_num.wrapping_sub(self.offsets[0]);
        }
    }

    /// Makes the last header one for inter slices, if there is anything to predict from.
    fn head_new_slices(&self, headers: &mut [SliceHeader], own: Reference, has_spares: bool) {
        let Some((new, arrived)) = headers.split_last_mut() else { return };
        let model_type = new.slice_type;
        // The model's lists have the weights of a fade, but need not have the spares.
        if new.kind() == Kind::I || has_spares {
            (new.slice_type, new.weights, new.modifications) = (P_SLICE, None, Default::default());
            let there =
                |list: &List| list.iter().flatten().filter(|it| !it.reference.is_absent()).count();
            let [all, _] = self.dpb.initial_lists(new, own);
            let is_between = all.iter().flatten().any(|other| other.reference.time > own.time);
            new.slice_type = match there(&all) {
                _ if new.sps.max_num_ref_frames == 0 => I_SLICE,
                0 => I_SLICE,
                _ if is_between && new.sps.has_b_slices && !new.marking.resets() => B_SLICE,
                _ => P_SLICE,
            };
            let lists = self.dpb.initial_lists(new, own);
            new.sends_list_lens = true;
            new.list_lens = lists.each_ref().map(|list| there(list).min(16) as u32);
            name_what_is_there(&self.dpb, new, own);
        }
        new.slice_type = [I_SLICE, P_SLICE, B_SLICE][new.lists()];
        if model_type == new.slice_type + 5 {
            new.slice_type = model_type;
        } else {
            arrived.iter_mut().for_each(|header| header.slice_type %= 5);
        }
        // At a QP of 0 the filter leaves the neighbours all but alone, even where it cannot be off.
        (new.qp, new.disable_deblocking_filter_idc) = (0, new.pps.controls_deblocking.into());
    }
}
