//! Keeps a recording's sound, subtitles and data in step with its pictures, in a form that its
//! container holds.

use std::collections::{BTreeMap, VecDeque};

use ffmpeg_next::{Packet, Rational, codec::Id};
use framemend::timeline::{Followers, SECOND, nanoseconds, ticks};

use super::{
    converter::Converter,
    form::Form,
    sound::Intake,
    tracks::{Track, Tracks},
};

/// Of what comes before any picture, the oldest goes beyond this.
const MOST_EARLY_BYTES: usize = 32 << 20;
/// Packets wait for the pictures to reach them, unless they span more than this, or are so many.
const LONGEST_LEAD: i64 = 30 * SECOND;
const MOST_PLACED: usize = 1 << 14;

enum Fate {
    /// The track is not known yet.
    Open,
    Copied,
    Converted(Box<Converter>),
    LeftOut,
}

struct Companion {
    intake: Intake,
    fate: Fate,
    /// A packet of it has its place among the pictures.
    is_heard: bool,
    /// The input no longer lists it.
    has_ended: bool,
}

/// The sound that a file's header may yet wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaited {
    /// All has been heard.
    Nothing,
    /// It is described, and none of it has come.
    Known,
    /// It is listed, and a file cannot have it until some comes.
    Unknown,
}

/// Takes packets as they were demuxed, and gives them out with the pictures' times.
pub struct Companions {
    form: Form,
    /// Times are a broadcaster's clock, which begins anywhere, wraps and jumps.
    broadcast: bool,
    tracks: BTreeMap<usize, Companion>,
    /// What came before the first picture, and its bytes.
    early: Option<(VecDeque<Packet>, usize)>,
    followers: Followers<Packet>,
    /// By time and order of arrival.
    placed: BTreeMap<(i64, u64), Packet>,
    count: u64,
    /// What could not be kept as it was.
    pub warnings: Vec<String>,
}

fn fraction(Rational(seconds, per): Rational) -> [i32; 2] {
    [seconds, per]
}

impl Companions {
    /// The clock of a broadcast wraps after so many nanoseconds.
    pub fn new(form: Form, wrap: Option<i64>) -> Self {
        Self {
            form,
            broadcast: wrap.is_some(),
            tracks: BTreeMap::new(),
            early: Some(Default::default()),
            followers: Followers::new(wrap),
            placed: BTreeMap::new(),
            count: 0,
            warnings: Vec::new(),
        }
    }

    /// Says what the input has now. Call it before any packet of a track.
    pub fn describe(&mut self, tracks: &Tracks) {
        for (index, own) in &mut self.tracks {
            own.has_ended = tracks.list.iter().all(|track| track.index != *index);
        }
        let (bare, screened) = (!self.form.is_ts(), self.broadcast && !tracks.from_rtp);
        for track in &tracks.list {
            if self.tracks.get(&track.index).is_none_or(|own| matches!(own.fate, Fate::Open)) {
                let intake = Intake::new(track.clone(), bare, screened);
                let own = Companion { intake, fate: Fate::Open, is_heard: false, has_ended: false };
                self.tracks.insert(track.index, own);
                self.decide(track.index);
            }
        }
    }

    /// Takes note that the picture sent at one time is shown at another, in nanoseconds.
    pub fn lead(&mut self, sent: i64, time: i64) {
        self.followers.lead(sent, time);
        let early = self.early.take().map(|(packets, _)| packets);
        early.into_iter().flatten().for_each(|packet| self.push(packet));
        self.place(false);
    }

    /// Takes a packet of one of the tracks. One that is damaged is left out.
    pub fn push(&mut self, packet: Packet) {
        if let Some((packets, bytes)) = &mut self.early {
            let size = |packet: &Packet| packet.size() + 512;
            *bytes += size(&packet);
            packets.push_back(packet);
            while *bytes > MOST_EARLY_BYTES {
                *bytes -= packets.pop_front().as_ref().map_or(*bytes, size);
            }
            return;
        }
        let index = packet.stream();
        if let Some(own) =
            self.tracks.get_mut(&index).filter(|own| !matches!(own.fate, Fate::LeftOut))
        {
            let packets = own.intake.push(packet);
            self.decide(index);
            self.follow(index, packets);
            self.place(false);
        }
    }

    /// Says that no more will come.
    pub fn end(&mut self) {
        let last: Vec<_> =
            self.tracks.iter_mut().map(|(&index, own)| (index, own.intake.finish())).collect();
        last.into_iter().for_each(|(index, packets)| self.follow(index, packets));
        self.place(true);
        let converted = self.tracks.values_mut().flat_map(|own| match &mut own.fate {
            Fate::Converted(converter) => converter.finish(),
            _ => Vec::new(),
        });
        converted.collect::<Vec<_>>().into_iter().for_each(|packet| self.hold(packet));
    }

    /// The next packet that is before `until`, and its time. It is in the time base of its [track](Self::track).
    pub fn pop(&mut self, until: i64) -> Option<(i64, Packet)> {
        let (&(last, _), count) = (self.placed.last_key_value()?.0, self.placed.len());
        let first = self.placed.first_entry()?;
        let time = first.key().0;
        (time < until || last - time > LONGEST_LEAD || count > MOST_PLACED)
            .then(|| (time, first.remove()))
    }

    /// Counts a packet that the muxer has refused.
    pub fn reject(&mut self, index: usize) {
        self.tracks.get_mut(&index).into_iter().for_each(|own| own.intake.dropped += 1);
    }

    /// Adds what has been lost to the warnings.
    pub fn sum_up(&mut self) {
        for (index, Companion { intake, fate, .. }) in &self.tracks {
            if let Fate::Open = fate {
                let name = intake.track.parameters.id().name();
                self.warnings.push(format!("track {index} ({name}) has nothing that can be read"));
            } else if let dropped @ 1.. = intake.dropped {
                self.warnings
                    .push(format!("track {index}: {dropped} damaged packets are left out"));
            }
        }
    }

    /// A track as it is written, if it is.
    pub fn track(&self, index: usize) -> Option<&Track> {
        let own = self.tracks.get(&index)?;
        match &own.fate {
            Fate::Copied => Some(&own.intake.track),
            Fate::Converted(converter) => Some(&converter.track),
            Fate::Open | Fate::LeftOut => None,
        }
    }

    /// The indices of the tracks that may still bring packets, with or without the sound.
    pub fn current(&self, with_sound: bool) -> impl Iterator<Item = usize> {
        let is_wanted =
            move |own: &Companion| !own.has_ended && (with_sound || !own.intake.is_sound());
        self.tracks.iter().filter(move |(_, own)| is_wanted(own)).map(|(&index, _)| index)
    }

    /// What a file's header would lack if it were written now.
    pub fn awaited(&self) -> Awaited {
        let unheard = |own: &&Companion| own.intake.is_sound() && !own.is_heard && !own.has_ended;
        let awaited = self.tracks.values().filter(unheard).map(|own| match own.fate {
            Fate::Open => Awaited::Unknown,
            Fate::LeftOut => Awaited::Nothing,
            _ => Awaited::Known,
        });
        awaited.max().unwrap_or(Awaited::Nothing)
    }

    fn decide(&mut self, index: usize) {
        let Some(Companion { intake, fate: fate @ Fate::Open, .. }) = self.tracks.get_mut(&index)
        else {
            return;
        };
        let (track, codec) = (&intake.track, intake.track.parameters.id());
        let encoder = self.form.sound_encoder().filter(|_| intake.is_sound() && codec != Id::None);
        if !intake.is_known && encoder.is_some() {
            return;
        }
        let is_video = codec.medium() == ffmpeg_next::media::Type::Video;
        if intake.is_known && !is_video && self.form.holds(&track.parameters) {
            return *fate = Fate::Copied;
        }
        let converter = encoder.and_then(|encoder| Converter::open(track, encoder));
        let outcome = converter.as_ref().map_or("left out".into(), |converter| {
            format!("converted to {}", converter.track.parameters.id().name())
        });
        let (name, form) = (codec.name(), self.form.name());
        self.warnings
            .push(format!("track {index} ({name}) cannot be copied to {form}, and is {outcome}"));
        *fate = converter.map_or(Fate::LeftOut, |converter| Fate::Converted(Box::new(converter)));
    }

    fn follow(&mut self, index: usize, packets: Vec<Packet>) {
        let intake = &self.tracks[&index].intake;
        let time = |ticks| nanoseconds(ticks, fraction(intake.track.time_base));
        for packet in packets {
            let duration =
                Some(time(packet.duration())).filter(|&own| own > 0 && intake.is_sound());
            self.followers.push(index, time(packet.dts().unwrap_or(0)), duration, packet);
        }
    }

    fn place(&mut self, at_end: bool) {
        while let Some((mut packet, shift)) = self.followers.pop(at_end) {
            let Some((own, shift)) = self.tracks.get_mut(&packet.stream()).zip(shift) else {
                continue;
            };
            let shift = ticks(shift, fraction(own.intake.track.time_base));
            packet.set_pts(packet.pts().map(|time| time.saturating_add(shift)));
            packet.set_dts(packet.dts().map(|time| time.saturating_add(shift)));
            let packets = match &mut own.fate {
                Fate::Converted(converter) => converter.push(&packet),
                _ => Some(vec![packet]),
            };
            own.intake.dropped += u64::from(packets.is_none());
            packets.into_iter().flatten().for_each(|packet| self.hold(packet));
        }
    }

    fn hold(&mut self, packet: Packet) {
        let Some(track) = self.track(packet.stream()) else { return };
        let time = nanoseconds(packet.dts().unwrap_or(0), fraction(track.time_base));
        self.tracks.entry(packet.stream()).and_modify(|own| own.is_heard = true);
        self.count += 1;
        self.placed.insert((time, self.count), packet);
    }
}
