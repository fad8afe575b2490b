//! What FFmpeg and GStreamer make of a recording, and a clip that shows whether it is in sync.

use super::*;

/// `source.y4m` has 100 pictures, with a flash at 1 s and 3 s, and `beeps.wav` beeps with each.
pub(crate) fn clapperboard() -> Scratch {
    let scratch = Scratch::new();
    let frames = scratch.frames("in.y4m");
    let flash = [vec![235; 320 * 180], vec![128; 320 * 90]].concat();
    let picture = |count: usize| match count % 50 {
        25..29 => flash.clone(),
        _ => frames[(count % 30).min(30 - count % 30)].clone(),
    };
    scratch.write_frames("source.y4m", (0..100).map(picture));
    let beeps = "aevalsrc='between(mod(t,2),1,1.2)*sin(3000*t)/2':d=4:s=48000";
    scratch.run(&format!("ffmpeg -v error -f lavfi -i \"{beeps}\" beeps.wav"));
    scratch
}

/// Checks that there are so many flashes, each within a picture of its beep. Returns their times.
pub(crate) fn assert_in_sync(scratch: &Scratch, name: &str, flashes: usize) -> Vec<f64> {
    let filters = "-vf negate,blackdetect=d=0.01:pic_th=0.5 -af silencedetect=n=0.1:d=0.3";
    let log = scratch.run(&format!("ffmpeg -nostats -copyts -i {name} {filters} -f null -"));
    let times = |key: &str| -> Vec<f64> {
        let values = log.split(key).skip(1);
        values.map(|rest| rest.split_whitespace().next().unwrap().parse().unwrap()).collect()
    };
    let (seen, heard) = (times("black_start:"), times("silence_end:"));
    let has_beep = |flash: &f64| heard.iter().any(|beep| (beep - flash).abs() <= 0.04);
    assert!(seen.len() == flashes && seen.iter().all(has_beep), "{name}: {seen:?} {heard:?}");
    seen
}

pub(crate) fn assert_plays(scratch: &Scratch, name: &str) {
    let play = format!(
        "ffmpeg -v error -xerror -err_detect explode -i {name} -enc_time_base:v 1/90000 -f null -"
    );
    assert_eq!(scratch.run(&play), "", "{name}");
}

pub(crate) fn probe(scratch: &Scratch, name: &str, stream: char, entries: &str) -> Vec<String> {
    let options = format!("-select_streams {stream} -show_data_hash md5 -show_entries {entries}");
    let text = scratch.run(&format!("ffprobe -v error {options} -of default=nk=1:nw=1 {name}"));
    text.lines().map(String::from).collect()
}

/// A hash of each picture, as FFmpeg gives it with these options for its input.
pub(crate) fn hashes(scratch: &Scratch, name: &str, options: &str) -> Vec<String> {
    let text = scratch.run(&format!(
        "ffmpeg -v error {options} -i {name} -an -noautoscale -fps_mode passthrough -f framemd5 -"
    ));
    // FFmpeg says this of any seek to an open GOP of H.264.
    let lines = text.lines().filter(|line| !line.starts_with('#') && !line.contains("unref short"));
    lines.map(|line| line.rsplit(' ').next().unwrap().into()).collect()
}

pub(crate) fn seconds_of_sound(scratch: &Scratch, name: &str) -> f64 {
    let count = format!("ffmpeg -v error -i {name} -vn -ac 1 -ar 8000 -f u8 - | wc -c");
    scratch.run(&count).trim().parse::<f64>().unwrap() / 8000.0
}

/// The files that a shell's pattern matches, in the order of their names.
pub(crate) fn listed(scratch: &Scratch, pattern: &str) -> Vec<String> {
    scratch.run(&format!("LC_ALL=C ls -d {pattern}")).lines().map(String::from).collect()
}
