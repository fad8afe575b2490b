//! H.264 stream files.

use std::{io::Read, ops::RangeInclusive, path::Path};

use framemend::{
    Format, Grid,
    spare::Syntax,
    stream::{Codec, CodedPicture, Stream, Structure, UnitKind},
};
use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
    progress::warn,
};

/// Reads a stream's pictures in decoding order, with stand-ins for those it shows to be missing.
pub(crate) struct CodedFile {
    pub(crate) input: Input,
    stream: Stream,
    count: usize,
    ended: bool,
    warns: bool,
}

/// Whether bytes begin as an Annex B stream does.
pub(crate) fn is_coded(start: &[u8]) -> bool {
    matches!(start, [0, 0, 0, 1, ..] | [0, 0, 1, ..])
}

impl CodedFile {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let mut input = Input::open(path)?;
        if let [_, _, _, _, b'f', b't', b'y', b'p', ..] | [0x1a, 0x45, 0xdf, 0xa3, ..] =
            input.peek()?
        {
            bail!(
                Data,
                "{} is a container. Take the stream out of it: ffmpeg -i FILE -an -c:v copy stream.264",
                input.name
            );
        }
        Ok(Self { input, stream: Stream::new(), count: 0, ended: false, warns: true })
    }

    /// The next picture, and its size and numbering.
    pub(crate) fn next(&mut self) -> Result<Option<(CodedPicture, Syntax)>> {
        let name = &self.input.name;
        loop {
            let picture = self.stream.next_picture().at(name)?;
            if self.stream.codec() == Some(Codec::Hevc) {
                bail!(Data, "{name} is HEVC, and this command reads only H.264");
            }
            if let Some((picture, syntax)) =
                picture.and_then(|picture| picture.syntax.map(|syntax| (picture, syntax)))
            {
                if picture.geometry.structure != Structure::Frame {
                    bail!(
                        Data,
                        "{name} is interlaced, and this command reads only progressive video"
                    );
                }
                picture
                    .warnings
                    .iter()
                    .filter(|_| self.warns)
                    .for_each(|warning| warn(format_args!("{name}: {warning}")));
                self.count += 1;
                return Ok(Some((picture, syntax)));
            }
            match (self.ended, self.count) {
                (true, 0) => bail!(
                    Data,
                    "{name} has no H.264 pictures: is it an Annex B stream with its parameter sets?"
                ),
                (true, _) => return Ok(None),
                _ => {}
            }
            let mut bytes = Vec::new();
            self.ended =
                (&mut self.input.reader).take(1 << 16).read_to_end(&mut bytes).at(name)? == 0;
            if self.ended { self.stream.end() } else { self.stream.push(&bytes).at(name)? }
        }
    }

    /// Refuses a picture that is not of a video's size, with its cropping or without.
    pub(crate) fn check_size(&self, picture: &CodedPicture, video: Format) -> Result<()> {
        let ([shown, coded], [width, height]) = (sizes(picture), [video.width(), video.height()]);
        if ![shown, coded].contains(&[width, height]) {
            let name = &self.input.name;
            bail!(
                Data,
                "{name} has pictures of {}x{}, and the video of {width}x{height}",
                shown[0],
                shown[1]
            );
        }
        Ok(())
    }

    /// The same where only the macroblocks matter.
    pub(crate) fn check_grid(&self, picture: &CodedPicture, grid: Grid) -> Result<()> {
        let name = &self.input.name;
        let [shown, coded] = sizes(picture).map(|[width, height]| Grid::covering(width, height));
        let (shown, coded) = (shown.at(name)?, coded.at(name)?);
        // Cropping may take whole rows from the bottom, but columns would change every address.
        if coded.columns() != grid.columns() || ![shown.rows(), coded.rows()].contains(&grid.rows())
        {
            bail!(Data, "{name} has pictures of {coded}, and the video of {grid}");
        }
        Ok(())
    }

    /// Reads a stream through to learn its display order, and opens it again. Returns each
    /// picture's place in that order, by decoding order, and whether it is missing.
    pub(crate) fn ordered(path: &Path) -> Result<(Self, Vec<(u64, bool)>)> {
        let (mut file, mut pictures) = (Self { warns: false, ..Self::open(path)? }, Vec::new());
        if file.input.len.is_none() {
            bail!(Usage, "{}: the stream is read twice, so it must be a file", file.input.name);
        }
        while let Some((picture, _)) = file.next()? {
            pictures.push((picture.info.time, pictures.len(), picture.missing));
        }
        pictures.sort_unstable();
        let mut order = vec![(0, false); pictures.len()];
        (0..)
            .zip(pictures)
            .for_each(|(frame, (_, index, missing))| order[index] = (frame, missing));
        Ok((Self::open(path)?, order))
    }
}

/// A picture's size as it is shown, and as it is coded.
fn sizes(picture: &CodedPicture) -> [[usize; 2]; 2] {
    let ([width, height], [left, top, right, bottom]) =
        (picture.geometry.size, picture.geometry.crop);
    [[width.saturating_sub(left + right), height.saturating_sub(top + bottom)], [width, height]]
}

/// How a stream numbers its pictures.
pub(crate) struct Numbers {
    /// The length of `frame_num`.
    pub(crate) bits: u32,
    /// In decoding order, each reference's `frame_num` and its frame in the video.
    pub(crate) references: Vec<(u32, u64)>,
    pub(crate) frames: u64,
}

impl Numbers {
    pub(crate) fn read(stream: &Path, grid: Grid) -> Result<Self> {
        let (mut file, order) = CodedFile::ordered(stream)?;
        let mut numbers = Self { bits: 16, references: Vec::new(), frames: order.len() as u64 };
        for (frame, _) in order {
            let Some((picture, syntax)) = file.next()? else { break };
            file.check_grid(&picture, grid)?;
            numbers.bits = syntax.log2_max_frame_num;
            numbers.references.extend(picture.info.number.map(|number| (number, frame)));
        }
        Ok(numbers)
    }
}

/// The macroblocks of each of a picture's slices, in the order they were sent. A slice is taken to
/// end where the next begins.
pub(crate) fn slices(picture: &CodedPicture, syntax: &Syntax) -> Vec<RangeInclusive<usize>> {
    let first = |kind| if let UnitKind::Slice(first) = kind { Some(first) } else { None };
    let firsts: Vec<_> = picture.units().filter_map(|unit| first(unit.kind)).collect();
    let mut sorted = firsts.clone();
    sorted.sort_unstable();
    let end = |first| {
        sorted
            .get(sorted.partition_point(|&other| other <= first))
            .map_or(syntax.grid.blocks(), |&next| next)
    };
    firsts.iter().map(|&first| first..=end(first) - 1).collect()
}
