//! Reads the video of a container.

use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::{codec::packet::side_data::Type, format::context::StreamIo},
};
use framemend_tools::{failure::Result, files};

use super::{
    choice::{Candidate, Video, choose},
    event::{Chunk, Event, Events},
};
use crate::{failure, sink::SoundInput};

/// `bytes` are a file, which can be sought in, or else a pipe.
pub(super) fn open(
    name: &str,
    format: &str,
    bytes: Result<files::Input, Box<dyn std::io::Read + Send>>,
    wanted: Option<usize>,
    sound: Option<SoundInput>,
) -> Result<(Video, Events)> {
    let bytes = bytes.map_or_else(StreamIo::from_read, |file| {
        StreamIo::from_read_seek(file.reader.into_inner())
    });
    let opened = bytes
        .map_err(|error| framemend_av::Error::Libav("cannot read it", error))
        .and_then(|bytes| Demuxer::open(bytes, format));
    let mut demuxer = opened.map_err(|error| failure(&format!("{name}: as {format}"), &error))?;
    let candidate = |found: framemend_av::container::Video| {
        let (index, time_base, frame_rate) = (found.index, found.time_base, found.frame_rate);
        Candidate {
            codec: found.codec_name.into(),
            place: format!("track {index}"),
            size: found.size,
            bytes: 0,
            video: found.input.map(|input| Video {
                index,
                time_base,
                frame_rate,
                ..Video::of(input)
            }),
        }
    };
    let video = choose(name, demuxer.videos().into_iter().map(candidate).collect(), wanted)?;
    let index = video.index;
    sound.iter().for_each(|sound| sound.describe(Tracks::of(&demuxer, |each, _| each == index)));
    let events = Events::spawn(16, move |send| {
        let mut position = 0;
        loop {
            let packet = match demuxer.read() {
                Ok(Some(packet)) => packet,
                Ok(None) => return Ok(()),
                // A recording that was cut off still has all before the cut.
                Err(error) => {
                    return send(Event::Warning(format!("after byte {position}: {error}")));
                }
            };
            position = u64::try_from(packet.position()).unwrap_or(position);
            if packet.stream() != index {
                _ = sound.as_ref().map(|sound| sound.send(packet));
                continue;
            }
            if packet.is_corrupt() {
                send(Event::Warning(format!("byte {position}: a packet is cut short or corrupt")))?;
            }
            for extradata in packet.side_data().filter(|data| data.kind() == Type::NewExtraData) {
                send(Event::Extradata(extradata.data().to_vec()))?;
            }
            let chunk = Chunk::new(packet.data().unwrap_or_default().to_vec(), position);
            let discard = framemend_av::container::is_discarded(&packet);
            send(Event::Data(Chunk { timestamp: packet.pts(), discard, ..chunk }))?;
        }
    });
    Ok((video, events))
}
