//! Chooses among the streams of a session description.

use framemend_av::Input;
use framemend_tools::{
    failure::Result,
    sdp::{Format, Session},
};

use super::{
    choice::{Candidate, Video, Wanted, choose},
    sound::is_readable,
};

/// Chooses a stream, with the first sound that can be recorded.
pub(super) fn choose_stream(session: &Session, name: &str, wanted: Wanted) -> Result<Video> {
    let sound = session.sound.iter().find(|format| is_readable(format)).or(session.sound.first());
    let candidate = |(index, format): (usize, &Format)| {
        let Format { payload_type, parameters, port, .. } = format;
        let input = |payload| Input::Rtp {
            payload,
            payload_type: Some(*payload_type),
            parameters: parameters.clone(),
            pid: None,
        };
        let video = |payload| Video { index, sound: sound.cloned(), ..Video::of(input(payload)) };
        Candidate {
            codec: format.payload().err().unwrap_or_else(|| format.name.clone()),
            place: format!("payload type {payload_type} on port {port}"),
            video: format.payload().ok().map(video),
            ..Candidate::default()
        }
    };
    choose(name, session.video.iter().enumerate().map(candidate).collect(), wanted)
        .map(|mut taken| taken.remove(0))
}
