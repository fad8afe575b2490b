//! Pipelines and harnesses that the elements' tests share.

// Each test file uses some of it.
#![allow(dead_code)]

use gst::{Buffer, ClockTime, PadProbeReturn, PadProbeType, prelude::*};
use gst_check::Harness;
use gst_video::{VideoFrameRef, VideoInfo, prelude::*};

pub(crate) const X264: &str = "x264enc tune=zerolatency speed-preset=veryfast threads=1";

pub(crate) fn init() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        gst::init().unwrap();
        gstframemend::plugin_register_static().unwrap();
    });
}

pub(crate) fn source(count: usize, width: usize) -> String {
    format!(
        "videotestsrc num-buffers={count} horizontal-speed=2 \
         ! video/x-raw,format=I420,width={width},height=96,framerate=25/1,colorimetry=bt709"
    )
}

/// All that a pipeline gives, and its last caps. `identity` takes lists of buffers apart.
pub(crate) fn run(description: &str) -> (Vec<Buffer>, gst::Caps) {
    init();
    let pipeline =
        gst::parse::launch(&format!("{description} ! identity ! fakesink name=sink")).unwrap();
    let pad = pipeline.downcast_ref::<gst::Bin>().unwrap().by_name("sink").unwrap().sink_pads();
    let (sender, buffers) = std::sync::mpsc::channel();
    pad[0].add_probe(PadProbeType::BUFFER, move |_, info| {
        sender.send(info.buffer().unwrap().clone()).unwrap();
        PadProbeReturn::Ok
    });
    play(&pipeline);
    let caps = pad[0].current_caps().unwrap();
    pipeline.set_state(gst::State::Null).unwrap();
    (buffers.try_iter().collect(), caps)
}

/// Plays a pipeline to its end.
pub(crate) fn play(pipeline: &gst::Element) {
    pipeline.set_state(gst::State::Playing).unwrap();
    let ends = [gst::MessageType::Eos, gst::MessageType::Error];
    let end = pipeline.bus().unwrap().timed_pop_filtered(ClockTime::from_seconds(60), &ends);
    assert_eq!(end.as_ref().map(|end| end.type_()), Some(gst::MessageType::Eos), "{end:?}");
}

pub(crate) fn harness(launch: &str, caps: &gst::Caps) -> Harness {
    let mut harness = Harness::new_parse(launch);
    harness.set_src_caps(caps.clone());
    harness
}

pub(crate) fn feed(harness: &mut Harness, buffers: &[Buffer]) {
    buffers.iter().for_each(|buffer| _ = harness.push(buffer.clone()).unwrap());
}

pub(crate) fn drain(harness: &mut Harness) -> Vec<Buffer> {
    assert!(harness.push_event(gst::event::Eos::new()));
    std::iter::from_fn(|| harness.try_pull()).collect()
}

pub(crate) fn info(harness: &Harness) -> VideoInfo {
    VideoInfo::from_caps(&harness.sinkpad().unwrap().current_caps().unwrap()).unwrap()
}

/// Each picture's time and samples, without padding.
pub(crate) fn decode(
    launch: &str,
    (buffers, caps): &(Vec<Buffer>, gst::Caps),
) -> Vec<(ClockTime, Vec<u8>)> {
    let mut harness = harness(launch, caps);
    feed(&mut harness, buffers);
    let (pictures, info) = (drain(&mut harness), info(&harness));
    let samples = |buffer: &Buffer| {
        let frame = VideoFrameRef::from_buffer_ref_readable(buffer, &info).unwrap();
        let rows = (0..3).flat_map(|plane| {
            let rows = frame.plane_data(plane).unwrap().chunks(frame.comp_stride(plane) as usize);
            let width = frame.comp_width(plane) as usize;
            rows.take(frame.comp_height(plane) as usize).flat_map(move |row| &row[..width])
        });
        (buffer.pts().unwrap(), rows.copied().collect())
    };
    pictures.iter().map(samples).collect()
}
