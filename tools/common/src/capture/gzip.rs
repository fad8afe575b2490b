//! A file that may be gzipped.

use std::io::{self, Chain, Cursor, Read};

use flate2::read::MultiGzDecoder;

const MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

/// As much of the first `len` bytes as `start` has, if it is gzipped.
pub(super) fn peek(start: &[u8], len: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    // It ends in an error, being only the start.
    _ = MultiGzDecoder::new(Some(start).filter(|_| start.starts_with(&MAGIC))?)
        .take(len)
        .read_to_end(&mut bytes);
    Some(bytes)
}

type Rewound<R> = Chain<Cursor<Vec<u8>>, R>;

pub(super) enum Unzipped<R> {
    Unread(Option<R>),
    Plain(Rewound<R>),
    Zipped(Box<MultiGzDecoder<Rewound<R>>>),
    /// The rest of it could not be unzipped.
    Broken(io::Error),
}

impl<R: Read> Read for Unzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Unread(reader) => {
                let Some(mut reader) = reader.take() else { return Ok(0) };
                let mut start = Vec::new();
                (&mut reader).take(MAGIC.len() as u64).read_to_end(&mut start)?;
                let (zipped, rewound) = (start == MAGIC, Cursor::new(start).chain(reader));
                *self = if zipped {
                    Self::Zipped(Box::new(MultiGzDecoder::new(rewound)))
                } else {
                    Self::Plain(rewound)
                };
                self.read(buffer)
            }
            Self::Plain(reader) => reader.read(buffer),
            Self::Zipped(reader) => match reader.read(buffer) {
                Err(error) if error.raw_os_error().is_none() => {
                    *self = Self::Broken(error);
                    Ok(0)
                }
                read => read,
            },
            Self::Broken(_) => Ok(0),
        }
    }
}
