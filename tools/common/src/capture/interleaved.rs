//! RTP, or bare MPEG-TS, that is interleaved in an RTSP connection (RFC 2326, 10.12), out of a capture's TCP segments.

use std::collections::BTreeMap;

/// So many segments wait for a missing one, which the capture may simply lack.
const MOST_HELD: usize = 256;
/// So much of what is no frame is kept, for a session description that may be in it.
const MOST_TEXT: usize = 16 << 10;
/// A dollar sign, a channel and a length.
const FRAMING: usize = 4;

/// One direction of one connection.
#[derive(Default)]
pub(super) struct Connection {
    /// The sequence number of the next byte, and how many came before it.
    next: Option<(u32, u64)>,
    /// Segments that are ahead of it, by how many bytes came before them.
    held: BTreeMap<u64, Vec<u8>>,
    bytes: Vec<u8>,
    /// A frame ended just before `bytes`.
    in_step: bool,
    text: Vec<u8>,
}

impl Connection {
    /// Takes a segment, and adds the packets and descriptions that it completes to `found`.
    pub(super) fn push(&mut self, number: u32, payload: &[u8], found: &mut Vec<Vec<u8>>) {
        let (next, passed) = *self.next.get_or_insert((number, 1 << 31));
        let place = passed.saturating_add_signed((number.wrapping_sub(next) as i32).into());
        let held = self.held.entry(place).or_default();
        if payload.len() > held.len() {
            payload.clone_into(held);
        }
        self.pass(MOST_HELD, found);
    }

    pub(super) fn end(&mut self, found: &mut Vec<Vec<u8>>) {
        self.pass(0, found);
    }

    fn pass(&mut self, most: usize, found: &mut Vec<Vec<u8>>) {
        while let Some((next, passed)) = self.next
            && let Some((&place, _)) = self.held.first_key_value()
            && (place <= passed || self.held.len() > most)
            && let Some(segment) = self.held.remove(&place)
        {
            if place > passed {
                self.bytes.clear();
                self.in_step = false;
            }
            let repeated = usize::try_from(passed.saturating_sub(place)).unwrap_or(usize::MAX);
            self.bytes.extend(segment.get(repeated..).unwrap_or_default());
            let end = passed.max(place + segment.len() as u64);
            self.next = Some((next.wrapping_add((end - passed) as u32), end));
            self.split(found);
        }
    }

    fn split(&mut self, found: &mut Vec<Vec<u8>>) {
        let (mut rest, known) = (&self.bytes[..], self.text.len());
        while !rest.is_empty() {
            let skip = match frame(rest, self.in_step) {
                Frame::Short => break,
                Frame::Whole(len) => {
                    found.push(rest[FRAMING..len].to_vec());
                    (rest, self.in_step) = (&rest[len..], true);
                    continue;
                }
                Frame::None => memchr::memchr(b'$', &rest[1..]).map_or(rest.len(), |at| 1 + at),
            };
            self.text.extend(&rest[..skip.min(MOST_TEXT - self.text.len())]);
            (rest, self.in_step) = (&rest[skip..], false);
        }
        self.bytes.drain(..self.bytes.len() - rest.len());
        if self.text.len() > known && memchr::memmem::find(&self.text, b"m=video").is_some() {
            found.push(self.text.clone());
        }
    }
}

enum Frame {
    None,
    Short,
    /// With its length.
    Whole(usize),
}

/// Unless a frame is `expected` here, it must end where the bytes do, or another message begins.
fn frame(bytes: &[u8], expected: bool) -> Frame {
    let len = match *bytes {
        [b'$', _, high, low, 0x47 | 0x80..0xc0, ..] => {
            FRAMING + usize::from(u16::from_be_bytes([high, low]))
        }
        [b'$', ..] if bytes.len() <= FRAMING => return Frame::Short,
        _ => return Frame::None,
    };
    match bytes.get(len..) {
        None => Frame::Short,
        Some([] | [b'$', ..] | [b'R', b'T', ..]) => Frame::Whole(len),
        Some(_) if expected => Frame::Whole(len),
        Some(_) => Frame::None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_come_out_of_segments_in_any_order_and_past_a_gap() {
        let packets: Vec<_> =
            (0..9).map(|index| [vec![0x80, 96], vec![index; 30]].concat()).collect();
        let framed = packets.iter().map(|packet| [&[b'$', 0, 0, 32], &packet[..]].concat());
        let bytes: Vec<_> =
            [b"RTSP/1.0 200 OK\r\n\r\n".to_vec()].into_iter().chain(framed).flatten().collect();
        let read = |order: &[usize]| {
            let (mut connection, mut found) = (Connection::default(), Vec::new());
            for &index in order {
                let segment = bytes.chunks(50).nth(index).unwrap();
                connection.push(
                    (u32::MAX - 99).wrapping_add(50 * index as u32),
                    segment,
                    &mut found,
                );
            }
            connection.end(&mut found);
            found
        };
        assert_eq!(read(&[0, 2, 1, 1, 3, 5, 6, 4, 0]), packets);
        assert_eq!(read(&[0, 1, 3, 4, 5, 6]), [&packets[..2], &packets[4..]].concat());
    }
}
