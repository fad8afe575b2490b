//! Checks the packets of a track, so that damage in one never ends a recording, and gives them the
//! times and the description that their demuxer could not.

use ffmpeg_next::{
    Packet, Rational, Rescale,
    codec::{Context, Id},
    decoder,
    frame::Audio,
    media::Type,
};

use super::{screen::Screen, tracks::Track};
use crate::ffi::format::{extradata, set_extradata, set_sound_shape, sound_shape};

/// Of the frames that come before the sound is known, the oldest go beyond so many.
const MOST_EARLY: usize = 256;

/// AAC as a broadcast has it (ISO/IEC 13818-7, 6.2): the configuration, and the header's length.
fn read_adts(frame: &[u8]) -> Option<([u8; 2], usize)> {
    let &[0xff, flags, c, d, e, f, _, ..] = frame else { return None };
    let len = usize::from(d & 3) << 11 | usize::from(e) << 3 | usize::from(f >> 5);
    let (object, rate, channels) = ((c >> 6) + 1, c >> 2 & 15, (c & 1) << 2 | d >> 6);
    let header = if flags & 1 == 1 { 7 } else { 9 };
    (flags & 0xf6 == 0xf0 && len == frame.len() && len > header && rate < 13)
        .then_some(([object << 3 | rate >> 1, rate << 7 | channels << 3], header))
}

pub(super) struct Intake {
    pub(super) track: Track,
    /// Enough is known of it for a file's header.
    pub(super) is_known: bool,
    is_adts: bool,
    /// The container has no use for ADTS headers; and the configuration of the frames that lose theirs.
    bare: bool,
    configuration: Option<[u8; 2]>,
    /// The ticks in a frame, and when the next is due.
    period: Option<i64>,
    due: Option<i64>,
    early: Vec<Packet>,
    screened: bool,
    screen: Option<Screen>,
    pub(super) dropped: u64,
}

impl Intake {
    /// `screened` says that its demuxer joins frames across holes.
    pub(super) fn new(track: Track, bare: bool, screened: bool) -> Self {
        let (parameters, is_sound) = (&track.parameters, track.parameters.medium() == Type::Audio);
        let is_adts = parameters.id() == Id::AAC && extradata(parameters).is_empty();
        let screened = screened && is_sound && decoder::find(parameters.id()).is_some();
        Self {
            is_known: !is_sound || !(is_adts || screened || sound_shape(parameters).contains(&0)),
            track,
            is_adts,
            bare,
            configuration: None,
            period: None,
            due: None,
            early: Vec::new(),
            screened,
            screen: None,
            dropped: 0,
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        self.track.parameters.medium() == Type::Audio
    }

    /// Returns the packets that are now known to be good, each with its times.
    pub(super) fn push(&mut self, packet: Packet) -> Vec<Packet> {
        self.is_known = self.is_known || self.learn(&packet).is_some();
        self.early.push(packet);
        if !self.is_known {
            self.dropped +=
                self.early.drain(..self.early.len().saturating_sub(MOST_EARLY)).len() as u64;
            return Vec::new();
        }
        let mut passed = Vec::new();
        for mut packet in std::mem::take(&mut self.early) {
            self.stamp(&mut packet);
            match &mut self.screen {
                Some(screen) => passed.extend(screen.push(packet)),
                None => passed.push(packet),
            }
        }
        self.admit(passed)
    }

    pub(super) fn finish(&mut self) -> Vec<Packet> {
        let last = self.screen.as_mut().map(|screen| screen.release(false));
        self.admit(last.unwrap_or_default())
    }

    /// libavformat describes only the sound that it heard at the start. A frame that decodes does too.
    fn learn(&mut self, packet: &Packet) -> Option<()> {
        let Track { parameters, time_base, .. } = &mut self.track;
        let adts = if self.is_adts { Some(read_adts(packet.data()?)?.0) } else { None };
        let mut decoder =
            Context::from_parameters(parameters.clone()).ok()?.decoder().audio().ok()?;
        let mut frame = Audio::empty();
        decoder.send_packet(packet).and_then(|()| decoder.receive_frame(&mut frame)).ok()?;
        let shape = [frame.rate() as i32, frame.channels().into()];
        if sound_shape(parameters).contains(&0) {
            set_sound_shape(parameters, shape);
        }
        self.period = Some((frame.samples() as i64).rescale(Rational(1, shape[0]), *time_base));
        self.screen = self.screened.then(|| Screen::new(parameters.clone()));
        // With no count of channels, libavformat has to find it in the first frame.
        self.configuration = adts.filter(|own| self.bare && own[1] & 0x78 != 0);
        self.configuration.map_or(Some(()), |bytes| set_extradata(parameters, &bytes).ok())
    }

    /// Only the first frame of a PES packet has a time of its own.
    fn stamp(&mut self, packet: &mut Packet) {
        let (pts, dts) = (packet.pts(), packet.dts());
        let duration = Some(packet.duration()).filter(|&own| own > 0).or(self.period);
        packet.set_pts(pts.or(dts).or(self.due));
        packet.set_dts(dts.or(pts).or(self.due));
        packet.set_duration(duration.unwrap_or(0));
        self.due = packet.dts().map(|time| time.saturating_add(packet.duration()));
    }

    fn admit(&mut self, packets: Vec<Packet>) -> Vec<Packet> {
        let count = packets.len();
        let good: Vec<_> = packets.into_iter().filter_map(|packet| self.check(packet)).collect();
        self.dropped += (count - good.len()) as u64;
        good
    }

    fn check(&self, packet: Packet) -> Option<Packet> {
        packet.dts().filter(|_| !packet.is_corrupt())?;
        let adts = if self.is_adts { Some(read_adts(packet.data()?)?) } else { None };
        let Some(((own, header), configuration)) = adts.zip(self.configuration) else {
            return Some(packet);
        };
        let mut bare = Packet::copy(packet.data().filter(|_| own == configuration)?.get(header..)?);
        bare.set_flags(ffmpeg_next::packet::Flags::KEY);
        bare.set_stream(packet.stream());
        bare.set_pts(packet.pts());
        bare.set_dts(packet.dts());
        bare.set_duration(packet.duration());
        Some(bare)
    }
}
