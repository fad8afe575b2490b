//! Sessions as tables: what the server sends, and all that the client then does.

use std::time::Duration;

use super::{
    super::login::Login,
    follow,
    session::{Event, Session, Stream, play_anything},
};

const OK: &str = "RTSP/1.0 200 OK\r\nCSeq: 0\r\n";
const SDP: &str =
    "m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=control:v\nm=audio 0 RTP/AVP 0\na=control:a\n";

fn ok(headers: &str) -> String {
    format!("{OK}{headers}\r\n")
}

fn described(headers: &str, sdp: &str) -> String {
    ok(&format!("{headers}Content-Length: {}\r\n", sdp.len())) + sdp
}

fn challenge(value: &str) -> String {
    format!(
        "RTSP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"r\"\r\nWWW-Authenticate: {value}\r\n\r\n"
    )
}

/// A request is shown as its first line, and the headers that matter. `+N` lets N seconds pass,
/// and `~` stands for the byte that RTP begins with.
fn transcript(url: &str, script: &[&str], piece: usize) -> Vec<String> {
    let login = Login { user: "Mufasa".into(), password: "Circle Of Life".into() };
    let (mut session, mut now, mut lines) =
        (Session::new(url, Some(login)), Duration::ZERO, Vec::new());
    for step in [""].iter().chain(script) {
        let seconds = step.strip_prefix('+').map(|seconds| seconds.parse().unwrap());
        now += Duration::from_secs(seconds.unwrap_or(0));
        let bytes: Vec<_> = step
            .bytes()
            .filter(|_| seconds.is_none())
            .map(|own| if own == b'~' { 0x80 } else { own })
            .collect();
        for bytes in bytes.chunks(piece).chain([&[][..]]) {
            session.receive(bytes);
            while let Some(event) = session.poll(now).transpose() {
                lines.push(match event {
                    Err(end) => return [lines, vec![format!("{end:?}")]].concat(),
                    Ok(Event::Send(text)) => {
                        let text = String::from_utf8(text).unwrap().replace(" RTSP/1.0", "");
                        let shown = |line: &&str| {
                            !["CSeq", "User", "Acc", "Range", "Transport"]
                                .iter()
                                .any(|own| line.starts_with(own))
                        };
                        text.trim().lines().filter(shown).collect::<Vec<_>>().join(", ")
                    }
                    Ok(Event::Described(found)) => {
                        let formats = found.video.into_iter().chain(found.sound);
                        session.set_up(
                            formats
                                .map(|own| Stream { control: own.control, port: None })
                                .collect(),
                            now,
                        );
                        continue;
                    }
                    Ok(Event::Packet { stream, is_rtcp, data }) => {
                        format!("{stream} {is_rtcp} {}", data.len())
                    }
                    Ok(other) => format!("{other:?}"),
                });
            }
        }
    }
    lines
}

/// However the bytes are cut, the transcript ends so.
fn assert_ends(url: &str, script: &[&str], expected: &[&str]) {
    for piece in [1, 7, 1 << 16] {
        let lines = transcript(url, script, piece);
        assert_eq!(lines[lines.len().saturating_sub(expected.len())..], *expected, "{lines:#?}");
    }
}

#[test]
fn a_session_is_set_up_kept_alive_and_found_silent() {
    let script = [
        &ok("Public: DESCRIBE, GET_PARAMETER\r\n"),
        &described("", SDP).replace("\r\n", "\n"),
        &ok("Session: 77 ;timeout=4\r\nTransport: RTP/AVP/TCP;interleaved=4-5;ssrc=0xwrong\r\n"),
        &ok("Session: 78\r\n"),
        &ok(" \r\n"),
        "$\x04\0\x02~a$\x09\0\x01~junk $ RT$\x03\0\x03~bcOPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n",
        "+2",
        "RTSP/1.0 400 Bad Request\r\n\r\n",
        "+2",
        "+2",
    ];
    let expected = [
        "OPTIONS rtsp://c/m",
        "DESCRIBE rtsp://c/m",
        "SETUP rtsp://c/m/v",
        "SETUP rtsp://c/m/a, Session: 77",
        "PLAY rtsp://c/m, Session: 77",
        "Playing",
        "0 false 2",
        "1 true 3",
        "RTSP/1.0 200 OK",
        "GET_PARAMETER rtsp://c/m, Session: 77",
        "OPTIONS rtsp://c/m, Session: 77",
        "Silent",
    ];
    assert_ends("rtsp://c/m", &script, &expected);
}

#[test]
fn controls_are_joined_as_cameras_expect() {
    for (base, control, url) in [
        ("", "v", "rtsp://c/m?p=1/v"),
        ("Content-Base: c/m/\r\n", "v", "rtsp://c/m/v"),
        ("Content-Location: rtsp://inside/m/\r\n", "*", "rtsp://inside/m/"),
        ("", "rtsp://inside/a b", "rtsp://inside/a%20b"),
        ("", "", "rtsp://c/m?p=1"),
    ] {
        let description = described(base, &SDP.replace(":v", &format!(":{control}")));
        assert_ends("rtsp://c/m?p=1", &[&ok(""), &description], &[&format!("SETUP {url}")]);
    }
}

#[test]
fn a_password_is_tried_once_and_again_only_for_a_stale_nonce() {
    let digest = |more: &str| {
        challenge(&format!(
            "Digest realm=\"testrealm@host.com\", nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\"{more}"
        ))
    };
    let tries = |script: &[&str]| {
        let lines = transcript("rtsp://c/m", script, 99);
        assert!(
            !lines.concat().contains("Basic") && lines.last().unwrap() == "RefusesLogin",
            "{lines:?}"
        );
        lines.iter().filter(|line| line.contains("Authorization")).count()
    };
    let (plain, stale) = (digest(""), digest(", stale=true"));
    assert_eq!(tries(&[&ok(""), &plain, &plain, &plain]), 1);
    assert_eq!(tries(&[&ok(""), &plain, &described("", SDP), &stale, &stale, &stale]), 3);
    // From md5sum, by RFC 2069's formula.
    assert!(
        transcript("rtsp://c/m", &[&ok(""), &plain], 99)[2]
            .contains("response=\"a667fc79ca617d8084b985fd91ae36e6\"")
    );
}

#[test]
fn refused_sound_costs_only_the_sound_and_other_faults_end_the_session() {
    let start = [ok(""), described("", SDP)];
    let error = |status: u16| format!("RTSP/1.0 {status} No\r\nLocation: /n\r\n\r\n");
    for (rest, expected) in [
        (vec![ok(""), error(404)], &["Refused(404)", "PLAY rtsp://c/m"][..]),
        (
            vec![ok(""), error(503), ok("")],
            &["SETUP rtsp://c/m/a", "SETUP rtsp://c/m/a", "PLAY rtsp://c/m"],
        ),
        (vec![ok(""), ok(""), "$\0\0\x01~".into()], &["0 false 1", "Playing"]),
        (vec![ok(""), ok(""), ok(""), "+19".into()], &["Playing"]),
        (vec![ok(""), ok(""), ok(""), "+21".into()], &["Silent"]),
        (vec![error(461)], &["UnsupportedTransport"]),
        (vec![error(302)], &["Moved(\"/n\")"]),
        (vec![error(453)], &["Status(453)"]),
        (vec!["+11".into()], &["Unanswered"]),
    ] {
        let script: Vec<_> = start.iter().chain(&rest).map(String::as_str).collect();
        assert_ends("rtsp://c/m", &script, expected);
    }
}

#[test]
fn a_redirect_is_followed_only_within_the_camera() {
    let url = url::Url::parse("rtsps://camera/main").unwrap();
    for (location, expected) in [
        ("/other", Some("rtsps://camera/other")),
        ("rtsps://a:b@CAMERA:322/other", Some("rtsps://CAMERA:322/other")),
        ("rtsp://camera:322/main", None),
        ("rtsps://camera:323/main", None),
        ("rtsps://camera@elsewhere/main", None),
        ("//elsewhere/main", None),
    ] {
        assert_eq!(follow(&url, location).as_ref().map(url::Url::as_str), expected, "{location}");
    }
}

#[test]
fn any_damage_to_a_servers_bytes_is_survived() {
    let talk = [
        ok(""),
        challenge("Digest realm=\"r\", nonce=\"n\""),
        described("Content-Base: c/\r\n", SDP),
    ];
    let talk = talk.concat()
        + &ok("Session: 7;timeout=1\r\nTransport: x;interleaved=0-1\r\n").repeat(3)
        + "$\0\0\x01a";
    let rng = &mut fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let mut bytes = [&[rng.u8(..)], talk.as_bytes()].concat();
        for _ in 0..rng.u8(1..5) {
            let at = rng.usize(1..bytes.len());
            bytes[at] = rng.choice([b'\r', b'\n', b'$', b'9', b'"', 0, 0xff]).unwrap();
        }
        play_anything(&bytes);
    }
}
