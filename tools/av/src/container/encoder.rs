//! Encodes repaired pictures again, with any of libavcodec's encoders.

use std::collections::BTreeMap;

use ffmpeg_next::{
    Dictionary, Packet, Rational,
    codec::{self, Flags, threading},
    encoder,
    format::Pixel,
    frame::{Video, side_data::Type as SideData},
    picture,
    software::scaling,
};
use framemend::Parity;

use super::units::with_captions;
use crate::{
    error::{Error, Result},
    ffi::{
        encoders::{
            best_format, copy_properties, describe, has_option, is_lossless, set_quantiser,
            video_encoders,
        },
        frame::Frame,
    },
    hdr::Hdr,
};

/// Hard to tell from the source: a rate factor, and a quantiser for encoders that have none.
const TRANSPARENT: (u8, u8) = (14, 2);

/// How closely to encode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    /// Hard to tell from the repaired pictures.
    #[default]
    Transparent,
    /// The encoder's rate factor, or else its quantiser. Less is better.
    Level(u8),
    /// Exactly.
    Lossless,
}

/// An encoder that is there, and can give a quality.
#[derive(Clone)]
pub struct Encoding {
    pub(super) codec: ffmpeg_next::Codec,
    pub(super) quality: Quality,
    options: Vec<(&'static str, String)>,
    quantiser: Option<u8>,
}

impl Encoding {
    /// # Errors
    /// There is no such encoder, or it is not known to have a lossless mode and one is asked for.
    pub fn new(name: &str, quality: Quality) -> Result<Self> {
        let Some(codec) = encoder::find_by_name(name).filter(|codec| codec.is_video()) else {
            let all = video_encoders().join(", ");
            return Err(Error::unsupported(format!(
                "this libavcodec has no video encoder {name:?}. It has {all}"
            )));
        };
        let (factor, quantiser) =
            if let Quality::Level(level) = quality { (level, level) } else { TRANSPARENT };
        let lossless = quality == Quality::Lossless;
        let mut encoding = Self { codec, quality, options: Vec::new(), quantiser: None };
        encoding.options = match name {
            "libx265" => vec![
                ("crf", factor.to_string()),
                ("x265-params", format!("log-level=none:lossless={}", u8::from(lossless))),
            ],
            "libx264" | "libx264rgb" if lossless => vec![("qp", "0".into())],
            _ if lossless && has_option(codec, c"lossless") => vec![("lossless", "1".into())],
            _ if is_lossless(codec) => Vec::new(),
            _ if lossless => {
                return Err(Error::unsupported(format!(
                    "{name} is not lossless: libx264, libx265 and ffv1 can be"
                )));
            }
            _ if has_option(codec, c"crf") => vec![("crf", factor.to_string()), ("b", "0".into())],
            _ => {
                encoding.quantiser = Some(quantiser);
                Vec::new()
            }
        };
        Ok(encoding)
    }
}

/// A picture to record, at its time.
pub(super) struct Still {
    pub(super) frame: Frame,
    pub(super) first_field: Option<Parity>,
    pub(super) time: i64,
}

/// What an encoder is opened for.
#[derive(Clone)]
pub(super) struct Setup {
    pub(super) time_base: Rational,
    pub(super) frame_rate: Rational,
    pub(super) hdr: Hdr,
    /// Parameter sets stay out of the packets.
    pub(super) global_header: bool,
    /// It has to keep up with a live input.
    pub(super) hurried: bool,
}

impl Setup {
    fn options(&self, encoding: &Encoding) -> Vec<(&'static str, String)> {
        let (mut options, name) = (encoding.options.clone(), encoding.codec.name());
        let mut set = |key, value: &dyn ToString| options.push((key, value.to_string()));
        if has_option(encoding.codec, c"a53cc") {
            set("a53cc", &1);
        }
        let (key, [display, light]) = match name {
            "libx264" | "libx264rgb" => ("x264-params", ["mastering-display", "cll"]),
            "libx265" => ("x265-params", ["master-display", "max-cll"]),
            _ => return options,
        };
        if self.hurried {
            set("preset", &"veryfast");
        }
        let mut own = Vec::from_iter(
            options.iter().filter(|option| option.0 == key).map(|option| option.1.clone()),
        );
        own.extend(self.hdr.mastering_display().map(
            |[rx, ry, gx, gy, bx, by, wx, wy, most, least]| {
                format!(
                    "{display}=G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({most},{least})"
                )
            },
        ));
        own.extend(
            self.hdr.light_level().map(|[content, average]| format!("{light}={content},{average}")),
        );
        options.extend((!own.is_empty()).then(|| (key, own.join(":"))));
        options
    }
}

pub(super) struct Encoder {
    pub(super) opened: encoder::video::Encoder,
    /// The size and format that it takes, and what converts other pictures to those.
    shape: Shape,
    scaler: Option<(Shape, scaling::Context)>,
    lossless: bool,
    quantiser: Option<u8>,
    /// The closed captions of the pictures inside, by time, for an x265 that cannot take them.
    captions: Option<BTreeMap<i64, Vec<u8>>>,
}

type Shape = (Pixel, u32, u32);

/// Full range has formats of its own, which most encoders know only under the plain name.
fn shape_of(video: &Video) -> Shape {
    let format = match video.format() {
        Pixel::YUVJ420P => Pixel::YUV420P,
        Pixel::YUVJ422P => Pixel::YUV422P,
        Pixel::YUVJ444P => Pixel::YUV444P,
        other => other,
    };
    (format, video.width(), video.height())
}

impl Encoder {
    /// For pictures like `first`.
    pub(super) fn open(encoding: &Encoding, first: &Still, setup: &Setup) -> Result<Self> {
        let failed = |error| Error::Libav("the encoder cannot take this video", error);
        let (format, width, height) = shape_of(&first.frame);
        let shape = (best_format(encoding.codec, format), width, height);
        let mut context =
            codec::Context::new_with_codec(encoding.codec).encoder().video().map_err(failed)?;
        context.set_format(shape.0);
        context.set_width(width);
        context.set_height(height);
        context.set_time_base(setup.time_base);
        context.set_frame_rate(Some(setup.frame_rate));
        context.set_threading(threading::Config::kind(threading::Type::Frame));
        let mut flags = Flags::empty();
        flags.set(Flags::GLOBAL_HEADER, setup.global_header);
        flags.set(Flags::QSCALE, encoding.quantiser.is_some());
        flags.set(Flags::INTERLACED_DCT | Flags::INTERLACED_ME, first.first_field.is_some());
        context.set_flags(flags);
        describe(&mut context, &first.frame, first.first_field.map(|field| field == Parity::Top));
        let options = setup.options(encoding);
        let options: Dictionary =
            options.iter().map(|(key, value)| (*key, value.as_str())).collect();
        let lacks_captions =
            encoding.codec.name() == "libx265" && !has_option(encoding.codec, c"a53cc");
        let opened = context.open_with(options).map_err(failed)?;
        Ok(Self {
            opened,
            shape,
            scaler: None,
            lossless: encoding.quality == Quality::Lossless,
            quantiser: encoding.quantiser,
            captions: lacks_captions.then(BTreeMap::new),
        })
    }

    pub(super) fn send(&mut self, &Still { ref frame, time, .. }: &Still) -> Result<()> {
        if let (Some(captions), Some(own)) = (&mut self.captions, frame.side_data(SideData::A53CC))
        {
            captions.insert(time, own.data().to_vec());
        }
        let mut video = frame.share()?.into_shared();
        let shape = shape_of(&video);
        video.set_format(shape.0);
        if shape != self.shape {
            video = self.convert(&video, shape)?;
        }
        video.set_pts(Some(time));
        video.set_kind(picture::Type::None);
        self.quantiser.inspect(|&quantiser| set_quantiser(&mut video, quantiser));
        self.opened
            .send_frame(&video)
            .map_err(|error| Error::Libav("cannot encode a picture", error))
    }

    fn convert(&mut self, video: &Video, from: Shape) -> Result<Video> {
        let (to, failed) = (self.shape, |error| Error::Libav("cannot convert a picture", error));
        if self.lossless {
            return Err(Error::unsupported(format!(
                "{from:?} would have to become {to:?}, which is not lossless"
            )));
        }
        let (_, scaler) = match &mut self.scaler {
            Some(scaler) if scaler.0 == from => scaler,
            other => {
                let scaler = scaling::Context::get(
                    from.0,
                    from.1,
                    from.2,
                    to.0,
                    to.1,
                    to.2,
                    scaling::Flags::BICUBIC,
                );
                other.insert((from, scaler.map_err(failed)?))
            }
        };
        let mut converted = Video::empty();
        scaler.run(video, &mut converted).map_err(failed)?;
        copy_properties(&mut converted, video).then_some(converted).ok_or(Error::NO_MEMORY)
    }

    /// Has it give out all that it holds.
    pub(super) fn end(&mut self) -> Result<()> {
        self.opened.send_eof().map_err(|error| Error::Libav("cannot encode a picture", error))
    }

    fn captioned(&mut self, plain: Packet) -> Packet {
        let triples = self.captions.as_mut().and_then(|captions| captions.remove(&plain.pts()?));
        let Some(triples) = triples else { return plain };
        let mut packet = Packet::copy(&with_captions(plain.data().unwrap_or_default(), &triples));
        packet.set_pts(plain.pts());
        packet.set_dts(plain.dts());
        packet.set_flags(plain.flags());
        packet
    }

    pub(super) fn receive(&mut self) -> Result<Option<Packet>> {
        let mut packet = Packet::empty();
        match self.opened.receive_packet(&mut packet) {
            Ok(()) => Ok(Some(self.captioned(packet))),
            Err(
                ffmpeg_next::Error::Eof
                | ffmpeg_next::Error::Other { errno: ffmpeg_next::error::EAGAIN },
            ) => Ok(None),
            Err(error) => Err(Error::Libav("cannot encode a picture", error)),
        }
    }
}
