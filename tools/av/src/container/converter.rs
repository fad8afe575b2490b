//! Encodes sound again, for a container that cannot hold it as it came.

use ffmpeg_next::{
    ChannelLayout, Codec, Packet, Rational, Rescale,
    codec::{Context, Flags, Id, Parameters},
    decoder, encoder,
    frame::Audio,
    software::resampling,
};

use super::tracks::Track;
use crate::ffi::format::sound_shape;

/// For each channel, where the rate allows: hard to tell from the source.
const BIT_RATE: usize = 96_000;
/// For an encoder that takes frames of any length.
const FRAME_SAMPLES: usize = 1024;

pub(super) struct Converter {
    decoder: decoder::Audio,
    /// That of the packets that come in.
    time_base: Rational,
    resampler: Option<resampling::Context>,
    encoder: encoder::audio::Encoder,
    /// The samples that do not fill a frame yet, by plane, and the time of the first.
    planes: Vec<Vec<u8>>,
    time: Option<i64>,
    /// What it puts out.
    pub(super) track: Track,
}

impl Converter {
    /// `None` if libavcodec cannot do it.
    pub(super) fn open(track: &Track, codec: Codec) -> Option<Self> {
        let decoder = Context::from_parameters(track.parameters.clone()).ok()?.decoder();
        let ([rate, channels], takes) = (sound_shape(&track.parameters), codec.audio().ok()?);
        let nearest = |rates: ffmpeg_next::codec::audio::RateIter| {
            rates.min_by_key(|&own| (own < rate, own.abs_diff(rate)))
        };
        let rate = takes.rates().and_then(nearest).unwrap_or(rate);
        let is_surround = codec.id() == Id::AAC && matches!(channels, 3..=6 | 8);
        let channels = if is_surround { channels } else { channels.clamp(1, 2) };
        let format = takes.formats()?.next()?;
        let mut encoder = Context::new_with_codec(codec).encoder().audio().ok()?;
        encoder.set_rate(rate);
        encoder.set_format(format);
        encoder.set_channel_layout(ChannelLayout::default(channels));
        encoder.set_bit_rate(channels as usize * BIT_RATE.min(4 * rate as usize));
        encoder.set_time_base((1, rate));
        encoder.set_flags(Flags::GLOBAL_HEADER);
        let encoder = encoder.open().ok()?;
        let (parameters, time_base) = (Parameters::from(&encoder), Rational(1, rate));
        Some(Self {
            decoder: decoder.audio().ok()?,
            time_base: track.time_base,
            resampler: None,
            encoder,
            planes: vec![Vec::new(); if format.is_planar() { channels as usize } else { 1 }],
            time: None,
            track: Track { parameters, time_base, ..track.clone() },
        })
    }

    /// Returns the packets that are ready. `None` if this one is damaged.
    pub(super) fn push(&mut self, packet: &Packet) -> Option<Vec<Packet>> {
        let (mut packets, mut decoded) = (Vec::new(), Audio::empty());
        let time = packet.pts()?.rescale(self.time_base, self.track.time_base);
        self.decoder.send_packet(packet).ok()?;
        self.skip_to(time, &mut packets);
        while self.decoder.receive_frame(&mut decoded).is_ok() {
            self.resample(&mut decoded)?;
        }
        self.encode(&mut packets);
        Some(packets)
    }

    pub(super) fn finish(&mut self) -> Vec<Packet> {
        let mut packets = Vec::new();
        self.pad(self.samples().next_multiple_of(self.frame_samples()));
        self.encode(&mut packets);
        _ = self.encoder.send_eof();
        self.collect(&mut packets);
        packets
    }

    /// Silence fills a gap only to the end of the frame. Jitter is no gap.
    fn skip_to(&mut self, time: i64, packets: &mut Vec<Packet>) {
        let (start, held) = (*self.time.get_or_insert(time), self.samples());
        let (ahead, frame_end) = (time - start, held.next_multiple_of(self.frame_samples()));
        if ahead - held as i64 > i64::from(self.encoder.rate() / 100) {
            self.pad(frame_end.min(ahead as usize));
            self.encode(packets);
            self.time = if self.samples() == 0 { Some(time) } else { self.time };
        }
    }

    fn resample(&mut self, decoded: &mut Audio) -> Option<()> {
        if decoded.channel_layout().bits() == 0 {
            decoded.set_channel_layout(ChannelLayout::default(decoded.channels().into()));
        }
        let from = (decoded.format(), decoded.channel_layout(), decoded.rate());
        let to = (self.encoder.format(), self.encoder.channel_layout(), self.encoder.rate());
        let fits = |known: &resampling::Context| {
            let own = known.input();
            (own.format, own.channel_layout, own.rate) == from
        };
        let known = self.resampler.take().filter(fits);
        let resampler = known.or_else(|| decoded.resampler(to.0, to.1, to.2).ok())?;
        let room = decoded.samples() * to.2.div_ceil(from.2.max(1)) as usize + 256;
        let mut converted = Audio::new(to.0, room, to.1);
        self.resampler.insert(resampler).run(decoded, &mut converted).ok()?;
        let len = converted.samples() * self.sample_bytes();
        for (index, plane) in self.planes.iter_mut().enumerate().filter(|_| len > 0) {
            plane.extend(&converted.data(index)[..len]);
        }
        Some(())
    }

    fn encode(&mut self, packets: &mut Vec<Packet>) {
        let (samples, len) = (self.frame_samples(), self.frame_samples() * self.sample_bytes());
        while self.samples() >= samples {
            let mut frame =
                Audio::new(self.encoder.format(), samples, self.encoder.channel_layout());
            for (index, plane) in self.planes.iter_mut().enumerate() {
                frame.data_mut(index)[..len].copy_from_slice(plane.drain(..len).as_slice());
            }
            frame.set_rate(self.encoder.rate());
            frame.set_pts(self.time);
            self.time = self.time.map(|time| time + samples as i64);
            _ = self.encoder.send_frame(&frame);
            self.collect(packets);
        }
    }

    fn collect(&mut self, packets: &mut Vec<Packet>) {
        packets.extend(std::iter::from_fn(|| {
            let mut packet = Packet::empty();
            self.encoder.receive_packet(&mut packet).ok()?;
            packet.set_stream(self.track.index);
            Some(packet)
        }));
    }

    fn pad(&mut self, samples: usize) {
        let len = samples * self.sample_bytes();
        self.planes.iter_mut().for_each(|plane| plane.resize(len, 0));
    }

    fn samples(&self) -> usize {
        self.planes[0].len() / self.sample_bytes()
    }

    fn sample_bytes(&self) -> usize {
        self.encoder.format().bytes() * usize::from(self.encoder.channels()) / self.planes.len()
    }

    fn frame_samples(&self) -> usize {
        Some(self.encoder.frame_size() as usize).filter(|&own| own > 0).unwrap_or(FRAME_SAMPLES)
    }
}
