//! The sound that goes with a broadcast's video, for a recording.

mod aac;
mod frames;
mod mpa;
mod rtp;
mod sync;
mod ts;

use std::{io, rc::Rc};

use framemend::transport::Payload;
use framemend_av::{Input, container::Tracks};
use framemend_tools::{progress::warn, sdp::Format};

pub(super) use self::frames::is_readable;
use self::{rtp::RtpSound, ts::TsSound};
use super::{SoundOutput, Video, chunk::Chunk};

/// Dropping it ends the sound.
pub(super) enum Sound {
    /// It is in the video's multiplex. If that comes in RTP, the decoder has it in order.
    Ts {
        copy: TsSound,
        in_rtp: bool,
    },
    Rtp(Box<Separate>),
}

/// Sound with a stream of its own, which a sender may describe anew.
pub(super) struct Separate {
    track: Option<RtpSound>,
    format: Option<Format>,
    /// How many formats there have been. Each is another track.
    count: usize,
    output: Rc<SoundOutput>,
}

impl Sound {
    pub(super) fn of(videos: &[Video], output: SoundOutput) -> io::Result<Option<Self>> {
        let pid = |video: &Video| match video.input {
            Input::Ts { pid } | Input::Rtp { pid, .. } => pid,
            _ => None,
        };
        Ok(match &videos[0].input {
            input @ (Input::Ts { .. } | Input::Rtp { payload: Payload::Ts, .. }) => {
                let copy = TsSound::spawn(videos.iter().map(pid).collect(), output)?;
                Some(Self::Ts { copy, in_rtp: matches!(input, Input::Rtp { .. }) })
            }
            Input::Rtp { .. } => {
                output.describe(Tracks::default());
                let separate =
                    Separate { track: None, format: None, count: 0, output: Rc::new(output) };
                let mut own = Self::Rtp(Box::new(separate));
                own.restart(&videos[0]);
                Some(own)
            }
            _ => None,
        })
    }

    /// Takes the description of a sender that has started again.
    pub(super) fn restart(&mut self, video: &Video) {
        let (Self::Rtp(own), &Input::Rtp { payload_type, .. }) = (self, &video.input) else {
            return;
        };
        let coding =
            |own: &Format| (own.name.clone(), own.rate, own.channels, own.parameters.clone());
        if let Some(format) =
            video.sound.as_ref().filter(|new| own.format.as_ref().map(coding) != Some(coding(new)))
        {
            // The old track's last frames come before the new one's description.
            own.track = None;
            own.track = RtpSound::new(format, own.count, own.output.clone());
            (own.format, own.count) = (Some(format.clone()), own.count + 1);
            if own.track.is_none() {
                warn(format_args!("the sound is {:.20?}, and cannot be recorded", format.name));
            }
        }
        if let Some(track) = &mut own.track {
            track.video_type = payload_type;
            track.payload_type =
                video.sound.as_ref().map_or(track.payload_type, |format| format.payload_type);
        }
    }

    /// Takes any chunk of the input. Returns whether it is the sound's alone.
    pub(super) fn take(&mut self, chunk: &Chunk) -> bool {
        let Self::Rtp(own) = self else { return false };
        own.track.as_mut().is_some_and(|track| track.take(chunk))
    }

    /// Takes note of a chunk of the video.
    pub(super) fn follow(&mut self, chunk: &Chunk) {
        match self {
            Self::Ts { copy, in_rtp: false } => copy.push(&chunk.data),
            Self::Ts { .. } => {}
            Self::Rtp(own) => own.track.iter_mut().for_each(|track| track.follow(chunk)),
        }
    }

    /// Reads the MPEG-TS that RTP has brought, if the sound is in that.
    pub(super) fn read_multiplex(&self, take: impl FnOnce() -> Vec<u8>) {
        if let Self::Ts { copy, in_rtp: true } = self {
            copy.push(&take());
        }
    }
}
