//! Back-channel messages against the proposal's tables and scenarios, RTCP against another parser,
//! and the whole circle from a loss to the encoder's refresh.

mod common;

use common::*;
use framemend::{
    feedback::{Abilities, Policy, backchannel::*, rtcp},
    h263::{ErrorTracker, NotDecoded, Refresh},
    spare::Syntax,
    *,
};
use proptest::prelude::*;
use rtcp_types::{Fir, PayloadFeedback, Pli, Rpsi, RtcpPacketParser, Sli};

/// CIF, with a 4-bit frame_num.
fn syntax() -> Syntax {
    Syntax::new(Grid::covering(352, 288).unwrap(), 4)
}

/// Checks messages against payloads worked out from the syntax table, without their padding.
fn check(cases: &[(Message, &str)]) {
    let (mut written, mut expected) = (Vec::new(), Vec::new());
    for (message, bits) in cases {
        let mut bits = bits.replace(' ', "");
        if bits.len() % 8 != 0 {
            bits = format!("{:0<1$}", format!("{bits}1"), bits.len().next_multiple_of(8));
        }
        expected.push((bits.len() / 8) as u8);
        expected.extend(
            (0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap()),
        );
        message.write(&mut written, &syntax()).unwrap();
    }
    assert_eq!(written, expected);
    let mut rest = &expected[..];
    cases.iter().for_each(|(message, _)| {
        assert_eq!(&Message::read(&mut rest, &syntax()).unwrap(), message)
    });
}

fn marked(map: &BlockMap) -> Vec<std::ops::Range<usize>> {
    let mut loss = LossMap::new(syntax().grid);
    map.mark(&mut loss, Loss::All).unwrap();
    loss.runs().map(|(run, _)| run).collect()
}

fn in_picture_7(map: &BlockMap) -> Message {
    Message::LostBlocks { number: 7, partition: 0, map: map.clone() }
}

fn last_good(id: u32) -> Message {
    Message::LastGood { long_term: false, id }
}

#[test]
fn scenario_1_a_short_term_picture() {
    check(&[
        (Message::LostPictures { first: 7, count: 1 }, "010 1 0111"),
        (last_good(8), "1 0 1000"),
    ]);
}

#[test]
fn scenario_2_a_long_term_picture() {
    check(&[
        (Message::LostPictures { first: 6, count: 1 }, "010 1 0110"),
        (last_good(7), "1 0 0111"),
    ]);
}

#[test]
fn scenario_3_several_pictures() {
    let long_term = Message::LastGood { long_term: true, id: 1 };
    check(&[
        (Message::LostPictures { first: 4, count: 4 }, "010 00100 0100"),
        (last_good(8), "1 0 1000"),
        (long_term, "1 1 0001"),
    ]);
}

#[test]
fn scenario_4_runs() {
    // The scenario's own field values, which by the semantics lose 101 to 200.
    let map = BlockMap::Runs(vec![(101, false), (100, true), (71, false)]);
    check(&[(
        in_picture_7(&map),
        "011 0111 00 1 00100  0000001100101 0  0000001100100 1  0000001000111 0",
    )]);
    assert!(marked(&map).into_iter().eq(Some(101..201)));
}

#[test]
fn scenario_5_rectangles() {
    let map = BlockMap::Rectangles(vec![(1, 24), (6, 7)]);
    check(&[(in_picture_7(&map), "011 0111 00 010 011  010 000011001  00111 0001000")]);
    assert_eq!(marked(&map), [1..3, 6..8, 23..25]);
}

#[test]
fn scenario_6_flags() {
    let map = BlockMap::Flags((0..396).map(|address| address % 3 == 2).collect());
    check(&[(in_picture_7(&map), &format!("011 0111 00 011 010 {}", "001".repeat(132)))]);
    assert_eq!(marked(&map)[..2], [2..3, 5..6]);
}

#[test]
fn reset_and_parameter_set_messages() {
    check(&[
        (Message::Reset, "00100"),
        (
            Message::WrongParameterSets { sequence: vec![2], picture: vec![0, 3] },
            "00101  1 011  010 1 00100",
        ),
        (
            Message::ParameterSetCrcs { sequence: vec![(0, 0x8001)], picture: vec![(1, 0x00ff)] },
            "00110  1 1 1000000000000001  1 010 0000000011111111",
        ),
        (Message::AllParameterSetsCrc(0xe5cc), "00111 1110010111001100"),
    ]);
}

/// The register starts at all ones, and the data is followed by two zero bytes.
fn shift_register(bytes: &[u8]) -> u16 {
    let bits = bytes
        .iter()
        .chain(&[0, 0])
        .flat_map(|byte| (0..8).rev().map(move |bit| u16::from(byte >> bit & 1)));
    bits.fold(0xffff, |register, bit| (register << 1 | bit) ^ (0x1021 * (register >> 15)))
}

#[test]
fn parameter_set_crcs_are_those_of_a_shift_register() {
    assert_eq!(shift_register(b"123456789"), 0xe5cc);
    let (sps, pps, mut sets) =
        ([0x67, 66, 0, 30, 0b0100_0001], [0x68, 0b0110_0001], ParameterSets::default());
    [&sps[..], &pps].iter().for_each(|unit| sets.insert(unit).unwrap());
    assert_eq!(
        sets.each_crc(),
        Message::ParameterSetCrcs {
            sequence: vec![(1, shift_register(&sps))],
            picture: vec![(2, shift_register(&pps))]
        }
    );
    let all: Vec<u8> =
        [0].into_iter().chain(sps).chain(2..32).chain(0..2).chain(pps).chain(3..=255).collect();
    assert_eq!(sets.overall_crc(), Message::AllParameterSetsCrc(shift_register(&all)));
}

#[test]
fn the_shortest_map_is_picked() {
    let shortest = |lost: &dyn Fn(usize) -> bool| {
        let mut loss = LossMap::new(syntax().grid);
        (0..396)
            .filter(|&address| lost(address))
            .for_each(|address| loss.mark(address..=address, Loss::All).unwrap());
        BlockMap::shortest(&loss, Loss::needs_repair)
    };
    assert_eq!(
        shortest(&|address| (100..200).contains(&address)),
        BlockMap::Runs(vec![(100, false), (100, true)])
    );
    assert_eq!(shortest(&|address| address % 22 == 3), BlockMap::Rectangles(vec![(3, 377)]));
    assert!(matches!(shortest(&|address| (address + address / 22) % 2 == 0), BlockMap::Flags(_)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_form_marks_the_same_blocks(runs in prop::collection::vec((0..BLOCKS, 0..50usize), 0..9)) {
        let loss = lost(runs.into_iter().map(|(first, len)| first..=(first + len).min(BLOCKS - 1)));
        for map in BlockMap::forms(&loss, Loss::needs_repair) {
            let mut again = intact();
            map.mark(&mut again, Loss::All).unwrap();
            prop_assert_eq!(&again, &loss);
        }
    }
}

/// Writes feedback, and checks that it reads back.
fn packet(feedback: rtcp::Feedback) -> Vec<u8> {
    let (packet, mut bytes) = (rtcp::Packet { sender: 11, media: 22, feedback }, Vec::new());
    packet.write(&mut bytes).unwrap();
    assert_eq!(rtcp::Packet::read(&mut &bytes[..]), Ok(Some(packet)));
    bytes
}

#[test]
fn rtcp_is_read_alike_by_another_parser() {
    let bytes = packet(rtcp::Feedback::PictureLoss);
    let pli = PayloadFeedback::parse(&bytes).unwrap();
    assert!(pli.parse_fci::<Pli>().is_ok() && (pli.sender_ssrc(), pli.media_ssrc()) == (11, 22));

    let bytes = packet(rtcp::Feedback::for_loss(64 + 5, &lost([0..=21, 100..=239])));
    assert_eq!(bytes[12..16], [0x00, 0x08, 0x05, 0x85]);
    let sli = PayloadFeedback::parse(&bytes).unwrap();
    let runs: Vec<_> =
        sli.parse_fci::<Sli>().unwrap().lost_macroblocks().map(|run| format!("{run:?}")).collect();
    assert_eq!(
        runs,
        [
            "MacroBlockEntry { start: 1, count: 22, picture_id: 5 }",
            "MacroBlockEntry { start: 101, count: 140, picture_id: 5 }"
        ]
    );

    let bytes = packet(rtcp::Feedback::ReferencePicture { payload_type: 96, number: 0x1234 });
    let rpsi = PayloadFeedback::parse(&bytes).unwrap();
    let rpsi = rpsi.parse_fci::<Rpsi>().unwrap();
    assert_eq!((rpsi.payload_type(), rpsi.bit_string()), (96, (&[0x12, 0x34][..], 0)));

    let bytes = packet(rtcp::Feedback::FullIntraRequest { sequence: 7 });
    let fir = PayloadFeedback::parse(&bytes).unwrap();
    let entries: Vec<_> = fir
        .parse_fci::<Fir>()
        .unwrap()
        .entries()
        .map(|entry| (entry.ssrc(), entry.sequence()))
        .collect();
    assert_eq!((fir.media_ssrc(), entries), (0, vec![(22, 7)]));
}

#[test]
fn a_compound_packet_is_read_by_another_parser() {
    use rtcp_types::{Compound, Packet};
    let packet = rtcp::Packet { sender: 7, media: 9, feedback: rtcp::Feedback::PictureLoss };
    for len in [1, 2, 3, 4, 255] {
        let (cname, mut bytes) = ("x".repeat(len), Vec::new());
        packet.write_compound(&cname, &mut bytes).unwrap();
        let parts: Vec<_> = Compound::parse(&bytes).unwrap().map(Result::unwrap).collect();
        let [Packet::Rr(report), Packet::Sdes(names), Packet::PayloadFeedback(pli)] = &parts[..]
        else {
            panic!("{parts:?}")
        };
        let item = names.chunks().next().unwrap().items().next().unwrap();
        assert_eq!(
            (report.ssrc(), item.type_(), item.value(), pli.media_ssrc()),
            (7, 1, cname.as_bytes(), 9)
        );
    }
}

#[test]
fn past_13_bits_an_sli_becomes_a_pli() {
    let feedback = |address| {
        let mut loss = LossMap::new(Grid::covering(2560, 1440).unwrap());
        loss.mark(address..=address, Loss::All).unwrap();
        rtcp::Feedback::for_loss(0, &loss)
    };
    assert_eq!(packet(feedback(8190))[12..], [0xff, 0xf8, 0x00, 0x40]);
    assert_eq!(feedback(8191), rtcp::Feedback::PictureLoss);
}

#[test]
fn the_whole_circle() {
    let (clip, syntax, mut abilities) =
        (bunny(), Syntax::new(format().grid(), 16), Abilities::default());
    abilities.refresh_blocks = true;
    let loss = |count| if count == 4 { lost([80..=119]) } else { intact() };
    let (mut policy, mut tracker, mut bytes) =
        (Policy::new(3, abilities), ErrorTracker::new(8).unwrap(), Vec::new());
    let repaired = repair(Settings::default(), &clip[..7], loss);
    for (count, (_, report)) in repaired.iter().enumerate() {
        tracker.record(count as u8, &clip[count].picture(), &[]).unwrap();
        let request = policy.decide(
            count as u64,
            &PictureInfo::counted(count as u64),
            &loss(count),
            report.advice,
        );
        for message in
            request.into_iter().flat_map(|request| Message::for_request(request, &loss(count)))
        {
            message.write(&mut bytes, &syntax).unwrap();
        }
    }

    let (mut rest, mut reported) = (&bytes[..], intact());
    let Ok(Message::LostBlocks { number: 4, map, .. }) = Message::read(&mut rest, &syntax) else {
        panic!("one report, of picture 4")
    };
    map.mark(&mut reported, Loss::All).unwrap();
    assert!(rest.is_empty() && reported == loss(4));
    let reports: Vec<_> = NotDecoded::for_loss(4, &reported).collect();
    let Ok(Refresh::Blocks(refreshed)) = tracker.refresh(&reports, 256) else {
        panic!("the loss is in the window")
    };

    // Two pictures on, the badly repaired blocks are refreshed, and nothing far from the loss is.
    let quality = |address| psnr(&repaired[4].0, &clip[4], &lost([address..=address]));
    let bad: Vec<_> = (80..120).filter(|&address| quality(address) < 36.0).collect();
    assert!(
        bad.len() > 5 && bad.iter().all(|address| refreshed.contains(address)),
        "{bad:?} {refreshed:?}"
    );
    assert!(refreshed.len() < 60 && refreshed.iter().all(|address| (40..140).contains(address)));
}
