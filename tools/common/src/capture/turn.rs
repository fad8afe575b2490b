//! What a TURN relay wraps a datagram in (RFC 8656).

const COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];
const DATA: u16 = 0x13;

/// The datagram in channel data, or in a Send or Data indication.
pub(super) fn unwrap(datagram: &[u8]) -> Option<&[u8]> {
    let (&[first, second, high, low], rest) = datagram.split_first_chunk()?;
    let len = usize::from(u16::from_be_bytes([high, low]));
    let is_ts =
        datagram.len().is_multiple_of(188) && datagram.chunks(188).all(|each| each[0] == 0x47);
    match (first, second) {
        (0x40..0x80, _) if !is_ts && [len, len.next_multiple_of(4)].contains(&rest.len()) => {
            rest.get(..len)
        }
        (0, 0x16 | 0x17) if is_stun(datagram) => data_attribute(rest.get(16..)?),
        _ => None,
    }
}

pub(super) fn is_stun(datagram: &[u8]) -> bool {
    datagram.get(4..8) == Some(&COOKIE)
}

fn data_attribute(mut attributes: &[u8]) -> Option<&[u8]> {
    loop {
        let (&[a, b, c, d], rest) = attributes.split_first_chunk()?;
        let len = usize::from(u16::from_be_bytes([c, d]));
        if u16::from_be_bytes([a, b]) == DATA {
            return rest.get(..len);
        }
        attributes = rest.get(len.next_multiple_of(4)..)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relayed_data_is_unwrapped_and_nothing_else() {
        assert_eq!(unwrap(&[0x40, 1, 0, 2, b'h', b'i', 0, 0]), Some(&b"hi"[..]));
        let attributes = [0, 0x12, 0, 1, 9, 0, 0, 0, 0, 0x13, 0, 2, b'h', b'i', 0, 0];
        let indication = [&[0, 0x17, 0, 16][..], &COOKIE, &[7; 12], &attributes].concat();
        assert_eq!(unwrap(&indication), Some(&b"hi"[..]));
        assert_eq!(unwrap(&[&[0x47, 1, 0, 184][..], &[0x80; 184]].concat()), None);
    }
}
