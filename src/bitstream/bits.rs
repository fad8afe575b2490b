//! Bit strings, most significant bit first, with errors that name the field.

use std::{io::Cursor, ops::RangeInclusive};

use bitstream_io::{BigEndian, BitRead, BitWrite};

use crate::{
    Error,
    error::{Result, ensure},
};

#[derive(Clone)]
pub(crate) struct Reader<'a> {
    bits: bitstream_io::BitReader<Cursor<&'a [u8]>, BigEndian>,
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bits: bitstream_io::BitReader::new(Cursor::new(bytes)), bytes, position: 0 }
    }

    /// Bits read so far.
    pub(crate) fn position(&self) -> usize {
        self.position
    }

    pub(crate) fn remaining(&self) -> usize {
        8 * self.bytes.len() - self.position
    }

    /// `more_rbsp_data()`.
    pub(crate) fn has_more(&self) -> bool {
        self.position < stop_bit(self.bytes)
    }

    /// An unsigned number of up to 32 bits.
    pub(crate) fn bits(&mut self, count: u32, field: &str) -> Result<u32> {
        let value = self.bits.read_var(count);
        let value = value.map_err(|_| Error::Malformed(format!("the data ends in {field}")))?;
        self.position += count as usize;
        Ok(value)
    }

    pub(crate) fn flag(&mut self, field: &str) -> Result<bool> {
        Ok(self.bits(1, field)? == 1)
    }

    pub(crate) fn skip(&mut self, count: u32, field: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.flag(field).map(drop))
    }

    /// An Exp-Golomb code, ue(v), whose value may not pass `most`.
    pub(crate) fn ue(&mut self, most: u32, field: &str) -> Result<u32> {
        let mut zeros = 0;
        while !self.flag(field)? {
            zeros += 1;
            ensure!(zeros < 32, Malformed, "{field} is longer than 32 bits");
        }
        let value = (1 << zeros) - 1 + self.bits(zeros, field)?;
        ensure!(value <= most, Malformed, "{field} is {value}, and may be at most {most}");
        Ok(value)
    }

    /// A signed Exp-Golomb code, se(v).
    pub(crate) fn se(&mut self, field: &str) -> Result<i32> {
        let code = self.ue(u32::MAX, field)?;
        Ok(if code % 2 == 1 { code.div_ceil(2) as i32 } else { -((code / 2) as i32) })
    }

    pub(crate) fn se_within(&mut self, range: RangeInclusive<i32>, field: &str) -> Result<i32> {
        let value = self.se(field)?;
        ensure!(range.contains(&value), Malformed, "{field} is {value}, and must be in {range:?}");
        Ok(value)
    }

    /// Skips Exp-Golomb codes, signed or not.
    pub(crate) fn skip_codes(&mut self, count: u32, field: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.ue(u32::MAX, field).map(drop))
    }

    /// Skips a flag, and `count` more bits if it is set.
    pub(crate) fn skip_if_flag(&mut self, count: u32, field: &str) -> Result<()> {
        let present = self.flag(field)?;
        self.skip(if present { count } else { 0 }, field)
    }
}

pub(crate) struct Writer {
    bits: bitstream_io::BitWriter<Vec<u8>, BigEndian>,
    len: usize,
}

impl Writer {
    pub(crate) fn new() -> Self {
        Self { bits: bitstream_io::BitWriter::new(Vec::new()), len: 0 }
    }

    /// Bits written so far.
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The low `count` bits of `value`.
    pub(crate) fn bits(&mut self, count: u32, value: u32) -> &mut Self {
        let low = u64::from(value) & ((1 << count) - 1);
        self.bits.write_var(count, low).expect("the value fits, and memory takes any write");
        self.len += count as usize;
        self
    }

    /// As [`Self::bits`], but refuses a value that does not fit.
    pub(crate) fn field(&mut self, count: u32, value: u32, field: &str) -> Result<&mut Self> {
        ensure!(
            u64::from(value) >> count == 0,
            Invalid,
            "{field} is {value}, which does not fit {count} bits"
        );
        Ok(self.bits(count, value))
    }

    pub(crate) fn flag(&mut self, set: bool) -> &mut Self {
        self.bits(1, set.into())
    }

    /// Some of the bits of `bytes`.
    pub(crate) fn copy(&mut self, bytes: &[u8], bits: std::ops::Range<usize>) -> &mut Self {
        for (index, &byte) in bytes[..bits.end.div_ceil(8)].iter().enumerate().skip(bits.start / 8)
        {
            let (start, end) = (bits.start.max(8 * index), bits.end.min(8 * index + 8));
            self.bits((end - start) as u32, u32::from(byte) >> (8 * index + 8 - end));
        }
        self
    }

    /// `value` must be under `u32::MAX`.
    pub(crate) fn ue(&mut self, value: u32) -> &mut Self {
        let zeros = (value + 1).ilog2();
        self.bits(zeros, 0).bits(zeros + 1, value + 1)
    }

    /// `value` must be above `i32::MIN`.
    pub(crate) fn se(&mut self, value: i32) -> &mut Self {
        self.ue(2 * value.unsigned_abs() - u32::from(value > 0))
    }

    /// Fills the byte with ones or with zeros.
    pub(crate) fn align(&mut self, with_ones: bool) -> &mut Self {
        self.bits((self.len.next_multiple_of(8) - self.len) as u32, if with_ones { !0 } else { 0 })
    }

    /// Pads with zeros.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.align(false);
        self.bits.into_writer()
    }

    /// Pads as an SEI payload: a one and zeros, unless the last byte is full.
    pub(crate) fn finish_payload(mut self) -> Vec<u8> {
        if !self.len.is_multiple_of(8) {
            self.flag(true);
        }
        self.finish()
    }

    /// Pads as a NAL unit: always a one, then zeros.
    pub(crate) fn finish_unit(mut self) -> Vec<u8> {
        self.flag(true);
        self.finish()
    }
}

/// Where an RBSP's last one is.
pub(crate) fn stop_bit(rbsp: &[u8]) -> usize {
    let last = rbsp.iter().rposition(|&byte| byte != 0);
    last.map_or(0, |last| 8 * last + 7 - rbsp[last].trailing_zeros() as usize)
}

/// The length of [`Writer::ue`]'s code.
pub(crate) fn ue_len(value: u32) -> usize {
    2 * (value + 1).ilog2() as usize + 1
}

/// The bits that tell `count` things apart.
pub(crate) fn index_len(count: usize) -> u32 {
    count.next_power_of_two().ilog2()
}

/// Appends a number as SEI types and sizes are coded: a byte of 255 for each 255, then the rest.
pub(crate) fn push_extended(bytes: &mut Vec<u8>, value: usize) {
    bytes.extend(std::iter::repeat_n(255, value / 255));
    bytes.push((value % 255) as u8);
}

/// Takes a number that [`push_extended`] wrote off the front of `bytes`.
pub(crate) fn take_extended(bytes: &mut &[u8], field: &str) -> Result<usize> {
    let full = bytes.iter().take_while(|&&byte| byte == 255).count();
    ensure!(full < bytes.len(), Malformed, "the data ends in {field}");
    let value = 255 * full + usize::from(bytes[full]);
    *bytes = &bytes[full + 1..];
    Ok(value)
}

/// Takes a size and a payload of that size off the front of `bytes`.
pub(crate) fn take_payload<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let size = take_extended(bytes, "a payload's size")?;
    let left = bytes.len();
    let short = || Error::Malformed(format!("a payload of {size} bytes has only {left}"));
    bytes.split_off(..size).ok_or_else(short)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// The bytes of a string of ones and zeros, padded with zeros. Other characters are ignored.
    pub(crate) fn bit_string(text: &str) -> Vec<u8> {
        let digits: String = text.chars().filter(|c| "01".contains(*c)).collect();
        let byte = |at| u8::from_str_radix(&format!("{:0<8.8}", &digits[at..]), 2).unwrap();
        (0..digits.len()).step_by(8).map(byte).collect()
    }

    #[test]
    fn exp_golomb_codes_are_those_of_the_standard() {
        let (values, bytes) = ([0, 1, 2, 3, 6, 7], bit_string("1 010 011 00100 00111 0001000"));
        let (mut writer, mut reader) = (Writer::new(), Reader::new(&bytes));
        for value in values {
            writer.ue(value);
            assert_eq!(reader.ue(7, "value"), Ok(value));
        }
        assert_eq!(writer.len(), values.map(ue_len).iter().sum());
        assert_eq!(writer.finish(), bytes);
        let mut reader = Reader::new(&bytes);
        assert_eq!(values.map(|_| reader.se("value").unwrap()), [0, 1, -1, 2, -3, 4]);
    }

    #[test]
    fn errors_name_the_field() {
        assert_eq!(
            Reader::new(&[0]).ue(9, "depth").unwrap_err().to_string(),
            "the data ends in depth"
        );
        assert!(Reader::new(&[0; 9]).ue(u32::MAX, "depth").is_err());
    }
}
