//! The rule itself: what has lost nothing comes out as FFmpeg decodes it, and is reported undamaged,
//! whatever its sender's oddities.

use super::{captures::*, *};
use crate::senders::{oddities::*, *};
use fastrand::Rng;
use framemend::stream::Codec;
use framemend_tools::capture::is_capture;

const ENCODERS: [&str; 8] = [
    "x264 --quiet --tune zerolatency --keyint 20 -o clip.264 small.y4m",
    "x264 --quiet --keyint 20 --slices 3 --aud -o clip.264 small.y4m",
    "x264 --quiet --bframes 0 --slice-max-size 300 -o clip.264 small.y4m",
    "x264 --quiet --keyint 16 --open-gop --tff -o clip.264 small.y4m",
    "ffmpeg -v error -y -i small.y4m -x265-params log-level=none:keyint=20 clip.265",
    "ffmpeg -v error -y -i small.y4m -x265-params log-level=none:bframes=0:slices=2:ctu=16:aud=1 clip.265",
    "ffmpeg -v error -i small.y4m -f rawvideo - | ./openh264 1 1 20 > clip.264",
    "ffmpeg -v error -i small.y4m -f rawvideo - | ./openh264 3 0 16 > clip.264",
];
const SEEDS: u64 = 60;

/// Draws oddities, and remembers their names.
struct Dice(Rng, Vec<&'static str>);

impl Dice {
    fn has(&mut self, oddity: &'static str) -> bool {
        let drawn = self.0.u8(..3) == 0;
        self.1.extend(drawn.then_some(oddity));
        drawn
    }
}

fn units_in_rtp(dice: &mut Dice, codec: Codec, sent: &[Sent]) -> Packets {
    let mtu = dice.0.choice([90, 1200]).unwrap();
    let mut sender = RtpSender { mtu, aggregates: dice.has("aggregates"), ..RtpSender::new(codec) };
    let whole = !sender.aggregates && dice.has("start codes inside");
    let restart = dice.has("lower numbers").then(|| dice.0.usize(5..sent.len() - 5));
    let mut packets = Packets::new();
    for (index, picture) in sent.iter().enumerate() {
        let back = if restart == Some(index) { dice.0.u16(1..2500) } else { 0 };
        sender.number = sender.number.wrapping_sub(back);
        packets.extend(match whole {
            true => sender.send_units(&[&picture.bytes[4..]], picture.timestamp),
            false => sender.send(picture),
        });
    }
    if dice.has("markers on slices") {
        mark_each(&mut packets, if dice.has("and timestamps") { 900 } else { 0 });
    }
    if dice.has("start codes before") {
        packets.iter_mut().for_each(|packet| _ = packet.splice(12..12, [0, 0, 0, 1]));
    }
    if restart.is_none() { disturbed(dice, packets) } else { packets }
}

/// What may befall any RTP.
fn disturbed(dice: &mut Dice, mut packets: Packets) -> Packets {
    if dice.has("a type of RTCP's") {
        retype(&mut packets, dice.0.u8(64..96));
    }
    if dice.has("RED") {
        wrap_in_red(&mut packets);
    }
    if dice.has("retransmissions") {
        for (number, at) in (700..).zip((12..packets.len() - 6).step_by(17)) {
            let copy = resent(&packets.remove(at), 99, number);
            packets.insert(at + dice.0.usize(..6), copy);
        }
    }
    if dice.has("the first packet late") {
        packets[..dice.0.usize(2..9)].rotate_left(1);
    }
    packets
}

fn multiplex(dice: &mut Dice, codec: Codec, sent: &[Sent]) -> Packets {
    let mut tables = match dice.has("odd tables").then(|| dice.0.u8(..4)) {
        None => TsSender::tables_for(codec),
        Some(0) => Vec::new(),
        Some(1) => TsSender::tables(&[(6, VIDEO_PID)]),
        Some(2) => TsSender::tables(&[(0x1b, 0x77)]),
        Some(_) => TsSender::tables(&[(0x0f, 0x77)]),
    };
    if dice.has("a bad CRC") {
        tables.last_mut().into_iter().for_each(|map| map[187] ^= 1);
    }
    if dice.has("a scrambled lead") {
        tables.extend((0..9).map(|at| [&[0x47, 1, 0, 0x90 | at][..], &[at; 184]].concat()));
    }
    let mut sender = TsSender { bounded: dice.has("lengths"), ..TsSender::new(VIDEO_PID) };
    let mut video: Packets = sent.iter().flat_map(|picture| sender.send(picture)).collect();
    if dice.has("a stuck counter") {
        video.iter_mut().for_each(|packet| packet[3] &= 0xf0);
    }
    [tables, video].concat()
}

fn input(dice: &mut Dice, codec: Codec, sent: &[Sent]) -> Vec<u8> {
    let (mut sender, kind) = (RtpSender::new(codec), dice.0.u8(..9));
    let datagrams = match kind {
        0 => return multiplex(dice, codec, sent).concat(),
        1 => {
            let len = dice.0.choice([1316, 1472, 500]).unwrap();
            multiplex(dice, codec, sent).concat().chunks(len).map(Vec::from).collect()
        }
        2 => {
            let packets = multiplex(dice, codec, sent);
            let packets = packets.chunks(2).map(|two| sender.packet(&two.concat(), 0, false));
            disturbed(dice, packets.collect())
        }
        3 => disturbed(dice, programme_stream(RtpSender { mtu: 400, ..sender }, sent).concat()),
        4 => sent.iter().flat_map(|picture| picture.bytes.chunks(200)).map(Vec::from).collect(),
        _ => units_in_rtp(dice, codec, sent),
    };
    let is_rtp = !matches!(kind, 1 | 4);
    if is_rtp && dice.has("RTSP") {
        interleaved(&datagrams)
    } else if is_rtp && dice.has("rtpdump") {
        rtpdump(&datagrams)
    } else if dice.has("TURN") {
        pcap(relayed(&datagrams).iter().map(|datagram| (5004, datagram)))
    } else {
        pcap(datagrams.iter().map(|datagram| (5004, datagram)))
    }
}

/// The samples of a Y4M file.
fn samples(file: &[u8]) -> &[u8] {
    &file[file.iter().position(|&byte| byte == b'\n').unwrap()..]
}

fn assert_untouched(scratch: &Scratch, input: &str, case: &str) {
    let output = scratch.try_run(&format!("framemend-avdec {input} out.y4m --report out.jsonl"));
    let case = format!("{case}\n{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{case}");
    assert!(samples(&scratch.read("out.y4m")) == samples(&scratch.read("right.y4m")), "{case}");
    for line in scratch.json_lines("out.jsonl") {
        assert!(line["lost_blocks"] == 0 && line["advice"] == "show", "{case}{line}");
    }
}

#[test]
#[ignore = "needs FFmpeg, x264, OpenH264"]
fn what_has_lost_nothing_comes_out_exact() {
    let scratch = Scratch::new();
    scratch.run(&format!(
        "cc {}/tests/senders/openh264.c -lopenh264 -o openh264
        ffmpeg -v error -f lavfi -i testsrc2=s=64x48,noise=alls=12:allf=t -frames 48 -pix_fmt yuv420p small.y4m",
        project().display()
    ));
    for (index, encoder) in (0..).zip(ENCODERS) {
        let hevc = encoder.contains("265");
        let (codec, clip) =
            if hevc { (Codec::Hevc, "clip.265") } else { (Codec::H264, "clip.264") };
        scratch.run(encoder);
        ffmpeg(&scratch, clip, "right.y4m");
        let sent = access_units(&scratch.read(clip));
        for seed in index * SEEDS..(index + 1) * SEEDS {
            let mut dice = Dice(Rng::with_seed(seed), Vec::new());
            scratch.write("sent", input(&mut dice, codec, &sent));
            if is_capture(&scratch.read("sent")) && dice.has("gzip") {
                scratch.run("gzip sent; mv sent.gz sent");
            }
            assert_untouched(&scratch, "sent", &format!("{encoder}, seed {seed}: {:?}", dice.1));
        }
    }
}

#[test]
#[ignore = "needs FFmpeg"]
fn field_pictures_are_left_alone() {
    let scratch = Scratch::new();
    scratch.write("fields.264", h264::encode(77, true, "I0:0 P1:4 P2:8 P3:12 P4:16 P5:20"));
    ffmpeg(&scratch, "fields.264", "right.y4m");
    assert_untouched(&scratch, "fields.264", "");
}

#[test]
#[ignore = "needs FFmpeg"]
fn the_decoder_follows_a_change_of_codec() {
    let scratch = Scratch::new();
    let (mut packets, mut right) = (Packets::new(), Vec::new());
    for (ssrc, (codec, sent)) in (1..).zip(tiny()) {
        scratch.write("part", sent.iter().flat_map(|each| each.bytes.clone()).collect::<Vec<_>>());
        ffmpeg(&scratch, "part", "part.y4m");
        right.extend(&samples(&scratch.read("part.y4m"))[usize::from(ssrc > 1)..]);
        packets.extend(rtp(RtpSender { ssrc, ..RtpSender::new(codec) }, &sent).concat());
    }
    scratch.write("right.y4m", right);
    scratch.write("both.pcap", pcap(packets.iter().map(|packet| (5004, packet))));
    assert_untouched(&scratch, "both.pcap", "");
}

#[test]
#[ignore = "needs FFmpeg"]
fn two_senders_to_one_port_are_two_streams() {
    let scratch = Scratch::new();
    let as_rtp = tiny().map(|(codec, sent)| rtp(RtpSender::new(codec), &sent).concat());
    let as_ts = tiny().map(|(codec, sent)| ts(codec, TsSender::new(VIDEO_PID), &sent));
    for flows in [as_rtp, as_ts] {
        let mixed =
            (0..500).flat_map(|at| [0, 1].map(|flow| Some((flow as u16, flows[flow].get(at)?))));
        scratch.write("two.pcap", pcap_from(mixed.flatten()));
        for (number, clip) in [(1, "tiny.264"), (2, "tiny.265")] {
            ffmpeg(&scratch, &format!("{}/testvectors/{clip}", project().display()), "right.y4m");
            assert_untouched(&scratch, &format!("two.pcap --stream {number}"), clip);
        }
    }
}

#[test]
fn what_is_not_understood_is_refused_with_what_was_seen() {
    let (scratch, rng) = (Scratch::new(), &mut Rng::with_seed(1));
    let mut noise = || std::iter::repeat_with(|| rng.u8(..)).take(300).collect::<Vec<_>>();
    let mut sender = RtpSender::new(Codec::H264);
    let encrypted: Packets = (0..99).map(|at| sender.packet(&noise(), at * TICK, true)).collect();
    let unknown: Packets = (0..99).map(|_| noise()).collect();
    for (datagrams, words) in [(encrypted, "99 datagrams of RTP"), (unknown, "99 datagrams of UDP")]
    {
        scratch.write("odd.pcap", pcap(datagrams.iter().map(|datagram| (5004, datagram))));
        let output = scratch.try_run("framemend-avdec odd.pcap out.y4m");
        let text = String::from_utf8_lossy(&output.stderr);
        assert!(text.contains(words) && !text.contains("parameter sets"), "{text}");
        assert_eq!(output.status.code(), Some(1));
    }
}
