//! Writes one file, whose streams are all known.

use std::{
    fs::File,
    io,
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use ffmpeg_next::{
    Dictionary, Packet, Rational, Rescale,
    codec::{Id, Parameters, packet::side_data::Type as SideData},
    error::{EINVAL, EIO},
    format::{
        self,
        context::{Output, StreamIo},
    },
    media::Type,
};
use framemend::timeline::{SECOND, nanoseconds, ticks};

use super::{
    address,
    coder::VideoStream,
    form::Form,
    sample_entry::declare_constant,
    tracks::{Chapter, Look, Tags, Track, Tracks},
    units::parameter_sets,
};
use crate::{
    error::{Error, Result},
    ffi::format::{
        add_side_data, codec_tag, extradata, session_description, set_appearance, set_disposition,
    },
};

/// A file that is sent waits no longer for any one packet's time.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Where a muxer writes.
pub enum Target {
    /// A pipe, or a file that is open for reading too.
    File(File),
    /// A URL, with a scheme that [`Form::of_scheme`] knows.
    Address(String),
    /// An HLS playlist.
    Playlist {
        /// Its absolute path.
        path: PathBuf,
        /// What the names of its segments have between its own and their numbers.
        label: String,
        /// How long a segment is to be, if not as libavformat has it.
        seconds: Option<u32>,
    },
}

/// What a file has. Times are in nanoseconds.
#[derive(Clone)]
pub struct Header<'a> {
    /// Its videos.
    pub videos: &'a [VideoStream],
    /// Its other streams.
    pub others: &'a [Track],
    /// What the input said of itself.
    pub input: &'a Tracks,
    /// The time that becomes the file's 0.
    pub origin: i64,
    /// When it is expected to end, if it is one of several.
    pub until: Option<i64>,
    /// It is not the first of its recording.
    pub continues: bool,
    /// Its `creation_time`, if that is not the input's.
    pub created: Option<String>,
    /// What has been written must play, whenever the writing stops.
    pub live: bool,
}

/// A video by its number, or another track by its index.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Video(usize),
    Track(usize),
}

struct Stream {
    source: Source,
    time_base: Rational,
    last_dts: Option<i64>,
    /// The codec and parameter sets of an MP4's video, while no others have come in band.
    constant: Option<(Id, Vec<u8>)>,
}

/// A file whose header is written.
pub struct Muxer {
    output: Output,
    /// The same file, if it can be sought in.
    file: Option<File>,
    streams: Vec<Stream>,
    origin: i64,
    /// Somebody is watching, so no packet waits for those of other streams.
    is_direct: bool,
    /// When a file began to be sent, which is done at the pace of its times.
    paced_from: Option<Instant>,
    /// RTP has a muxer for each stream.
    sound: Option<Box<Muxer>>,
    /// What could not be kept.
    pub warnings: Vec<String>,
}

fn failed(error: ffmpeg_next::Error) -> Error {
    Error::Libav("cannot write it", error)
}

fn failed_io(error: io::Error) -> Error {
    failed(ffmpeg_next::Error::Other { errno: error.raw_os_error().unwrap_or(EIO) })
}

/// Those that say when a recording began are wrong for any later part of it.
fn dictionary(tags: &Tags, header: &Header<'_>) -> Dictionary<'static> {
    let is_stale = |key: &str| {
        key.eq_ignore_ascii_case("duration")
            || (key.eq_ignore_ascii_case("creation_time") && header.created.is_some())
            || (key.eq_ignore_ascii_case("timecode") && header.continues)
    };
    let kept = tags.iter().filter(|(key, _)| !is_stale(key));
    kept.map(|(key, value)| (key.as_str(), value.as_str())).collect()
}

impl Muxer {
    /// # Errors
    /// The muxer refuses a stream, or the file cannot be written.
    pub fn begin(form: &Form, target: Target, header: &Header<'_>) -> Result<Self> {
        let mut options = if header.live { live_options(form, header) } else { Dictionary::new() };
        let (is_sent, mut sound) = (matches!(target, Target::Address(_)), None);
        if let (Target::Address(url), "rtp", [_], [track, ..]) =
            (&target, form.name(), header.videos, header.others)
            && let Some(url) = address::of_sound(url)
        {
            let own = Header { videos: &[], others: std::slice::from_ref(track), ..header.clone() };
            sound = Some(Box::new(Self::begin(form, Target::Address(url), &own)?));
        }
        let others =
            if form.name() == "rtp" && !header.videos.is_empty() { &[] } else { header.others };
        let is_direct = form.is_ts() && !form.is_playlist() || is_sent;
        let (output, file) = match target {
            Target::Address(url) => (address::open(form, &url, &mut options), None),
            Target::File(file) => {
                let is_file = file.metadata().is_ok_and(|metadata| metadata.is_file());
                let own = is_file.then(|| file.try_clone()).transpose().map_err(failed_io)?;
                let bytes = if is_file {
                    StreamIo::from_write_seek(file)
                } else {
                    StreamIo::from_write(file)
                };
                let open = |bytes| format::output_to_stream(bytes, Some(&form.sample_name), None);
                (bytes.and_then(open), own)
            }
            Target::Playlist { path, label, seconds } => {
                let stem = path.file_stem().unwrap_or_default().to_string_lossy().replace('%', "_");
                let segments = path.with_file_name(format!("{stem}-{label}-%06d.ts"));
                options.set("hls_segment_filename", &segments.to_string_lossy());
                options.set("hls_playlist_type", "event");
                seconds.inspect(|seconds| options.set("hls_time", &seconds.to_string()));
                (form.format.open_by_name(&path), None)
            }
        };
        let (output, origin) = (output.map_err(failed)?, header.origin);
        let (is_direct, paced_from) = (
            is_direct && header.live && file.is_none(),
            (is_sent && !header.live).then(Instant::now),
        );
        let mut own = Self {
            output,
            file,
            streams: Vec::new(),
            origin,
            is_direct,
            paced_from,
            sound,
            warnings: Vec::new(),
        };
        let look = |video: &VideoStream| header.input.look(video.number);
        let mut videos: Vec<_> = header.videos.iter().collect();
        videos.sort_by_key(|video| (look(video).map(|look| look.index), video.number));
        videos.into_iter().try_for_each(|video| own.add_video(form, video, look(video), header))?;
        others.iter().try_for_each(|track| own.add_track(track, header))?;
        own.add_chapters(header)?;
        let mut tags = dictionary(&header.input.tags, header);
        header.created.iter().for_each(|time| tags.set("creation_time", time));
        own.output.set_metadata(tags);
        own.output.write_header_with(options).map_err(failed)?;
        Ok(own)
    }

    /// Whether it has the track of this index.
    pub fn has_track(&self, index: usize) -> bool {
        self.sound
            .as_deref()
            .unwrap_or(self)
            .streams
            .iter()
            .any(|stream| stream.source == Source::Track(index))
    }

    /// The SDP that a receiver of plain RTP needs.
    pub fn description(&self) -> Option<String> {
        let outputs: Vec<_> =
            [self].into_iter().chain(self.sound.as_deref()).map(|own| &own.output).collect();
        (self.output.format().name() == "rtp").then(|| session_description(&outputs)).flatten()
    }

    /// Takes a packet of the video of this number.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn write_video(&mut self, number: usize, packet: Packet) -> Result<()> {
        self.write(Source::Video(number), packet).map_err(failed)
    }

    /// Takes a packet of the track that it names. Returns whether the muxer found no fault with it.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn write_other(&mut self, packet: Packet) -> Result<bool> {
        if let Some(sound) = &mut self.sound {
            return sound.write_other(packet);
        }
        match self.write(Source::Track(packet.stream()), packet) {
            Err(error @ ffmpeg_next::Error::Other { errno }) if errno != EINVAL => {
                Err(failed(error))
            }
            written => Ok(written.is_ok()),
        }
    }

    /// # Errors
    /// The file cannot be written.
    pub fn finish(mut self) -> Result<()> {
        self.sound.map_or(Ok(()), |sound| sound.finish())?;
        self.output.write_trailer().map_err(failed)?;
        drop(self.output);
        let constant = self.streams.iter().enumerate().filter(|(_, own)| own.constant.is_some());
        let tracks: Vec<_> = constant.map(|(track, _)| track).collect();
        let file = self.file.filter(|_| !tracks.is_empty());
        file.map_or(Ok(()), |file| declare_constant(&file, &tracks)).map_err(failed_io)
    }

    fn add_stream(
        &mut self,
        source: Source,
        parameters: &Parameters,
        time_base: Rational,
    ) -> Result<ffmpeg_next::StreamMut<'_>> {
        self.streams.push(Stream { source, time_base, last_dts: None, constant: None });
        let mut stream = self.output.add_stream(None::<ffmpeg_next::Codec>).map_err(failed)?;
        stream.set_parameters(parameters.clone());
        stream.set_time_base(time_base);
        Ok(stream)
    }

    fn add_video(
        &mut self,
        form: &Form,
        video: &VideoStream,
        look: Option<&Look>,
        header: &Header<'_>,
    ) -> Result<()> {
        let VideoStream { number, parameters, time_base, frame_rate, hdr, is_copied } = video;
        let mut stream = self.add_stream(Source::Video(*number), parameters, *time_base)?;
        if form.name() == "avi" {
            // It has no timestamps, and writes an empty frame for each tick without a picture.
            stream.set_time_base(frame_rate.invert());
        }
        stream.set_avg_frame_rate(*frame_rate);
        set_appearance(&mut stream, look.map(|look| &look.appearance));
        look.inspect(|look| stream.set_metadata(dictionary(&look.tags, header)));
        let tag = match parameters.id() {
            Id::HEVC if form.is_mp4() => Some(*if *is_copied { b"hev1" } else { b"hvc1" }),
            Id::H264 if *is_copied && matches!(form.name(), "mp4" | "mov") => Some(*b"avc3"),
            _ => None,
        };
        set_disposition(&mut stream, look.map_or(0, |look| look.disposition), tag);
        let rotation = look.and_then(|look| look.rotation.as_ref());
        for (kind, bytes) in [
            (SideData::DisplayMatrix, rotation),
            (SideData::MasteringDisplayMetadata, hdr.mastering.as_ref()),
            (SideData::ContentLightLevel, hdr.light.as_ref()),
        ] {
            if bytes.is_some_and(|bytes| !add_side_data(&mut stream, kind, bytes)) {
                return Err(Error::NO_MEMORY);
            }
        }
        let rotates = form.is_mp4() || (form.name() == "matroska" && cfg!(side_data_in_parameters));
        if rotation.is_some() && !rotates {
            let what = "the video is rotated, which this libavformat cannot say in";
            self.warnings.push(format!("{what} {}", form.name()));
        }
        if let Some(own) = self.streams.last_mut().filter(|_| *is_copied && form.is_mp4()) {
            own.constant = Some((parameters.id(), extradata(parameters).to_vec()));
        }
        Ok(())
    }

    fn add_track(&mut self, track: &Track, header: &Header<'_>) -> Result<()> {
        let Track { index, parameters, time_base, tags, disposition } = track;
        let mut stream = self.add_stream(Source::Track(*index), parameters, *time_base)?;
        stream.set_metadata(dictionary(tags, header));
        let is_data = parameters.medium() == Type::Data;
        set_disposition(&mut stream, *disposition, is_data.then(|| codec_tag(parameters)));
        Ok(())
    }

    fn add_chapters(&mut self, header: &Header<'_>) -> Result<()> {
        let (origin, until) = (header.origin, header.until.unwrap_or(i64::MAX));
        for (id, Chapter { start, end, tags }) in (1..).zip(&header.input.chapters) {
            if *start < until && (*end > origin || *start >= origin) {
                let [start, end] =
                    [start, end.max(start)].map(|&time| time.min(until).max(origin) - origin);
                let chapter = self.output.add_chapter(id, (1, SECOND as i32), start, end, "");
                let mut chapter = chapter.map_err(failed)?;
                tags.iter().for_each(|(key, value)| chapter.set_metadata(key, value));
            }
        }
        Ok(())
    }

    fn write(&mut self, source: Source, mut packet: Packet) -> Result<(), ffmpeg_next::Error> {
        let found = self.streams.iter_mut().enumerate().find(|(_, own)| own.source == source);
        let (index, stream) = found.ok_or(ffmpeg_next::Error::StreamNotFound)?;
        stream.constant.take_if(|(codec, known)| {
            let mut sets = parameter_sets(packet.data().unwrap_or_default(), *codec);
            sets.any(|set| parameter_sets(known, *codec).all(|known| known != set))
        });
        let from = stream.time_base;
        let to = self.output.stream(index).map_or(from, |own| own.time_base());
        let origin = ticks(self.origin, [from.0, from.1]);
        let moved = |time: i64| time.saturating_sub(origin).rescale(from, to);
        let (mut pts, mut dts) = (packet.pts().map(moved), packet.dts().map(moved));
        // The file's ticks may be coarser than the pictures' times.
        if let Source::Video(_) = source {
            dts = dts.max(stream.last_dts.map(|last| last.saturating_add(1)));
            (pts, stream.last_dts) = (pts.max(dts), dts);
        }
        packet.set_pts(pts);
        packet.set_dts(dts);
        packet.set_duration(packet.duration().rescale(from, to));
        packet.set_stream(index);
        packet.set_position(-1);
        if let Some((start, dts)) = self.paced_from.zip(dts) {
            let due = Duration::from_nanos(nanoseconds(dts, [to.0, to.1]).max(0) as u64);
            thread::sleep(due.saturating_sub(start.elapsed()).min(LONGEST_PAUSE));
        }
        match self.is_direct || self.paced_from.is_some() {
            true => packet.write(&mut self.output).map(drop),
            false => packet.write_interleaved(&mut self.output),
        }
    }
}

fn live_options(form: &Form, header: &Header<'_>) -> Dictionary<'static> {
    // MP4 describes these from their first packet.
    let waits =
        header.others.iter().any(|track| matches!(track.parameters.id(), Id::AC3 | Id::EAC3));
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
        ("use_editlist", if waits { "1" } else { "0" }),
        // Or MP4 would stretch a late track's first packet back to the start.
        ("avoid_negative_ts", if form.is_mp4() { "make_non_negative" } else { "auto" }),
    ])
}
