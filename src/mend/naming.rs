//! Has an H.264 slice header name only pictures that a DPB holds.

use crate::bitstream::{
    h264::{
        dpb::{Dpb, Named},
        lists::spell_out,
        marking::{MOST_MMCOS, Mmco},
        slice::{Kind, SliceHeader},
    },
    motion::Reference,
};

/// Whether a list's modification is of a picture that is not there.
pub(super) fn names_nothing(dpb: &Dpb, header: &SliceHeader, own: Reference) -> bool {
    let mut lists = dpb.lists(header, own).into_iter().zip(&header.modifications);
    lists.any(|(list, modified)| list.iter().take(modified.len()).any(Option::is_none))
}

/// Whether a list may have pictures from before the stream was joined. A gap's frames are the sender's own.
pub(super) fn reaches_back(dpb: &Dpb, header: &SliceHeader, own: Reference) -> bool {
    dpb.has_unsent() || dpb.lists(header, own).iter().any(|list| list.contains(&None))
}

/// Where a list has no picture, it gets one that it does not name yet, or else the one before it
/// in the list. In OpenH264 each repeat pushes a picture off the list's end, for good.
pub(super) fn name_what_is_there(dpb: &Dpb, header: &mut SliceHeader, own: Reference) {
    let there = |entry: &Option<Named>| entry.filter(|named| !named.reference.is_absent());
    // Decoders that keep no room for unsent frames begin a B slice's lists otherwise.
    let is_disputed = header.kind() == Kind::B && dpb.has_unsent();
    for (index, list) in dpb.lists(header, own).iter().enumerate() {
        if list.iter().all(|entry| there(entry).is_some()) && !is_disputed {
            continue;
        }
        let all = &dpb.initial_lists(header, own)[index];
        if let Some(mut last) = all.iter().find_map(there) {
            let mut unnamed = all.iter().filter(|entry| !list.contains(entry)).filter_map(there);
            let named = list.iter().map(|entry| {
                last = there(entry).or_else(|| unnamed.next()).unwrap_or(last);
                last
            });
            header.modifications[index] = spell_out(named, header);
        }
    }
}

/// Gives it the operations that [`Dpb::finish`] has `done`, unless it leaves all to the sliding window.
pub(super) fn mark_as(done: Option<&[Mmco]>, header: &mut SliceHeader) {
    let operations = &mut header.marking.operations;
    if operations.is_some() {
        *operations = done.map(|done| done.iter().copied().take(MOST_MMCOS).collect());
    }
}
