//! Times of pictures and sound across jumps. Tables are in milliseconds, at 25 pictures a second.

use framemend::timeline::{Followers, Playout, Stamp, Timeline};

const MS: i64 = 1_000_000;
const BASE: [i32; 2] = [1, 1000];

/// `120` is a timestamp, `120'` one on a second clock, `120@500` one that arrived at 500, `-` none.
fn stamps(table: &str) -> Vec<Stamp> {
    let read = |word: &str| {
        let (sent, arrival) = word.split_once('@').unwrap_or((word, ""));
        let mut stamp = Stamp::default();
        (stamp.sent, stamp.clock) =
            (sent.trim_end_matches('\'').parse().ok(), Some(sent.ends_with('\'').into()));
        stamp.arrival = arrival.parse().ok().map(|arrival: i64| arrival * MS);
        stamp
    };
    table.split_whitespace().map(read).collect()
}

fn placed(stamps: &[Stamp]) -> Vec<i64> {
    let mut timeline = Timeline::new(BASE);
    let place = |(index, stamp)| {
        let next = stamps.get(index + 1).filter(|_| timeline.wants_next(stamp, 40 * MS));
        timeline.place(stamp, next, 40 * MS) / MS
    };
    stamps.iter().enumerate().map(place).collect()
}

#[test]
fn pictures_cross_outliers_and_breaks() {
    for (what, table, times) in [
        ("wild ahead", "0 40 900000 120", [0, 40, 80, 120]),
        ("a little wild", "0 40 600 120", [0, 40, 80, 120]),
        ("wild behind", "0 40 -5000 120", [0, 40, 80, 120]),
        ("no timestamps", "- - - -", [0, 40, 80, 120]),
        ("a pause", "0 40 9000 9040", [0, 40, 9000, 9040]),
        ("a splice", "500 540 0 40", [500, 540, 580, 620]),
        ("a leap of hours", "0 40 9000000 9000040", [0, 40, 80, 120]),
        ("a restart in a file", "0 40 9000' 9040'", [0, 40, 80, 120]),
        ("a live restart", "0@7 40@47 9000'@4047 9040'@4090", [0, 40, 4040, 4080]),
        ("a live splice", "500@0 540@40 0@2040 40@2080", [500, 540, 2540, 2580]),
        ("a live outage", "0@0 40@40 9000@9100 9040@9140", [0, 40, 9000, 9040]),
        ("live and wild", "0@0 40@40 900000@90 120@120", [0, 40, 90, 120]),
    ] {
        assert_eq!(placed(&stamps(table)), times, "{what}");
    }
    let given = [0, 40, 9_000_000, 9_000_040];
    assert_eq!(placed(&given.map(Stamp::given)), given);
}

#[test]
fn times_that_count_from_1970_keep_their_steps() {
    // In 2026, and in 2100.
    for start in [1_790_000_000_000, 4_100_000_000_000] {
        let times = [0, 40, 80, 120].map(|time| start + time);
        assert_eq!(placed(&times.map(Stamp::given)), times);
        assert_eq!(followed(&times.map(Stamp::given), &times, false), times);
    }
}

#[test]
fn a_pipeline_gets_the_times_of_arrival() {
    let (exact, smooth) = (Playout::exact(BASE), Playout::smooth(BASE));
    for (what, playout, table, times) in [
        ("a jitter buffer's", &exact, "0@1000 40@1041 80@1079 120@1500", [1000, 1041, 1079, 1500]),
        ("a lost picture", &exact, "0@1000 40 80 120@1121", [1000, 1040, 1080, 1121]),
        ("a restart", &exact, "0@1000 40@1040 7'@2600 47'@2640", [1000, 1040, 2600, 2640]),
        ("B pictures off a socket", &exact, "0@0 40@80 80@120 120@40", [0, 80, 120, 160]),
        ("one time for all", &exact, "0@5 40@5 80@5 120@5", [5, 45, 85, 125]),
        ("a new segment", &exact, "0@5000 40@5040 80@0 120@40", [5000, 5040, 0, 40]),
        ("a multiplex in bursts", &smooth, "0@100 40@101 80@170 120@171", [100, 140, 180, 220]),
        ("a multiplex held up", &smooth, "0@100 40@140 80@700 120@701", [100, 140, 700, 740]),
        ("a file", &smooth, "900 940 980 1020", [0, 40, 80, 120]),
    ] {
        let mut playout = playout.clone();
        let found: Vec<_> =
            stamps(table).iter().map(|stamp| playout.place(stamp, 40 * MS) / MS).collect();
        assert_eq!(found, times, "{what}");
    }
}

/// The times of 40 ms packets of sound, which come before the pictures or after them. -1 is dropped.
fn followed(pictures: &[Stamp], sound: &[i64], sound_first: bool) -> Vec<i64> {
    let (mut followers, mut times) = (Followers::new(Some(100_000_000 * MS)), Vec::new());
    let mut collect = |followers: &mut Followers<i64>, at_end| {
        let placed = std::iter::from_fn(|| followers.pop(at_end));
        times.extend(placed.map(|(sent, shift)| shift.map_or(-1, |shift| sent + shift / MS)));
    };
    for is_sound in [sound_first, !sound_first] {
        for &sent in sound.iter().filter(|_| is_sound) {
            followers.push(1, sent * MS, Some(40 * MS), sent);
            collect(&mut followers, false);
        }
        for (stamp, time) in pictures.iter().zip(placed(pictures)).filter(|_| !is_sound) {
            followers.lead(stamp.sent.unwrap() * MS, time * MS);
            collect(&mut followers, false);
        }
    }
    collect(&mut followers, true);
    times
}

#[test]
fn sound_crosses_each_break_as_the_pictures_did() {
    let even = [0, 40, 80, 120];
    for (what, pictures, sound, times) in [
        ("wild sound", "0 40 80 120", [0, 40, 900_000, 120], even),
        ("a wild run of sound", "0 40 80 120", [0, 2040, 2080, 120], even),
        ("sound long before", "0 40 80 120", [-50_000, 0, 40, 80], [-1, 0, 40, 80]),
        ("a wild picture", "0 40 900000 120", even, even),
        ("a jump of the sound alone", "0 40 80 120", [0, 40, 900_000, 900_040], even),
        ("sound that has wrapped", "0 40 80 120", even.map(|sent| sent + 100_000_000), even),
        ("lost sound", "0 40 80 120", [0, 40, 120, 160], [0, 40, 120, 160]),
        ("a pause", "0 40 9000 9040", [10, 50, 9010, 9050], [10, 50, 9010, 9050]),
        ("a splice", "900 940 0 40", [910, 950, 20, 60], [910, 950, 1000, 1040]),
        ("a splice that overlaps", "900 940 0 40", [930, 970, -20, 20], [930, 970, -1, 1000]),
        (
            "a live restart",
            "900@0 940@40 0@4040 40@4080",
            [900, 940, 0, 40],
            [900, 940, 4940, 4980],
        ),
    ] {
        for sound_first in [false, true] {
            assert_eq!(followed(&stamps(pictures), &sound, sound_first), times, "{what}");
        }
    }
}

#[test]
fn sound_that_begins_after_a_restart_is_kept() {
    let pictures = stamps("90000@0 90040@40 0@4040 40@4080");
    assert_eq!(followed(&pictures, &[0, 40], false), [94_040, 94_080]);
}

#[test]
fn sound_does_not_pile_up_for_pictures_that_have_stopped() {
    let mut followers = Followers::new(None);
    followers.lead(0, 0);
    let sent = (0..5000).map(|index| (60_000 + 40 * index) * MS);
    let passed = sent.map(|sent| {
        followers.push(1, sent, Some(40 * MS), ());
        std::iter::from_fn(|| followers.pop(false)).filter(|(_, shift)| *shift == Some(0)).count()
    });
    assert_eq!(passed.sum::<usize>(), 5000);
}
