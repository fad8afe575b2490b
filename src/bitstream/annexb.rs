//! The byte stream format that H.264 and HEVC share: start codes, and their prevention.

use memchr::memmem;

pub(crate) const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// The longest NAL unit, and the longest coded picture.
pub(crate) const MOST_BYTES: usize = 256 << 20;

/// More of a slice than its header can need.
pub(crate) const HEADER_BYTES: usize = 1024;

/// What follows the start code that `bytes` begin with, if they do.
pub(crate) fn without_start_code(bytes: &[u8]) -> Option<&[u8]> {
    let ([0, 0, 0, 1, rest @ ..] | [0, 0, 1, rest @ ..]) = bytes else { return None };
    Some(rest)
}

/// A unit without the start code before it and the padding after it. Empty if it has no start code.
pub(crate) fn body(unit: &[u8]) -> &[u8] {
    let body = without_start_code(unit).unwrap_or_default();
    &body[..body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

/// The NAL units of whole access units, without their start codes and their padding.
pub fn nal_units(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut starts = memmem::find_iter(bytes, &START_CODE[1..]).peekable();
    std::iter::from_fn(move || {
        let start = starts.next()?;
        Some(body(&bytes[start..starts.peek().copied().unwrap_or(bytes.len())]))
    })
}

/// Removes emulation prevention bytes.
pub(crate) fn unescape(bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    unescape_into(&mut plain, bytes);
    plain
}

pub(crate) fn unescape_into(plain: &mut Vec<u8>, bytes: &[u8]) {
    let mut from = 0;
    for at in memmem::find_iter(bytes, &[0, 0, 3]) {
        plain.extend_from_slice(&bytes[from..at + 2]);
        from = at + 3;
    }
    plain.extend_from_slice(&bytes[from..]);
}

/// Inserts emulation prevention bytes.
pub(crate) fn escape(plain: &[u8]) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::with_capacity(plain.len()), plain);
    let zeros = memmem::Finder::new(&[0, 0]);
    while let Some(at) = zeros.find(rest) {
        bytes.extend_from_slice(&rest[..at + 2]);
        rest = &rest[at + 2..];
        bytes.extend(rest.first().filter(|&&next| next <= 3).map(|_| 3));
    }
    bytes.extend_from_slice(rest);
    bytes
}

/// A start code and an escaped unit.
pub(crate) fn frame(plain: &[u8]) -> Vec<u8> {
    [&START_CODE[..], &escape(plain)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_has_no_start_code_and_no_padding() {
        let units: [&[u8]; 4] =
            [&[9, 9], &[0, 0, 0, 1, 7, 0, 0, 3, 1], &[0, 0, 1, 8, 0], &[0, 0, 0, 1, 5, 6]];
        assert_eq!(units.map(body), [&[][..], &[7, 0, 0, 3, 1], &[8], &[5, 6]]);
    }

    #[test]
    fn start_codes_are_prevented() {
        let (plain, escaped) =
            ([0, 0, 0, 0, 1, 0, 0, 4, 0, 0, 3], [0, 0, 3, 0, 0, 3, 1, 0, 0, 4, 0, 0, 3, 3]);
        assert_eq!(escape(&plain), escaped);
        assert_eq!(*unescape(&escaped), plain);
    }
}
