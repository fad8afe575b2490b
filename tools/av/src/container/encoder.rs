//! Encodes repaired pictures again, with any of libavcodec's encoders.

use ffmpeg_next::{
    Dictionary, Packet, Rational,
    codec::{self, Flags, threading},
    encoder,
    format::Pixel,
    frame::Video,
    picture,
    software::scaling,
};
use framemend::Parity;

use crate::{
    error::{Error, Result},
    ffi::encoders::{
        best_format, describe, has_option, is_lossless, set_quantiser, video_encoders,
    },
    picture::Picture,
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
pub struct Encoding {
    pub(super) codec: ffmpeg_next::Codec,
    quality: Quality,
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

pub(super) struct Encoder {
    pub(super) opened: encoder::video::Encoder,
    /// The size and format that it takes, and what converts other pictures to those.
    shape: Shape,
    scaler: Option<(Shape, scaling::Context)>,
    lossless: bool,
    quantiser: Option<u8>,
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
    /// For pictures like `first`. `global_header` keeps parameter sets out of the packets.
    pub(super) fn open(
        encoding: &Encoding,
        first: &Picture,
        [time_base, frame_rate]: [Rational; 2],
        global_header: bool,
    ) -> Result<Self> {
        let failed = |error| Error::Libav("the encoder cannot take this video", error);
        let (format, width, height) = shape_of(&first.frame);
        let shape = (best_format(encoding.codec, format), width, height);
        let mut context =
            codec::Context::new_with_codec(encoding.codec).encoder().video().map_err(failed)?;
        context.set_format(shape.0);
        context.set_width(width);
        context.set_height(height);
        context.set_time_base(time_base);
        context.set_frame_rate(Some(frame_rate));
        context.set_threading(threading::Config::kind(threading::Type::Frame));
        let mut flags = Flags::empty();
        flags.set(Flags::GLOBAL_HEADER, global_header);
        flags.set(Flags::QSCALE, encoding.quantiser.is_some());
        flags.set(Flags::INTERLACED_DCT | Flags::INTERLACED_ME, first.first_field.is_some());
        context.set_flags(flags);
        describe(&mut context, &first.frame, first.first_field.map(|field| field == Parity::Top));
        let options: Dictionary =
            encoding.options.iter().map(|(key, value)| (*key, value.as_str())).collect();
        let opened = context.open_with(options).map_err(failed)?;
        Ok(Self {
            opened,
            shape,
            scaler: None,
            lossless: encoding.quality == Quality::Lossless,
            quantiser: encoding.quantiser,
        })
    }

    pub(super) fn send(&mut self, picture: &Picture, time: i64) -> Result<()> {
        let mut video = picture.frame.share()?.into_shared();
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
        scaler.run(video, &mut converted).map(|()| converted).map_err(failed)
    }

    pub(super) fn receive(&mut self) -> Result<Option<Packet>> {
        let mut packet = Packet::empty();
        match self.opened.receive_packet(&mut packet) {
            Ok(()) => Ok(Some(packet)),
            Err(
                ffmpeg_next::Error::Eof
                | ffmpeg_next::Error::Other { errno: ffmpeg_next::error::EAGAIN },
            ) => Ok(None),
            Err(error) => Err(Error::Libav("cannot encode a picture", error)),
        }
    }
}
