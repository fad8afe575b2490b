//! Warnings of one input. A bad link repeats a few kinds for ever, so those are summed up.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// So many of a kind are shown as they come, and the rest summed up so often.
const SHOWN: u64 = 3;
const INTERVAL: Duration = Duration::from_secs(60);
/// Any more kinds count as one.
const MOST_KINDS: usize = 64;

#[derive(Default)]
struct Kind {
    count: u64,
    /// How many have not been shown, and the last of them.
    unsaid: u64,
    latest: String,
}

pub(crate) struct Warnings {
    /// By their text without its numbers.
    kinds: BTreeMap<String, Kind>,
    summed_up: Instant,
}

impl Warnings {
    pub(crate) fn new(now: Instant) -> Self {
        Self { kinds: BTreeMap::new(), summed_up: now }
    }

    /// Returns it if it is to be shown now.
    pub(crate) fn add(&mut self, warning: String) -> Option<String> {
        let mut key = warning.replace(|own: char| own.is_ascii_digit(), "");
        if self.kinds.len() >= MOST_KINDS && !self.kinds.contains_key(&key) {
            key.clear();
        }
        let kind = self.kinds.entry(key).or_default();
        kind.count += 1;
        if kind.count <= SHOWN {
            return Some(warning);
        }
        (kind.unsaid, kind.latest) = (kind.unsaid + 1, warning);
        None
    }

    /// A line for each kind that has come again, if it is time or `at_end`.
    pub(crate) fn sum_up(&mut self, now: Instant, at_end: bool) -> Vec<String> {
        if !at_end && now < self.summed_up + INTERVAL {
            return Vec::new();
        }
        self.summed_up = now;
        let line = |kind: &mut Kind| match std::mem::take(&mut kind.unsaid) {
            0 => None,
            1 => Some(kind.latest.clone()),
            count => Some(format!("{} (and {} more like it)", kind.latest, count - 1)),
        };
        self.kinds.values_mut().filter_map(line).collect()
    }
}

#[test]
fn a_gap_each_second_gives_a_line_each_minute_and_hides_no_other_kind() {
    let start = Instant::now();
    let (mut warnings, mut lines) = (Warnings::new(start), Vec::new());
    for second in 1..=150 {
        lines.extend(warnings.add(format!("packet {second} is lost")));
        lines.extend((second == 70).then(|| warnings.add("it has hung up".into())).flatten());
        lines.extend(warnings.sum_up(start + Duration::from_secs(second), second == 150));
    }
    let expected = [
        "packet 1 is lost",
        "packet 2 is lost",
        "packet 3 is lost",
        "packet 60 is lost (and 56 more like it)",
        "it has hung up",
        "packet 120 is lost (and 59 more like it)",
        "packet 150 is lost (and 29 more like it)",
    ];
    assert_eq!(lines, expected);
}
