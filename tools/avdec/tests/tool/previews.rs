//! `framemend-avdec --preview`, beside what the ffmpeg program shows.

use super::*;
use image::{RgbImage, imageops::crop_imm};

/// The mean difference between the samples of two pictures.
fn distance(one: &RgbImage, other: &RgbImage) -> f64 {
    one.iter().zip(other.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>()
        / one.len() as f64
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn each_stretch_shows_its_worst_picture_as_ffmpeg_has_it_beside_ours() {
    let reordered = format!("{X264_LIVE} -bf 2 -b_strategy 0 -x264-params slices=4");
    let hevc = format!("{X265_LIVE}:slices=3 -pix_fmt yuv420p10le");
    for (options, name, slices) in [(reordered, "in.264", 4), (hevc, "in.265", 3)] {
        let scratch = sixty();
        encode(&scratch, &options, name);
        // A picture in each of the two GOPs loses its second slice.
        let (mut stream, mut count) = (scratch.read(name), 0);
        let starts: Vec<_> = memchr::memmem::find_iter(&stream, &[0, 0, 1]).collect();
        let is_slice = |header: u8| if slices == 4 { header & 31 <= 5 } else { header >> 1 < 32 };
        let mut lost: Vec<_> = starts.windows(2).collect();
        lost.retain(|unit| {
            count += usize::from(is_slice(stream[unit[0] + 3]));
            is_slice(stream[unit[0] + 3]) && [7 * slices + 2, 37 * slices + 2].contains(&count)
        });
        lost.iter().rev().for_each(|unit| drop(stream.drain(unit[0]..unit[1])));
        scratch.write(name, stream);

        scratch
            .run(&format!("framemend-avdec {name} ours.y4m --preview png --report report.jsonl"));
        assert_eq!(std::fs::read_dir(scratch.path("png")).unwrap().count(), 2, "{name}");
        for gop in scratch.json_lines("report.jsonl").chunks(30) {
            let worst =
                &gop.iter().min_by_key(|line| line["confidence"].as_u64()).unwrap()["frame"];
            let sheet = scratch
                .png(&format!("png/{:06}-libavcodec-framemend.png", worst.as_u64().unwrap()));
            let expected = [name, "ours.y4m"].map(|input| {
                let select = format!("-vf 'select=eq(n\\,{worst})' -sws_flags neighbor+accurate_rnd+full_chroma_int");
                scratch.run(&format!("ffmpeg -v quiet -y -threads 1 -i {input} {select} -frames 1 -pix_fmt rgb24 one.png"));
                scratch.png("one.png")
            });
            let halves = [0, 324].map(|x| crop_imm(&sheet, x, 0, 320, 180).to_image());
            let [theirs, ours] = [0, 1].map(|side| distance(&halves[side], &expected[side]));
            assert!(ours < 0.3 && distance(&halves[0], &halves[1]) > 0.5, "{name}: {ours}");
            // Where HEVC has lost a slice, libavcodec shows whatever its buffer held before.
            assert!(theirs < if slices == 4 { 0.3 } else { 10.0 }, "{name}: {theirs}");
        }
        let said = scratch.damage(&format!("{name} --preview few --preview-count 1"));
        assert!(
            said.contains("no preview")
                && std::fs::read_dir(scratch.path("few")).unwrap().count() == 1
        );
    }
}
