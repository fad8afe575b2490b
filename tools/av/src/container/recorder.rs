//! Writes a playable file: pictures encoded again or copied, and sound and subtitles copied.

use std::fs::File;

use ffmpeg_next::{Packet, Rational, codec::Parameters, media::Type};
use framemend::Parity;

use super::{
    encoder::{Encoder, Encoding, Setup, Still},
    muxer::{Muxer, VideoStream},
    screen::Screen,
    splicer::{Candidate, Splicer},
    tracks::Tracks,
    units::parameter_sets,
};
use crate::{
    error::{Error, Result},
    ffi::format::{extradata, set_extradata, video_parameters},
    hdr::Hdr,
    picture::Picture,
};

enum Coder {
    Encoder(Box<Encoder>),
    Splicer(Box<Splicer>),
}

/// Takes pictures and the packets of other tracks, in any mix, and keeps them in step. If the first
/// picture has its [original](Picture::original), intact pictures are copied, and the rest encoded
/// in the input's own codec.
pub struct Recorder {
    muxer: Muxer,
    encoding: Encoding,
    /// Opened by the first picture.
    coder: Option<Coder>,
    time_base: Rational,
    hurried: bool,
    /// Only a broadcast has holes that its demuxer passes over.
    broadcast: bool,
    screens: Vec<Screen>,
    /// What could not be kept.
    pub warnings: Vec<String>,
}

impl Recorder {
    /// `format` is the name of a muxer. Pictures will have times in `time_base`, which if it is that
    /// of a `broadcast` are made to begin at 0.
    ///
    /// # Errors
    /// There is no such muxer, or it cannot hold what the encoder makes.
    pub fn new(
        file: File,
        format: &'static str,
        encoding: Encoding,
        time_base: [i32; 2],
        broadcast: bool,
    ) -> Result<Self> {
        let muxer = Muxer::new(file, format, time_base, broadcast)?;
        muxer.check(encoding.codec.id())?;
        let time_base = Rational(time_base[0], time_base[1]);
        Ok(Self {
            muxer,
            encoding,
            coder: None,
            time_base,
            hurried: false,
            broadcast,
            screens: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Has the file written so that it plays whenever the writing stops. If `hurried`, the input
    /// cannot wait, and x264 and x265 use a fast preset. Call it first.
    pub fn set_live(&mut self, hurried: bool) {
        (self.muxer.live, self.hurried) = (true, hurried);
    }

    /// Says what there is to copy. Only the first call counts.
    pub fn set_tracks(&mut self, tracks: Tracks) {
        // RTP brings a frame whole or not at all.
        if self.muxer.tracks.is_none() && self.broadcast && !tracks.from_rtp {
            let sound = tracks.list.iter().filter(|track| track.parameters.medium() == Type::Audio);
            self.screens = sound.map(Screen::new).collect();
        }
        self.muxer.tracks.get_or_insert(tracks);
    }

    /// Whether the file has its first picture.
    pub fn has_begun(&self) -> bool {
        self.muxer.has_begun()
    }

    /// How many pictures have been copied, and not encoded.
    pub fn copied(&self) -> u64 {
        if let Some(Coder::Splicer(splicer)) = &self.coder { splicer.copied } else { 0 }
    }

    /// Takes a packet of one of the tracks. One that is damaged is left out.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn copy(&mut self, packet: Packet) -> Result<()> {
        let packets = match self.screens.iter_mut().find(|screen| screen.index == packet.stream()) {
            Some(screen) => screen.push(packet),
            None => vec![packet],
        };
        packets.into_iter().try_for_each(|packet| self.muxer.push_other(packet))?;
        self.collect()
    }

    /// Takes a picture, whose time is later than the last one's.
    ///
    /// # Errors
    /// The encoder cannot take it, or the file cannot be written.
    pub fn record(&mut self, picture: &Picture, time: i64, frame_rate: [i32; 2]) -> Result<()> {
        self.muxer.lead(picture.stamp.sent.unwrap_or(time), time);
        let still = Still { frame: picture.frame.share()?, first_field: picture.first_field, time };
        let intact = picture.report.lost_blocks == 0 && !picture.report.inherited;
        let mut coder =
            self.coder.take().map_or_else(|| self.open(picture, &still, frame_rate), Ok)?;
        let taken = match (&mut coder, picture.original.clone()) {
            (Coder::Encoder(encoder), _) => encoder.send(&still),
            (Coder::Splicer(splicer), Some(original)) => {
                splicer.push(Candidate { still, original, intact })
            }
            _ => Err(Error::unsupported("a picture to copy lacks its original")),
        };
        self.coder = Some(coder);
        taken.and_then(|()| self.collect())
    }

    /// Writes the rest. Without any picture it writes nothing.
    ///
    /// # Errors
    /// As [`Self::record`].
    pub fn finish(&mut self) -> Result<()> {
        match &mut self.coder {
            Some(Coder::Encoder(encoder)) => encoder.end()?,
            Some(Coder::Splicer(splicer)) => splicer.finish()?,
            None => return Ok(()),
        }
        self.collect()?;
        let mut last = self.screens.iter_mut().flat_map(|screen| screen.release(false));
        last.try_for_each(|packet| self.muxer.push_other(packet))?;
        let finished = self.muxer.finish();
        self.warnings.append(&mut self.muxer.warnings);
        finished
    }

    fn open(
        &mut self,
        first: &Picture,
        still: &Still,
        [frames, seconds]: [i32; 2],
    ) -> Result<Coder> {
        let given = self.muxer.tracks.as_ref().map(|tracks| tracks.hdr.clone());
        let (hdr, frame_rate) =
            (Hdr::of(&first.frame).or(given.unwrap_or_default()), Rational(frames, seconds));
        let setup = Setup {
            time_base: self.time_base,
            frame_rate,
            hdr: hdr.clone(),
            global_header: self.muxer.wants_global_header(),
            hurried: self.hurried,
            in_order: false,
            limit: None,
        };
        let (parameters, coder) = match &first.original {
            Some(original) => {
                let splicer = Splicer::new(still, original, self.encoding.quality, setup)?;
                let top_first = first.first_field.map(|field| field == Parity::Top);
                let parameters = video_parameters(
                    splicer.codec(),
                    &first.frame,
                    top_first,
                    splicer.reorder_depth,
                );
                (parameters, Coder::Splicer(Box::new(splicer)))
            }
            None => {
                let encoder = Encoder::open(&self.encoding, still, &setup)?;
                (Parameters::from(&encoder.opened), Coder::Encoder(Box::new(encoder)))
            }
        };
        self.muxer.video =
            Some(VideoStream { parameters, frame_rate, hdr, spliced: first.original.is_some() });
        Ok(coder)
    }

    /// Passes the coder's packets on.
    fn collect(&mut self) -> Result<()> {
        let packets = match &mut self.coder {
            Some(Coder::Encoder(encoder)) => {
                std::iter::from_fn(|| encoder.receive().transpose()).collect::<Result<_>>()?
            }
            Some(Coder::Splicer(splicer)) => std::mem::take(&mut splicer.packets),
            None => Vec::new(),
        };
        if let (Some(VideoStream { parameters, spliced: true, .. }), Some(first)) =
            (&mut self.muxer.video, packets.first())
            && extradata(parameters).is_empty()
        {
            let sets = parameter_sets(first.data().unwrap_or_default(), parameters.id());
            set_extradata(parameters, &sets)?;
        }
        packets.into_iter().try_for_each(|packet| self.muxer.push_video(packet))?;
        self.warnings.append(&mut self.muxer.warnings);
        Ok(())
    }
}
