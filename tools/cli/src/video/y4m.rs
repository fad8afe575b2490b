//! The text lines of a YUV4MPEG2 file.

use std::io::{self, BufRead, Read};

use framemend::{Chroma, Format};

pub(super) const MAGIC: &[u8] = b"YUV4MPEG2";
const LONGEST_LINE: u64 = 64 << 10;

fn invalid(why: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.into())
}

/// Appends the rest of a line, with its end.
pub(super) fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<()> {
    let read = reader.take(LONGEST_LINE).read_until(b'\n', line)?;
    match line.last() {
        Some(b'\n') => Ok(()),
        _ if read as u64 == LONGEST_LINE => Err(invalid("the line is longer than 64 KiB")),
        _ => Err(invalid("the file ends in the middle of the line")),
    }
}

pub(super) fn read_frame_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<()> {
    reader.take(5).read_to_end(line)?;
    if !b"FRAME".starts_with(line) {
        return Err(invalid(
            "there is no FRAME line here: does the header give the right size and colour space?",
        ));
    }
    read_line(reader, line)
}

pub(super) fn parse_header(line: &[u8]) -> Result<Format, String> {
    let line = String::from_utf8_lossy(line);
    let tag = |name: &str| {
        line.split_ascii_whitespace().skip(1).filter_map(|tag| tag.strip_prefix(name)).last()
    };
    let side = |name: &str| {
        let value = tag(name).ok_or_else(|| format!("it has no {name} tag"))?;
        value.parse().map_err(|_| format!("{:?} is not a size", format!("{name}{value:.20}")))
    };
    // Old writers name the colour space only in an extension tag.
    let name = tag("C").or(tag("XYSCSS=")).unwrap_or("420").to_ascii_lowercase();
    let unsupported = || {
        format!(
            "the colour space {:?} is not supported: only 420, 422, 444 and mono are, at 8 to 16 bits",
            format!("{name:.20}")
        )
    };
    let (chroma, depth) = colour_space(&name).ok_or_else(unsupported)?;
    Format::new(side("W")?, side("H")?, chroma, depth).map_err(|error| error.to_string())
}

/// Whether a header says that frames are two fields, or that some are.
pub(super) fn is_interlaced(line: &[u8]) -> bool {
    let mut tags = line.split(u8::is_ascii_whitespace).rev();
    matches!(tags.find(|tag| tag.starts_with(b"I")), Some(b"It" | b"Ib" | b"Im"))
}

fn colour_space(name: &str) -> Option<(Chroma, u8)> {
    let families = [
        ("420", Chroma::Yuv420),
        ("422", Chroma::Yuv422),
        ("444", Chroma::Yuv444),
        ("mono", Chroma::Grey),
    ];
    let (rest, chroma) = families
        .into_iter()
        .find_map(|(family, chroma)| Some((name.strip_prefix(family)?, chroma)))?;
    match rest {
        "" | "jpeg" | "mpeg2" | "paldv" => Some((chroma, 8)),
        _ => Some((chroma, rest.strip_prefix('p').unwrap_or(rest).parse().ok()?)),
    }
}

/// Reads bytes as a header and a frame line, which may not panic.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_anything(mut bytes: &[u8]) {
    let mut header = MAGIC.to_vec();
    if read_line(&mut bytes, &mut header).is_ok()
        && let Ok(format) = parse_header(&header)
    {
        assert!(super::components(format).len() % 2 == 1 && format.packed_len() > 0);
        _ = read_frame_line(&mut bytes, &mut Vec::new());
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::SEEDED.clone())]

    #[test]
    fn no_header_is_a_panic(text in r"( [WH][0-9]{0,6}| C(420|444|mono)p?[0-9]{0,3}| I[pt?]| X\PC{0,9}){0,6}\n(FRAME)?\PC{0,3}\n?") {
        parse_anything(text.as_bytes());
    }
}
