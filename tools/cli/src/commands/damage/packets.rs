//! Leaves datagrams out of a capture or of MPEG-TS, and all else as it was.

use std::{
    collections::HashMap,
    io::{BufReader, BufWriter, Read, Write},
};

use framemend::transport::{Source, Ts};
use framemend_tools::{
    capture::Capture,
    failure::{At, Result},
    files::Input,
    output::Output,
    progress::warn,
};

use super::link::Link;

const TS_PACKET: usize = 188;
/// So many RTP sources are told apart.
const MOST_SOURCES: usize = 4096;

/// Writes what arrives, and each datagram's fate as a pattern.
struct Channel<'a> {
    link: &'a mut Link,
    name: &'a str,
    arrived: BufWriter<&'a std::fs::File>,
    pattern: String,
}

impl<'a> Channel<'a> {
    fn new(link: &'a mut Link, output: &'a Output) -> Self {
        let pattern = "# A mark for each datagram: 1 is lost.\n".into();
        Self { link, name: &output.name, arrived: BufWriter::new(&output.file), pattern }
    }

    /// `picture` is the number of the picture that `bytes` are of, if they can be lost at all.
    fn send(&mut self, bytes: &[u8], picture: Option<u64>) -> Result<()> {
        let lost = picture.map(|picture| self.link.loses(picture));
        self.pattern.extend(lost.map(|lost| if lost { '1' } else { '0' }));
        self.pattern.extend(lost.filter(|_| self.link.sent.is_multiple_of(100)).map(|_| '\n'));
        self.arrived.write_all(if lost == Some(true) { &[] } else { bytes }).at(self.name)
    }

    fn finish(mut self, pattern: Option<&mut Output>) -> Result<()> {
        self.arrived.flush().at(self.name)?;
        pattern.map_or(Ok(()), |output| output.line(self.pattern.trim_end()))
    }
}

/// How many pictures begin in some TS packets, going by the PES headers of video streams.
fn pictures_begun<'a>(packets: impl Iterator<Item = &'a [u8]>) -> u64 {
    let begins = |packet: &&[u8]| {
        let &[0x47, flags, _, control, adaptation, ..] = *packet else { return false };
        let payload =
            packet.get(if control & 0x20 != 0 { 5 + usize::from(adaptation) } else { 4 }..);
        flags & 0x40 != 0 && matches!(payload, Some([0, 0, 1, 0xe0..=0xef, ..]))
    };
    packets.filter(begins).count() as u64
}

/// Only RTP and TS are lost, so that the rest of a capture stays readable.
pub(super) fn damage_capture(
    input: Input,
    link: &mut Link,
    output: &mut Output,
    pattern: Option<&mut Output>,
) -> Result<()> {
    let (mut capture, mut channel) =
        (Capture::new(&input.name, input.reader), Channel::new(link, output));
    // For each source, its last timestamp and how many pictures it has begun.
    let mut sources = HashMap::new();
    while let Some(record) = capture.next_record()? {
        let picture = record.datagram.and_then(|datagram| {
            let rtp = Source::of(&datagram.payload);
            let payload = rtp.map_or(&datagram.payload[..], |(_, payload)| payload);
            let is_ts = Ts::find_packets(payload) == Some((0, TS_PACKET));
            let timestamp = rtp.map(|_| datagram.payload[4..8].to_vec());
            if sources.len() > MOST_SOURCES {
                sources.retain(|_, (_, begun)| *begun > 1);
            }
            let (last, begun) = (is_ts || rtp.is_some())
                .then(|| sources.entry((datagram.to, rtp.map(|rtp| rtp.0))).or_insert((None, 0)))?;
            let earlier = *begun;
            *begun += if is_ts {
                pictures_begun(payload.chunks(TS_PACKET))
            } else {
                (*last != timestamp).into()
            };
            *last = timestamp;
            Some(if is_ts { earlier } else { *begun }.saturating_sub(1))
        });
        channel.send(record.bytes, picture)?;
    }
    capture.warnings().iter().for_each(|warning| warn(format_args!("{}: {warning}", input.name)));
    channel.finish(pattern)
}

/// The first packet begins at `start`, and they are `stride` apart.
pub(super) fn damage_ts(
    input: Input,
    (start, stride): (usize, usize),
    per_datagram: usize,
    link: &mut Link,
    output: &mut Output,
    pattern: Option<&mut Output>,
) -> Result<()> {
    let (mut reader, mut channel) = (BufReader::new(input.reader), Channel::new(link, output));
    let mut read = |len: usize| {
        let mut bytes = Vec::new();
        (&mut reader).take(len as u64).read_to_end(&mut bytes).at(&input.name).map(|_| bytes)
    };
    // The time before a 192-byte packet is lost with it.
    let lead = if stride == 192 { start.min(4) } else { 0 };
    channel.send(&read(start - lead)?, None)?;
    let mut begun: u64 = 0;
    while let datagram @ [_, ..] = &read(per_datagram * stride)?[..] {
        channel.send(datagram, Some(begun.saturating_sub(1)))?;
        begun += pictures_begun(datagram.get(lead..).unwrap_or_default().chunks(stride));
    }
    channel.finish(pattern)
}
