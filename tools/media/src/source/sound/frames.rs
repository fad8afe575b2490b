//! RTP's payload formats for sound: G.711, G.722, G.726 and PCM (RFC 3551), MPEG audio (RFC 2250),
//! Opus (RFC 7587) and AAC (RFCs 3640 and 6416).

use bitstream_io::{BigEndian, BitRead, BitReader};
use framemend_av::{container::Tracks, ffmpeg::codec::Id};
use framemend_tools::sdp::Format;

use super::{aac::Config, mpa};

/// No frame that comes in parts is longer.
const MOST_BYTES: usize = 1 << 16;

enum Packing {
    /// So many bits for each channel in each tick.
    Samples(u8),
    /// With the header of its first frame.
    Mpeg(Option<mpa::Header>),
    Opus,
    /// The bits of a frame's header: its size, and an index, which differs after the first.
    Generic {
        size: u32,
        index: [u32; 2],
    },
    Latm,
}

/// A frame of sound, with times in ticks of its RTP clock.
pub(super) struct Frame {
    /// After its packet's timestamp.
    pub(super) delay: i64,
    pub(super) duration: i64,
    pub(super) bytes: Vec<u8>,
}

pub(super) struct Unpacker {
    codec: Id,
    packing: Packing,
    pub(super) rate: u32,
    channels: u8,
    extradata: Vec<u8>,
    /// The ticks in a frame of AAC.
    period: i64,
    /// The timestamp and first parts of a frame that fills several packets.
    begun: Option<(u32, Vec<u8>)>,
}

pub(in crate::source) fn is_readable(format: &Format) -> bool {
    Unpacker::new(format).is_some()
}

impl Unpacker {
    pub(super) fn new(format: &Format) -> Option<Self> {
        let &Format { rate, channels, .. } = format;
        let own = |codec, packing, extradata| {
            let usable = (1000..=768_000).contains(&rate) && channels > 0;
            usable.then_some(Self {
                codec,
                packing,
                rate,
                channels,
                extradata,
                period: 0,
                begun: None,
            })
        };
        let config = || hex::decode(format.parameter("config")?).ok();
        let bits = |name| {
            format
                .parameter(name)
                .map_or(Some(0), |bits| bits.parse().ok().filter(|&bits| bits <= 16))
        };
        let samples = |codec, bits| own(codec, Packing::Samples(bits), Vec::new());
        match format.name.as_str() {
            "PCMU" => samples(Id::PCM_MULAW, 8),
            "PCMA" => samples(Id::PCM_ALAW, 8),
            "G722" => samples(Id::ADPCM_G722, (64_000 / rate.max(8000)).max(4) as u8),
            "L8" => samples(Id::PCM_U8, 8),
            "L16" => samples(Id::PCM_S16BE, 16),
            "L24" => samples(Id::PCM_S24BE, 24),
            "MPA" => own(Id::MP2, Packing::Mpeg(None), Vec::new()),
            "OPUS" => {
                // RFC 7845, 5.1. Any packet decodes as stereo, and a stream has nothing to skip.
                let head = b"OpusHead\x01\x02\0\0\x80\xbb\0\0\0\0\0".to_vec();
                Some(Self { channels: 2, ..own(Id::OPUS, Packing::Opus, head)? })
            }
            "MPEG4-GENERIC" => {
                let size = bits("sizelength").filter(|&bits| bits > 0)?;
                let index = [bits("indexlength")?, bits("indexdeltalength")?];
                Some(
                    own(Id::AAC, Packing::Generic { size, index }, Vec::new())?
                        .with(Config::new(config()?)?),
                )
            }
            "MP4A-LATM" => {
                Some(own(Id::AAC, Packing::Latm, Vec::new())?.with(Config::of_latm(&config()?)?))
            }
            // The two differ in the order of the samples in a byte (RFC 3551, 4.5.4).
            name => {
                let (family, kbits) = name.rsplit_once('-')?;
                let bits =
                    kbits.parse::<u8>().ok().filter(|own| [16, 24, 32, 40].contains(own))? / 8;
                match family {
                    "G726" => samples(Id::ADPCM_G726LE, bits),
                    "AAL2-G726" => samples(Id::ADPCM_G726, bits),
                    _ => None,
                }
            }
        }
    }

    /// Only a frame says which layer of MPEG audio it is, and at what rate.
    pub(super) fn is_known(&self) -> bool {
        !matches!(self.packing, Packing::Mpeg(None))
    }

    fn with(self, Config { bytes, core_rate, samples, channels }: Config) -> Self {
        let (period, channels) =
            (i64::from(samples * self.rate / core_rate), channels.unwrap_or(self.channels));
        Self { period, channels, extradata: bytes, ..self }
    }

    pub(super) fn tracks(&self, index: usize) -> Option<Tracks> {
        let (codec, rate, channels) = match self.packing {
            Packing::Mpeg(None) => (self.codec, 0, 0),
            Packing::Mpeg(Some(own)) => {
                ([Id::MP1, Id::MP2, Id::MP3][usize::from(own.layer) - 1], own.rate, own.channels)
            }
            // Its clock runs at half its rate, by an error that RFC 3551 keeps.
            _ if self.codec == Id::ADPCM_G722 => (self.codec, 16_000, self.channels),
            _ => (self.codec, self.rate, self.channels),
        };
        let bits = match (codec, &self.packing) {
            (Id::ADPCM_G726 | Id::ADPCM_G726LE, &Packing::Samples(bits)) => Some(bits.into()),
            _ => None,
        };
        Tracks::of_sound(
            index,
            (codec, bits),
            [rate as i32, channels.into()],
            &self.extradata,
            self.rate as i32,
        )
        .ok()
    }

    /// The whole frames that a packet has or ends. One that cannot be read has none.
    pub(super) fn unpack(&mut self, timestamp: u32, payload: &[u8]) -> Vec<Frame> {
        let begun = self.begun.take().filter(|begun| begun.0 == timestamp).map(|begun| begun.1);
        let (duration, frames) = match self.packing {
            Packing::Samples(bits) => {
                let ticks = 8 * payload.len() / (usize::from(bits) * usize::from(self.channels));
                (ticks as i64, Some(vec![payload.to_vec()]))
            }
            Packing::Mpeg(known) => {
                // The header has the offset of a part in its frame.
                let Some((&[_, _, high, low], part)) = payload.split_first_chunk() else {
                    return Vec::new();
                };
                let begun = begun.unwrap_or_default();
                let Some(begun) = begun.get(..u16::from_be_bytes([high, low]).into()) else {
                    return Vec::new();
                };
                let data = [begun, part].concat();
                let (Some(first), mut rest) = (mpa::Header::read(&data), &data[..]) else {
                    return Vec::new();
                };
                let frames = std::iter::from_fn(|| {
                    Some(rest.split_off(..mpa::Header::read(rest)?.len)?.to_vec())
                });
                let frames: Vec<_> = frames.collect();
                self.packing = Packing::Mpeg(known.or(Some(first)));
                self.begun = frames.is_empty().then_some((timestamp, data));
                (i64::from(first.samples * self.rate / first.rate), Some(frames))
            }
            Packing::Opus => (opus_duration(payload).unwrap_or(0), Some(vec![payload.to_vec()])),
            Packing::Generic { size, index } => {
                let Some((sizes, data)) = generic_sizes(payload, size, index) else {
                    return Vec::new();
                };
                let data = [&begun.unwrap_or_default(), data].concat();
                let mut rest = &data[..];
                let frames: Option<_> =
                    sizes.iter().map(|&size| rest.split_off(..size).map(<[u8]>::to_vec)).collect();
                self.begun = (frames.is_none() && sizes.len() == 1).then_some((timestamp, data));
                (self.period, frames)
            }
            Packing::Latm => {
                let data = [&begun.unwrap_or_default(), payload].concat();
                let frames = latm_frames(&data);
                self.begun =
                    (frames.is_none() && data.len() < MOST_BYTES).then_some((timestamp, data));
                (self.period, frames)
            }
        };
        let frame = |(bytes, count)| Frame { delay: count * duration, duration, bytes };
        let frames = frames.into_iter().flatten().zip(0..).map(frame);
        frames.filter(|frame: &Frame| duration > 0 && !frame.bytes.is_empty()).collect()
    }
}

/// At 48 kHz (RFC 6716, 3.1).
fn opus_duration(packet: &[u8]) -> Option<i64> {
    let (config, code) = (usize::from(packet.first()? >> 3), packet[0] & 3);
    let each = match config {
        0..12 => [480, 960, 1920, 2880][config % 4],
        12..16 => [480, 960][config % 2],
        _ => 120 << (config % 4),
    };
    Some(each * i64::from(if code == 3 { packet.get(1)? & 63 } else { 1 + code.min(1) }))
}

/// The sizes of the frames in a payload, and what follows them.
fn generic_sizes(payload: &[u8], size: u32, index: [u32; 2]) -> Option<(Vec<usize>, &[u8])> {
    let (len, rest) = payload.split_first_chunk()?;
    let mut left = u32::from(u16::from_be_bytes(*len));
    let (headers, data) = rest.split_at_checked(left.div_ceil(8) as usize)?;
    let (mut bits, mut sizes) = (BitReader::endian(headers, BigEndian), Vec::new());
    while left > 0 {
        let index = index[sizes.len().min(1)];
        left = left.checked_sub(size + index)?;
        sizes.push(bits.read_var::<u16>(size).ok()?.into());
        bits.skip(index).ok()?;
    }
    Some((sizes, data))
}

/// Each has its length before it, as a sum of bytes that ends with one under 255.
fn latm_frames(mut data: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut frames = Vec::new();
    while !data.is_empty() {
        let full = data.iter().position(|&byte| byte < 255)?;
        let len = 255 * full + usize::from(data.split_off(..=full)?[full]);
        frames.push(data.split_off(..len)?.to_vec());
    }
    Some(frames)
}

#[cfg(test)]
mod tests {
    use framemend_tools::sdp::Session;

    use super::*;

    fn unpacker(rtpmap: &str, fmtp: &str) -> Unpacker {
        let text = format!(
            "m=video 9 RTP/AVP 33\nm=audio 7 RTP/AVP 97\na=rtpmap:97 {rtpmap}\na=fmtp:97 {fmtp}"
        );
        Unpacker::new(&Session::parse(&text).unwrap().sound[0]).unwrap()
    }

    fn generic() -> Unpacker {
        unpacker(
            "mpeg4-generic/48000/2",
            "config=1190;SizeLength=13;IndexLength=3;IndexDeltaLength=3",
        )
    }

    fn summary(frames: Vec<Frame>) -> Vec<(i64, i64, Vec<u8>)> {
        frames.into_iter().map(|frame| (frame.delay, frame.duration, frame.bytes)).collect()
    }

    #[test]
    fn aac_comes_several_to_a_packet_or_in_parts() {
        let mut aac = generic();
        let two = aac.unpack(0, &[0, 32, 0, 2 << 3, 0, 1 << 3, 1, 2, 3]);
        assert_eq!(summary(two), [(0, 1024, vec![1, 2]), (1024, 1024, vec![3])]);
        assert!(aac.unpack(2048, &[0, 16, 0, 3 << 3, 4, 5]).is_empty());
        assert_eq!(summary(aac.unpack(2048, &[0, 16, 0, 3 << 3, 6])), [(0, 1024, vec![4, 5, 6])]);
        // Parts of two frames make none.
        assert!(aac.unpack(3072, &[0, 16, 0, 3 << 3, 4, 5]).is_empty());
        assert!(aac.unpack(4096, &[0, 16, 0, 3 << 3, 6]).is_empty());
    }

    #[test]
    fn mpeg_audio_comes_several_frames_to_a_packet_or_in_parts() {
        // Layer III at 32 kbit/s and 16 kHz: 144 bytes, and 36 ms.
        let frame = [&[0xff, 0xf3, 0x48, 0xc0][..], &[7; 140]].concat();
        let mut mpa = unpacker("MPA/90000", "");
        let two = mpa.unpack(0, &[&[0; 4], &frame[..], &frame].concat());
        assert_eq!(summary(two), [(0, 3240, frame.clone()), (3240, 3240, frame.clone())]);
        let parts = [[&[0; 4], &frame[..100]].concat(), [&[0, 0, 0, 100], &frame[100..]].concat()];
        assert!(mpa.unpack(6480, &parts[1]).is_empty() && mpa.unpack(9720, &parts[0]).is_empty());
        assert_eq!(summary(mpa.unpack(9720, &parts[1])), [(0, 3240, frame)]);
    }

    #[test]
    fn any_payload_is_read_or_passed_over() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let latm = unpacker("MP4A-LATM/24000/2", "config=400026203fc0");
        for mut unpacker in
            [generic(), latm, unpacker("opus/48000/2", ""), unpacker("PCMA/8000", "")]
        {
            let mut payload = || {
                (0..rng.usize(..12))
                    .map(|_| rng.choice([0, 0, 1, 3, 16, 255]).unwrap())
                    .collect::<Vec<_>>()
            };
            let frames: Vec<_> =
                (0..20_000).flat_map(|count| unpacker.unpack(count / 2, &payload())).collect();
            assert!(!frames.is_empty() && frames.iter().all(|frame| frame.bytes.len() < 24));
        }
    }
}
