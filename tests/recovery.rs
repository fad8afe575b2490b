//! The whole loop around a mock decoder: outages, restarts, late packets and late joins.

#[path = "senders/backend.rs"]
mod backend;
mod senders;

use std::time::Duration;

use backend::{Flat, Mock};
use framemend::{
    Grid,
    recovery::{Framing, Input, Options, Output, Picture, Recovery},
    spare::{PictureId, SpareArea, SpareSet, Syntax},
    stream::{Codec, Stream},
    timeline::Playout,
    transport::{Payload, Rtp},
};
use senders::*;

const MS: i64 = 1_000_000;

/// What came out, each with the millisecond at which it did.
#[derive(Default)]
struct Log {
    pictures: Vec<(u64, Picture<Flat>)>,
    /// How often each had been written to by then.
    writes: Vec<u32>,
    requests: Vec<u64>,
    decoded: usize,
}

impl Log {
    fn collect(&mut self, recovery: &mut Recovery<Mock>, now: u64) {
        loop {
            match recovery.poll().unwrap() {
                Output::Picture(picture) => {
                    self.writes.push(picture.buffer.writes.get());
                    self.pictures.push((now, picture));
                }
                Output::KeyframeRequest => self.requests.push(now),
                Output::Warning(_) => {}
                _ => return self.decoded = recovery.backend().packets,
            }
        }
    }

    fn missing(&self) -> usize {
        self.pictures.iter().filter(|(_, picture)| picture.missing).count()
    }
}

/// `count` pictures of H.264 with a keyframe every `gop`, as a sender's packets for each.
fn call(count: usize, gop: usize, sender: RtpSender) -> Vec<Packets> {
    let name = |index: usize| {
        let own = index % gop;
        format!("{}{}:{} ", if own == 0 { "I" } else { "P" }, own % 16, 2 * own % 256)
    };
    let mut sent =
        access_units(&h264::encode(66, false, &(0..count).map(name).collect::<String>()));
    let sets: Vec<_> = units(&sent[0].bytes)[..2].iter().flat_map(|unit| framed(unit)).collect();
    sent.iter_mut().step_by(gop).skip(1).for_each(|key| _ = key.bytes.splice(..0, sets.clone()));
    rtp(sender, &sent)
}

/// Each picture's packets with the millisecond of their arrival, from `start` on.
fn paced(start: u64, pictures: Vec<Packets>) -> Vec<(u64, Packets)> {
    (start..).step_by(40).zip(pictures).collect()
}

fn receive(edit: impl FnOnce(&mut Options), arrivals: &[(u64, Packets)]) -> Log {
    let (mut options, mut log) = (Options::default(), Log::default());
    edit(&mut options);
    let framing = Framing::Transport(Box::new(Rtp::new(Payload::H264, None)));
    let mut recovery = Recovery::new(Mock::default(), Stream::new(), framing, options).unwrap();
    let end = (arrivals.last().unwrap().0 + 1000, Vec::new());
    for (at, packets) in arrivals.iter().chain([&end]) {
        let now = Duration::from_millis(*at);
        if let Some(deadline) = recovery.deadline().filter(|&deadline| deadline <= now) {
            recovery.handle(Input::Tick, deadline).unwrap();
            log.collect(&mut recovery, deadline.as_millis() as u64);
        }
        for packet in packets {
            let inputs =
                [Input::Arrival(Some(*at as i64 * MS)), Input::Data(packet, None), Input::Tick];
            inputs.into_iter().for_each(|input| recovery.handle(input, now).unwrap());
            log.collect(&mut recovery, *at);
        }
    }
    recovery.handle(Input::End, Duration::MAX).unwrap();
    log.collect(&mut recovery, u64::MAX);
    log
}

fn sender() -> RtpSender {
    RtpSender::new(Codec::H264)
}

#[test]
fn an_outage_is_filled_for_a_file_and_skipped_for_a_viewer() {
    // Pictures lost; live; pictures shown in their place; stand-ins decoded.
    for (lost, live, shown, decoded) in [
        (20..25, true, 5, 5),
        (20..120, false, 100, 100),
        (20..120, true, 0, 6),
        (20..200, true, 0, 0),
        (20..580, true, 0, 0),
    ] {
        let mut arrivals = paced(0, call(620, 200, sender()));
        arrivals.drain(lost.clone());
        let log = receive(|options| options.live = live, &arrivals);
        assert_eq!((log.missing(), log.decoded - arrivals.len()), (shown, decoded), "{lost:?}");
        assert_eq!(log.pictures.len(), arrivals.len() + shown);
        // Only the wait for late packets delays the first picture after it.
        let (at, first) = &log.pictures[lost.start + shown];
        assert_eq!(
            (first.stamp.arrival, *at),
            (Some(40 * lost.end as i64 * MS), 40 * lost.end as u64 + 100)
        );
    }
}

#[test]
fn a_late_packet_is_waited_for_until_patience_ends() {
    // How late picture 10 is; the patience; whether it is lost; when picture 11 comes out.
    for (late, patience, lost, at) in
        [(70, 100, 0, 470), (150, 100, 1, 540), (150, 200, 0, 550), (50, 0, 1, 440)]
    {
        let mut arrivals = paced(0, call(20, 50, sender()));
        arrivals[10].0 += late;
        arrivals.sort_by_key(|arrival| arrival.0);
        let log = receive(|options| options.patience = Duration::from_millis(patience), &arrivals);
        assert_eq!((log.pictures.len(), log.missing(), log.pictures[11].0), (20, lost, at));
    }
}

#[test]
fn a_wait_ends_even_if_no_packet_follows() {
    let mut arrivals = paced(0, call(12, 50, sender()));
    arrivals.remove(10);
    assert_eq!(receive(|_| {}, &arrivals).pictures[11].0, 440 + 100);
}

#[test]
fn pictures_after_a_restart_have_the_times_of_their_arrival() {
    let again = RtpSender { ssrc: 8, number: 77, epoch: 123_456_789, ..sender() };
    let arrivals = [paced(1000, call(20, 50, sender())), paced(3300, call(20, 50, again))].concat();
    let (log, mut playout) =
        (receive(|options| options.live = true, &arrivals), Playout::exact([1, 90_000]));
    let times = log.pictures.iter().map(|(_, picture)| playout.place(&picture.stamp, 40 * MS) / MS);
    assert!(times.eq(arrivals.iter().map(|arrival| arrival.0 as i64)));
}

#[test]
fn a_late_join_shows_nothing_wrong_and_asks_for_a_keyframe() {
    let arrivals = paced(0, call(60, 40, sender()).split_off(10));
    let log = receive(|_| {}, &arrivals);
    assert!(log.pictures.len() == 20 && log.pictures[0].1.intra);
    assert_eq!(log.requests, [200, 720]);
    assert_eq!(receive(|options| options.wait_for_keyframe = false, &arrivals).pictures.len(), 50);
    assert_eq!(receive(|_| {}, &paced(0, call(60, 40, sender()))).requests, []);
}

#[test]
fn spares_that_name_an_old_picture_do_not_change_it() {
    let stream = h264::encode(66, false, "I0:0 P1:2 P2:4 I0:0 P1:2 P2:4 I0:0 P1:2 P2:4");
    let (mut sent, grid) = (access_units(&stream), Grid::covering(96, 64).unwrap());
    let spare =
        SpareArea { picture: PictureId::frame(1), usable: vec![true; grid.blocks()].into() };
    let set = SpareSet { target: PictureId::frame(0), spares: vec![spare] };
    let message = set.to_sei(&Syntax::new(grid, 4)).unwrap();
    // The second keyframe is concealed, and the message follows the third, which has its number.
    sent[7].bytes.splice(..0, framed(&message));
    let bytes: Vec<_> = sent.into_iter().flat_map(|picture| picture.bytes).collect();
    assert_eq!(read_raw(std::slice::from_ref(&bytes))[6].spares, [set]);
    let (backend, mut log) = (Mock { packets: 0, fails_at: Some(4) }, Log::default());
    let mut recovery =
        Recovery::new(backend, Stream::new(), Framing::AnnexB, Options::default()).unwrap();
    [Input::Data(&bytes, None), Input::End]
        .into_iter()
        .for_each(|input| recovery.handle(input, Duration::ZERO).unwrap());
    log.collect(&mut recovery, 0);
    assert_eq!(log.pictures[3].1.report.lost_blocks, grid.blocks());
    assert!(log.pictures.iter().map(|(_, picture)| picture.buffer.writes.get()).eq(log.writes));
}
