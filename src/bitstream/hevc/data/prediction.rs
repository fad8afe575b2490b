//! Motion vectors from merge candidates, and from predictors and differences (8.5.3.2).

use std::sync::Arc;

use arrayvec::ArrayVec;

use crate::bitstream::{
    hevc::slice::SliceHeader,
    motion::{
        Motion, MotionField, Mv, PredictionUnit, RefLists, Reference, Sent, add, dist_scale_factor,
    },
};

/// In luma samples of the picture.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Rectangle {
    pub(super) x: usize,
    pub(super) y: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl Rectangle {
    pub(super) fn square([x, y]: [usize; 2], log2: u32) -> Self {
        Self { x, y, width: 1 << log2, height: 1 << log2 }
    }

    pub(super) fn with(self, sent: Sent) -> PredictionUnit {
        let Self { x, y, width, height } = self;
        PredictionUnit { place: [x as u16, y as u16], size: [width as u8, height as u8], sent }
    }

    /// The samples that decide A0, A1, B0, B1 and B2.
    fn neighbours(self) -> [[usize; 2]; 5] {
        let (left, top) = (self.x.wrapping_sub(1), self.y.wrapping_sub(1));
        let (right, bottom) = (self.x + self.width, self.y + self.height);
        [[left, bottom], [left, bottom - 1], [right, top], [right - 1, top], [left, top]]
    }
}

/// Derives the motion of one slice segment.
pub(crate) struct Predictor<'a> {
    header: &'a SliceHeader,
    field: &'a mut MotionField,
    lists: &'a Arc<RefLists>,
    collocated: Option<&'a MotionField>,
    /// No reference is shown after the picture.
    low_delay: bool,
}

impl<'a> Predictor<'a> {
    pub(crate) fn new(
        header: &'a SliceHeader,
        field: &'a mut MotionField,
        lists: &'a Arc<RefLists>,
        collocated: &'a [Arc<MotionField>],
    ) -> Self {
        let collocated = collocated.iter().find(|other| Some(other.own.time) == lists.collocated);
        let low_delay = lists.lists.iter().flatten().all(|other| other.time <= field.own.time);
        Self { header, field, lists, collocated: collocated.map(|other| &**other), low_delay }
    }

    /// Derives the motion of a region's units.
    pub(crate) fn derive(mut self, units: &[PredictionUnit]) {
        self.begin_region();
        for &PredictionUnit { place, size, sent } in units {
            let ([x, y], [width, height]) = (place.map(usize::from), size.map(usize::from));
            let area = Rectangle { x, y, width, height };
            let motion = match sent {
                Sent::Intra => Motion::INTRA,
                Sent::Merged { merge_idx, side } => {
                    let log2 = side.ilog2();
                    let unit = Rectangle::square([x >> log2 << log2, y >> log2 << log2], log2);
                    self.merge(unit, area, merge_idx.into())
                }
                Sent::Coded { mut mvd, mvp_flags } => {
                    for (list, ref_idx) in (0..).zip(mvd.ref_idx).filter(|&(_, own)| own >= 0) {
                        let mvp = self.predictor(area, list, ref_idx, mvp_flags[list].into());
                        mvd.mv[list] = add(mvp, mvd.mv[list]);
                    }
                    mvd
                }
            };
            self.fill(area, motion);
        }
    }

    /// At the start of a slice or of a tile.
    pub(super) fn begin_region(&mut self) {
        self.field.begin_region(self.lists);
    }

    pub(super) fn fill(&mut self, area: Rectangle, motion: Motion) {
        self.field.fill([area.x / 4, area.y / 4], [area.width / 4, area.height / 4], motion);
    }

    #[inline(always)]
    fn inter_at(&self, [x, y]: [usize; 2]) -> Option<Motion> {
        self.field.available([x / 4, y / 4]).filter(Motion::is_inter)
    }

    /// Up to `most` spatial merge candidates of a prediction block in the coding unit `unit` (8.5.3.2.3).
    #[inline]
    pub(super) fn spatial_candidates(
        &self,
        unit: Rectangle,
        area: Rectangle,
        most: usize,
    ) -> ArrayVec<Motion, 8> {
        let (level, [a0, a1, b0, b1, b2]) =
            (self.header.pps.log2_parallel_merge, area.neighbours());
        let at = |place @ [x, y]: [usize; 2]| {
            self.inter_at(place).filter(|_| (x ^ area.x | y ^ area.y) >> level != 0)
        };
        // The second of two would only repeat the undivided unit.
        let a1 = at(a1).filter(|_| area.x == unit.x || area.height < unit.height);
        let mut candidates = ArrayVec::from_iter(a1);
        if candidates.len() >= most {
            return candidates;
        }
        let b1 = at(b1).filter(|_| area.y == unit.y || area.width < unit.width);
        candidates.extend(b1.filter(|_| b1 != a1));
        for (place, rivals) in [(b0, [b1, None]), (a0, [a1, None]), (b2, [a1, b1])] {
            if candidates.len() < most.min(4) {
                candidates.extend(at(place).filter(|&own| !rivals.contains(&Some(own))));
            }
        }
        candidates
    }

    /// 8.5.3.2.2.
    fn merge(&self, unit: Rectangle, own: Rectangle, index: usize) -> Motion {
        let shares_list = self.header.pps.log2_parallel_merge > 2 && unit.width == 8;
        let area = if shares_list { unit } else { own };
        let mut candidates = self.spatial_candidates(unit, area, index + 1);
        let mut motion = candidates.get(index).copied().unwrap_or_else(|| {
            let mut temporal = Motion::INTRA;
            for list in 0..self.header.lists {
                self.temporal(area, list, 0).into_iter().for_each(|mv| temporal.set(list, 0, mv));
            }
            candidates.extend(Some(temporal).filter(Motion::is_inter));
            self.made_up_candidate(candidates, index)
        });
        if own.width + own.height == 12 && motion.uses(0) {
            motion.set(1, -1, [0; 2]);
        }
        motion
    }

    /// One of `candidates`, or of the combined and then the zero ones after them (8.5.3.2.4, 8.5.3.2.5).
    fn made_up_candidate(&self, mut candidates: ArrayVec<Motion, 8>, index: usize) -> Motion {
        let (is_b, count) = (self.header.lists == 2, candidates.len());
        let pairs = (1..count)
            .flat_map(|later| (0..later).flat_map(move |other| [[other, later], [later, other]]));
        for pair in pairs.filter(|_| is_b) {
            let [first, second] = pair.map(|at| candidates[at]);
            let both = Motion {
                mv: [first.mv[0], second.mv[1]],
                ref_idx: [first.ref_idx[0], second.ref_idx[1]],
            };
            let source =
                |list: usize| (self.lists.get(list, both.ref_idx[list]).time, both.mv[list]);
            if candidates.len() <= index && both.uses(0) && both.uses(1) && source(0) != source(1) {
                candidates.push(both);
            }
        }
        candidates.get(index).copied().unwrap_or_else(|| {
            let lens = &self.header.coding.list_lens[..self.header.lists];
            let zero = (index - candidates.len()) as u32;
            let ref_idx = if lens.iter().all(|&len| zero < len) { zero as i8 } else { 0 };
            Motion { ref_idx: [ref_idx, if is_b { ref_idx } else { -1 }], ..Motion::INTRA }
        })
    }

    /// `mvLXA` and `mvLXB`, as far as they are there and differ (8.5.3.2.7).
    pub(super) fn spatial_predictors(
        &self,
        area: Rectangle,
        list: usize,
        ref_idx: i8,
    ) -> ArrayVec<Mv, 3> {
        let (target, own) = (self.lists.get(list, ref_idx), self.field.own);
        let neighbours = area.neighbours();
        let (left, above) = neighbours.split_at(2);
        let find = |side: &[[usize; 2]], scales: bool| {
            side.iter().find_map(|&place| {
                let other = self.inter_at(place)?;
                let from = |list: usize| {
                    let reference = self.lists.lists[list].get(other.ref_idx[list] as usize);
                    let reference =
                        other.uses(list).then(|| reference.unwrap_or(&Reference::ABSENT))?;
                    match scales {
                        true => scaled(other.mv[list], [own, *reference], [own, target]),
                        false => (reference.time == target.time).then_some(other.mv[list]),
                    }
                };
                from(list).or_else(|| from(1 - list))
            })
        };
        let [a, b] = match left.iter().any(|&place| self.inter_at(place).is_some()) {
            true => [find(left, false).or_else(|| find(left, true)), find(above, false)],
            false => [find(above, false), find(above, true)],
        };
        a.into_iter().chain(b.filter(|_| a != b)).collect()
    }

    /// `mvpLX` (8.5.3.2.6).
    fn predictor(&self, area: Rectangle, list: usize, ref_idx: i8, index: usize) -> Mv {
        let mut predictors = self.spatial_predictors(area, list, ref_idx);
        if predictors.len() <= index {
            predictors.extend(self.temporal(area, list, ref_idx));
        }
        predictors.get(index).copied().unwrap_or_default()
    }

    /// 8.5.3.2.8 and 8.5.3.2.9.
    fn temporal(&self, area: Rectangle, list: usize, ref_idx: i8) -> Option<Mv> {
        let collocated = self.collocated?;
        let at = |[x, y]: [usize; 2]| {
            let (motion, lists) = collocated.get([x / 16 * 4, y / 16 * 4])?;
            let preferred = if self.low_delay { list } else { 1 - self.header.coding.collocated.0 };
            let used = [preferred, 1 - preferred].into_iter().find(|&list| motion.uses(list))?;
            let reference = lists.get(used, motion.ref_idx[used]);
            scaled(
                motion.mv[used],
                [collocated.own, reference],
                [self.field.own, self.lists.get(list, ref_idx)],
            )
        };
        let (sps, corner @ [x, y]) =
            (&self.header.sps, [area.x + area.width, area.y + area.height]);
        let [width, height] = sps.geometry.size;
        let is_near = x < width && y < height && (y ^ area.y) >> sps.log2_ctb == 0;
        let centre = [area.x + area.width / 2, area.y + area.height / 2];
        is_near.then(|| at(corner)).flatten().or_else(|| at(centre))
    }
}

/// A vector between one picture and its reference, as it is between another pair. `None` if only one
/// of the references is long-term.
fn scaled(mv: Mv, from: [Reference; 2], to: [Reference; 2]) -> Option<Mv> {
    let [td, tb] = [from, to].map(|[own, other]| own.pocs[0].wrapping_sub(other.pocs[0]));
    if to[1].long_term || from[1].long_term || td == tb || td == 0 {
        return (to[1].long_term == from[1].long_term).then_some(mv);
    }
    let factor = dist_scale_factor(tb, td).clamp(-4096, 4095);
    Some(mv.map(|part| {
        let product = factor * i32::from(part);
        (product.signum() * ((product.abs() + 127) >> 8)).clamp(-32768, 32767) as i16
    }))
}
