//! Turns the pictures of one video into the packets of one file: encoded again, or copied.

use ffmpeg_next::{Packet, Rational, Rescale, codec::Parameters};
use framemend::Parity;

use super::{
    encoder::{Encoder, Encoding, Setup, Still},
    form::Form,
    splicer::{Candidate, Splicer},
    tracks::Tracks,
    units::parameter_sets,
};
use crate::{
    decoder::Picture,
    error::{Error, Result},
    ffi::format::{extradata, set_extradata, video_parameters},
    hdr::Hdr,
};

/// What holds for all files of a recording.
#[derive(Clone)]
pub struct Coding {
    /// Their container.
    pub form: Form,
    /// The encoder, and its quality.
    pub encoding: Encoding,
    /// The input cannot wait, so x264 and x265 use a fast preset.
    pub hurried: bool,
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
    pub(super) spliced: bool,
}

enum Engine {
    Encoder(Box<Encoder>),
    Splicer(Box<Splicer>),
}

/// If its first picture has its [original](Picture::original), intact pictures are copied, and the
/// rest encoded in the input's own codec.
pub struct Coder {
    engine: Engine,
    stream: VideoStream,
}

impl Coder {
    /// For the video `number` of `tracks`, from the picture `first` on. It goes on where `before`,
    /// the coder of the last file, has ended.
    ///
    /// # Errors
    /// The encoder or the container cannot take such pictures.
    pub fn open(
        coding: &Coding,
        (tracks, number): (Option<&Tracks>, usize),
        (first, time): (&Picture, i64),
        [time_base, frame_rate]: [[i32; 2]; 2],
        before: Option<&Self>,
    ) -> Result<Self> {
        let [time_base, frame_rate] = [time_base, frame_rate].map(|[a, b]| Rational(a, b));
        let given = tracks.and_then(|tracks| Some(tracks.look(number)?.hdr.clone()));
        let (hdr, still) =
            (Hdr::of(&first.buffer).or(given.unwrap_or_default()), still(first, time)?);
        let setup = Setup {
            time_base,
            frame_rate,
            hdr: hdr.clone(),
            global_header: coding.form.wants_global_header(),
            hurried: coding.hurried,
            in_order: false,
            limit: None,
        };
        let (parameters, engine) = match &first.original {
            Some(original) => {
                let latest = before.and_then(Self::splicer).map_or(0, |splicer| splicer.latest);
                let splicer =
                    Splicer::new(&still, original, coding.encoding.quality, setup, latest)?;
                let top_first = first.first_field.map(|field| field == Parity::Top);
                let (codec, depth) = (splicer.codec(), splicer.reorder_depth);
                coding.form.check(codec)?;
                let parameters = video_parameters(codec, &first.buffer, top_first, depth);
                (parameters, Engine::Splicer(Box::new(splicer)))
            }
            None => {
                let encoder = Encoder::open(&coding.encoding, &still, &setup)?;
                (Parameters::from(&encoder.opened), Engine::Encoder(Box::new(encoder)))
            }
        };
        let spliced = first.original.is_some();
        let stream = VideoStream { number, parameters, time_base, frame_rate, hdr, spliced };
        Ok(Self { engine, stream })
    }

    /// Whether a file can begin with this picture, and lose none. An encoder makes any a keyframe.
    pub fn can_begin_at(picture: &Picture) -> bool {
        let original = picture.original.as_ref();
        original.is_none_or(|own| own.is_splice_point || (own.is_keyframe && picture.intra))
    }

    /// It is complete once a packet has come out.
    pub fn stream(&self) -> &VideoStream {
        &self.stream
    }

    /// How many pictures have been copied, and not encoded.
    pub fn copied(&self) -> u64 {
        self.splicer().map_or(0, |splicer| splicer.copied)
    }

    /// Takes a picture, whose time is later than the last one's. Returns the packets that are ready.
    ///
    /// # Errors
    /// The encoder cannot take it.
    pub fn push(&mut self, picture: &Picture, time: i64) -> Result<Vec<Packet>> {
        let still = still(picture, time)?;
        let intact = picture.report.lost_blocks == 0 && !picture.report.inherited;
        match (&mut self.engine, picture.original.clone()) {
            (Engine::Encoder(encoder), _) => encoder.send(&still)?,
            (Engine::Splicer(splicer), Some(original)) => {
                splicer.push(Candidate { still, original, intact })?
            }
            _ => return Err(Error::unsupported("a picture to copy lacks its original")),
        }
        self.collect()
    }

    /// Returns the last packets.
    ///
    /// # Errors
    /// As [`Self::push`].
    pub fn finish(&mut self) -> Result<Vec<Packet>> {
        match &mut self.engine {
            Engine::Encoder(encoder) => encoder.end()?,
            Engine::Splicer(splicer) => splicer.finish()?,
        }
        self.collect()
    }

    fn splicer(&self) -> Option<&Splicer> {
        if let Engine::Splicer(splicer) = &self.engine { Some(splicer) } else { None }
    }

    fn collect(&mut self) -> Result<Vec<Packet>> {
        let mut packets = match &mut self.engine {
            Engine::Encoder(encoder) => {
                std::iter::from_fn(|| encoder.receive().transpose()).collect::<Result<_>>()?
            }
            Engine::Splicer(splicer) => std::mem::take(&mut splicer.packets),
        };
        let VideoStream { parameters, time_base, frame_rate, spliced, .. } = &mut self.stream;
        if let Some(first) =
            packets.first().filter(|_| *spliced && extradata(parameters).is_empty())
        {
            let sets = parameter_sets(first.data().unwrap_or_default(), parameters.id());
            let sets: Vec<_> = sets.flat_map(|set| [&[0, 0, 0, 1], set]).collect();
            set_extradata(parameters, &sets.concat())?;
        }
        let duration = 1.rescale(frame_rate.invert(), *time_base);
        packets.iter_mut().for_each(|packet| packet.set_duration(duration));
        Ok(packets)
    }
}

fn still(picture: &Picture, time: i64) -> Result<Still> {
    Ok(Still { frame: picture.buffer.share()?, first_field: picture.first_field, time })
}
