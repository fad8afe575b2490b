//! `framemend-avdec` on live input from FFmpeg and GStreamer, over loopback.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, UdpSocket},
    process::Stdio,
    time::Duration,
};

use super::*;

/// No test passes on more datagrams than this, or waits longer for the first.
const MOST: (usize, Duration) = (5000, Duration::from_secs(30));

/// Passes on the datagrams of `sender`, in which `PORT` is the relay's. Every 40th is dropped, every
/// 13th repeated and every 17th overtaken, but for those at the start and the end.
fn relay(scratch: &Scratch, sender: &str, to: SocketAddr) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut sender = scratch
        .command(&sender.replace("PORT", &socket.local_addr().unwrap().port().to_string()))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let (mut buffer, mut datagrams) = ([0; 2048], Vec::new());
    socket.set_read_timeout(Some(MOST.1)).unwrap();
    while datagrams.len() < MOST.0 {
        match socket.recv(&mut buffer) {
            Ok(len) => datagrams.push(buffer[..len].to_vec()),
            Err(_) if datagrams.is_empty() || sender.try_wait().unwrap().is_some() => break,
            Err(_) => {}
        }
        socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    }
    assert!(sender.wait().unwrap().success() && datagrams.len() > 100);
    let middle = 30..datagrams.len() - 15;
    middle
        .clone()
        .filter(|index| index % 17 == 0)
        .for_each(|index| datagrams.swap(index, index + 1));
    for (index, datagram) in datagrams.iter().enumerate() {
        let copies = match middle.contains(&index) {
            true if index % 40 == 3 => 0,
            true if index % 13 == 0 => 2,
            _ => 1,
        };
        (0..copies).for_each(|_| _ = socket.send_to(datagram, to).unwrap());
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, GStreamer"]
fn rtp_and_ts_come_through_a_bad_link() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "264.mkv");
    encode(&scratch, X265_LIVE, "265.mkv");
    let ffmpeg = |input: &str, rest: &str| {
        format!("timeout 30 ffmpeg -v error -readrate 4 -i {input} -c copy {rest}")
    };
    let gstreamer = |input: &str, rest: &str| {
        format!(
            "timeout 30 gst-launch-1.0 -q filesrc location={input} ! matroskademux ! {rest} ! udpsink host=127.0.0.1 port=PORT"
        )
    };
    // RTCP goes to the relay too, and so to no port that is not ours.
    let rtp = "'rtp://127.0.0.1:PORT?rtcpport=PORT&pkt_size=1200'";
    scratch
        .run("ffmpeg -v error -i 264.mkv -c copy -frames 1 -sdp_file made.sdp -f rtp -y /dev/null");
    scratch.run("(echo c=IN IP4 127.0.0.1; grep -v ^c= made.sdp) > in.sdp");
    let url = "udp://127.0.0.1:0";
    for (input, sender) in [
        ("in.sdp", ffmpeg("264.mkv", &format!("-f rtp {rtp}"))),
        (url, ffmpeg("265.mkv", &format!("-bsf:v hevc_mp4toannexb -f rtp {rtp}"))),
        (url, ffmpeg("264.mkv", "-f mpegts 'udp://127.0.0.1:PORT?pkt_size=1316'")),
        (url, ffmpeg("265.mkv", &format!("-f rtp_mpegts {rtp}"))),
        (
            url,
            gstreamer(
                "264.mkv",
                "h264parse ! rtph264pay config-interval=-1 aggregate-mode=zero-latency",
            ),
        ),
        (url, gstreamer("265.mkv", "h265parse ! rtph265pay config-interval=-1")),
        (url, gstreamer("264.mkv", "h264parse ! mpegtsmux alignment=7 ! rtpmp2tpay")),
    ] {
        let mut tool = start(
            &scratch,
            &format!("{input} ours.y4m --overwrite --report report.jsonl --patience 5000"),
        );
        let mut said = BufReader::new(tool.stderr.take().unwrap()).lines().map(Result::unwrap);
        let line = said.next().unwrap();
        relay(&scratch, &sender, line.split([' ', ';']).nth(2).unwrap().parse().expect(&line));
        interrupt(&scratch, tool);
        let summary = said.last().unwrap();
        assert!(
            summary.contains("of 60 pictures") && !summary.contains("; 0 of"),
            "{sender}: {summary}"
        );
        let psnr = scratch.psnr("source.y4m", "ours.y4m", "");
        // A loss early in an HEVC sequence grows for the rest of it.
        let hevc = sender.contains("265.mkv");
        assert!(psnr > if hevc { 19.0 } else { 24.0 }, "{sender}: {psnr:.1} dB");
        common::ffmpeg(&scratch, if hevc { "265.mkv" } else { "264.mkv" }, "intact.y4m");
        let pictures = scratch.frames("ours.y4m").into_iter().zip(scratch.frames("intact.y4m"));
        for (line, (ours, intact)) in scratch.json_lines("report.jsonl").iter().zip(pictures) {
            let touched = line["lost_blocks"] != 0 || line["inherited"] == true;
            assert!(touched || ours == intact, "{sender}: {line}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_pipe_is_not_read_ahead_and_ctrl_c_keeps_the_output() {
    let scratch = sixty();
    encode(&scratch, &format!("{X264_LIVE} -frames 5"), "in.264");
    let mut tool = start(&scratch, "- - --report report.jsonl");
    tool.stdin.as_mut().unwrap().write_all(&scratch.read("in.264")).unwrap();
    // The pipe stays open, and the start of the fifth picture shows that the fourth is whole.
    let mut output = BufReader::new(tool.stdout.take().unwrap());
    output.read_line(&mut String::new()).unwrap();
    output.read_exact(&mut vec![0; 4 * (6 + FRAME_BYTES)]).unwrap();
    let rest = std::thread::spawn(move || output.read_to_end(&mut Vec::new()).unwrap());
    interrupt(&scratch, tool);
    assert_eq!(
        (rest.join().unwrap(), scratch.json_lines("report.jsonl").len()),
        (6 + FRAME_BYTES, 5)
    );
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_pipe_gives_no_stale_pictures_after_an_outage() {
    let scratch = sixty();
    encode(&scratch, &format!("{X264_LIVE} -g 10"), "in.ts");
    let (stream, starts) = (scratch.read("in.ts"), probe(&scratch, "in.ts", 'v', "packet=pos"));
    let start_of = |picture: usize| starts[picture].parse::<usize>().unwrap();
    let mut tool = start(&scratch, "- ours.y4m --report report.jsonl");
    let mut input = tool.stdin.take().unwrap();
    input.write_all(&stream[..start_of(10)]).unwrap();
    await_pictures(&scratch, 8);
    std::thread::sleep(Duration::from_millis(1600));
    input.write_all(&stream[start_of(50)..]).unwrap();
    drop(input);
    finish(tool);
    assert_eq!(scratch.frames("ours.y4m").len(), 20);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_live_recording_plays_however_it_ends() {
    let scratch = clapperboard();
    encode(&scratch, &format!("-i beeps.wav {X264_LIVE} -c:a aac"), "once.mkv");
    scratch.run("ffmpeg -v error -stream_loop 4 -i once.mkv -c copy in.ts");
    let pictures = |name: &str| {
        scratch
            .run(&format!(
                "ffmpeg -v quiet -i {name} -an -fps_mode passthrough -f framecrc - | grep -c ^0"
            ))
            .trim()
            .parse::<usize>()
            .unwrap()
    };
    for name in ["killed.mkv", "killed.mp4", "killed.ts"] {
        _ = std::fs::remove_file(scratch.path("report.jsonl"));
        let mut tool =
            start(&scratch, &format!("- {name} --overwrite --copy --report report.jsonl"));
        tool.stdin.as_mut().unwrap().write_all(&scratch.read("in.ts")).unwrap();
        await_pictures(&scratch, 490);
        signal(&scratch, &tool, "KILL");
        tool.wait().unwrap();
        assert!(pictures(name) >= 400, "{name}: {}", pictures(name));
    }
    let full = scratch.try_run("trap '' XFSZ; cat in.ts | (ulimit -f 400; framemend-avdec - full.mkv --copy) || exit ${PIPESTATUS[1]}");
    let said = String::from_utf8_lossy(&full.stderr);
    assert!(
        full.status.code() == Some(3) && said.contains("full.mkv") && said.contains("too large"),
        "{said}"
    );
    assert!(pictures("full.mkv") >= 50);
    // Without a picture, what is there stays.
    scratch.refuses("framemend-avdec - killed.mkv < /dev/null", 1, &["no H.264"]);
}

#[test]
#[ignore = "needs ffmpeg with x264 and Opus"]
fn sound_that_comes_by_rtp_is_recorded_in_sync() {
    for (codec, flags) in [
        ("aac", ""),
        ("aac", "-rtpflags latm"),
        ("libopus", ""),
        ("pcm_alaw -ar 8000", ""),
        ("libmp3lame", ""),
        ("g722 -ar 16000", ""),
        ("g726 -ar 8000", ""),
    ] {
        let scratch = clapperboard();
        encode(&scratch, &format!("-i beeps.wav {X264_LIVE} -c:a {codec}"), "in.mkv");
        // Each port is ours until the tool takes it.
        let held = std::iter::repeat_with(|| {
            let first = UdpSocket::bind("127.0.0.1:0").unwrap();
            let port = first.local_addr().unwrap().port();
            let rest: Option<Vec<_>> = (1..4)
                .map(|more| UdpSocket::bind(("127.0.0.1", port.checked_add(more)?)).ok())
                .collect();
            Some((port, first, rest?))
        });
        let (port, first, rest) = held.take(100).flatten().next().unwrap();
        let send = |options: &str| {
            let video = format!("-map 0:v -c copy -f rtp rtp://127.0.0.1:{port}");
            let sound = format!(
                "-map 0:a -c copy {flags} -max_delay 0 -f rtp rtp://127.0.0.1:{}",
                port + 2
            );
            scratch.run(&format!(
                "timeout 30 ffmpeg -v error {options} -i in.mkv -sdp_file in.sdp {video} {sound}"
            ))
        };
        send("-t 0.1");
        drop((first, rest));
        let mut tool = start(&scratch, "in.sdp ours.mkv --copy --report report.jsonl");
        let mut said = BufReader::new(tool.stderr.take().unwrap()).lines();
        assert!(said.next().unwrap().unwrap().starts_with("listening"));
        send("-re");
        await_pictures(&scratch, 99);
        interrupt(&scratch, tool);
        assert_plays(&scratch, "ours.mkv");
        assert_in_sync(&scratch, "ours.mkv", 2);
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn udp_takes_the_options_of_ffmpeg() {
    let scratch = sixty();
    encode(&scratch, &format!("{X264_LIVE} -frames 10"), "in.ts");
    let options = "fifo_size=9&timeout=1000000&buffer_size=2000000000";
    for (senders, pictures) in [("sources", true), ("block", false)] {
        let mut tool = start(
            &scratch,
            &format!("'udp://127.0.0.1:0?{options}&{senders}=127.0.0.1' {senders}.y4m"),
        );
        let mut said = BufReader::new(tool.stderr.take().unwrap()).lines().map(Result::unwrap);
        let (line, socket) = (said.next().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
        let to = line.split([' ', ';']).nth(2).unwrap();
        scratch
            .read("in.ts")
            .chunks(1316)
            .for_each(|datagram| _ = socket.send_to(datagram, to).unwrap());
        assert!(said.next().unwrap().contains("caps the receive buffer"));
        assert_eq!(tool.wait().unwrap().success(), pictures);
    }
    assert_eq!(scratch.frames("sources.y4m").len(), 10);
    scratch.refuses(
        "framemend-avdec 'udp://127.0.0.1:0?timeout=soon' new.y4m",
        2,
        &["timeout", "soon"],
    );
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_network_input_that_falls_behind_catches_up_and_loses_no_picture() {
    let scratch = clapperboard();
    encode(&scratch, &format!("{X264_LIVE} -g 10"), "once.ts");
    scratch.run("ffmpeg -v error -stream_loop 1 -i once.ts -c copy in.ts");
    let sent = hashes(&scratch, "in.ts", "");
    for (output, remedy) in [("-", "threads decode it"), ("- --copy", "mending with vectors")] {
        let mut tool = start(&scratch, &format!("'udp://127.0.0.1:0?timeout=2000000' {output}"));
        let mut said = BufReader::new(tool.stderr.take().unwrap()).lines().map(Result::unwrap);
        let (line, socket) = (said.next().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
        for datagram in scratch.read("in.ts").chunks(1316).take(MOST.0) {
            socket.send_to(datagram, line.split([' ', ';']).nth(2).unwrap()).unwrap();
            std::thread::sleep(Duration::from_millis(1));
        }
        // Nobody has read the output yet, so the input has had to wait.
        std::thread::sleep(Duration::from_secs(2));
        scratch.write("ours", tool.wait_with_output().unwrap().stdout);
        let said: String = said.collect();
        assert!(said.contains(remedy), "{said}");
        assert!(hashes(&scratch, "ours", "") == sent, "{said}");
    }
}
