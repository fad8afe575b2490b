//! Y4M and raw video files.

mod raw;
pub(crate) mod y4m;

use std::{
    io::{self, Read, Seek, SeekFrom},
    path::Path,
};

use framemend::{Error, Format, Frame};
pub(crate) use framemend_tools::components::{Component, components};
use framemend_tools::{
    failure::{At, Result, bail},
    files::{Input, Kind, read_some},
    output::Output,
};
pub(crate) use raw::{RawOptions, Size};

/// Reads a video's pictures in turn.
pub(crate) struct Video {
    pub(crate) input: Input,
    pub(crate) format: Format,
    /// The Y4M header line as it was; empty for raw video.
    pub(crate) header: Vec<u8>,
    /// How many pictures have been read, and how many bytes.
    pub(crate) count: u64,
    pub(crate) offset: u64,
    /// Bytes of raw video that were read to tell what it is.
    held: io::Cursor<Vec<u8>>,
}

impl Video {
    pub(crate) fn open(path: &Path, raw: &RawOptions) -> Result<Self> {
        Self::new(Input::open(path)?, raw)
    }

    pub(crate) fn new(mut input: Input, raw: &RawOptions) -> Result<Self> {
        let mut start = Vec::new();
        (&mut input.reader).take(y4m::MAGIC.len() as u64).read_to_end(&mut start).at(&input.name)?;
        let name = &input.name;
        let (format, header) = if start == y4m::MAGIC {
            y4m::read_line(&mut input.reader, &mut start).at(format_args!("{name}: the header"))?;
            let format = y4m::parse_header(&start).at(format_args!("{name}: the header"))?;
            raw.check_against(format, name)?;
            (format, std::mem::take(&mut start))
        } else {
            let format = raw.format(&start, name)?;
            input.len.map_or(Ok(()), |len| raw::check_len(len, format)).at(name)?;
            (format, Vec::new())
        };
        if input.len.is_some() && header.is_empty() {
            input.reader.rewind().at(name)?;
            start.clear();
        }
        Ok(Self {
            offset: header.len() as u64,
            input,
            format,
            header,
            count: 0,
            held: io::Cursor::new(start),
        })
    }

    pub(crate) fn is_interlaced(&self) -> bool {
        y4m::is_interlaced(&self.header)
    }

    pub(crate) fn kind(&self) -> Kind {
        if self.header.is_empty() { Kind::Raw } else { Kind::Y4m }
    }

    /// Reads the next picture into `slot`, and into `line` what precedes it in the file. `None` at
    /// the end. An empty slot gets its memory as the data comes, since a header may promise gigabytes.
    pub(crate) fn read<'f>(
        &mut self,
        slot: &'f mut Option<Frame>,
        line: &mut Vec<u8>,
    ) -> Result<Option<&'f mut Frame>> {
        const FIRST_STEP: usize = 4 << 20;
        if !self.begin_picture(line)? {
            return Ok(None);
        }
        let (mut data, len) =
            (slot.take().map_or(Vec::new(), Frame::into_data), self.format.packed_len());
        let (name, mut filled) = (&self.input.name, 0);
        let mut reader = (&mut self.held).chain(&mut self.input.reader);
        while filled < len {
            if filled == data.len() {
                let step = filled.max(FIRST_STEP).min(len - filled);
                data.try_reserve_exact(step).map_err(|_| Error::Memory).at(name)?;
                data.resize(filled + step, 0);
            }
            match read_some(&mut reader, &mut data[filled..]).at(name)? {
                0 => break,
                read => filled += read,
            }
        }
        self.end_picture(filled as u64)?;
        Ok(Some(slot.insert(Frame::from_data(self.format, data).at(&self.input.name)?)))
    }

    /// Passes over the next picture of a file that can be sought in. `false` at the end.
    pub(crate) fn skip(&mut self) -> Result<bool> {
        if !self.begin_picture(&mut Vec::new())? {
            return Ok(false);
        }
        let len = self
            .input
            .len
            .unwrap_or(0)
            .saturating_sub(self.offset)
            .min(self.format.packed_len() as u64);
        self.input.reader.seek_relative(len as i64).at(&self.input.name)?;
        self.end_picture(len)
    }

    /// Goes to a picture whose offset is known.
    pub(crate) fn seek(&mut self, count: u64, offset: u64) -> Result<()> {
        (self.count, self.offset) = (count, offset);
        self.input.reader.seek(SeekFrom::Start(offset)).map(drop).at(&self.input.name)
    }

    /// Copies what was skipped since `offset`, which the kernel can do without showing it to us.
    pub(crate) fn copy_since(&mut self, offset: u64, output: &mut Output) -> Result<()> {
        let (len, reader) = (self.offset - offset, &mut self.input.reader);
        reader.seek(SeekFrom::Start(offset)).at(&self.input.name)?;
        if io::copy(&mut reader.take(len), &mut output.file).at(&output.name)? < len {
            bail!(Data, "{}: it grew shorter while it was read", self.input.name);
        }
        Ok(())
    }

    fn begin_picture(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        if self.held.position() == self.held.get_ref().len() as u64 && self.input.peek()?.is_empty()
        {
            return Ok(false);
        }
        if !self.header.is_empty() {
            let (name, count, offset) = (&self.input.name, self.count, self.offset);
            y4m::read_frame_line(&mut self.input.reader, line)
                .at(format_args!("{name}: frame {count}, at byte {offset}"))?;
            self.offset += line.len() as u64;
        }
        Ok(true)
    }

    fn end_picture(&mut self, read: u64) -> Result<bool> {
        let (name, count, len) = (&self.input.name, self.count, self.format.packed_len() as u64);
        self.offset += read;
        if read < len {
            self.header
                .is_empty()
                .then(|| raw::check_len(self.offset, self.format))
                .transpose()
                .at(name)?;
            bail!(Data, "{name}: frame {count} is cut short: it has {read} of its {len} bytes");
        }
        self.count += 1;
        Ok(true)
    }
}
