//! Reference picture lists (8.2.4).

use std::cmp::Reverse;

use arrayvec::ArrayVec;

use super::{
    dpb::{Dpb, Mark, Named},
    slice::{Kind, Modification, SliceHeader},
};
use crate::bitstream::motion::{RefLists, Reference};

/// It has room for all fields, and for one more while it is modified. `None` is no picture.
pub(crate) type List = ArrayVec<Option<Named>, 35>;

impl Dpb {
    /// The lists of a slice of the picture `own`.
    pub(crate) fn ref_lists(&self, header: &SliceHeader, own: Reference) -> RefLists {
        let reference = |entry: &Option<Named>| entry.map_or(Reference::ABSENT, |it| it.reference);
        let lists: [ArrayVec<_, 32>; 2] =
            self.lists(header, own).map(|list| list.iter().map(reference).collect());
        RefLists { collocated: lists[1].first().map(|first| first.time), lists }
    }

    pub(crate) fn lists(&self, header: &SliceHeader, own: Reference) -> [List; 2] {
        let mut lists = self.initial_lists(header, own);
        for (index, list) in lists.iter_mut().enumerate() {
            let len = header.list_lens[index] as usize;
            list.truncate(len);
            list.extend((list.len()..len).map(|_| None));
            self.modify(list, &header.modifications[index], header);
        }
        lists
    }

    /// 8.2.4.2, with every picture that is there.
    pub(crate) fn initial_lists(&self, header: &SliceHeader, own: Reference) -> [List; 2] {
        let mut lists = [List::new(), List::new()];
        for (index, list) in lists.iter_mut().enumerate().take(header.lists()) {
            for mark in [Mark::ShortTerm, Mark::LongTerm] {
                let mut order: ArrayVec<_, 17> = (0..self.frames.len()).collect();
                let number = |&frame: &usize| self.frames[frame].number(mark, header);
                match (mark, header.kind()) {
                    (Mark::LongTerm, _) => order.sort_unstable_by_key(number),
                    (_, Kind::B) => {
                        order.retain(|frame| self.frames[*frame].reference != Reference::ABSENT);
                        order.sort_unstable_by_key(|&frame| {
                            let poc =
                                Reference { bottom: None, ..self.frames[frame].reference }.poc();
                            ((poc > own.poc()) != (index == 1), poc.abs_diff(own.poc()))
                        });
                    }
                    _ => order.sort_unstable_by_key(|frame| Reverse(number(frame))),
                }
                let with = |bottom| {
                    order.iter().filter_map(move |&frame| self.name(frame, bottom, mark, header))
                };
                let Some(bottom) = own.bottom else {
                    list.extend(with(None).map(Some));
                    continue;
                };
                // 8.2.4.2.5: parities take turns, from its own.
                let (mut same, mut other) = (with(Some(bottom)), with(Some(!bottom)));
                while let pair @ ([Some(_), _] | [_, Some(_)]) = [same.next(), other.next()] {
                    list.extend(pair.into_iter().filter(Option::is_some));
                }
            }
        }
        if lists[1].len() > 1 && lists[0] == lists[1] {
            lists[1].swap(0, 1);
        }
        lists
    }

    /// 8.2.4.3.
    fn modify(&self, list: &mut List, operations: &[Modification], header: &SliceHeader) {
        let (len, mut predicted) = (list.len(), header.pic_num());
        for (index, &(idc, value)) in operations.iter().enumerate().take(len) {
            let named = if idc == 2 {
                self.find(Mark::LongTerm, value as i32, header)
            } else {
                let step = if idc == 0 { -1 - value as i32 } else { 1 + value as i32 };
                predicted = (predicted + step).rem_euclid(max_pic_num(header));
                let wrap = if predicted > header.pic_num() { max_pic_num(header) } else { 0 };
                self.find(Mark::ShortTerm, predicted - wrap, header)
            };
            let later = list[index..].iter().position(|other| named.is_some() && *other == named);
            list.remove(later.map_or(len - 1, |later| index + later));
            list.insert(index, named);
        }
    }
}

fn max_pic_num(header: &SliceHeader) -> i32 {
    header.max_frame_num() << u32::from(header.bottom_field.is_some())
}

/// The modifications that make any list this one.
pub(crate) fn spell_out(
    list: impl Iterator<Item = Named>,
    header: &SliceHeader,
) -> ArrayVec<Modification, 32> {
    let mut predicted = header.pic_num();
    let operation = |Named { reference, number, .. }| match reference.long_term {
        true => (2, number as u32),
        false => match std::mem::replace(&mut predicted, number) - number {
            ahead @ ..0 => (1, (-1 - ahead) as u32),
            back => (0, (back - 1).rem_euclid(max_pic_num(header)) as u32),
        },
    };
    list.map(operation).collect()
}
