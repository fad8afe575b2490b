//! `framemend-avdec` recording from servers on loopback.

use std::{
    io::{BufRead, BufReader, Write},
    net::{TcpListener, UdpSocket},
    process::Stdio,
    thread,
    time::Duration,
};

use super::*;

const SLICED: &str = "-x264-params slices=4";

/// With its port.
struct Camera(#[allow(dead_code)] Background, u16);

impl Camera {
    fn start(scratch: &Scratch, port: u16, protocols: &str, [video, sound]: [&str; 2]) -> Self {
        let pipeline = format!(
            "filesrc location=in.mkv ! matroskademux name=in in.video_0 ! queue ! {video} name=pay0 pt=96 \
             in.audio_0 ! queue ! {sound} name=pay1"
        );
        let script = project().join("tests/senders/camera.py");
        let command =
            format!("/usr/bin/python3 {} {port} {protocols} '{pipeline}'", script.display());
        let mut server = Background::start(scratch, &command);
        let line = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
        Self(server, line.unwrap().unwrap().parse().unwrap())
    }
}

/// Checks a recording that ends with all of the clip, and has `before` of it from before a restart.
fn assert_recorded(
    scratch: &Scratch,
    name: &str,
    before: std::ops::RangeInclusive<usize>,
    flashes: usize,
) {
    assert_plays(scratch, name);
    assert_in_sync(scratch, name, flashes);
    ffmpeg(scratch, name, "played.y4m");
    let mut frames = scratch.frames("played.y4m");
    assert!(before.contains(&frames.len().saturating_sub(100)), "{} pictures", frames.len());
    scratch.write_frames("last.y4m", frames.split_off(frames.len() - 100));
    let (psnr, report) =
        (scratch.psnr("source.y4m", "last.y4m", ""), scratch.json_lines("report.jsonl"));
    // The senders lose a packet now and then, and so no picture whole.
    let damaged = report
        .iter()
        .filter(|line| (1..240).contains(&line["lost_blocks"].as_u64().unwrap()))
        .count();
    assert!(psnr > 30.0 && (1..=30).contains(&damaged), "{psnr:.1} dB, {damaged} pictures damaged");
}

#[test]
#[ignore = "needs ffmpeg, gst-rtsp-server for Python"]
fn rtsp_is_recorded_through_loss_and_a_restart() {
    for (protocols, sound, payloader, output) in [
        ("TCP", "aac", "aacparse ! rtpmp4gpay pt=97", "ours.mp4 --copy"),
        ("UDP", "libopus", "opusparse ! rtpopuspay pt=97", "ours.mkv"),
    ] {
        let scratch = clapperboard();
        encode(
            &scratch,
            &format!("-i beeps.wav {X264_LIVE} -g 25 {SLICED} -c:a {sound}"),
            "in.mkv",
        );
        let payloaders = ["h264parse ! rtph264pay", payloader];
        let camera = Camera::start(&scratch, 0, protocols, payloaders);
        let (port, url) = (camera.1, format!("rtsp://admin:s3%2Fcret@127.0.0.1:{}/main", camera.1));
        let tool = start(&scratch, &format!("{url} {output} --report report.jsonl"));
        await_pictures(&scratch, 50);
        drop(camera);
        let _camera = Camera::start(&scratch, port, protocols, payloaders);
        let said = finish(tool);
        assert!(said.contains("called again") && !said.contains("cret"), "{said}");
        assert_recorded(&scratch, &output[..8], 50..=74, 3);
    }
}

#[test]
#[ignore = "needs ffmpeg, gst-rtsp-server for Python"]
fn a_refusal_gives_its_cause_and_never_the_password() {
    let scratch = Scratch::new();
    let camera = Camera::start(&scratch, 0, "TCP", ["rtph264pay", "rtpopuspay"]);
    let place = format!("127.0.0.1:{}", camera.1);
    for (arguments, code, cause) in [
        (format!("rtsp://{place}/main new.mkv"), 3, "wants a user and a password"),
        (
            format!("rtsp://admin:secret@{place}/main new.mkv"),
            3,
            "refuses the user or the password",
        ),
        (format!("rtsp://admin:s3%2Fcret@{place}/secret new.mkv"), 3, "no stream at that path"),
        (format!("rtsp://admin:s3/cret@{place}/main new.mkv"), 2, "%2F"),
        (format!("tiny.264 rtsp://admin:secret@{place}/main"), 3, "Unauthorized"),
        (format!("tiny.264 new.mkv rtsp://admin:secret@{place}/main"), 2, "unexpected"),
        (format!("ftp://admin:secret@{place}/main new.mkv"), 2, "can be read are"),
    ] {
        let command = format!("framemend-avdec {arguments}");
        scratch.refuses(&command, code, &[cause]);
        assert!(
            !String::from_utf8_lossy(&scratch.try_run(&command).stderr).contains("cret"),
            "{command}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with SRT, GStreamer"]
fn srt_is_recorded_through_loss_and_a_restart() {
    let scratch = clapperboard();
    encode(
        &scratch,
        &format!("-i beeps.wav {X264_LIVE} -g 25 {SLICED} -c:a aac -muxdelay 0.1"),
        "in.ts",
    );
    let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let url = format!("srt://127.0.0.1:{port}?passphrase=a-long-secret");
    let tool = start(
        &scratch,
        &format!("'{url}&mode=listener' ours.mkv --copy --report report.jsonl --reconnect 60"),
    );
    let stream = scratch.read("in.ts");
    for round in 1..=2 {
        let sender = format!(
            "exec timeout 30 gst-launch-1.0 -q fdsrc blocksize=1316 ! srtsink uri='{url}' sync=false"
        );
        let mut sender = scratch.command(&sender).stdin(Stdio::piped()).spawn().unwrap();
        let (mut input, datagrams) = (sender.stdin.take().unwrap(), stream.chunks(1316));
        let pause = Duration::from_secs(4) / datagrams.len() as u32;
        thread::sleep(Duration::from_millis(1500));
        for (_, datagram) in datagrams.enumerate().filter(|(index, _)| ![70, 150].contains(index)) {
            input.write_all(datagram).unwrap();
            thread::sleep(pause);
        }
        // SRT drops what is on its way when the sender closes.
        await_pictures(&scratch, 100 * round - 3);
        thread::sleep(Duration::from_millis(500));
        drop(input);
        assert!(sender.wait().unwrap().success());
    }
    signal(&scratch, &tool, "INT");
    let said = finish(tool);
    assert!(said.contains("called again") && !said.contains("secret"), "{said}");
    assert_recorded(&scratch, "ours.mkv", 100..=100, 4);
    let flashes = assert_in_sync(&scratch, "ours.mkv", 4);
    assert!(flashes[2] - flashes[1] > 3.0, "the pause is lost: {flashes:?}");
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn tcp_and_http_give_what_a_file_does_and_lead_nowhere_else() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "in.ts");
    let mut stream = scratch.read("in.ts");
    stream.drain(188 * 300..188 * 307);
    scratch.write("lossy.ts", &stream);
    scratch.run("framemend-avdec lossy.ts file.y4m");
    let serve = |head: String| {
        let (server, stream) = (TcpListener::bind("127.0.0.1:0").unwrap(), stream.clone());
        let address = server.local_addr().unwrap();
        thread::spawn(move || {
            let mut client = server.accept().unwrap().0;
            if !head.is_empty() {
                BufReader::new(&client).lines().map(Result::unwrap).find(String::is_empty);
            }
            _ = client.write_all(&[head.as_bytes(), &stream].concat());
        });
        address
    };
    for (scheme, head) in [("tcp", ""), ("http", "HTTP/1.0 200 OK\r\n\r\n")] {
        scratch.run(&format!(
            "timeout 30 framemend-avdec {scheme}://{} ours.y4m --overwrite",
            serve(head.into())
        ));
        assert!(scratch.frames("ours.y4m") == scratch.frames("file.y4m"), "{scheme}");
    }
    let other = serve("HTTP/1.0 200 OK\r\n\r\n".into());
    let first = serve(format!("HTTP/1.0 302 Found\r\nLocation: http://{other}/\r\n\r\n"));
    scratch.refuses(
        &format!("timeout 30 framemend-avdec http://{first} new.y4m"),
        1,
        &["redirects"],
    );
}

#[test]
#[ignore = "needs ffmpeg, gst-rtsp-server for Python"]
fn a_camera_that_returns_with_another_description_goes_on_in_a_new_file() {
    let scratch = clapperboard();
    let record = |sound: &str, size: &str| {
        encode(
            &scratch,
            &format!("-i beeps.wav {X264_LIVE} -g 25 {SLICED} -s {size} -c:a {sound}"),
            "in.mkv",
        )
    };
    // The parameter sets are in the SDP alone.
    let video = "rtph264pay config-interval=0";
    record("aac", "160x96");
    let camera = Camera::start(&scratch, 0, "TCP", [video, "aacparse ! rtpmp4gpay pt=97"]);
    let (port, url) = (camera.1, format!("rtsp://admin:s3%2Fcret@127.0.0.1:{}/main", camera.1));
    let tool = start(&scratch, &format!("{url} ours.mp4 --copy --report report.jsonl"));
    await_pictures(&scratch, 30);
    drop(camera);
    record("pcm_s16be", "320x180");
    let _camera = Camera::start(&scratch, port, "TCP", [video, "rtpL16pay pt=97"]);
    finish(tool);
    assert_eq!(probe(&scratch, "ours.mp4", 'v', "stream=width"), ["160"]);
    assert_recorded(&scratch, "ours-2.mp4", 0..=0, 2);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn http_is_waited_for_called_again_and_ends_where_it_says() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "in.ts");
    let (port, stream) = (free_ports(1), scratch.read("in.ts"));
    let mut tool =
        start(&scratch, &format!("http://a:p%2Fw@127.0.0.1:{port}/live ours.y4m --reconnect 30"));
    let mut said = BufReader::new(tool.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(said.any(|line| line.contains("called again")));
    let server = TcpListener::bind(("127.0.0.1", port)).unwrap();
    let length = format!("200 OK\r\nContent-Length: {}", stream.len());
    for (status, body) in [("503 Busy", &[][..]), ("200 OK", &stream), (&length, &stream)] {
        let mut client = server.accept().unwrap().0;
        let lines = BufReader::new(&client).lines().map(Result::unwrap);
        let request: String = lines.take_while(|line| !line.is_empty()).collect();
        // "a:p/w" in base64.
        assert!(request.contains("Basic YTpwL3c="), "{request}");
        client
            .write_all(&[format!("HTTP/1.0 {status}\r\n\r\n").as_bytes(), body].concat())
            .unwrap();
    }
    assert!(tool.wait().unwrap().success());
    assert_eq!(
        hashes(&scratch, "ours.y4m", ""),
        [hashes(&scratch, "in.ts", ""), hashes(&scratch, "in.ts", "")].concat()
    );
}
