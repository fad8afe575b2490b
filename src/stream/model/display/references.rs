//! Places lost references whose POCs only the pictures around them can tell.

use super::{Display, LOOKAHEAD};
use crate::stream::model::numbering::LONGEST_GAP;

impl Display {
    /// Finds holes for the missing references in front, whose POCs were lost with them. Those for
    /// which there is none were never sent. `None` to wait for more.
    pub(super) fn place_references(&mut self, at_end: bool) -> Option<()> {
        let len = self.queue.iter().take_while(|entry| entry.poc.is_none()).count();
        let after = || self.queue.iter().skip(len).take_while(|entry| entry.rebases.is_none());
        let rebase = self.queue.iter().find_map(|entry| entry.rebases);
        let in_order = self.gop.declared_depth == Some(0);
        // The holes under an anchor are known when the next anchor comes.
        let enough = in_order
            || (after().filter(|entry| entry.is_anchor()).count() > 1 && !self.gop.is_shuffled)
            || after().count() >= LOOKAHEAD;
        if !(enough || at_end || rebase.is_some()) {
            return None;
        }
        let (first, anchored) = after()
            .next()
            .map_or((0, true), |entry| (self.base + entry.poc.unwrap_or(0), entry.is_anchor()));
        let is_reference = after().next().is_some_and(|entry| !entry.is_disposable());
        let group = after().take_while(|entry| entry.arrival().is_some() && !entry.is_anchor());
        let group_end = group.filter_map(|entry| Some(self.base + entry.poc?)).max();
        let next_anchor =
            after().find(|entry| entry.is_anchor()).and_then(|entry| Some(self.base + entry.poc?));
        let times = after().filter_map(|entry| Some(self.base + entry.poc?));
        let earliest = times.filter(|&time| time > self.latest()).min();
        self.learn_step();
        let (known, step, latest) = (self.known(), self.step, self.latest());
        let holes = |from: i64, to: i64| -> Vec<i64> {
            let times = (from + step..to).step_by(step as usize).take(2 * LONGEST_GAP as usize);
            times.filter(|time| !known.contains(time)).collect()
        };
        let early = holes(self.judged.or(self.times.first().copied()).unwrap_or(latest), latest);
        let pyramid = self.gop.pyramid || self.depth() > 1;
        let owed = pyramid && self.last_was_anchor && !early.is_empty();
        let choose = |len, late: &[i64]| choose_holes(len, &early, late, pyramid, owed);
        // A group's B pictures are shown after the anchors before theirs, and before their own.
        let before_group = holes(latest, earliest.unwrap_or(first));
        let times = match group_end.filter(|_| !anchored) {
            _ if self.gop.is_shuffled => {
                let last = known.last().map_or(latest, |last| last + step * len as i64);
                let mut all = [&early[..], &holes(latest, last + step)].concat();
                all.sort_by_key(|time| time.abs_diff(latest.max(first)));
                all.into_iter().take(len).collect()
            }
            _ if first < latest => choose(len, &[]),
            Some(end) => {
                let (within, beyond) =
                    (holes(latest, end), holes(end, next_anchor.unwrap_or(end + 18 * step)));
                let beyond = |count: usize| &beyond[..count.min(beyond.len())];
                match pyramid && !is_reference {
                    // The group's B reference may be lost too.
                    true => {
                        let count = len.saturating_sub(usize::from(owed) + within.len()).max(1);
                        choose(len, &[&within, beyond(count)].concat())
                    }
                    false => [&choose(len - beyond(1).len(), &before_group), beyond(1)].concat(),
                }
            }
            None => choose(len, &before_group),
        };
        if self.gop.declared_depth.is_none() {
            self.gop.depth = self.gop.depth.max(times.iter().filter(|&&time| time > first).count());
        }
        self.queue.drain(times.len()..len);
        self.queue
            .iter_mut()
            .zip(times)
            .for_each(|(entry, time)| entry.poc = Some(time - self.base));
        Some(())
    }
}

/// Which holes `len` references filled, in decoding order. `early` holes lie under the latest
/// picture, and `late` ones above it. Anchors end groups of even length. In a `pyramid`, a B picture
/// in the middle of each group follows its anchor, and one is `owed` if the last picture was an anchor.
fn choose_holes(len: usize, early: &[i64], late: &[i64], pyramid: bool, owed: bool) -> Vec<i64> {
    let mut times = Vec::new();
    if late.is_empty() || (owed && len > 1) {
        let (low, high) = early.split_at(early.len() / 2);
        times.extend(high.iter().chain(low.iter().rev()).take(if late.is_empty() {
            len
        } else {
            1
        }));
    }
    let left = (len - times.len()).min(late.len());
    let anchors = if pyramid { left.div_ceil(2) } else { left };
    for group in 0..anchors {
        let holes = &late[group * late.len() / anchors..(group + 1) * late.len() / anchors];
        times.extend(holes.last());
        if holes.len() > 1 && times.len() + (anchors - group - 1) < len {
            times.push(holes[(holes.len() - 1) / 2]);
        }
    }
    // Whatever is left over takes any hole. An early one must be filled before more is shown.
    for &time in late.iter().chain(early) {
        if times.len() < len && !times.contains(&time) {
            times.insert(if early.contains(&time) { 0 } else { times.len() }, time);
        }
    }
    // Only the one that is owed may overtake other early ones, or the stream would reorder more.
    let top = early.get(early.len() / 2).filter(|_| owed);
    let count = times.iter().filter(|time| early.contains(time)).count();
    times[..count].sort_unstable_by_key(|time| (Some(time) != top, *time));
    times
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn early_holes_are_filled_in_display_order_but_for_a_pyramids_top() {
        assert_eq!(choose_holes(2, &[18, 22], &[], true, false), [18, 22]);
        assert_eq!(choose_holes(3, &[18, 22], &[26], true, false), [18, 22, 26]);
        assert_eq!(choose_holes(3, &[18, 20, 22], &[], true, true), [20, 18, 22]);
    }
}
