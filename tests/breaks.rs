//! Gaps that are no loss, and the bound on pictures made for those that are.

mod senders;

use framemend::transport::CLOCK_RATE;
use senders::{oddities::*, *};

/// The pictures twice, with `gap` more ticks between.
fn apart(sent: &[Sent], gap: i64) -> Vec<Sent> {
    let mut sent = twice(sent);
    sent[24..].iter_mut().for_each(|picture| picture.timestamp += gap);
    sent
}

#[test]
fn recordings_that_were_joined_get_no_pictures_between() {
    for (codec, sent) in tiny() {
        for seconds in [-3000, -4, 2, 19, 150, 9000] {
            let (gap, start) =
                (seconds * CLOCK_RATE, TsSender { epoch: 1 << 30, ..TsSender::new(VIDEO_PID) });
            let sent = apart(&sent, gap);
            let packets = [
                ts(codec, start, &sent[..24]),
                ts(codec, TsSender { counter: 5, ..start }, &sent[24..]),
            ];
            let found = read_ts(None, &packets.concat());
            let jumps: Vec<_> = found.iter().filter_map(|picture| picture.jump).collect();
            assert!(found.len() == 48 && jumps.len() == 1, "{seconds} s: {jumps:?}");
            assert!(
                (jumps[0] - gap - TICK).abs() <= 3 * TICK && warnings(&found).contains("a break")
            );
        }
    }
}

#[test]
fn an_outage_is_filled_in_for_twenty_seconds_at_most() {
    for (codec, sent) in tiny() {
        for (lost, made) in [(490, 490), (510, 0)] {
            let sent = apart(&sent, lost * TICK);
            let mut packets = rtp(RtpSender::new(codec), &sent);
            packets[24..].iter_mut().for_each(|packets| renumber(packets, 2 * lost as u16));
            let found = read_rtp(payload_of(codec), &packets.concat());
            assert_eq!(found.len(), 48 + made);
            assert_eq!(warnings(&found).contains("a break of 20.44 s"), made == 0);
        }
    }
}

#[test]
fn the_pictures_made_for_each_one_received_are_bounded() {
    for (codec, sent) in tiny() {
        let mut sender = RtpSender::new(codec);
        let packets = (0..30).flat_map(|_| {
            sender.number = sender.number.wrapping_add(1000);
            sender.epoch = sender.epoch.wrapping_add(490 * TICK as u32);
            sent.iter().flat_map(|picture| sender.send(picture)).collect::<Packets>()
        });
        let found = read_rtp(payload_of(codec), &packets.collect::<Packets>());
        let made = found.iter().filter(|picture| picture.missing).count();
        assert_eq!(found.len() - made, 30 * 24);
        assert!((1200..=1200 + 8 * 30 * 24).contains(&made), "{made}");
        assert!(warnings(&found).contains("more than may be made"));
    }
}
