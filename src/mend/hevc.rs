//! Fits HEVC's slice headers to what the player holds.
//!
//! Within a sequence, times differ as POCs do. So references are followed by their times.

use std::sync::Arc;

use super::plan::{Plan, share};
use crate::{
    bitstream::{
        header::{Role, RpsEntry},
        hevc::{
            slice::{BLA_W_LP, CRA, Coding, IDR_W_RADL, RADL_N, RASL_N, SliceHeader, TRAIL_N},
            sps::Sps,
        },
        motion::{RefLists, Reference},
        parser::Origin,
        slices::Headers,
    },
    stream::CodedPicture,
};

#[derive(Clone, Copy, Debug)]
struct Held {
    time: i64,
    /// A picture of any temporal layer may predict from it, as a short-term reference.
    is_usable: bool,
    /// It was sent as an intra picture, and now has vectors that the sender does not count on.
    was_intra: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Player {
    held: Vec<Held>,
    sps: Option<Arc<Sps>>,
    /// The time of `prevTid0Pic`, and the low bits of its POC.
    last: (i64, u32),
    /// Is added to POCs after an IDR picture that is one no longer: HEVC has nothing else to reset them.
    poc_offset: u32,
    /// The time and the type of the last IRAP picture, until a trailing picture has come.
    irap: Option<(i64, u8)>,
    /// The time of the last picture since then that may have been an IRAP picture, and is none now.
    lost_irap: Option<i64>,
    /// Since a loss, the sender's DPB may be another.
    is_guessing: bool,
}

impl Player {
    pub(super) fn holds(&self, time: i64) -> bool {
        self.held.iter().any(|held| held.time == time)
    }

    pub(super) fn take(
        &mut self,
        picture: &CodedPicture,
        mut headers: Vec<SliceHeader>,
        [is_damaged, may_demote]: [bool; 2],
    ) -> Plan {
        let (time, restarts) = (picture.info.time, picture.info.restarts);
        let lists = |header: &SliceHeader| header.data_at.map(|_| header.lists);
        let is_model = |&index: &usize| !headers[index].dependent;
        let model = (0..headers.len())
            .filter(is_model)
            .max_by_key(|&index| lists(&headers[index]))
            .unwrap_or(0);
        if is_damaged {
            let header = self.stand_in(picture).or_else(|| headers.get(model).cloned());
            headers.extend(header.map(for_new_slices));
        }
        if picture.rejoins && may_demote && self.sps.is_some() {
            self.rejoin(&mut headers, time);
        }
        self.poc_offset = if restarts && headers[0].is_irap() { 0 } else { self.poc_offset };
        let is_predicted = is_damaged
            && (may_demote || !headers[0].is_irap())
            && headers.iter().all(|header| lists(header) < Some(1))
            && self.predict(&mut headers, time, restarts);
        self.is_guessing |= is_damaged || picture.rejoins || picture.jump.is_some();
        headers.iter_mut().for_each(|header| self.fit(header, time, picture.missing));
        let own = reference(time, false);
        let lists = share(headers.iter().map(|header| self.ref_lists(header, time)));

        let first = &headers[0];
        let kept: Vec<_> = (first.rps.iter().filter(|_| !(restarts && first.is_irap())))
            .filter_map(|entry| {
                self.find(entry, time)
                    .map(|held| Held { is_usable: held.is_usable && !entry.long_term, ..held })
            })
            .collect();
        let is_usable = first.is_reference() && first.temporal_id_plus1 == 1;
        self.held =
            [&kept[..], &[Held { time, is_usable, was_intra: is_predicted && picture.info.intra }]]
                .concat();
        if is_usable && !first.is_leading() {
            self.last = (time, first.poc_lsb);
            self.irap = first.is_irap().then_some((time, first.nal_unit_type));
            self.lost_irap = self.lost_irap.max(is_predicted.then_some(time));
        }
        self.is_guessing &= is_damaged || !(restarts && first.is_irap());
        self.sps = Some(first.sps.clone());
        Plan {
            own,
            headers: Headers::Hevc(headers),
            lists,
            model,
            most_mv: [8191; 2],
            numbers: Vec::new(),
        }
    }

    /// After a break, a CRA picture becomes a BLA picture, and any other's POC goes on from the last.
    fn rejoin(&mut self, headers: &mut [SliceHeader], time: i64) {
        if headers[0].is_irap() {
            headers.iter_mut().for_each(|header| header.nal_unit_type = BLA_W_LP);
        } else {
            self.go_on(&headers[0], time);
            // It may lead an IRAP picture that the break took.
            (self.irap, self.lost_irap) = (None, Some(time + headers[0].poc().modulus() / 2));
        }
    }

    /// Has the POC of a picture that is shown at `time` follow the last.
    fn go_on(&mut self, header: &SliceHeader, time: i64) {
        let poc = i64::from(self.last.1) + time - self.last.0;
        self.poc_offset =
            (poc - i64::from(header.poc_lsb)).rem_euclid(header.poc().modulus()) as u32;
    }

    /// The header of an I slice, for a picture that is missing.
    fn stand_in(&self, picture: &CodedPicture) -> Option<SliceHeader> {
        let (stand_in, slices) = picture.stand_in.as_ref().zip(picture.slices.as_ref())?;
        let Origin::Hevc(active) = &slices.origin else { return None };
        let kind = match stand_in.role {
            Role::Key if stand_in.poc == 0 => IDR_W_RADL,
            Role::Key => CRA,
            role => TRAIL_N + u8::from(role == Role::Reference),
        };
        let (mut header, time) =
            (SliceHeader::new(active.sps.clone(), active.pps.clone(), kind), picture.info.time);
        if !header.is_idr() {
            header.poc_lsb = stand_in.poc.rem_euclid(header.poc().modulus()) as u32;
        }
        let kept = stand_in.rps.iter().filter(|entry| self.find(entry, time).is_some());
        header.rps = kept.map(|entry| RpsEntry { used: false, ..*entry }).collect();
        Some(header)
    }

    /// Gives the last of an intra picture's headers the nearest reference on each side, and makes
    /// the picture one that can have any. Returns whether it could.
    fn predict(&mut self, headers: &mut [SliceHeader], time: i64, restarts: bool) -> bool {
        let first = &headers[0];
        let (room, modulus, step) =
            (first.sps.most_references, first.poc().modulus(), time - self.last.0);
        if self.sps.as_ref() != Some(&first.sps) || step.abs() >= modulus / 2 {
            return false;
        }
        let restarts = restarts && first.is_irap();
        let (mut rps, mut lists) = (if restarts { Vec::new() } else { first.rps.clone() }, 0);
        for side in [-1, 1] {
            let deltas =
                self.held.iter().filter(|held| held.is_usable).map(|held| held.time - time);
            let index =
                |delta| rps.iter().position(|entry| !entry.long_term && entry.delta == delta);
            let fits = |&delta: &i64| {
                (1..1 << 15).contains(&(side * delta))
                    && (rps.len() < room || index(delta).is_some())
            };
            let Some(delta) = deltas.filter(fits).min_by_key(|delta| delta.abs()) else { continue };
            match index(delta) {
                Some(index) => rps[index].used = true,
                None => rps.push(RpsEntry { delta, long_term: false, wraps_at: None, used: true }),
            }
            lists += 1;
        }
        if lists == 0 {
            return false;
        }
        if restarts {
            self.go_on(first, time);
        }
        for header in headers.iter_mut() {
            if header.is_irap() {
                (header.nal_unit_type, header.no_output_of_prior_pics) = (TRAIL_N + 1, false);
            }
            if header.rps != rps {
                (header.rps, header.rps_bits) = (rps.clone(), None);
            }
        }
        let new = &mut headers[headers.len() - 1];
        (new.lists, new.coding.list_lens) = (lists, [1, lists as u32 - 1]);
        true
    }

    /// What follows from the changes to earlier pictures.
    fn fit(&self, header: &mut SliceHeader, time: i64, is_missing: bool) {
        if self.poc_offset != 0 {
            header.poc_lsb = (header.poc_lsb + self.poc_offset) % header.poc().modulus() as u32;
            header.rps_bits.take_if(|_| header.rps.iter().any(|entry| entry.long_term));
        }
        // A picture is a leading one just if it is shown before the IRAP picture that it follows.
        let parity = header.nal_unit_type & 1;
        match self.irap.filter(|&(irap, _)| time < irap) {
            Some((_, kind)) if is_missing && !header.is_irap() => {
                header.nal_unit_type = if kind == CRA { RASL_N } else { RADL_N } + parity;
            }
            None if header.is_leading() && self.lost_irap > Some(time) => {
                header.nal_unit_type = TRAIL_N + parity
            }
            _ => {}
        }
        if self.is_guessing {
            self.name_what_is_there(header, time);
        }
        let collocated = self.ref_lists(header, time).collocated;
        if self.held.iter().any(|held| held.was_intra && Some(held.time) == collocated) {
            (header.temporal_mvp, header.coding.collocated) = (false, (0, 0));
        }
    }

    /// The lists keep their lengths, and have the other pictures more often.
    fn name_what_is_there(&self, header: &mut SliceHeader, time: i64) {
        let mut rps: Vec<_> =
            header.rps.iter().copied().filter(|entry| self.find(entry, time).is_some()).collect();
        let used = |rps: &[RpsEntry]| rps.iter().filter(|entry| entry.used).count();
        if used(&rps) == 0 && used(&header.rps) > 0 {
            let deltas =
                self.held.iter().filter(|held| held.is_usable).map(|held| held.time - time);
            let Some(delta) = deltas
                .filter(|delta| (1..1 << 15).contains(&delta.abs()))
                .min_by_key(|delta| delta.abs())
            else {
                return;
            };
            rps.retain(|entry| entry.delta != delta);
            rps.push(RpsEntry { delta, long_term: false, wraps_at: None, used: true });
        }
        if rps != header.rps {
            header
                .coding
                .list_entries
                .iter_mut()
                .flatten()
                .flatten()
                .for_each(|entry| *entry %= used(&rps).max(1) as u8);
            (header.rps, header.rps_bits) = (rps, None);
        }
    }

    fn find(&self, entry: &RpsEntry, time: i64) -> Option<Held> {
        let is_it = |held: &&Held| {
            let distance = time + entry.delta - held.time;
            entry.wraps_at.map_or(distance, |modulus| distance % modulus) == 0
        };
        self.held.iter().find(is_it).copied()
    }

    fn ref_lists(&self, header: &SliceHeader, time: i64) -> RefLists {
        let named = |entry: RpsEntry| {
            reference(
                self.find(&entry, time).map_or(time + entry.delta, |held| held.time),
                entry.long_term,
            )
        };
        let lists = RefLists {
            lists: [0, 1].map(|list| header.list(list).map(named).collect()),
            collocated: None,
        };
        let (list, index) = header.coding.collocated;
        let collocated = lists.lists[list].get(index as usize).filter(|_| header.temporal_mvp);
        RefLists { collocated: collocated.map(|other| other.time), ..lists }
    }
}

fn reference(time: i64, long_term: bool) -> Reference {
    Reference { time, pocs: [time as i32; 2], bottom: None, long_term }
}

/// The same lists, and next to no filtering: at a QP of 0 deblocking leaves the neighbours all but alone.
fn for_new_slices(mut header: SliceHeader) -> SliceHeader {
    if header.data_at.is_none() {
        (header.lists, header.coding) = (0, Coding { merge_candidates: 5, ..Coding::default() });
    }
    header.coding = Coding {
        sao: [false; 2],
        mvd_l1_zero: false,
        qp: 0,
        chroma_qp_offsets: [0; 2],
        cu_chroma_offsets: false,
        deblocking: header.pps.overrides_deblocking.then_some(None),
        ..header.coding
    };
    header
}
