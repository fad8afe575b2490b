//! Reads a file whose container cannot be read, as the raw stream that is found in its bytes.

use std::io::Read;

use framemend::stream::Scanner;
use framemend_tools::{failure::At, files::read_some};

use super::{
    chunk::Chunk,
    event::{Event, Events},
};

/// Whether some slice in these bytes parses to its end.
pub(super) fn has_video(start: &[u8]) -> bool {
    let mut scanner = Scanner::new();
    scanner.push(start);
    scanner.end();
    std::iter::from_fn(|| scanner.next_unit()).any(|found| found.is_proven)
}

/// `why` is the first event, and says what is wrong.
pub(super) fn read(
    name: String,
    mut reader: impl Read + Send + 'static,
    why: impl FnOnce(String) -> Event + Send + 'static,
) -> Events {
    Events::spawn(8, move |send| {
        send(why("its pictures are found in its bytes, without their times or audio".into()))?;
        let (mut scanner, mut buffer) = (Scanner::new(), vec![0; 1 << 16]);
        loop {
            let len = read_some(&mut reader, &mut buffer).at(&name)?;
            if len == 0 {
                scanner.end()
            } else {
                scanner.push(&buffer[..len])
            }
            while let Some(found) = scanner.next_unit() {
                send(Event::Data(Chunk::new(
                    [&[0, 0, 0, 1], &found.unit[..]].concat(),
                    found.offset,
                )))?;
            }
            if len == 0 {
                return Ok(());
            }
        }
    })
}
