//! RTP's payload formats for sound: G.711 (RFC 3551), Opus (RFC 7587) and AAC (RFCs 3640 and 6416).

use bitstream_io::{BigEndian, BitRead, BitReader};
use framemend_av::{container::Tracks, ffmpeg::codec::Id};
use framemend_tools::sdp::Format;

use super::aac::Config;

/// No frame that comes in parts is longer.
const MOST_BYTES: usize = 1 << 16;

enum Packing {
    G711,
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

fn from_hex(text: &str) -> Option<Vec<u8>> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok())
        .collect()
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
        let config = || from_hex(format.parameter("config")?);
        let bits = |name| {
            format
                .parameter(name)
                .map_or(Some(0), |bits| bits.parse().ok().filter(|&bits| bits <= 16))
        };
        match format.name.as_str() {
            "PCMU" => own(Id::PCM_MULAW, Packing::G711, Vec::new()),
            "PCMA" => own(Id::PCM_ALAW, Packing::G711, Vec::new()),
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
            _ => None,
        }
    }

    fn with(self, Config { bytes, core_rate, samples, channels }: Config) -> Self {
        let (period, channels) =
            (i64::from(samples * self.rate / core_rate), channels.unwrap_or(self.channels));
        Self { period, channels, extradata: bytes, ..self }
    }

    pub(super) fn tracks(&self) -> Option<Tracks> {
        let rate = self.rate as i32;
        Tracks::of_sound(0, (self.codec, None), [rate, self.channels.into()], &self.extradata, rate)
            .ok()
    }

    /// The whole frames that a packet has or ends. One that cannot be read has none.
    pub(super) fn unpack(&mut self, timestamp: u32, payload: &[u8]) -> Vec<Frame> {
        let begun = self.begun.take().filter(|begun| begun.0 == timestamp).map(|begun| begun.1);
        let (duration, frames) = match self.packing {
            Packing::G711 => {
                ((payload.len() / usize::from(self.channels)) as i64, Some(vec![payload.to_vec()]))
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
