//! Turns one video into the packets of one file: its mended stream, or its pictures encoded again.

use ffmpeg_next::{
    Packet, Rational, Rescale,
    codec::{Id, Parameters},
    packet::Flags,
};
use framemend::{Parity, mend::Excerpt, recovery::AccessUnit, stream::Codec};

use super::{
    encoder::{Encoder, Encoding, Setup, Still},
    form::Form,
    tracks::Tracks,
    units::{codec_id, parameter_sets},
};
use crate::{
    coded::Coded,
    decoder::Picture,
    error::{Error, Result},
    ffi::{
        format::{set_extradata, video_parameters},
        frame::Frame,
    },
    hdr::Hdr,
    schedule::USUAL_DEPTH,
};

/// What holds for all files of a recording.
#[derive(Clone)]
pub struct Coding {
    /// Their container.
    pub form: Form,
    /// The codecs whose mended streams are written as they are.
    pub copies: &'static [Codec],
    /// What any other is encoded with, or why it is not.
    pub encoding: std::result::Result<Encoding, String>,
    /// The input cannot wait, so x264 and x265 use a fast preset.
    pub hurried: bool,
}

/// Which video of an input a coder is for, and its clock.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    /// What the input says of itself.
    pub tracks: Option<&'a Tracks>,
    /// Which of the mended videos it is.
    pub number: usize,
    /// The seconds in a tick.
    pub time_base: [i32; 2],
    /// Pictures a second.
    pub frame_rate: [i32; 2],
}

/// What a file's header must say of a video.
#[derive(Clone)]
pub struct VideoStream {
    /// Which of the mended videos it is.
    pub number: usize,
    pub(super) parameters: Parameters,
    pub(super) time_base: Rational,
    pub(super) frame_rate: Rational,
    pub(super) hdr: Hdr,
    /// Its parameter sets are in band, and may change.
    pub(super) is_copied: bool,
}

/// One video in one file.
pub struct Coder {
    encoder: Option<Box<Encoder>>,
    /// For H.264 that goes on from another file.
    excerpt: Option<Box<Excerpt>>,
    stream: VideoStream,
}

impl Origin<'_> {
    fn stream(self, first: &Frame, parameters: Parameters, is_copied: bool) -> VideoStream {
        let [time_base, frame_rate] =
            [self.time_base, self.frame_rate].map(|[a, b]| Rational(a, b));
        let given = self.tracks.and_then(|tracks| Some(tracks.look(self.number)?.hdr.clone()));
        let hdr = Hdr::of(first).or(given.unwrap_or_default());
        VideoStream { number: self.number, parameters, time_base, frame_rate, hdr, is_copied }
    }
}

impl Coder {
    /// For the mended stream, from a keyframe on.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn copying(origin: Origin<'_>, Coded { unit, sequence }: &Coded) -> Result<Self> {
        let (codec, top_first): (Id, _) =
            (codec_id(unit.codec), sequence.first_field.map(|field| field == Parity::Top));
        let mut parameters = video_parameters(
            codec,
            &sequence.frame,
            top_first,
            unit.reorder_depth.unwrap_or(USUAL_DEPTH),
        );
        let sets: Vec<_> =
            parameter_sets(&unit.data, codec).flat_map(|set| [&[0, 0, 0, 1], set]).collect();
        set_extradata(&mut parameters, &sets.concat())?;
        let excerpt = (unit.codec == Codec::H264 && !unit.begins_sequence).then(Box::default);
        Ok(Self {
            encoder: None,
            excerpt,
            stream: origin.stream(&sequence.frame, parameters, true),
        })
    }

    /// For pictures like `first`.
    ///
    /// # Errors
    /// There is no encoder, or it cannot take such pictures.
    pub fn encoding(origin: Origin<'_>, coding: &Coding, first: &Picture) -> Result<Self> {
        let mut stream = origin.stream(&first.buffer, Parameters::new(), false);
        let setup = Setup {
            time_base: stream.time_base,
            frame_rate: stream.frame_rate,
            hdr: stream.hdr.clone(),
            global_header: coding.form.wants_global_header(),
            hurried: coding.hurried,
        };
        let encoding = coding.encoding.as_ref().map_err(|why| Error::unsupported(why.clone()))?;
        let encoder = Encoder::open(encoding, &still(first, 0)?, &setup)?;
        stream.parameters = Parameters::from(&encoder.opened);
        Ok(Self { encoder: Some(Box::new(encoder)), excerpt: None, stream })
    }

    /// For a file's header.
    pub fn stream(&self) -> &VideoStream {
        &self.stream
    }

    /// The packet of an access unit, with the times at which it is shown and decoded.
    pub fn copy(&mut self, unit: &AccessUnit, [pts, dts]: [i64; 2]) -> Packet {
        let fitted = self.excerpt.as_mut().and_then(|excerpt| excerpt.fit(&unit.data));
        let mut packet = Packet::copy(fitted.as_ref().unwrap_or(&unit.data));
        packet.set_pts(Some(pts));
        packet.set_dts(Some(dts));
        packet.set_flags(if unit.is_keyframe { Flags::KEY } else { Flags::empty() });
        self.lasting(packet)
    }

    /// Takes a picture, whose time is later than the last one's. Returns the packets that are ready.
    ///
    /// # Errors
    /// The encoder cannot take it.
    pub fn encode(&mut self, picture: &Picture, time: i64) -> Result<Vec<Packet>> {
        self.encoder.iter_mut().try_for_each(|encoder| encoder.send(&still(picture, time)?))?;
        self.collect()
    }

    /// Returns the last packets.
    ///
    /// # Errors
    /// As [`Self::encode`].
    pub fn finish(&mut self) -> Result<Vec<Packet>> {
        self.encoder.iter_mut().try_for_each(|encoder| encoder.end())?;
        self.collect()
    }

    fn collect(&mut self) -> Result<Vec<Packet>> {
        std::iter::from_fn(|| {
            Some(self.encoder.as_mut()?.receive().transpose()?.map(|own| self.lasting(own)))
        })
        .collect()
    }

    fn lasting(&self, mut packet: Packet) -> Packet {
        packet.set_duration(1.rescale(self.stream.frame_rate.invert(), self.stream.time_base));
        packet
    }
}

fn still(picture: &Picture, time: i64) -> Result<Still> {
    Ok(Still { frame: picture.buffer.share()?, first_field: picture.first_field, time })
}
