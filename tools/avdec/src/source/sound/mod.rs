//! The sound that goes with a broadcast's video, for a recording.

mod aac;
mod frames;
mod rtp;
mod sync;
mod ts;

use std::io;

use framemend::transport::{Payload, Source};
use framemend_av::Input;
use framemend_tools::progress::warn;

pub(super) use self::frames::is_readable;
use self::{rtp::RtpSound, ts::TsSound};
use super::{Video, event::Chunk, survey::ts_packets};
use crate::sink::SoundInput;

/// Dropping it ends the sound.
pub(super) enum Sound {
    /// It is in the video's multiplex, which may come in RTP.
    Ts {
        copy: TsSound,
        in_rtp: bool,
    },
    Rtp(Box<RtpSound>),
}

impl Sound {
    pub(super) fn of(videos: &[Video], output: SoundInput) -> io::Result<Option<Self>> {
        let pid = |video: &Video| match video.input {
            Input::Ts { pid } | Input::Rtp { pid, .. } => pid,
            _ => None,
        };
        let video = &videos[0];
        Ok(match (&video.input, &video.sound) {
            (Input::Ts { .. } | Input::Rtp { payload: Payload::Ts, .. }, _) => {
                let in_rtp = matches!(video.input, Input::Rtp { .. });
                Some(Self::Ts {
                    copy: TsSound::spawn(videos.iter().map(pid).collect(), output)?,
                    in_rtp,
                })
            }
            (&Input::Rtp { payload_type, .. }, Some(format)) => {
                let sound = RtpSound::new(format, payload_type, output);
                if sound.is_none() {
                    warn(format_args!("the sound is {:.20?}, and cannot be recorded", format.name));
                }
                sound.map(|sound| Self::Rtp(Box::new(sound)))
            }
            _ => None,
        })
    }

    /// Takes any chunk of the input. Returns whether it is the sound's alone.
    pub(super) fn take(&mut self, chunk: &Chunk) -> bool {
        if let Self::Rtp(sound) = self { sound.take(chunk) } else { false }
    }

    /// Takes note of a chunk of the video.
    pub(super) fn follow(&mut self, chunk: &Chunk) {
        match self {
            Self::Ts { copy, in_rtp: false } => copy.push(&chunk.data),
            Self::Ts { copy, .. } => {
                Source::of(&chunk.data).inspect(|(_, payload)| copy.push(ts_packets(payload)));
            }
            Self::Rtp(sound) => sound.follow(chunk),
        }
    }
}
