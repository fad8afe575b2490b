//! The decoders that judge a mended stream.

use framemend::stream::CodedPicture;

use super::{
    Scratch,
    tools::{pictures, traced},
};

/// What FFmpeg says with all its checks on, and its pictures.
pub(crate) fn strictly(scratch: &Scratch, name: &str) -> (String, Vec<u8>) {
    let said = scratch.try_run(&format!(
        "ffmpeg -v error -y -threads 1 -ec 0 -err_detect +bitstream+buffer+explode+compliant -i {name} \
         -vf setpts=N/TB -fps_mode passthrough -f rawvideo ffmpeg.yuv"
    ));
    (String::from_utf8_lossy(&said.stderr).into(), scratch.read("ffmpeg.yuv"))
}

/// A decoder that shares no code with FFmpeg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Peer {
    RustH264,
    OpenH264,
    RustH265,
    Libde265,
}

impl Peer {
    /// For a file named `*.264` or `*.265`.
    pub(crate) fn of(name: &str) -> [Self; 2] {
        match name.ends_with("265") {
            true => [Self::RustH265, Self::Libde265],
            false => [Self::RustH264, Self::OpenH264],
        }
    }

    /// Those that cannot play what x264 and x265 make of a pixel format and options, even intact.
    pub(crate) fn unfit((format, options): (&str, &str)) -> Vec<Self> {
        let has = |option: &str| options.split(':').any(|own| own == option);
        let reasons = [
            (Self::RustH264, format.contains("444") || has("qp=0")),
            (Self::OpenH264, format != "yuv420p" || !has("bframes=0")),
            (Self::RustH265, format.contains("422") || format == "gray"),
            // It loses the references of RASL pictures at a repeated SPS.
            (Self::Libde265, has("open-gop=1") && has("repeat-headers=1")),
        ];
        reasons.into_iter().filter(|(_, is_unfit)| *is_unfit).map(|(peer, _)| peer).collect()
    }

    /// Its pictures, or its first complaint.
    pub(crate) fn play(self, scratch: &Scratch, name: &str) -> Result<Vec<u8>, String> {
        let command = match self {
            Self::RustH264 => return rust_h264(&scratch.read(name)).map_err(|e| e.to_string()),
            Self::RustH265 => return rust_h265(&scratch.read(name)).map_err(|e| e.to_string()),
            // It can hang on a stream that it does not take.
            Self::OpenH264 => format!(
                "timeout -s KILL 20 gst-launch-1.0 -q filesrc location={name} ! h264parse ! openh264dec ! filesink location=peer.yuv"
            ),
            Self::Libde265 => format!("libde265-dec265 -q -t 0 -o peer.yuv {name}"),
        };
        scratch.write("peer.yuv", []);
        let output = scratch.try_run(&command);
        match output.status.success() {
            true => Ok(scratch.read("peer.yuv")),
            false => Err(String::from_utf8_lossy(&output.stderr).into()),
        }
    }
}

fn rust_h264(stream: &[u8]) -> Result<Vec<u8>, rust_h264::error::DecodeError> {
    let (mut decoder, mut frames) = (rust_h264::decoder::OrderedDecoder::new(), Vec::new());
    for unit in rust_h264::nal::parse_annex_b(stream) {
        frames.extend(decoder.decode_nal(&unit)?);
    }
    frames.extend(decoder.flush());
    // FFmpeg hides those that lead a recovery point at the start.
    let sent = pictures(stream);
    let leads = |each: &&CodedPicture| each.info.time < sent[0].info.time && !sent[0].is_irap();
    let mut times: Vec<_> =
        sent.iter().filter(leads).filter(|each| !each.missing).map(|each| each.info.time).collect();
    times.dedup();
    let shown = frames.into_iter().skip(times.len());
    Ok(shown.flat_map(|own| [own.y, own.u, own.v]).collect::<Vec<_>>().concat())
}

fn rust_h265(stream: &[u8]) -> Result<Vec<u8>, rust_h265::DecodeError> {
    let (mut decoder, mut frames) = (rust_h265::Decoder::new().with_display_order(), Vec::new());
    for unit in rust_h265::parse_annex_b(stream) {
        decoder.decode_nal(&unit)?;
        frames.extend(std::iter::from_fn(|| decoder.next_output()));
    }
    frames.extend(std::iter::from_fn(|| decoder.flush()));
    let bytes = |plane| match plane {
        rust_h265::PixelData::U8(samples) => samples,
        rust_h265::PixelData::U16(samples) => {
            samples.iter().flat_map(|own| own.to_le_bytes()).collect()
        }
    };
    let planes = frames.into_iter().flat_map(|own| [own.y, own.u, own.v]);
    decoder.next_error().map_or_else(|| Ok(planes.map(bytes).collect::<Vec<_>>().concat()), Err)
}

/// FFmpeg's pictures. It has found no error, and each peer but the `unfit` gives the same.
pub(crate) fn agreed(scratch: &Scratch, name: &str, unfit: &[Peer], what: &str) -> Vec<u8> {
    let (said, decoded) = strictly(scratch, name);
    assert!(said.is_empty(), "{what}: {said}");
    let peers: Vec<_> = Peer::of(name).into_iter().filter(|peer| !unfit.contains(peer)).collect();
    let play = |peer: &Peer| {
        peer.play(scratch, name).unwrap_or_else(|said| panic!("{what}: {peer:?}: {said}"))
    };
    let played: Vec<_> = peers.iter().map(play).collect();
    let is_outvoted = || {
        matches!(&played[..], [one, other] if one == other && is_near(one, &decoded))
            && has_long_term_gaps(scratch, name)
    };
    for (peer, own) in peers.iter().zip(&played) {
        assert!(*own == decoded || is_outvoted(), "{what}: {peer:?} differs from FFmpeg");
    }
    decoded
}

/// Whether only a few samples are a little off.
fn is_near(one: &[u8], other: &[u8]) -> bool {
    let errors = || one.iter().zip(other).map(|(a, b)| a.abs_diff(*b));
    one.len() == other.len()
        && errors().all(|error| error < 16)
        && errors().filter(|&error| error > 0).count() < one.len() / 1000
}

/// libavcodec's filter takes long-term references for one another where their indices have gaps, as
/// they may after a loss.
fn has_long_term_gaps(scratch: &Scratch, name: &str) -> bool {
    traced(scratch, name, "long_term_frame_idx ").iter().any(|index| index != "0")
}
