//! Reads the video of a container.

mod boxes;
mod index;

use std::{fs::File, io::Read, path::Path};

use framemend::timeline::SECOND;
use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::{Packet, codec::packet::side_data::Type, format::context::StreamIo},
};
use framemend_tools::failure::{At, Result, bail};

use self::{
    boxes::Boxes,
    index::{Index, Item},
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
    bytes: Result<&Path, Box<dyn Read + Send>>,
    wanted: Wanted,
    sound: Option<SoundOutput>,
) -> Result<(Vec<Video>, Events)> {
    let (is_mp4, path) = (format.starts_with("mov"), bytes.as_ref().ok().copied());
    let mut file = path.map(File::open).transpose().at(name)?;
    let boxes = file.as_mut().filter(|_| is_mp4).map(Boxes::read).transpose().at(name)?;
    let bytes = match bytes {
        Ok(path) => StreamIo::from_read_seek(File::open(path).at(name)?),
        Err(pipe) => StreamIo::from_read(pipe),
    };
    let opened = bytes
        .map_err(|error| framemend_av::Error::Libav("cannot read it", error))
        .and_then(|bytes| Demuxer::open(bytes, format));
    if opened.is_err() && boxes.is_some_and(|boxes| !boxes.has_moov) {
        bail!(
            Data,
            "{name} is an MP4 without its moov box: the index, which a recorder writes last"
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
    let all: Vec<_> = demuxer.videos().into_iter().map(candidate).collect();
    // Bytes alone do not tell two videos apart, and other demuxers' positions are not their packets'.
    let is_checked =
        all.len() == 1 && ["mov", "matroska", "flv"].iter().any(|own| format.starts_with(own));
    let videos = choose(name, all, wanted)?;
    let indices: Vec<_> = videos.iter().map(|video| video.index).collect();
    sound.iter().for_each(|sound| sound.describe(Tracks::of(&demuxer, &indices)));
    // MP4 keeps its packets in any order.
    let in_order = !is_mp4;
    let index = file
        .filter(|_| is_checked)
        .and_then(|file| Index::new(name, file, (indices[0], &videos[0].input), in_order));
    let reader = Reader {
        skipped: vec![false; indices.len()],
        demuxer,
        indices,
        in_order,
        sound,
        position: 0,
        next_position: None,
        end: 0,
    };
    Ok((videos, Events::spawn(16, move |send| reader.run(index, boxes.unwrap_or_default(), send))))
}

struct Reader {
    demuxer: Demuxer,
    indices: Vec<usize>,
    in_order: bool,
    sound: Option<SoundOutput>,
    /// Where the last packet began, where the next is due, and when the last ends.
    position: u64,
    next_position: Option<u64>,
    end: i64,
    /// For each video, whether bytes were passed over since its last packet.
    skipped: Vec<bool>,
}

impl Reader {
    fn run(mut self, mut index: Option<Index>, boxes: Boxes, send: &Sender<'_>) -> Result<()> {
        // A recording that was cut off still has all before the cut.
        let error = loop {
            match (self.demuxer.read(), &mut index) {
                (Ok(Some(packet)), Some(index)) => {
                    index.push(packet, &mut |item| self.pass(item, send))?
                }
                (Ok(Some(packet)), None) => self.pass_packet(packet, send)?,
                (ended, _) => break ended.err(),
            }
        };
        let declared = self.demuxer.duration().filter(|duration| duration - self.end > SECOND / 2);
        let is_broken = error.is_some() || declared.is_some() || boxes.has_strays || boxes.is_short;
        if let Some(error) = error {
            send(Event::Flaw(format!("after byte {}: {error}", self.position)))?;
        }
        if boxes.is_short {
            send(Event::Flaw("the file is shorter than it says".into()))?;
        }
        index.map_or(Ok(()), |index| index.finish(is_broken, &mut |item| self.pass(item, send)))?;
        declared.map_or(Ok(()), |duration| send(Event::Evidence(0, Evidence::CutOff(duration))))
    }

    fn pass(&mut self, item: Item, send: &Sender<'_>) -> Result<()> {
        match item {
            Item::Packet(packet) => self.pass_packet(packet, send),
            Item::Picture(data, position) => send(Event::Data(Chunk::new(data, position))),
            Item::Flaw(flaw) => send(Event::Flaw(flaw)),
        }
    }

    fn pass_packet(&mut self, packet: Packet, send: &Sender<'_>) -> Result<()> {
        let position = u64::try_from(packet.position()).unwrap_or(self.position);
        if self.in_order && self.next_position.is_some_and(|next| position > next + MOST_FRAMING) {
            self.skipped.fill(true);
        }
        self.position = position;
        self.next_position = self.next_position.max(Some(position + packet.size() as u64));
        self.end = self.end.max(self.demuxer.end_of(&packet).unwrap_or(0));
        let Some(video) = self.indices.iter().position(|&index| index == packet.stream()) else {
            let tracks = || Tracks::of(&self.demuxer, &self.indices);
            _ = self.sound.as_mut().map(|sound| sound.pass(packet, tracks));
            return Ok(());
        };
        if packet.is_corrupt() {
            send(Event::Flaw(format!("byte {position}: a packet is cut short or corrupt")))?;
        }
        for extradata in packet.side_data().filter(|data| data.kind() == Type::NewExtraData) {
            send(Event::Extradata(video, extradata.data().to_vec()))?;
        }
        let (data, timestamp) = (packet.data().unwrap_or_default(), packet.pts());
        let is_hole =
            |_: &i64| std::mem::take(&mut self.skipped[video]) || data.starts_with(&[0; 8]);
        if let Some(timestamp) = timestamp.filter(is_hole) {
            send(Event::Evidence(video, Evidence::Hole(timestamp)))?;
        }
        let discard = framemend_av::container::is_discarded(&packet);
        let chunk = Chunk::new(data.to_vec(), position);
        send(Event::Data(Chunk { video: Some(video), timestamp, discard, ..chunk }))
    }
}
