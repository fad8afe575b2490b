//! Beside FFmpeg and x264, and inside libavcodec.

use super::*;
use framemend::stream::{Stream, UnitKind};

/// Slices of a row each, no B pictures, and no keyframe but the first.
const LOW_DELAY: &str = "--bframes 0 --ref 1 --weightp 0 --no-scenecut --slice-max-mbs 40";

/// Writes `lossy.264` without the slices for which `lost(picture, slice)`, in decoding order. A
/// picture that loses all its slices loses its other units too, unless it is the first.
fn drop_slices(scratch: &Scratch, mut lost: impl FnMut(usize, usize) -> bool) {
    let (mut stream, mut bytes) = (Stream::new(), Vec::new());
    stream.push(&scratch.read("intact.264")).unwrap();
    stream.end();
    for (index, picture) in std::iter::from_fn(|| stream.next_picture().unwrap()).enumerate() {
        let mut slices = 0..;
        let is_slice = |kind| matches!(kind, UnitKind::Slice(_));
        let kept: Vec<_> = picture
            .units()
            .filter(|unit| !is_slice(unit.kind) || !lost(index, slices.next().unwrap()))
            .collect();
        if index == 0 || kept.iter().any(|unit| is_slice(unit.kind)) {
            bytes.extend(kept.iter().flat_map(|unit| unit.bytes));
        }
    }
    scratch.write("lossy.264", bytes);
}

/// Decodes `lossy.264`, and returns each frame's count of lost macroblocks.
fn decode(scratch: &Scratch) -> Vec<u64> {
    scratch.run("framemend-avdec lossy.264 ours.y4m --report report.jsonl");
    scratch
        .json_lines("report.jsonl")
        .iter()
        .map(|line| line["lost_blocks"].as_u64().unwrap())
        .collect()
}

fn frames_lost_whole(counts: &[u64]) -> Vec<usize> {
    (0..counts.len()).filter(|&frame| counts[frame] == 240).collect()
}

#[test]
#[ignore = "needs ffmpeg"]
fn compare_agrees_with_the_psnr_filter() {
    let scratch = Scratch::new();
    scratch.run("framemend patch in.y4m --loss loss.txt -o out.y4m");
    let ours: serde_json::Value =
        serde_json::from_str(&scratch.run("framemend compare in.y4m out.y4m --json")).unwrap();
    let theirs = scratch.run("ffmpeg -i out.y4m -i in.y4m -lavfi psnr -f null -");
    for (plane, label) in [("y", "PSNR y:"), ("u", " u:"), ("v", " v:"), ("all", " average:")] {
        let expected: f64 =
            theirs.rsplit(label).next().unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!((ours["overall"][plane].as_f64().unwrap() - expected).abs() < 1e-4, "{plane}");
    }
}

#[test]
#[ignore = "needs ffmpeg, x264"]
fn intact_streams_decode_as_in_ffmpeg() {
    let scratch = sixty();
    let options = [
        LOW_DELAY,
        "--preset slow --keyint 25",
        "--open-gop --keyint 20",
        "--output-depth 10 --output-csp i422",
        "--crop-rect 2,4,6,8",
        "--fake-interlaced",
        "--tff",
        "--bff --bframes 0 --no-cabac",
        "--keyint 1 --qp 0",
    ];
    for options in options {
        x264(&scratch, options);
        let md5 = |input| {
            scratch.run(&format!(
                "ffmpeg -v error -flags unaligned -i {input} -fps_mode passthrough -f md5 -"
            ))
        };
        scratch.run("framemend-avdec intact.264 ours.y4m");
        assert_eq!(md5("ours.y4m"), md5("intact.264"), "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg, x264"]
fn in_the_loop_we_beat_ffmpegs_concealment() {
    let scratch = sixty();
    for options in [
        LOW_DELAY,
        "--slice-max-mbs 40 --ref 3 --bframes 3",
        "--slice-max-mbs 40 --bframes 0 --output-depth 10",
    ] {
        x264(&scratch, &format!("--keyint 30 {options}"));
        ffmpeg(&scratch, "intact.264", "intact.y4m");
        let gains = [1, 2, 3].map(|seed| {
            scratch.run(&format!("framemend damage intact.264 --rate 5 --seed {seed} --keep-first 1 -o lossy.264 --loss loss.txt"));
            ffmpeg(&scratch, "lossy.264", "theirs.y4m");
            decode(&scratch);
            // It found exactly the macroblocks that were dropped.
            scratch.run("for list in loss.txt report.jsonl; do framemend patch source.y4m --loss $list --method copy -o $list.y4m; done; cmp loss.txt.y4m report.jsonl.y4m");
            scratch.psnr("intact.y4m", "ours.y4m", "") - scratch.psnr("intact.y4m", "theirs.y4m", "")
        });
        let mean = gains.iter().sum::<f64>() / 3.0;
        // The clip turns round every fifteen pictures, and a loss near there gains nothing.
        assert!(mean > 1.0 && gains.iter().all(|&gain| gain > -0.2), "{options}: {gains:?}");
    }
}

#[test]
#[ignore = "needs ffmpeg, x264"]
fn spatial_beats_ffmpeg_on_a_first_picture() {
    let scratch = sixty();
    x264(&scratch, &format!("{LOW_DELAY} --frames 1"));
    ffmpeg(&scratch, "intact.264", "intact.y4m");
    let gain = |lost: usize| {
        drop_slices(&scratch, |_, slice| slice == lost);
        ffmpeg(&scratch, "lossy.264", "theirs.y4m");
        scratch.run("framemend-avdec lossy.264 ours.y4m --method spatial");
        scratch.psnr("intact.y4m", "ours.y4m", "") - scratch.psnr("intact.y4m", "theirs.y4m", "")
    };
    let gains = [0, 1, 2, 3, 4, 5].map(gain);
    assert!(gains.iter().sum::<f64>() / 6.0 > 1.0, "{gains:?}");
}

#[test]
#[ignore = "needs x264"]
fn every_missing_picture_comes_out() {
    let scratch = sixty();
    // Single pictures, a run across the wrap of frame_num, an IDR picture, and the very first.
    for options in [
        LOW_DELAY,
        "--bframes 0 --ref 3 --no-scenecut --no-cabac",
        "--bframes 0 --no-scenecut --output-csp i444",
    ] {
        x264(&scratch, &format!("--keyint 30 {options}"));
        for lost in [&[5, 40][..], &[15, 16, 17], &[30], &[30, 31], &[0], &[0, 1]] {
            drop_slices(&scratch, |picture, _| lost.contains(&picture));
            let counts = decode(&scratch);
            assert_eq!((counts.len(), &frames_lost_whole(&counts)[..]), (60, lost), "{options}");
        }
    }
    // The clip turns round at 30, where the motion on either side says nothing of the picture's own.
    x264(&scratch, &format!("--keyint 22 {LOW_DELAY}"));
    for lost in [15, 16, 22] {
        drop_slices(&scratch, |picture, _| picture == lost);
        decode(&scratch);
        assert!(
            scratch.psnr("source.y4m", "ours.y4m", "") > 30.0,
            "the decoder predicts from the repair of {lost}"
        );
    }
}

#[test]
#[ignore = "needs x264"]
fn missing_pictures_come_out_in_their_places_among_b_pictures() {
    let scratch = sixty();
    x264(&scratch, "--bframes 3 --b-adapt 0 --no-scenecut --keyint 29");
    // Decoded 9th to 12th are frames 12 (P), 10 (a reference B), 9 and 11.
    for (lost, frames) in [
        (&[9][..], &[12][..]),
        (&[10], &[10]),
        (&[11], &[9]),
        (&[12], &[11]),
        (&[9, 10, 11, 12], &[9, 10, 11, 12]),
        (&[29], &[29]),
    ] {
        drop_slices(&scratch, |picture, _| lost.contains(&picture));
        let counts = decode(&scratch);
        assert_eq!((counts.len(), &frames_lost_whole(&counts)[..]), (60, frames), "{lost:?}");
        assert!(scratch.psnr("source.y4m", "ours.y4m", "") > 27.0, "{lost:?}");
    }
}

#[test]
#[ignore = "needs x264"]
fn cut_off_resized_and_refused_streams() {
    let scratch = sixty();
    x264(&scratch, &format!("{LOW_DELAY} --frames 1"));
    scratch.run("head -c 5000 intact.264 > lossy.264");
    assert!(matches!(decode(&scratch)[..], [1..240]));

    x264(&scratch, &format!("{LOW_DELAY} --frames 10"));
    scratch.run("cat intact.264 tiny.264 intact.264 > lossy.264");
    assert_eq!((decode(&scratch), scratch.frames("ours.y4m").len()), (vec![0; 44], 44));

    x264(&scratch, "--tff --frames 3");
    scratch.refuses("framemend spare show intact.264", 1, &["interlaced"]);
    scratch.refuses("framemend-avdec loss.txt ours.y4m", 1, &["no H.264 or HEVC pictures"]);
    scratch.refuses("framemend-avdec lossy.264 lossy.264", 2, &["overwritten"]);
}

#[test]
#[ignore = "needs ffmpeg with x265"]
fn hevc_is_concealed_in_the_loop() {
    let scratch = sixty();
    for options in ["bframes=0", "bframes=3"] {
        let parameters =
            format!("log-level=none:qp=26:slices=4:ctu=16:keyint=30:no-scenecut=1:{options}");
        scratch.run(&format!("ffmpeg -v error -y -i source.y4m -c:v libx265 -x265-params {parameters} -f hevc intact.264"));
        ffmpeg(&scratch, "intact.264", "intact.y4m");
        scratch.run("framemend-avdec intact.264 ours.y4m");
        assert!(scratch.frames("ours.y4m") == scratch.frames("intact.y4m"));

        drop_slices(&scratch, |picture, slice| picture % 9 == 5 && slice == 1 + picture % 3);
        ffmpeg(&scratch, "lossy.264", "theirs.y4m");
        assert_eq!(decode(&scratch).iter().filter(|&&count| count == 60).count(), 7, "{options}");
        let [ours, theirs] =
            ["ours.y4m", "theirs.y4m"].map(|name| scratch.psnr("intact.y4m", name, ""));
        assert!(ours > theirs + 2.0, "{options}: {ours:.2} dB, and FFmpeg {theirs:.2}");

        // libavcodec by itself drops a picture that lacks its first slice.
        drop_slices(&scratch, |picture, slice| {
            (picture == 7 && slice == 0) || picture == 12 || picture == 41
        });
        let counts = decode(&scratch);
        assert_eq!((counts.len(), counts.iter().sum::<u64>()), (60, 60 + 2 * 240), "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg, x264"]
fn spares_bring_back_a_camera_seen_before() {
    let scratch = sixty();
    let still = scratch.frames("in.y4m").remove(0);
    let (other, flash): (Vec<_>, Vec<_>) = (
        still.iter().rev().map(|sample| !sample).collect(),
        still.iter().map(|sample| sample / 2 + 127).collect(),
    );
    let picture = |count| match count {
        5..9 => other.clone(),
        20 => flash.clone(),
        _ => still.clone(),
    };
    scratch.write_frames("source.y4m", (0..30).map(picture));
    scratch.write("loss.txt", "9 all\n21 all\n");
    for (options, form) in [
        (LOW_DELAY, ""),
        (LOW_DELAY, "--mutual"),
        ("--bframes 2 --b-adapt 0 --b-pyramid none --no-scenecut", ""),
    ] {
        x264(&scratch, options);
        ffmpeg(&scratch, "intact.264", "decoded.y4m");
        scratch.run(&format!("framemend spare add intact.264 --decoded decoded.y4m {form} -o spared.264; framemend spare show spared.264 > shown"));
        assert!(
            scratch.read("spared.264").len() * 100 < scratch.read("intact.264").len() * 102
                && !scratch.json_lines("shown").is_empty()
        );
        assert_eq!(scratch.run("ffmpeg -v warning -i spared.264 -fps_mode passthrough -f yuv4mpegpipe - | cmp - decoded.y4m"), "", "no warning");

        let patch = "framemend patch decoded.y4m --loss loss.txt";
        scratch.run(&format!(
            "{patch} -o plain.y4m; {patch} -o spared.y4m --spare spared.264 --report report.jsonl"
        ));
        let [plain, spared] =
            ["plain.y4m", "spared.y4m"].map(|name| scratch.psnr("source.y4m", name, "loss.txt"));
        assert!(spared > plain + 10.0, "{options} {form}: {spared:.1} dB, and {plain:.1} without");
        let report = &scratch.json_lines("report.jsonl")[9];
        assert!(report["spare_blocks"] == 240 && report["advice"] == "show", "{report}");
    }

    x264(&scratch, LOW_DELAY);
    ffmpeg(&scratch, "intact.264", "decoded.y4m");
    scratch.run("framemend spare add intact.264 --decoded decoded.y4m -o intact.264");
    drop_slices(&scratch, |picture, _| picture == 9);
    decode(&scratch);
    assert_eq!(scratch.json_lines("report.jsonl")[9]["spare_blocks"], 240);

    scratch.write(
        "lossy.264",
        [&[0, 0, 0, 1, 6, 8, 1, 0, 0x80], &scratch.read("intact.264")[..]].concat(),
    );
    assert!(
        scratch
            .run("framemend patch decoded.y4m --loss loss.txt --spare lossy.264 -o out.y4m")
            .contains("message is skipped")
    );
}

/// Spearman's correlation, with ties sharing their ranks.
fn rank_correlation(a: &[f64], b: &[f64]) -> f64 {
    let ranks = |values: &[f64]| -> Vec<f64> {
        let rank = |value: &f64| {
            values
                .iter()
                .map(|other| f64::from(i8::from(other < value) - i8::from(other > value)))
                .sum()
        };
        values.iter().map(rank).collect()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (a, b) = (ranks(a), ranks(b));
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn error_tracking_ranks_a_real_decoders_error() {
    use framemend::{Chroma, Format, Picture, h263::*};
    let (scratch, format) = (sixty(), Format::new(320, 180, Chroma::Yuv420, 8).unwrap());
    x264(&scratch, LOW_DELAY);
    ffmpeg(&scratch, "intact.264", "intact.y4m");
    let (sent, mut sums) = (scratch.frames("intact.y4m"), [0.0; 2]);
    let losses: Vec<_> = (2..50).step_by(4).map(|frame| (frame, frame / 4 % 5)).collect();
    for &(frame, slice) in &losses {
        drop_slices(&scratch, |picture, each| (picture, each) == (frame, slice));
        // Error Tracking assumes that lost macroblocks are copied.
        scratch.run("ffmpeg -v quiet -y -threads 1 -ec favor_inter -i lossy.264 theirs.y4m");
        let mut tracker = ErrorTracker::new(8).unwrap();
        (frame - 1..=frame + 5).for_each(|count| {
            tracker
                .record(count as u8, &Picture::packed(format, &sent[count]).unwrap(), &[])
                .unwrap()
        });
        let report =
            NotDecoded { first: 40 * slice + 1, count: 40, temporal_reference: frame as u8 };
        let estimate: Vec<f64> =
            tracker.estimate(&[report]).unwrap().unwrap().into_iter().map(f64::from).collect();
        let marked: Vec<f64> = (0..240).map(|address| f64::from(address / 40 == slice)).collect();
        let (mut truth, shown) = (vec![0.0; 240], &scratch.frames("theirs.y4m")[frame + 5]);
        (0..320 * 180).for_each(|i| {
            truth[i / 320 / 16 * 20 + i % 320 / 16] +=
                f64::from(shown[i].abs_diff(sent[frame + 5][i]))
        });
        sums = [
            sums[0] + rank_correlation(&estimate, &truth),
            sums[1] + rank_correlation(&marked, &truth),
        ];
    }
    let [tracked, marked] = sums.map(|sum| sum / losses.len() as f64);
    println!("rank correlation with the true error: tracked {tracked:.2}, co-located {marked:.2}");
    assert!(tracked > marked);
}
