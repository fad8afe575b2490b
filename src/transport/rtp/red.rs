//! RED (RFC 2198): a primary block, and copies of earlier packets' payloads before it.

/// F, the payload type, the timestamp's offset and the length.
type Header = [u8; 4];

/// A copy of an earlier payload. Its sequence number is not sent.
pub(super) struct Redundant<'a> {
    pub(super) payload_type: u8,
    pub(super) timestamp_offset: u32,
    pub(super) bytes: &'a [u8],
}

/// The headers of the redundant blocks, the primary's payload type, and all the blocks.
fn split(payload: &[u8]) -> Option<(&[Header], u8, &[u8])> {
    let count = payload.iter().step_by(4).position(|&first| first < 0x80)?;
    let (headers, rest) = payload.split_at(4 * count);
    Some((headers.as_chunks().0, rest[0], &rest[1..]))
}

fn block_length(header: &Header) -> usize {
    u32::from_be_bytes(*header) as usize & 0x3ff
}

/// The payload type and the bytes of the primary block, if a payload is RED.
pub(super) fn primary(payload: &[u8]) -> Option<(u8, &[u8])> {
    let (headers, payload_type, blocks) = split(payload)?;
    Some((payload_type, blocks.get(headers.iter().map(block_length).sum()..)?))
}

pub(super) fn redundant(payload: &[u8]) -> impl Iterator<Item = Redundant<'_>> {
    let (headers, _, mut blocks) = split(payload).unwrap_or_default();
    headers.iter().map_while(move |header| {
        Some(Redundant {
            payload_type: header[0] & 0x7f,
            timestamp_offset: u32::from_be_bytes(*header) >> 10 & 0x3fff,
            bytes: blocks.split_off(..block_length(header))?,
        })
    })
}
