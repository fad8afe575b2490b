//! Footage in containers that are broken or unknown, and verdicts that count every proof.

use super::*;

/// Two seconds with audio, in a container; and its pictures as `truth.y4m`.
fn film(scratch: &Scratch, coding: &str, name: &str) -> Vec<u8> {
    scratch.run(&format!(
        "ffmpeg -v error -y -stream_loop 2 -i in.y4m -f lavfi -i sine -shortest -g 8 -bf 0 {coding} {name}
         ffmpeg -v error -y -i {name} -an -fps_mode passthrough truth.y4m"
    ));
    scratch.read(name)
}

fn find(bytes: &[u8], name: &[u8], index: usize) -> usize {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(name)).nth(index).unwrap()
}

/// What it says, and for each picture whether it is exact.
fn decoded(scratch: &Scratch, name: &str, bytes: &[u8]) -> (String, Vec<bool>) {
    scratch.write(name, bytes);
    let said = scratch.run(&format!("framemend-avdec {name} ours.y4m"));
    let (ours, truth) = (scratch.frames("ours.y4m"), scratch.frames("truth.y4m"));
    assert_eq!(ours.len(), truth.len(), "{name}: {said}");
    (said, ours.iter().zip(&truth).map(|(a, b)| a == b).collect())
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn an_index_that_is_off_is_followed_again_with_its_times_and_audio() {
    let scratch = Scratch::new();
    for coding in ["-c:v libx264", "-c:v libx265 -x265-params log-level=none:aud=1:open-gop=0"] {
        let whole = film(&scratch, &format!("{coding} -movflags faststart"), "whole.mp4");
        let starts = probe(&scratch, "whole.mp4", 'v', "packet=pos");
        let at = starts[24].parse::<usize>().unwrap() + 1000;
        for (shift, bytes) in [
            (700, [&whole[..at], &[0x5a; 700], &whole[at..]].concat()),
            (-700, [&whole[..at], &whole[at + 700..]].concat()),
        ] {
            let (said, exact) = decoded(&scratch, "off.mp4", &bytes);
            assert!(said.contains(&format!("off by {shift} bytes")), "{said}");
            assert!(
                exact[..16].iter().chain(&exact[40..]).all(|&exact| exact),
                "{coding}: {exact:?}"
            );
            assert!(scratch.damage("off.mp4").contains("its container is broken"));
            scratch.run("framemend-avdec off.mp4 ours.mkv --overwrite");
            let tail = |name: &str| {
                scratch.run(&format!(
                    "ffmpeg -v error -i {name} -vn -c copy -f framemd5 - | tail -n 9 | cut -d, -f6"
                ))
            };
            // The demuxer does not give what the index has beyond the end of the file.
            assert!(shift < 0 || tail("ours.mkv") == tail("whole.mp4"));
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn pictures_are_found_without_their_container() {
    let scratch = Scratch::new();
    let mut bytes = film(&scratch, "-movflags frag_keyframe+empty_moov", "whole.mp4");
    let at = find(&bytes, b"moof", 1) - 4;
    bytes[at..at + 64].fill(0);
    let (said, exact) = decoded(&scratch, "fragment.mp4", &bytes);
    assert!(
        said.contains("40 pictures that the container does not list") && !exact.contains(&false),
        "{said}"
    );

    for coding in [
        "-bsf:v h264_mp4toannexb -x264-params repeat-headers=1",
        "-c:v libx265 -x265-params log-level=none:repeat-headers=1",
    ] {
        let bytes = film(&scratch, coding, "whole.mp4");
        let (said, exact) =
            decoded(&scratch, "unfinished.mp4", &bytes[..find(&bytes, b"moov", 0) - 4]);
        assert!(said.contains("without their times or audio") && !exact.contains(&false), "{said}");
        scratch.damage("unfinished.mp4");
    }

    let raw = film(&scratch, "-an -x264-params slices=2", "whole.264");
    let starts: Vec<_> =
        (0..raw.len()).filter(|&at| raw[at..].starts_with(&[0, 0, 1])).chain([raw.len()]).collect();
    let header =
        |len: usize| [&b"CAM0"[..], &(len as u64).to_le_bytes(), &[0, 0, 1, 0xc0]].concat();
    let wrapped: Vec<_> = starts
        .windows(2)
        .flat_map(|unit| [header(unit[1] - unit[0]), raw[unit[0]..unit[1]].to_vec()].concat())
        .collect();
    let (said, exact) = decoded(&scratch, "card.dat", &wrapped);
    assert!(said.contains("its format is unknown") && !exact.contains(&false), "{said}");
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn no_byte_of_a_slice_changes_unseen() {
    let (scratch, rng) = (Scratch::new(), &mut fastrand::Rng::with_seed(1));
    for (coding, name) in
        [("-c:v libx264", "in.264"), ("-c:v libx265 -x265-params log-level=none:wpp=0", "in.265")]
    {
        let whole = film(&scratch, &format!("-an -crf 18 {coding}"), name);
        assert!(
            scratch.run(&format!("framemend-avdec {name} --check")).contains("intact: 48 pictures")
        );
        for _ in 0..12 {
            let (mut bytes, at) = (whole.clone(), rng.usize(whole.len() / 8..whole.len() - 200));
            bytes.drain(at..at + rng.usize(1..200));
            scratch.write(name, bytes);
            assert!(scratch.damage(name).contains("damaged: "), "{name}, byte {at}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_file_that_is_shorter_than_it_says_is_damaged_though_its_pictures_are_whole() {
    let scratch = Scratch::new();
    let whole = film(&scratch, "-an -movflags faststart", "whole.mp4");
    let last =
        scratch.run("ffprobe -v error -show_entries packet=pos -of csv=p=0 whole.mp4 | tail -n 1");
    scratch.write("short.mp4", &whole[..last.trim().parse().unwrap()]);
    assert!(scratch.damage("short.mp4").contains("damaged: 47 pictures; its container is broken"));
}
