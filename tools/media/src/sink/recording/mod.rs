//! Writes pictures and the input's sound to playable files.
//!
//! A recording goes on in a new file when a segment is due, or when its file cannot take a stream.
//! Each video moves over at a keyframe of its own, and the sound by its time. So a file stays open
//! for a while after the next has begun.

mod clock;
mod files;
mod part;

use std::collections::{BTreeSet, VecDeque};

use framemend::{
    Format,
    stream::Codec,
    timeline::{self, SECOND, nanoseconds},
};
use framemend_av::{
    Coded, Due, Picture, Schedule,
    container::{Awaited, Coder, Coding, Companions, Header, Origin, Tracks},
    ffmpeg::Packet,
};
use framemend_tools::{
    failure::{Result, bail},
    output::Output,
    progress::warn,
};

pub(super) use self::files::Files;
use self::{
    clock::Clock,
    part::{Entry, MOST_WAITING_BYTES, Part, failure},
};
use super::pacing::Timed;
use crate::source::{Pace, Video};

/// How far sound may come behind the pictures, and still reach the file before.
const LINGER: i64 = 3 * SECOND;
/// A container's times are kept, unless they begin later than this.
const LATEST_START: i64 = 86_400 * SECOND;

/// One video.
struct Lane {
    time_base: [i32; 2],
    /// Its coder, and the number of the part that it writes.
    coder: Option<(Coder, u64)>,
    schedule: Schedule,
    frame_rate: [i32; 2],
    last_time: Option<i64>,
    /// The format of the last picture, and its codec if it is copied.
    shape: Option<(Format, Option<Codec>)>,
}

pub(super) struct Recording {
    coding: Coding,
    files: Files,
    clock: Clock,
    live: bool,
    broadcast: bool,
    /// Pictures of another size go to a new file.
    is_camera: bool,
    /// Nothing can be written until they are known.
    tracks: Option<Tracks>,
    companions: Companions,
    lanes: Vec<Lane>,
    /// The files that are open, oldest first.
    parts: VecDeque<Part>,
    /// Packets of tracks that no open file has, and their bytes. They wait for the next.
    strays: (VecDeque<Entry>, usize),
    /// The time of the latest picture, in nanoseconds.
    latest: i64,
    finished: Vec<Output>,
    /// Packets for which no file came.
    left_out: u64,
}

impl Recording {
    pub(super) fn new(
        coding: Coding,
        files: Files,
        videos: &[Video],
        pace: Pace,
        is_camera: bool,
    ) -> Self {
        let broadcast = !videos[0].is_in_container();
        // RTP's clock wraps twice as often as that of MPEG-TS.
        let wrap = broadcast.then(|| nanoseconds(1 << 32, videos[0].time_base));
        let lane = |video: &Video| Lane {
            time_base: video.time_base,
            coder: None,
            schedule: Schedule::new(video.time_base, pace != Pace::File && !files.can_go_on),
            frame_rate: [25, 1],
            last_time: None,
            shape: None,
        };
        Self {
            companions: Companions::new(coding.form.clone(), wrap),
            coding: Coding { hurried: pace == Pace::Network, ..coding },
            lanes: videos.iter().map(lane).collect(),
            files,
            clock: Clock::new(pace),
            live: pace != Pace::File,
            broadcast,
            is_camera,
            tracks: None,
            parts: VecDeque::new(),
            strays: Default::default(),
            latest: i64::MIN,
            finished: Vec::new(),
            left_out: 0,
        }
    }

    pub(super) fn describe(&mut self, tracks: Tracks) {
        self.companions.describe(&tracks);
        self.tracks = Some(tracks);
    }

    pub(super) fn copy(&mut self, packet: Packet) -> Result<()> {
        self.companions.push(packet);
        self.pass_sound(self.latest)
    }

    pub(super) fn end_sound(&mut self) {
        self.tracks.get_or_insert_default();
    }

    /// Takes the next of a video's mended stream.
    pub(super) fn take(&mut self, video: usize, coded: Coded) -> Result<()> {
        self.lanes[video].schedule.push(coded);
        self.pass_units(video, false)
    }

    pub(super) fn write(&mut self, video: usize, timed: Timed) -> Result<()> {
        let Lane { time_base, last_time, schedule, frame_rate, .. } = &mut self.lanes[video];
        let ticks = last_time.map_or(timed.ticks, |last| timed.ticks.max(last.saturating_add(1)));
        let time = nanoseconds(ticks, *time_base);
        (*last_time, *frame_rate) = (Some(ticks), timed.frame_rate);
        if video == 0 {
            self.companions
                .lead(nanoseconds(timed.picture.stamp.sent.unwrap_or(ticks), *time_base), time);
        }
        if timed.picture.order.is_some() {
            let period = timeline::ticks((timed.period() * 1e9) as i64, *time_base);
            schedule.place(&timed.picture, ticks, period);
            self.pass_units(video, false)?;
        } else if let Some(Timed { picture, .. }) = timed.decoded() {
            self.encode(video, &picture, ticks)?;
        }
        self.latest = self.latest.max(time);
        self.pass_sound(self.latest)?;
        self.advance(false)
    }

    fn encode(&mut self, video: usize, picture: &Picture, ticks: i64) -> Result<()> {
        if self.moves_on(video, (picture.buffer.layout(), None), true, ticks) {
            self.move_on(video, ticks, |origin, coding| Coder::encoding(origin, coding, picture))?;
        }
        self.code(video, |coder| coder.encode(picture, ticks))
    }

    fn pass_units(&mut self, video: usize, at_end: bool) -> Result<()> {
        let due = self.lanes[video].schedule.take(at_end);
        let copy = |coder: &mut Coder, run: &mut dyn Iterator<Item = &Due>| {
            Ok(run.map(|(own, times)| coder.copy(&own.unit, *times)).collect())
        };
        let mut rest = &due[..];
        while let [(coded @ Coded { unit, sequence }, [pts, _]), later @ ..] = rest {
            let mut leading = 0;
            if self.moves_on(
                video,
                (sequence.frame.layout(), Some(unit.codec)),
                unit.is_intra,
                *pts,
            ) {
                // An open GOP's leading pictures need the file before, and this keyframe there too.
                leading = later
                    .iter()
                    .take_while(|(_, [own, _])| own < pts && !unit.begins_sequence)
                    .count();
                let before = if leading > 0 { &rest[..=leading] } else { &[] };
                self.code(video, |coder| copy(coder, &mut before.iter()))?;
                self.move_on(video, *pts, |origin, _| Coder::copying(origin, coded))?;
            }
            let counted = later[..leading].iter().filter(|(own, _)| own.unit.is_counted);
            self.code(video, |coder| copy(coder, &mut rest[..1].iter().chain(counted)))?;
            rest = &later[leading..];
        }
        Ok(())
    }

    /// Takes note of a video's next picture. Returns whether that begins a file.
    fn moves_on(
        &mut self,
        video: usize,
        shape: (Format, Option<Codec>),
        can_begin: bool,
        ticks: i64,
    ) -> bool {
        let Some(last) = self.lanes[video].shape.replace(shape) else { return true };
        last.1 != shape.1
            || (last != shape && self.is_camera && self.files.can_go_on)
            || (can_begin && self.is_due(video, nanoseconds(ticks, self.lanes[video].time_base)))
    }

    /// Returns the files that are not in place yet.
    pub(super) fn finish(mut self) -> Result<Vec<Output>> {
        self.end_sound();
        (0..self.lanes.len())
            .try_for_each(|video| self.pass_units(video, true).and_then(|()| self.leave(video)))?;
        if self.parts.is_empty() {
            return Ok(Vec::new());
        }
        self.companions.end();
        self.pass_sound(i64::MAX)?;
        self.advance(true)?;
        self.companions.sum_up();
        if let count @ 1.. = self.left_out + self.strays.0.len() as u64 {
            let what = "packets are left out: their stream began when no new file could";
            self.companions.warnings.push(format!("{count} {what}"));
        }
        self.warn();
        Ok(self.finished)
    }

    /// Whether a video is to go on in another file.
    fn is_due(&self, video: usize, time: i64) -> bool {
        let (Some((_, own)), Some(newest)) = (&self.lanes[video].coder, self.parts.back()) else {
            return false;
        };
        *own != newest.number
            || self.files.length().is_some_and(|length| time - newest.start >= length)
            || !self.strays.0.is_empty()
    }

    /// Has a video go on in the newest file if that can take it, and else in a new one.
    fn move_on(
        &mut self,
        video: usize,
        ticks: i64,
        open: impl FnOnce(Origin<'_>, &Coding) -> Result<Coder, framemend_av::Error>,
    ) -> Result<()> {
        let Lane { time_base, frame_rate, ref coder, .. } = self.lanes[video];
        if coder.is_some() && !self.files.can_go_on {
            bail!(
                Data,
                "{}: the video changes its codec, which needs a new file",
                self.files.name()
            );
        }
        self.leave(video)?;
        let newest = self.parts.back();
        if newest.is_none_or(|part| part.has_begun() || part.videos.contains_key(&video)) {
            if newest.is_some() && !self.files.can_go_on {
                warn(format_args!("{}: a video that began late is left out", self.files.name()));
                return Ok(());
            }
            let number = newest.map_or(0, |part| part.number + 1);
            self.parts.push_back(Part::new(number, nanoseconds(ticks, time_base)));
            let (strays, _) = std::mem::take(&mut self.strays);
            strays.into_iter().try_for_each(|entry| self.route(entry))?;
        }
        let coder = open(
            Origin { tracks: self.tracks.as_ref(), number: video, time_base, frame_rate },
            &self.coding,
        );
        let coder = coder.map_err(|error| failure(&self.files.name(), &error))?;
        let part = self.parts.back_mut().expect("there is a newest part");
        part.videos.insert(video, None);
        self.lanes[video].coder = Some((coder, part.number));
        Ok(())
    }

    /// Ends a video in its file.
    fn leave(&mut self, video: usize) -> Result<()> {
        self.code(video, Coder::finish).map(|()| self.lanes[video].coder = None)
    }

    /// Takes a step with a video's coder, and writes its packets.
    fn code(
        &mut self,
        video: usize,
        step: impl FnOnce(&mut Coder) -> Result<Vec<Packet>, framemend_av::Error>,
    ) -> Result<()> {
        let Lane { coder: Some((coder, number)), time_base, .. } = &mut self.lanes[video] else {
            return Ok(());
        };
        let part = self.parts.iter_mut().find(|part| part.number == *number);
        let part = part.expect("a part stays open while it has a video");
        for packet in step(coder).map_err(|error| failure(&self.files.name(), &error))? {
            part.videos.entry(video).or_default().get_or_insert_with(|| coder.stream().clone());
            let time = nanoseconds(packet.dts().unwrap_or(0), *time_base);
            part.push(Entry { video: Some(video), time, packet })?;
        }
        Ok(())
    }

    fn pass_sound(&mut self, until: i64) -> Result<()> {
        while let Some((time, packet)) = self.companions.pop(until) {
            self.route(Entry { video: None, time, packet })?;
        }
        self.warn();
        Ok(())
    }

    /// Sound goes to the file of its time, or to the first after that which has its track.
    fn route(&mut self, entry: Entry) -> Result<()> {
        let own = self.parts.iter().rposition(|part| part.start <= entry.time).unwrap_or(0);
        let track = entry.packet.stream();
        if let Some(part) = self.parts.iter_mut().skip(own).find(|part| part.takes_track(track)) {
            part.push(entry)?.into_iter().for_each(|track| self.companions.reject(track));
            return Ok(());
        }
        let (strays, bytes) = &mut self.strays;
        *bytes += entry.bytes();
        strays.push_back(entry);
        while (*bytes > MOST_WAITING_BYTES || !self.files.can_go_on)
            && let Some(oldest) = strays.pop_front()
        {
            (*bytes, self.left_out) = (*bytes - oldest.bytes(), self.left_out + 1);
        }
        Ok(())
    }

    /// Begins the files that have waited enough, in order, and finishes those that all has left.
    fn advance(&mut self, at_end: bool) -> Result<()> {
        let mut index = 0;
        while let Some(part) = self.parts.get(index).filter(|_| self.tracks.is_some()) {
            let next = self.parts.get(index + 1).map(|next| next.start);
            if !part.has_begun() {
                let lacks_video = next.is_none() && part.videos.len() < self.lanes.len();
                let awaited =
                    if lacks_video { Awaited::Unknown } else { self.companions.awaited() };
                if !at_end && !part.is_ready(awaited, self.latest, self.live) {
                    break;
                }
                self.begin(index)?;
            }
            let number = self.parts[index].number;
            let is_used = |lane: &Lane| lane.coder.as_ref().is_some_and(|(_, own)| *own == number);
            let is_past = next.is_some_and(|next| self.latest - next > LINGER);
            if !at_end && (!is_past || self.lanes.iter().any(is_used)) {
                index += 1;
            } else if let Some(output) = self.parts.remove(index).map_or(Ok(None), Part::finish)? {
                if at_end { self.finished.push(output) } else { Output::commit([output])? }
            }
        }
        Ok(())
    }

    fn begin(&mut self, index: usize) -> Result<()> {
        // Sound that an older file has none of began after it.
        let is_newest = index + 1 == self.parts.len();
        let (Some(input), part) = (&self.tracks, &mut self.parts[index]) else { return Ok(()) };
        let sound = part.waiting.iter().filter(|entry| entry.video.is_none());
        let indices: BTreeSet<_> = sound
            .clone()
            .map(|entry| entry.packet.stream())
            .chain(self.companions.current(is_newest))
            .collect();
        let others = indices.into_iter().filter_map(|index| self.companions.track(index).cloned());
        let shown = |video: usize| {
            let own = part.waiting.iter().filter(move |entry| entry.video == Some(video));
            let time_base = self.lanes[video].time_base;
            own.filter_map(move |entry| Some(nanoseconds(entry.packet.pts()?, time_base)))
        };
        let keyframes = part.videos.keys().filter_map(|&video| shown(video).next());
        let first = sound.map(|entry| entry.time).chain(keyframes).fold(part.start, i64::min);
        let (continues, length) = (part.number > 0, self.files.length());
        let mut origin =
            if self.broadcast || continues || first > LATEST_START { first } else { 0 };
        // It has no times under 0, which a picture that leads the keyframe would get.
        if self.coding.form.name() == "matroska" {
            origin = part.videos.keys().flat_map(|&video| shown(video)).fold(origin, i64::min);
        }

        let given = Clock::given(input.creation_time(), part.start);
        let time = self.clock.next(part.start, part.since, given);
        let is_dated = match input.creation_time() {
            Some(_) => continues,
            None => given.is_some() || self.live || length.is_some(),
        };
        let header = Header {
            videos: &part.videos.values().flatten().cloned().collect::<Vec<_>>(),
            others: &others.collect::<Vec<_>>(),
            input,
            origin,
            until: length.map(|length| part.start.saturating_add(length)),
            continues,
            created: is_dated.then(|| format!("{time:.6}")),
            live: self.live,
        };
        let refused =
            part.begin(&self.files.name(), self.files.open(time)?, &self.coding.form, &header)?;
        refused.into_iter().for_each(|track| self.companions.reject(track));
        Ok(())
    }

    fn warn(&mut self) {
        for warning in self.companions.warnings.drain(..) {
            warn(format_args!("{}: {warning}", self.files.name()));
        }
    }
}
