//! The outermost boxes of an MP4 file, which show whether it is whole.

use std::io::{self, Read, Seek, SeekFrom};

#[derive(Clone, Copy, Default)]
pub(super) struct Boxes {
    /// It has the box that says where its packets are.
    pub(super) has_moov: bool,
    /// A box reaches beyond the file's end.
    pub(super) is_short: bool,
    /// There are bytes that are in no box.
    pub(super) has_strays: bool,
}

impl Boxes {
    /// Leaves the file at its start.
    pub(super) fn read(file: &mut (impl Read + Seek)) -> io::Result<Self> {
        let (mut boxes, mut at, len) = (Self::default(), 0, file.seek(SeekFrom::End(0))?);
        let number =
            |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        while at < len && !boxes.has_strays {
            let mut header = Vec::new();
            file.seek(SeekFrom::Start(at))?;
            file.by_ref().take(16).read_to_end(&mut header)?;
            header.resize(16, 0);
            let size = match number(&header[..4]) {
                0 => len - at,
                1 => number(&header[8..]),
                size => size,
            };
            boxes.has_strays =
                size < 8 || !header[4..8].iter().all(|byte| (b' '..=b'~').contains(byte));
            boxes.has_moov |= &header[4..8] == b"moov";
            at = at.saturating_add(size);
            boxes.is_short = at > len && matches!(&header[4..8], b"mdat" | b"moof");
        }
        file.rewind().map(|()| boxes)
    }
}
