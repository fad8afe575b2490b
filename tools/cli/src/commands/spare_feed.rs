//! Brings a stream's spares to a video that is read in display order.

use std::{
    collections::{BTreeMap, VecDeque},
    path::Path,
};

use framemend::{
    Format, Receiver,
    spare::{PictureId, SpareArea, SpareSet, Syntax},
    stream::CodedPicture,
};
use framemend_tools::{
    failure::{Result, bail},
    progress::warn,
};

use crate::coded::CodedFile;

/// How many pictures back a spare can be.
pub(super) const SPARE_DEPTH: usize = 15;
/// How many pictures after its target a message may come, and how far pictures are reordered.
const LEAD: usize = 32;

pub(super) struct SpareFeed {
    file: CodedFile,
    format: Format,
    /// By decoding order, each picture's frame in the video.
    order: Vec<(u64, bool)>,
    read: usize,
    /// The numbers and frames of the latest references, newest first.
    references: VecDeque<(u32, u64)>,
    /// By frame, its spares, with frames for numbers.
    sets: BTreeMap<u64, Vec<SpareSet>>,
}

impl SpareFeed {
    pub(super) fn open(path: &Path, format: Format) -> Result<Self> {
        let (file, order) = CodedFile::ordered(path)?;
        Ok(Self {
            file,
            format,
            order,
            read: 0,
            references: VecDeque::new(),
            sets: BTreeMap::new(),
        })
    }

    /// Gives the receiver the spares of the frame that it is about to get.
    pub(super) fn feed(&mut self, frame: u64, receiver: &mut Receiver) -> Result<()> {
        while self.read < frame as usize + LEAD
            && let Some((picture, syntax)) = self.file.next()?
        {
            self.take(&picture, &syntax)?;
        }
        self.sets = self.sets.split_off(&frame);
        for set in self.sets.remove(&frame).unwrap_or_default() {
            if let Err(error) = receiver.add_spares(&set) {
                warn(format_args!(
                    "{}: frame {frame}: a spare picture message is skipped: {error}",
                    self.file.input.name
                ));
            }
        }
        Ok(())
    }

    fn take(&mut self, picture: &CodedPicture, syntax: &Syntax) -> Result<()> {
        self.file.check_size(picture, self.format)?;
        let grid = self.format.grid();
        let (name, coded, frame) = (
            &self.file.input.name,
            syntax.grid,
            self.order.get(self.read).map_or(0, |place| place.0),
        );
        if picture.geometry.crop[..2] != [0, 0] {
            bail!(Data, "{name}: its {coded} do not line up with the video's {grid}");
        }
        self.read += 1;
        if picture.info.restarts {
            self.references.clear();
        }
        if let Some(number) = picture.info.number {
            self.references.push_front((number, frame));
            self.references.truncate(LEAD);
        }
        for set in &picture.spares {
            let frame_of = |id: PictureId| {
                self.references
                    .iter()
                    .find(|each| each.0 == id.number && id.field.is_none())
                    .map(|each| each.1)
            };
            let Some(target) = frame_of(set.target) else {
                warn(format_args!(
                    "{name}: a spare picture message is skipped: no frame {} precedes it",
                    set.target.number
                ));
                continue;
            };
            let in_video = |address: usize| {
                address / grid.columns() * coded.columns() + address % grid.columns()
            };
            let renumber = |spare: &SpareArea| {
                let earlier = frame_of(spare.picture).filter(|&earlier| earlier < target)?;
                let usable = (0..grid.blocks())
                    .map(|address| spare.usable.get(in_video(address)) == Some(&true));
                Some(SpareArea { picture: counted(earlier), usable: usable.collect() })
            };
            let spares = set.spares.iter().filter_map(renumber).collect();
            self.sets.entry(target).or_default().push(SpareSet { target: counted(target), spares });
        }
        Ok(())
    }

    pub(super) fn check_len(&self, frames: u64) {
        let (name, pictures) = (&self.file.input.name, self.order.len());
        if frames != pictures as u64 {
            warn(format_args!(
                "{name} has {pictures} pictures and the video {frames}: the spares are right only if both begin together"
            ));
        }
    }
}

/// A frame as [`PictureInfo::counted`](framemend::PictureInfo::counted) numbers it.
fn counted(frame: u64) -> PictureId {
    PictureId::frame((frame as u16).into())
}
