//! The motion of a B slice's direct blocks (8.4.1.2).

use super::{
    edge::Area,
    prediction::{Predictor, predict},
};
use crate::bitstream::motion::{Motion, Mv, Reference, dist_scale_factor, subtract};

/// The inter block that lies in the same place in `RefPicList1[0]`.
struct Collocated {
    mv: Mv,
    ref_idx: i8,
    reference: Reference,
    is_field: bool,
}

impl Predictor<'_> {
    /// What spatial direct prediction gives the whole macroblock (8.4.1.2.2), if the slice uses that.
    pub(super) fn spatial_direct(&self) -> Option<Motion> {
        let neighbours = self.direct_spatial.then(|| self.neighbours(Area::WHOLE))?;
        let mut motion = Motion::INTRA;
        for list in 0..2 {
            let used = neighbours.iter().flatten().filter(|other| other.uses(list));
            if let Some(ref_idx) = used.map(|other| other.ref_idx[list]).min() {
                motion.set(list, ref_idx, predict(&neighbours, Area::WHOLE, list, ref_idx));
            }
        }
        Some(if motion.is_inter() { motion } else { Motion { ref_idx: [0; 2], ..motion } })
    }

    /// Fills in an 8x8 block.
    pub(super) fn direct(&mut self, quarter @ Area { x, y, .. }: Area, spatial: Option<Motion>) {
        if self.direct_8x8_inference {
            return self.fill(quarter, self.direct_block([x / 2 * 3, y / 2 * 3], spatial));
        }
        for [x, y] in [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]] {
            self.fill(Area::new(x, y, 1, 1), self.direct_block([x, y], spatial));
        }
    }

    fn direct_block(&self, place: [u8; 2], spatial: Option<Motion>) -> Motion {
        let collocated = self.collocated(place.map(usize::from));
        let Some(mut motion) = spatial else { return self.temporal_direct(collocated) };
        let is_still =
            |col: Collocated| col.ref_idx == 0 && col.mv.iter().all(|part| (-1..=1).contains(part));
        if collocated.is_some_and(is_still) && !self.lists.get(1, 0).long_term {
            (0..2)
                .filter(|&list| motion.ref_idx[list] == 0)
                .for_each(|list| motion.mv[list] = [0; 2]);
        }
        motion
    }

    /// The picture or, in a field pair, the field that the macroblock is of.
    fn own(&self) -> Reference {
        if self.field_pair { self.field.own.field(self.place[1] % 2 == 1) } else { self.field.own }
    }

    /// 8.4.1.2.1, with two field pictures taken as a frame of field pairs.
    fn collocated(&self, [x, y]: [usize; 2]) -> Option<Collocated> {
        let (own, first, [column, row]) = (self.own(), self.lists.get(1, 0), self.place);
        let pair = if self.field.own.bottom.is_some() { row } else { row / 2 };
        let distances = first.pocs.map(|poc| poc.abs_diff(own.poc()));
        let bottom = first.bottom.or(own.bottom).unwrap_or(distances[0] >= distances[1]);
        let picture = self.collocated[usize::from(bottom)]?;
        let in_field_pair = picture.is_field_mb([column, 2 * pair]);
        let is_field = in_field_pair || picture.own.bottom.is_some();
        let field_row = if in_field_pair { 2 * pair + usize::from(bottom) } else { pair };
        let y = match (own.bottom.is_some(), is_field) {
            (false, false) => 4 * row + y,
            (true, false) => 8 * pair + 2 * y,
            (false, true) => 4 * field_row + 2 * (row % 2) + y / 2,
            (true, true) => 4 * field_row + y,
        };
        let (motion, lists) = picture.get([4 * column + x, y])?;
        let list = (0..2).find(|&list| motion.uses(list))?;
        let ref_idx = motion.ref_idx[list];
        let reference = match in_field_pair {
            true => lists
                .get(list, ref_idx / 2)
                .field(own.bottom.unwrap_or(bottom) ^ (ref_idx % 2 == 1)),
            false => lists.get(list, ref_idx),
        };
        Some(Collocated { mv: motion.mv[list], ref_idx, reference, is_field })
    }

    /// 8.4.1.2.3.
    fn temporal_direct(&self, collocated: Option<Collocated>) -> Motion {
        let Some(Collocated { mut mv, reference, is_field, .. }) = collocated else {
            return Motion { ref_idx: [0; 2], ..Motion::INTRA };
        };
        let own = self.own();
        mv[1] = match (own.bottom.is_some(), is_field) {
            (true, false) => mv[1] / 2,
            (false, true) => mv[1].wrapping_mul(2),
            _ => mv[1],
        };
        let parity = own.bottom.map(|bottom| reference.bottom.unwrap_or(bottom));
        let is_it = |other: &Reference| {
            other.time == reference.time && (self.field_pair || other.bottom == parity)
        };
        let mut ref_idx = self.lists.lists[0].iter().position(is_it).unwrap_or(0) as i8;
        let (mut earlier, mut later) = (self.lists.get(0, ref_idx), self.lists.get(1, 0));
        if self.field_pair {
            (earlier.bottom, later.bottom) = (parity, own.bottom);
            ref_idx = 2 * ref_idx + i8::from(parity != own.bottom);
        }
        let [tb, td] = [own, later].map(|other| other.poc().wrapping_sub(earlier.poc()));
        let factor = match earlier.long_term || td == 0 {
            true => 256,
            false => dist_scale_factor(tb, td).clamp(-1024, 1023),
        };
        let scaled = mv.map(|part| ((factor * i32::from(part) + 128) >> 8) as i16);
        Motion { mv: [scaled, subtract(scaled, mv)], ref_idx: [ref_idx, 0] }
    }
}
