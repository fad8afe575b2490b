//! Writes the file. It cannot begin before the video and the tracks are known, so packets wait for both.

use std::{collections::VecDeque, fs::File, iter::from_fn};

use ffmpeg_next::{
    Dictionary, Packet, Rational, Rescale,
    codec::{Id, Parameters, packet::side_data::Type as SideData},
    format::{
        self,
        context::{Output, StreamIo},
    },
    media::Type,
};
use framemend::timeline::{Followers, SECOND, nanoseconds, ticks};

use super::{
    sound::Copied,
    tracks::{Track, Tracks},
};
use crate::{
    error::{Error, Result},
    ffi::format::{
        add_side_data, can_hold, is_usable, set_appearance, set_disposition, set_extradata,
    },
    hdr::Hdr,
};

/// Of the sound that comes before any picture, the oldest goes beyond this.
const MOST_WAITING_BYTES: usize = 32 << 20;
/// How long the pictures wait for each track's first packet.
const LONGEST_WAIT: i64 = 4 * SECOND;

pub(super) struct VideoStream {
    pub(super) parameters: Parameters,
    pub(super) frame_rate: Rational,
    pub(super) hdr: Hdr,
    /// Its parameter sets change in band.
    pub(super) spliced: bool,
}

enum State {
    Waiting {
        video: Vec<Packet>,
        others: VecDeque<Packet>,
        bytes: usize,
    },
    /// `origin` is the time that is the file's 0, in nanoseconds.
    Writing {
        origin: i64,
    },
}

impl Default for State {
    fn default() -> Self {
        Self::Waiting { video: Vec::new(), others: VecDeque::new(), bytes: 0 }
    }
}

pub(super) struct Muxer {
    output: Output,
    format: &'static str,
    /// That of the pictures' times.
    time_base: [i32; 2],
    /// Times are a broadcaster's clock, which begins anywhere, wraps and jumps.
    broadcast: bool,
    /// What has been written must play, whenever the writing stops.
    pub(super) live: bool,
    pub(super) video: Option<VideoStream>,
    pub(super) tracks: Option<Tracks>,
    state: State,
    copied: Vec<Copied>,
    followers: Followers<Packet>,
    pub(super) warnings: Vec<String>,
}

fn failed(error: ffmpeg_next::Error) -> Error {
    Error::Libav("cannot write it", error)
}

impl Muxer {
    pub(super) fn new(
        file: File,
        format: &'static str,
        time_base: [i32; 2],
        broadcast: bool,
    ) -> Result<Self> {
        let seekable = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let bytes =
            if seekable { StreamIo::from_write_seek(file) } else { StreamIo::from_write(file) };
        Ok(Self {
            output: format::output_to_stream(bytes.map_err(failed)?, None, Some(format))
                .map_err(failed)?,
            format,
            time_base,
            broadcast,
            live: false,
            video: None,
            tracks: None,
            state: State::default(),
            copied: Vec::new(),
            // RTP's clock wraps twice as often as that of MPEG-TS.
            followers: Followers::new(broadcast.then(|| nanoseconds(1 << 32, time_base))),
            warnings: Vec::new(),
        })
    }

    pub(super) fn check(&self, codec: Id) -> Result<()> {
        let refusal =
            || Error::unsupported(format!("{} cannot hold {}", self.format, codec.name()));
        can_hold(&self.output, codec).then_some(()).ok_or_else(refusal)
    }

    pub(super) fn wants_global_header(&self) -> bool {
        self.output.format().flags().contains(format::Flags::GLOBAL_HEADER)
    }

    pub(super) fn has_begun(&self) -> bool {
        matches!(self.state, State::Writing { .. })
    }

    /// Takes note that the picture sent at one time is shown at another, for the other tracks to follow.
    pub(super) fn lead(&mut self, sent: i64, time: i64) {
        self.followers.lead(nanoseconds(sent, self.time_base), nanoseconds(time, self.time_base));
    }

    pub(super) fn push_video(&mut self, mut packet: Packet) -> Result<()> {
        let time_base = Rational(self.time_base[0], self.time_base[1]);
        packet.set_duration(
            self.video.as_ref().map_or(0, |video| 1.rescale(video.frame_rate.invert(), time_base)),
        );
        match &mut self.state {
            State::Waiting { video, .. } => video.push(packet),
            &mut State::Writing { origin } => self.write(packet, 0, time_base, -origin)?,
        }
        self.advance(false)
    }

    pub(super) fn push_other(&mut self, packet: Packet) -> Result<()> {
        if let State::Waiting { others, bytes, .. } = &mut self.state {
            let size = |packet: &Packet| packet.size() + 512;
            *bytes += size(&packet);
            others.push_back(packet);
            while *bytes > MOST_WAITING_BYTES {
                *bytes -= others.pop_front().as_ref().map_or(*bytes, size);
            }
        } else {
            self.admit(packet);
        }
        self.advance(false)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.tracks.get_or_insert_default();
        self.advance(true)?;
        for Copied { index, dropped, .. } in self.copied.iter().filter(|track| track.dropped > 0) {
            self.warnings.push(format!("track {index}: {dropped} damaged packets are left out"));
        }
        if self.has_begun() { self.output.write_trailer().map_err(failed) } else { Ok(()) }
    }

    fn admit(&mut self, packet: Packet) {
        let track = self.copied.iter().position(|track| track.index == packet.stream());
        if let Some(track) = track
            && let Some((packet, sent, duration)) = self.copied[track].admit(packet)
        {
            self.followers.push(track, sent, duration, packet);
        }
    }

    fn advance(&mut self, at_end: bool) -> Result<()> {
        match self.state {
            State::Writing { origin } => {
                while let Some((packet, shift)) = self.followers.pop(at_end) {
                    self.write_other(packet, shift, origin)?;
                }
                Ok(())
            }
            State::Waiting { .. } if self.can_begin(at_end) => {
                self.begin().and_then(|()| self.advance(at_end))
            }
            State::Waiting { .. } => Ok(()),
        }
    }

    fn can_begin(&self, at_end: bool) -> bool {
        let (State::Waiting { video, others, .. }, Some(tracks)) = (&self.state, &self.tracks)
        else {
            return false;
        };
        let Some((first, last)) = video.first().zip(video.last()) else { return false };
        let waited = nanoseconds(
            last.dts().unwrap_or(0).saturating_sub(first.dts().unwrap_or(0)),
            self.time_base,
        );
        let is_heard = |track: &Track| others.iter().any(|packet| packet.stream() == track.index);
        let mut sound = tracks.list.iter().filter(|track| track.parameters.medium() == Type::Audio);
        at_end || waited >= LONGEST_WAIT || sound.all(is_heard)
    }

    fn begin(&mut self) -> Result<()> {
        let State::Waiting { video, others, .. } = std::mem::take(&mut self.state) else {
            return Ok(());
        };
        let tracks = self.tracks.replace(Tracks::default()).unwrap_or_default();
        self.add_video(&tracks)?;
        tracks.list.iter().try_for_each(|track| self.add_track(track, tracks.from_rtp, &others))?;
        self.output.set_metadata(
            tracks.tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect(),
        );
        let options = if self.live { self.live_options(&tracks) } else { Dictionary::new() };
        self.output.write_header_with(options).map_err(failed)?;

        others.into_iter().for_each(|packet| self.admit(packet));
        let placed: Vec<_> = from_fn(|| self.followers.pop(false)).collect();
        let heard =
            placed.iter().filter_map(|(packet, shift)| Some(self.time_of(packet)?.1 + (*shift)?));
        let seen =
            video.iter().filter_map(|packet| Some(nanoseconds(packet.pts()?, self.time_base)));
        let origin = heard.chain(seen).min().filter(|_| self.broadcast).unwrap_or(0);
        self.state = State::Writing { origin };
        // In the order of their times, since a live file is not interleaved far.
        let mut video = video.into_iter().peekable();
        for (packet, shift) in placed {
            let (time, base) =
                (self.time_of(&packet).map_or(0, |own| own.1 + shift.unwrap_or(0)), self.time_base);
            while let Some(earlier) =
                video.next_if(|own| nanoseconds(own.dts().unwrap_or(0), base) <= time)
            {
                self.write(earlier, 0, Rational(base[0], base[1]), -origin)?;
            }
            self.write_other(packet, shift, origin)?;
        }
        video.try_for_each(|packet| self.push_video(packet))
    }

    fn live_options(&self, tracks: &Tracks) -> Dictionary<'static> {
        // MP4 describes these from their first packet.
        let waits =
            tracks.list.iter().any(|track| matches!(track.parameters.id(), Id::AC3 | Id::EAC3));
        let flags = if waits {
            "delay_moov+default_base_moof"
        } else {
            "empty_moov+default_base_moof+frag_discont"
        };
        Dictionary::from_iter([
            ("flush_packets", "1"),
            ("max_interleave_delta", "1500000"),
            ("cluster_time_limit", "500"),
            ("frag_duration", "500000"),
            ("movflags", flags),
        ])
    }

    fn add_video(&mut self, tracks: &Tracks) -> Result<()> {
        let Some(VideoStream { parameters, frame_rate, hdr, spliced }) = &self.video else {
            return Ok(());
        };
        let mut stream = self.output.add_stream(None::<ffmpeg_next::Codec>).map_err(failed)?;
        stream.set_parameters(parameters.clone());
        stream.set_time_base((self.time_base[0], self.time_base[1]));
        stream.set_avg_frame_rate(*frame_rate);
        set_appearance(&mut stream, tracks.appearance.as_ref());
        let is_mp4 = matches!(self.format, "mp4" | "mov");
        if *spliced && is_mp4 {
            set_disposition(
                &mut stream,
                0,
                u32::from_le_bytes(if parameters.id() == Id::HEVC { *b"hev1" } else { *b"avc3" }),
            );
        }
        for (kind, bytes) in [
            (SideData::DisplayMatrix, &tracks.rotation),
            (SideData::MasteringDisplayMetadata, &hdr.mastering),
            (SideData::ContentLightLevel, &hdr.light),
        ] {
            bytes
                .iter()
                .all(|bytes| add_side_data(&mut stream, kind, bytes))
                .then_some(())
                .ok_or(Error::NO_MEMORY)?;
        }
        if tracks.rotation.is_some()
            && !is_mp4
            && (self.format != "matroska" || cfg!(not(side_data_in_parameters)))
        {
            self.warnings.push(format!(
                "the video is rotated, which this libavformat cannot say in {}",
                self.format
            ));
        }
        Ok(())
    }

    fn add_track(&mut self, track: &Track, optional: bool, first: &VecDeque<Packet>) -> Result<()> {
        let (Track { index, parameters, time_base, tags, disposition }, format) =
            (track, self.format);
        let (name, subtitles) = (parameters.id().name(), parameters.medium() == Type::Subtitle);
        let unfit_for_ts = match parameters.id() {
            Id::DVB_SUBTITLE | Id::DVB_TELETEXT => false,
            Id::PCM_ALAW | Id::PCM_MULAW => optional,
            _ => subtitles,
        };
        let fits = can_hold(&self.output, parameters.id()) && !(format == "mpegts" && unfit_for_ts);
        if !is_usable(parameters) || (!fits && (subtitles || optional)) {
            self.warnings.push(format!(
                "track {index} ({name}) cannot be copied to {format}, and is left out"
            ));
            return Ok(());
        } else if !fits {
            return Err(Error::unsupported(format!(
                "{format} cannot hold the sound, which is {name}: write a .mkv"
            )));
        }
        let (copied, mut parameters) =
            (Copied::new(track, first.iter(), format != "mpegts"), parameters.clone());
        copied.configuration.map_or(Ok(()), |bytes| set_extradata(&mut parameters, &bytes))?;
        let mut stream = self.output.add_stream(None::<ffmpeg_next::Codec>).map_err(failed)?;
        stream.set_parameters(parameters);
        stream.set_time_base(*time_base);
        stream
            .set_metadata(tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect());
        set_disposition(&mut stream, *disposition, 0);
        self.copied.push(copied);
        Ok(())
    }

    /// The track of a packet that is copied, and its time as it was sent.
    fn time_of(&self, packet: &Packet) -> Option<(usize, i64)> {
        let track = self.copied.iter().position(|track| track.index == packet.stream())?;
        let Rational(seconds, per) = self.copied[track].time_base;
        Some((track, nanoseconds(packet.dts()?, [seconds, per])))
    }

    fn write_other(&mut self, packet: Packet, shift: Option<i64>, origin: i64) -> Result<()> {
        let Some(((track, sent), shift)) = self.time_of(&packet).zip(shift) else { return Ok(()) };
        if self.broadcast && sent + shift < origin {
            return Ok(());
        }
        match self.write(packet, 1 + track, self.copied[track].time_base, shift - origin) {
            // The muxer has found fault with the packet, and not with the file.
            Err(Error::Libav(_, error)) if !matches!(error, ffmpeg_next::Error::Other { errno } if errno != ffmpeg_next::error::EINVAL) =>
            {
                self.copied[track].dropped += 1;
                Ok(())
            }
            written => written,
        }
    }

    /// `shift` is in nanoseconds.
    fn write(
        &mut self,
        mut packet: Packet,
        stream: usize,
        time_base: Rational,
        shift: i64,
    ) -> Result<()> {
        let shift = ticks(shift, [time_base.0, time_base.1]);
        packet.set_pts(packet.pts().map(|time| time.saturating_add(shift)));
        packet.set_dts(packet.dts().map(|time| time.saturating_add(shift)));
        packet.rescale_ts(
            time_base,
            self.output.stream(stream).map_or(time_base, |own| own.time_base()),
        );
        packet.set_stream(stream);
        packet.set_position(-1);
        packet.write_interleaved(&mut self.output).map_err(failed)
    }
}
