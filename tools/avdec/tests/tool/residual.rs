//! The repair as a residual, in streams of every coding tool, beside FFmpeg and its peers.

use super::{
    common::{
        decoders::{Peer, agreed},
        tools,
    },
    *,
};

/// The mean squared difference of the samples, on a scale of 8 bits.
fn error(scratch: &Scratch, [a, b]: [&str; 2]) -> f64 {
    let [a, b] = [a, b].map(|name| {
        scratch.run(&format!("ffmpeg -v error -y -i {name} -fps_mode passthrough -pix_fmt yuv444p -f rawvideo planes.raw"));
        scratch.read("planes.raw")
    });
    assert_eq!(a.len(), b.len());
    a.iter().zip(&b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum::<f64>() / a.len() as f64
}

/// A player of the mended stream is nearer to the repair than one of its vectors alone.
fn assert_carries_the_repair(
    scratch: &Scratch,
    intact: &[u8],
    raw: &str,
    unfit: &[Peer],
    what: &str,
) {
    let lossy = tools::damaged(&tools::pictures(intact), &mut fastrand::Rng::with_seed(4));
    scratch.write("lossy", lossy);
    let [ours, plain] = ["ours", "plain"].map(|name| format!("{name}.{raw}"));
    scratch.run(&format!(
        "framemend-avdec lossy {ours} --overwrite; framemend-avdec lossy {plain} --overwrite --method vectors
         framemend-avdec lossy repaired.y4m"
    ));
    agreed(scratch, &ours, unfit, what);
    assert!(scratch.run(&format!("framemend-avdec {ours} --check")).contains("mended: "), "{what}");
    let [ours, plain] = [&ours, &plain].map(|name| error(scratch, [name, "repaired.y4m"]));
    println!("{what}: {ours} {plain}");
    assert!(ours < 0.75 * plain, "{what}: {ours}, and {plain} without a residual");
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn hevc_of_every_coding_tool_carries_the_repair() {
    let scratch = Scratch::new();
    for variant @ (format, options) in tools::X265 {
        let intact = tools::encoded(&scratch, "x265", "null", variant);
        assert_carries_the_repair(
            &scratch,
            &intact,
            "265",
            &Peer::unfit(variant),
            &format!("{format} {options}"),
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn h264_of_every_coding_tool_carries_the_repair() {
    let scratch = Scratch::new();
    for variant @ (format, options) in tools::X264 {
        let intact = tools::encoded(&scratch, "x264", tools::filter_for(options), variant);
        assert_carries_the_repair(
            &scratch,
            &intact,
            "264",
            &Peer::unfit(variant),
            &format!("{format} {options}"),
        );
    }
}
