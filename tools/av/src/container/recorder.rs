//! Writes a playable file: pictures encoded again, and sound and subtitles copied.

use std::fs::File;

use ffmpeg_next::{
    Packet, Rational, Rescale,
    codec::Id,
    format::{
        self,
        context::{Output, StreamIo},
    },
    media::Type,
};

use super::{
    encoder::{Encoder, Encoding},
    tracks::{Track, Tracks},
};
use crate::{
    error::{Error, Result},
    ffi::format::{can_hold, is_usable, set_appearance, set_disposition, set_rotation},
    picture::Picture,
};

/// A track that is copied.
struct Copied {
    /// Its index in the input, and the time base there.
    index: usize,
    time_base: Rational,
    /// What is added to its times, and the last of them with the duration there.
    shift: i64,
    last: Option<(i64, i64)>,
}

/// The file cannot begin before the first picture and the tracks are known, so packets wait for both.
pub struct Recorder {
    output: Output,
    format: &'static str,
    encoding: Encoding,
    encoder: Option<Encoder>,
    /// That of the pictures' times.
    time_base: Rational,
    frame_rate: Rational,
    /// Times are a broadcaster's clock, which begins anywhere, wraps and jumps.
    broadcast: bool,
    first_time: Option<i64>,
    tracks: Option<Tracks>,
    /// Each with whether it is video.
    waiting: Vec<(Packet, bool)>,
    /// Once the header is written: the video's time that is the file's 0, and the other streams.
    started: Option<(i64, Vec<Copied>)>,
    /// What could not be kept.
    pub warnings: Vec<String>,
}

fn failed(error: ffmpeg_next::Error) -> Error {
    Error::Libav("cannot write it", error)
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
        let seekable = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let bytes =
            if seekable { StreamIo::from_write_seek(file) } else { StreamIo::from_write(file) };
        let output =
            format::output_to_stream(bytes.map_err(failed)?, None, Some(format)).map_err(failed)?;
        if !can_hold(&output, encoding.codec.id()) {
            return Err(Error::unsupported(format!(
                "{format} cannot hold {}",
                encoding.codec.id().name()
            )));
        }
        Ok(Self {
            output,
            format,
            encoding,
            encoder: None,
            time_base: Rational(time_base[0], time_base[1]),
            frame_rate: Rational(25, 1),
            broadcast,
            first_time: None,
            tracks: None,
            waiting: Vec::new(),
            started: None,
            warnings: Vec::new(),
        })
    }

    /// Says what there is to copy. Only the first call counts.
    pub fn set_tracks(&mut self, tracks: Tracks) {
        self.tracks.get_or_insert(tracks);
    }

    /// Takes a packet of one of the tracks.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn copy(&mut self, packet: Packet) -> Result<()> {
        self.waiting.push((packet, false));
        if self.started.is_some() { self.write_waiting() } else { Ok(()) }
    }

    /// Takes a picture, whose time is later than the last one's.
    ///
    /// # Errors
    /// The encoder cannot take it, or the file cannot be written.
    pub fn record(
        &mut self,
        picture: &Picture,
        time: i64,
        [frames, seconds]: [i32; 2],
    ) -> Result<()> {
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            closed => {
                self.frame_rate = Rational(frames, seconds);
                let global = self.output.format().flags().contains(format::Flags::GLOBAL_HEADER);
                closed.insert(Encoder::open(
                    &self.encoding,
                    picture,
                    [self.time_base, self.frame_rate],
                    global,
                )?)
            }
        };
        self.first_time.get_or_insert(time);
        encoder.send(picture, time)?;
        self.write_waiting()
    }

    /// Writes the rest. Without any picture it writes nothing.
    ///
    /// # Errors
    /// As [`Self::record`].
    pub fn finish(&mut self) -> Result<()> {
        let Some(encoder) = &mut self.encoder else { return Ok(()) };
        encoder.opened.send_eof().map_err(failed)?;
        self.set_tracks(Tracks::default());
        self.write_waiting()?;
        self.output.write_trailer().map_err(failed)
    }

    fn write_waiting(&mut self) -> Result<()> {
        while let Some(packet) = self.encoder.as_mut().map(Encoder::receive).transpose()?.flatten()
        {
            self.waiting.push((packet, true));
        }
        // By the encoder's first packet, the sound that comes before the first picture is here too.
        if self.started.is_none()
            && self.tracks.is_some()
            && self.waiting.iter().any(|(_, video)| *video)
        {
            self.start()?;
        }
        let Some((origin, copied)) = &mut self.started else { return Ok(()) };
        for (mut packet, video) in self.waiting.drain(..) {
            let (stream, time_base) =
                match copied.iter().position(|track| !video && track.index == packet.stream()) {
                    None if video => {
                        shift(&mut packet, -*origin);
                        packet.set_duration(1.rescale(self.frame_rate.invert(), self.time_base));
                        (0, self.time_base)
                    }
                    Some(track) if copied[track].admit(&mut packet, self.broadcast) => {
                        (1 + track, copied[track].time_base)
                    }
                    _ => continue,
                };
            packet.rescale_ts(
                time_base,
                self.output.stream(stream).map_or(time_base, |stream| stream.time_base()),
            );
            packet.set_stream(stream);
            packet.set_position(-1);
            packet.write_interleaved(&mut self.output).map_err(failed)?;
        }
        Ok(())
    }

    fn start(&mut self) -> Result<()> {
        let (Some(encoder), Some(tracks), Some(first)) =
            (&self.encoder, &self.tracks, self.first_time)
        else {
            return Ok(());
        };
        let mut video = self.output.add_stream_with(&encoder.opened).map_err(failed)?;
        video.set_time_base(self.time_base);
        video.set_avg_frame_rate(self.frame_rate);
        set_appearance(&mut video, tracks.appearance.as_ref());
        if let Some(matrix) = &tracks.rotation
            && !set_rotation(&mut video, matrix, self.format)
        {
            self.warnings.push(format!(
                "the video is rotated, which this libavformat cannot say in {}",
                self.format
            ));
        }
        let (mut copied, mut origin) = (Vec::new(), first);
        for Track { index, parameters, time_base, tags, disposition } in &tracks.list {
            let (name, subtitles) = (parameters.id().name(), parameters.medium() == Type::Subtitle);
            let broadcast_text = matches!(parameters.id(), Id::DVB_SUBTITLE | Id::DVB_TELETEXT);
            let fits = can_hold(&self.output, parameters.id())
                && (self.format != "mpegts" || !subtitles || broadcast_text);
            if !is_usable(parameters) || (!fits && subtitles) {
                self.warnings.push(format!(
                    "track {index} ({name}) cannot be copied to {}, and is left out",
                    self.format
                ));
                continue;
            } else if !fits {
                return Err(Error::unsupported(format!(
                    "{} cannot hold the sound, which is {name}: write a .mkv",
                    self.format
                )));
            }
            let mut stream = self.output.add_stream(None::<ffmpeg_next::Codec>).map_err(failed)?;
            stream.set_parameters(parameters.clone());
            stream.set_time_base(*time_base);
            stream.set_metadata(
                tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect(),
            );
            set_disposition(&mut stream, *disposition);
            let own = self.waiting.iter().find_map(|(packet, video)| {
                packet.dts().filter(|_| !video && packet.stream() == *index)
            });
            // The demuxer and the transport may count the wraps of the clock differently.
            let wraps = own
                .filter(|_| self.broadcast)
                .map_or(0, |own| (first - own + (1 << 32)) >> 33 << 33);
            origin = origin.min(own.map_or(origin, |own| own + wraps).max(first - LONGEST_LEAD));
            copied.push(Copied { index: *index, time_base: *time_base, shift: wraps, last: None });
        }
        let origin = if self.broadcast { origin } else { 0 };
        copied.iter_mut().for_each(|track| track.shift -= origin);
        self.output.set_metadata(
            tracks.tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect(),
        );
        self.output.write_header().map_err(failed)?;
        self.started = Some((origin, copied));
        Ok(())
    }
}

/// On a broadcast's clock: how long sound may begin before the picture, and a jump that is no gap.
const LONGEST_LEAD: i64 = 10 * 90_000;
const JUMP: std::ops::Range<i64> = -90_000 / 4..3600 * 90_000;

impl Copied {
    /// Moves a packet to its time in the file. Returns whether it has one after the last.
    fn admit(&mut self, packet: &mut Packet, broadcast: bool) -> bool {
        let Some(own) = packet.dts().or(packet.pts()) else { return false };
        // Sound goes on where the clock jumps, as pictures do.
        if let Some((last, duration)) =
            self.last.filter(|(last, _)| broadcast && !JUMP.contains(&(own + self.shift - last)))
        {
            self.shift = last + duration - own;
        }
        shift(packet, self.shift);
        let time = own.saturating_add(self.shift);
        let later = self.last.map_or(!broadcast || time >= 0, |(last, _)| {
            time > last || (time == last && !broadcast)
        });
        self.last = if later { Some((time, packet.duration().max(1))) } else { self.last };
        later
    }
}

fn shift(packet: &mut Packet, by: i64) {
    packet.set_pts(packet.pts().map(|time| time.saturating_add(by)));
    packet.set_dts(packet.dts().map(|time| time.saturating_add(by)));
}
