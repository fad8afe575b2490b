//! Checks the packets of a track that is copied, so that damage in one never ends a recording.

use ffmpeg_next::{Packet, Rational, codec::Id, media::Type};
use framemend::timeline::nanoseconds;

use super::tracks::Track;
use crate::ffi::format::extradata;

/// AAC as a broadcast has it (ISO/IEC 13818-7, 6.2): the configuration, and the header's length.
fn read_adts(frame: &[u8]) -> Option<([u8; 2], usize)> {
    let &[0xff, flags, c, d, e, f, _, ..] = frame else { return None };
    let len = usize::from(d & 3) << 11 | usize::from(e) << 3 | usize::from(f >> 5);
    let (object, rate, channels) = ((c >> 6) + 1, c >> 2 & 15, (c & 1) << 2 | d >> 6);
    let header = if flags & 1 == 1 { 7 } else { 9 };
    (flags & 0xf6 == 0xf0 && len == frame.len() && len > header && rate < 13)
        .then_some(([object << 3 | rate >> 1, rate << 7 | channels << 3], header))
}

pub(super) struct Copied {
    /// Its index in the input, and the time base there.
    pub(super) index: usize,
    pub(super) time_base: Rational,
    is_sound: bool,
    is_adts: bool,
    /// The configuration of ADTS that is written without its headers.
    pub(super) configuration: Option<[u8; 2]>,
    pub(super) dropped: u64,
}

impl Copied {
    /// `first` are the packets that have come. `bare` says that the container has no use for ADTS.
    pub(super) fn new<'a>(
        track: &Track,
        first: impl Iterator<Item = &'a Packet>,
        bare: bool,
    ) -> Self {
        let Track { index, time_base, ref parameters, .. } = *track;
        let is_adts = parameters.id() == Id::AAC && extradata(parameters).is_empty();
        let whole = first
            .filter(|packet| is_adts && bare && packet.stream() == index && !packet.is_corrupt());
        // With no count of channels, libavformat has to find it in the first frame.
        let configuration = whole
            .filter_map(|packet| Some(read_adts(packet.data()?)?.0))
            .find(|own| own[1] & 0x78 != 0);
        let is_sound = parameters.medium() == Type::Audio;
        Self { index, time_base, is_sound, is_adts, configuration, dropped: 0 }
    }

    /// A packet as it is to be written, its time, and its duration if it is sound. `None` if it is damaged.
    pub(super) fn admit(&mut self, packet: Packet) -> Option<(Packet, i64, Option<i64>)> {
        let admitted = self.check(packet);
        self.dropped += u64::from(admitted.is_none());
        admitted
    }

    fn check(&mut self, mut packet: Packet) -> Option<(Packet, i64, Option<i64>)> {
        if packet.is_corrupt() {
            return None;
        }
        let (pts, dts, duration) = (packet.pts(), packet.dts(), packet.duration());
        if self.is_adts {
            let (own, header) = read_adts(packet.data()?)?;
            if let Some(configuration) = self.configuration {
                packet =
                    Packet::copy(packet.data().filter(|_| own == configuration)?.get(header..)?);
                packet.set_flags(ffmpeg_next::packet::Flags::KEY);
                packet.set_stream(self.index);
                packet.set_duration(duration);
            }
        }
        packet.set_pts(pts.or(dts));
        packet.set_dts(dts.or(pts));
        let base = [self.time_base.0, self.time_base.1];
        let duration = (self.is_sound && duration > 0).then(|| nanoseconds(duration, base));
        Some((packet, nanoseconds(dts.or(pts)?, base), duration))
    }
}
