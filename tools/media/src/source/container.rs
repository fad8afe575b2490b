//! Reads the video of a container.

use std::io::{self, Read, Seek, SeekFrom};

use framemend::timeline::SECOND;
use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::{codec::packet::side_data::Type, format::context::StreamIo},
};
use framemend_tools::{
    failure::{At, Result, bail},
    files,
};

use super::{
    SoundOutput,
    choice::{Candidate, Video, Wanted, choose},
    chunk::Chunk,
    event::{Event, Events, Evidence, Sender},
};
use crate::failure::failure;

/// More bytes than this between two packets are no headers of theirs.
const MOST_FRAMING: u64 = 64;

/// `bytes` are a file, which can be sought in, or else a pipe.
pub(super) fn open(
    name: &str,
    format: &str,
    bytes: Result<files::Input, Box<dyn Read + Send>>,
    wanted: Wanted,
    sound: Option<SoundOutput>,
) -> Result<(Vec<Video>, Events)> {
    let is_mp4 = format.starts_with("mov");
    let mut bytes = bytes.map(|file| file.reader.into_inner());
    let lacks_moov = is_mp4
        && bytes.as_mut().map_or(Ok(false), |file| has_moov(file).map(|found| !found)).at(name)?;
    let bytes = bytes.map_or_else(StreamIo::from_read, StreamIo::from_read_seek);
    let opened = bytes
        .map_err(|error| framemend_av::Error::Libav("cannot read it", error))
        .and_then(|bytes| Demuxer::open(bytes, format));
    if opened.is_err() && lacks_moov {
        bail!(
            Data,
            "{name} is an MP4 without its moov box: the index, which a recorder writes last. The pictures may \
            still be there, and untrunc can rebuild the index from a whole recording of the same device"
        );
    }
    let demuxer = opened.map_err(|error| failure(&format!("{name}: as {format}"), &error))?;
    let candidate = |found: framemend_av::container::Video| {
        let (index, time_base, frame_rate) = (found.index, found.time_base, found.frame_rate);
        Candidate {
            codec: found.codec_name.into(),
            place: format!("track {index}"),
            size: found.size,
            bytes: 0,
            group: Some((0, 0)),
            video: found.input.map(|input| Video {
                index,
                time_base,
                frame_rate,
                ..Video::of(input)
            }),
        }
    };
    let videos = choose(name, demuxer.videos().into_iter().map(candidate).collect(), wanted)?;
    let indices: Vec<_> = videos.iter().map(|video| video.index).collect();
    sound.iter().for_each(|sound| sound.describe(Tracks::of(&demuxer, &indices)));
    // MP4 keeps its packets in any order.
    let in_order = !is_mp4;
    Ok((videos, Events::spawn(16, move |send| read(demuxer, &indices, in_order, sound, send))))
}

fn read(
    mut demuxer: Demuxer,
    indices: &[usize],
    in_order: bool,
    mut sound: Option<SoundOutput>,
    send: &Sender<'_>,
) -> Result<()> {
    let (mut position, mut next_position, mut end) = (0, None, 0);
    // For each video, whether bytes were passed over since its last packet.
    let mut skipped = vec![false; indices.len()];
    loop {
        let packet = match demuxer.read() {
            Ok(Some(packet)) => packet,
            ended => {
                // A recording that was cut off still has all before the cut.
                ended.err().map_or(Ok(()), |error| {
                    send(Event::Warning(format!("after byte {position}: {error}")))
                })?;
                let declared = demuxer.duration().filter(|duration| duration - end > SECOND / 2);
                return declared.map_or(Ok(()), |duration| {
                    send(Event::Evidence(0, Evidence::CutOff(duration)))
                });
            }
        };
        position = u64::try_from(packet.position()).unwrap_or(position);
        if in_order && next_position.is_some_and(|next| position > next + MOST_FRAMING) {
            skipped.fill(true);
        }
        next_position = next_position.max(Some(position + packet.size() as u64));
        end = end.max(demuxer.end_of(&packet).unwrap_or(0));
        let Some(video) = indices.iter().position(|&index| index == packet.stream()) else {
            _ = sound.as_mut().map(|sound| sound.pass(packet, || Tracks::of(&demuxer, indices)));
            continue;
        };
        if packet.is_corrupt() {
            send(Event::Warning(format!("byte {position}: a packet is cut short or corrupt")))?;
        }
        for extradata in packet.side_data().filter(|data| data.kind() == Type::NewExtraData) {
            send(Event::Extradata(video, extradata.data().to_vec()))?;
        }
        let (data, timestamp) = (packet.data().unwrap_or_default(), packet.pts());
        if let Some(timestamp) =
            timestamp.filter(|_| std::mem::take(&mut skipped[video]) || data.starts_with(&[0; 8]))
        {
            send(Event::Evidence(video, Evidence::Hole(timestamp)))?;
        }
        let discard = framemend_av::container::is_discarded(&packet);
        let chunk = Chunk::new(data.to_vec(), position);
        send(Event::Data(Chunk { video: Some(video), timestamp, discard, ..chunk }))?;
    }
}

/// Whether an MP4 file has the box that says where its packets are. It is left at its start.
fn has_moov(file: &mut (impl Read + Seek)) -> io::Result<bool> {
    let (mut at, mut header, mut found) = (0, [0; 16], false);
    while !found && file.seek(SeekFrom::Start(at)).is_ok() && file.read_exact(&mut header).is_ok() {
        found = &header[4..8] == b"moov";
        let number =
            |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        match if number(&header[..4]) == 1 { number(&header[8..]) } else { number(&header[..4]) } {
            0..8 => break,
            len => at = at.saturating_add(len),
        }
    }
    file.rewind().map(|()| found)
}
