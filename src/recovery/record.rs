//! The `avcC` and `hvcC` records, which bring a container's parameter sets.

use crate::bitstream::Codec;

/// Takes a big-endian number of `len` bytes off the front.
pub(super) fn take_number(bytes: &mut &[u8], len: usize) -> Option<usize> {
    Some(bytes.split_off(..len)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

/// The bytes in a unit's length, and the parameter sets, from a record of ISO/IEC 14496-15.
pub(super) fn read_record(codec: Codec, record: &[u8]) -> Option<(usize, Vec<&[u8]>)> {
    let (hevc, mut sets) = (codec == Codec::Hevc, Vec::new());
    let rest = &mut record.get(if hevc { 21 } else { 4 }..)?;
    let length = take_number(rest, 1)? % 4 + 1;
    for array in 0..if hevc { take_number(rest, 1)? } else { 2 } {
        let count = match (hevc, array) {
            (true, _) => take_number(rest, 3)? & 0xffff,
            (false, 0) => take_number(rest, 1)? & 31,
            (false, _) => take_number(rest, 1)?,
        };
        for _ in 0..count {
            let len = take_number(rest, 2)?;
            sets.push(rest.split_off(..len)?);
        }
    }
    Some((length, sets))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_gives_its_sets_or_nothing() {
        let record = [1, 66, 0, 10, 0xfd, 0xe1, 0, 2, 0x67, 66, 1, 0, 1, 0x68];
        assert_eq!(read_record(Codec::H264, &record), Some((2, vec![&[0x67, 66][..], &[0x68]])));
        assert!((0..record.len()).all(|len| read_record(Codec::H264, &record[..len]).is_none()));
    }
}
