//! `framemend-avdec` recording from MediaMTX on loopback.

use std::{net::TcpStream, thread, time::Duration};

use super::*;

/// Its ports are those for RTP and RTCP, and then for RTSP and RTSPS.
fn configure(scratch: &Scratch) -> u16 {
    let port = free_ports(6);
    scratch.run(
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=camera -keyout key.pem -out cert.pem \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    );
    let addresses = ["rtp", "rtcp", "rtsp", "rtsps", "srtp", "srtcp"].iter().zip(port..);
    let addresses: String =
        addresses.map(|(name, port)| format!("{name}Address: 127.0.0.1:{port}\n")).collect();
    let settings = "logLevel: error\nrtmp: no\nhls: no\nwebrtc: no\nsrt: no\nrtspTransports: [udp, tcp]
rtspEncryption: optional\nrtspServerKey: key.pem\nrtspServerCert: cert.pem\nrtspAuthMethods: [digest]
authInternalUsers:
- {user: any, permissions: [{action: publish}]}
- {user: admin, pass: 's3@cret', permissions: [{action: read}]}
paths: {all_others: }\n";
    scratch.write("mediamtx.yml", addresses + settings);
    port
}

/// The server, and a camera that publishes this file to it.
fn serve(scratch: &Scratch, port: u16, file: &str) -> [Background; 2] {
    let server = Background::start(scratch, "mediamtx mediamtx.yml");
    assert!((0..500).any(|_| {
        thread::sleep(Duration::from_millis(20));
        TcpStream::connect(("127.0.0.1", port + 2)).is_ok()
    }));
    let publish = format!("-c copy -f rtsp -rtsp_transport tcp rtsp://127.0.0.1:{}/cam", port + 2);
    [
        server,
        Background::start(
            scratch,
            &format!("ffmpeg -v quiet -re -stream_loop 20 -i {file} {publish}"),
        ),
    ]
}

#[test]
#[ignore = "needs ffmpeg, openssl, mediamtx"]
fn a_recording_begins_before_the_server_and_goes_on_across_its_restart() {
    for (scheme, options, second) in [
        ("rtsp", "--rtsp-transport tcp", X264_LIVE),
        ("rtsp", "--rtsp-transport udp", X264_LIVE),
        (
            "rtsps",
            "--fingerprint \"$(openssl x509 -in cert.pem -noout -fingerprint -sha256)\"",
            X265_LIVE,
        ),
    ] {
        let scratch = sixty();
        let (port, tone) = (configure(&scratch), "-f lavfi -i sine=d=2.4:r=8000");
        encode(&scratch, &format!("{tone} {X264_LIVE} -g 10 -c:a aac"), "first.mkv");
        encode(&scratch, &format!("{tone} {second} -g 10 -s 160x96 -c:a pcm_mulaw"), "second.mkv");
        scratch.write("password", "\u{feff}s3@cret\r\n");
        let url =
            format!("{scheme}://admin@127.0.0.1:{}/cam", port + 2 + u16::from(scheme == "rtsps"));
        let options =
            format!("--password-file password --reconnect 30 --report report.jsonl {options}");
        let tool = start(&scratch, &format!("{url} ours.mkv --copy {options}"));
        let first = serve(&scratch, port, "first.mkv");
        await_pictures(&scratch, 75);
        drop(first);
        let _second = serve(&scratch, port, "second.mkv");
        await_pictures(&scratch, scratch.json_lines("report.jsonl").len() + 60);
        interrupt(&scratch, tool);
        for (ours, sent) in [("ours.mkv", "first.mkv"), ("ours-2.mkv", "second.mkv")] {
            let (pictures, source) = (hashes(&scratch, ours, ""), hashes(&scratch, sent, ""));
            // The last may be cut off.
            let exact = pictures.iter().take_while(|picture| source.contains(picture)).count();
            assert!(
                exact >= 29.max(pictures.len() - 1),
                "{options}: {exact} of {} in {ours}",
                pictures.len()
            );
            let codec = |name| probe(&scratch, name, 'a', "stream=codec_name");
            assert_eq!(codec(ours), codec(sent));
            assert!(
                seconds_of_sound(&scratch, ours) > exact as f64 / 25.0 - 0.5,
                "{options}: {ours}"
            );
        }
    }
}

#[test]
#[ignore = "needs ffmpeg, openssl, mediamtx"]
fn a_certificate_is_verified_before_the_password_is_sent() {
    let scratch = sixty();
    let port = configure(&scratch);
    encode(&scratch, X264_LIVE, "in.mkv");
    let _server = serve(&scratch, port, "in.mkv");
    let own = scratch.run("openssl x509 -in cert.pem -outform der | sha256sum")[..64].to_owned();
    let record = format!(
        "timeout 20 framemend-avdec rtsps://admin@127.0.0.1:{}/cam - --reconnect 10",
        port + 3
    );
    scratch.refuses(&record, 3, &["not trusted", &format!("--fingerprint {own}")]);
    let trusting = format!("export SSL_CERT_FILE=cert.pem FRAMEMEND_PASSWORD=s3@cret; {record}");
    scratch.refuses(
        &format!("{trusting} --fingerprint {}", "0".repeat(64)),
        3,
        &["not the pinned one"],
    );
    scratch.refuses(&trusting.replace("s3@", "wrong"), 3, &["refuses the user or the password"]);
    assert_eq!(scratch.run(&format!("{trusting} -q 2>/dev/null | head -c 9")), "YUV4MPEG2");
}

#[test]
#[ignore = "needs ffmpeg, openssl, mediamtx"]
fn a_lossy_camera_is_published_and_read_back_with_no_error() {
    for (encoder, method) in [(X264_LIVE, "vectors"), (X265_LIVE, "best")] {
        let scratch = sixty();
        let port = configure(&scratch);
        encode(&scratch, &format!("-f lavfi -i sine=d=2.4 {encoder} -g 20 -c:a aac"), "once.mkv");
        scratch.run("ffmpeg -v error -stream_loop 5 -i once.mkv -c copy camera.ts");
        let (sent, rng) = (scratch.read("camera.ts"), &mut fastrand::Rng::with_seed(1));
        scratch.write(
            "lossy.ts",
            sent.chunks(7 * 188).filter(|_| rng.u8(..40) > 0).collect::<Vec<_>>().concat(),
        );
        let _server = serve(&scratch, port, "once.mkv");
        let place = format!("127.0.0.1:{}/mended", port + 2);
        let _mender = Background::start(
            &scratch,
            &format!("framemend-avdec lossy.ts rtsp://{place} -q --method {method}"),
        );
        let read = format!(
            "ffmpeg -v quiet -y -rtsp_transport tcp -i rtsp://admin:s3%40cret@{place} -frames:v 100 -c copy back.mkv"
        );
        scratch.run(&format!("for try in $(seq 50); do {read} && exit; sleep 0.1; done; exit 1"));
        assert_plays(&scratch, "back.mkv");
        let said = scratch.run("framemend-avdec back.mkv --check");
        assert!(
            said.contains("mended: ") && hashes(&scratch, "back.mkv", "").len() >= 80,
            "{said}"
        );
        assert!(seconds_of_sound(&scratch, "back.mkv") > 2.0);
    }
}
