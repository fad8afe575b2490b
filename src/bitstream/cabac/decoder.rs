//! The arithmetic decoding engine (9.3.4.3). Past the end of its data it reads zeros.

use std::{hint::select_unpredictable, ops::IndexMut};

use super::{State, next, range_lps};
use crate::bitstream::extent::Ending;

/// The registers apart from the contexts, so that a loop over bins can keep them out of memory.
#[derive(Clone, Copy)]
pub(crate) struct Decoder<'a> {
    data: &'a [u8],
    /// The next byte to fetch.
    fetched: usize,
    /// `ivlOffset`, and below it `ahead` bits that the standard's engine has yet to read.
    value: u64,
    ahead: u32,
    range: u32,
}

/// `data` with a terminating bin set where `ending` was taken, as an encoder flushes it (9.3.5).
pub(crate) fn end(data: &[u8], Ending { bits, pending }: Ending) -> Vec<u8> {
    let (len, padding) = (bits.div_ceil(8) as usize, bits.wrapping_neg() % 8);
    let mut ended = data[..len.min(data.len())].to_vec();
    ended.resize(len, 0);
    ended[len - 1] &= 0xff << padding;
    let mut carry = pending << padding;
    for byte in ended.iter_mut().rev() {
        carry += i32::from(*byte);
        (*byte, carry) = (carry as u8, carry >> 8);
        if carry == 0 {
            break;
        }
    }
    // The interval is two wide, so its odd value can double as the stop bit.
    ended[len - 1] |= 1 << padding;
    ended
}

impl<'a> Decoder<'a> {
    /// Begins at a byte of `data` (9.3.2.5).
    pub(crate) fn new(data: &'a [u8], start: usize) -> Self {
        let mut decoder = Self { data, fetched: start, value: 0, ahead: 0, range: 510 };
        decoder.fetch();
        // Values of 510 and 511 are forbidden. They must not grow without bound.
        decoder.ahead -= 9;
        decoder.value = decoder.value.min((510 << decoder.ahead) - 1);
        decoder
    }

    pub(crate) fn restart(&mut self, start: usize) {
        *self = Self::new(self.data, start);
    }

    #[inline(always)]
    fn fetch(&mut self) {
        let word = match self.data.get(self.fetched..).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => bytes,
            None => last_word(self.data, self.fetched),
        };
        self.value = self.value << 32 | u64::from(u32::from_be_bytes(word));
        (self.fetched, self.ahead) = (self.fetched + 4, self.ahead + 32);
    }

    /// Reads up to 16 more bits into the offset.
    #[inline(always)]
    fn read(&mut self, bits: u32) {
        if self.ahead < bits {
            self.fetch();
        }
        self.ahead -= bits;
    }

    #[inline(always)]
    fn offset(&self) -> u32 {
        (self.value >> self.ahead) as u32
    }

    /// How many bits of the data have been read.
    fn position(&self) -> usize {
        8 * self.fetched - self.ahead as usize
    }

    #[inline(always)]
    pub(crate) fn bin<I>(
        &mut self,
        contexts: &mut impl IndexMut<I, Output = State>,
        index: I,
    ) -> bool {
        let state = &mut contexts[index];
        let [lesser, lesser_shift] = range_lps(*state, self.range);
        let greater = self.range - lesser;
        let threshold = u64::from(greater) << self.ahead;
        let lps = self.value >= threshold;
        self.value -= select_unpredictable(lps, threshold, 0);
        let greater_shift = u32::from(greater < 256);
        self.range = select_unpredictable(lps, lesser << lesser_shift, greater << greater_shift);
        self.read(select_unpredictable(lps, lesser_shift, greater_shift));
        let bin = (*state & 1 == 1) ^ lps;
        *state = next(*state, lps);
        bin
    }

    #[inline(always)]
    pub(crate) fn bypass(&mut self) -> bool {
        self.read(1);
        let threshold = u64::from(self.range) << self.ahead;
        let bin = self.value >= threshold;
        self.value -= select_unpredictable(bin, threshold, 0);
        bin
    }

    /// Up to 16 bypass bins as a number. They are the digits of a division by the range.
    #[inline(always)]
    pub(crate) fn bits(&mut self, count: u32) -> u32 {
        self.read(count);
        let bins = self.offset() / self.range;
        self.value -= u64::from(bins * self.range) << self.ahead;
        bins
    }

    /// How many bypass bins are set before one that is not, up to `most`.
    #[inline(always)]
    pub(crate) fn unary(&mut self, most: u32) -> u32 {
        let mut count = 0;
        while count < most && self.bypass() {
            count += 1;
        }
        count
    }

    /// An Exp-Golomb code of some order, in bypass bins (9.3.3.5). Beyond 30 bits it is only large.
    #[inline(always)]
    pub(crate) fn exp_golomb(&mut self, order: u32) -> u32 {
        let len = self.unary(30 - order) + order;
        (0..len).fold(1, |code, _| 2 * code + u32::from(self.bypass())) - (1 << order)
    }

    #[inline(always)]
    pub(crate) fn terminate(&mut self) -> bool {
        self.range -= 2;
        let bin = self.offset() >= self.range;
        if !bin && self.range < 256 {
            self.range <<= 1;
            self.read(1);
        }
        bin
    }

    /// After a terminating bin that is set: the byte after the arithmetic code.
    pub(crate) fn next_byte(&self) -> usize {
        self.position().div_ceil(8)
    }

    /// The same, if the last bit read is a one and only
    /// zeros follow it in its own.
    pub(crate) fn aligned(&self) -> Option<usize> {
        let last = self.position() - 1;
        (self.data.get(last / 8)? << (last % 8) == 0x80).then_some(last / 8 + 1)
    }

    /// Whether all bins so far would be the same whatever bytes followed the data.
    #[inline(always)]
    pub(crate) fn is_certain(&self) -> bool {
        let unknown = self.position().saturating_sub(8 * self.data.len());
        unknown < 9 && self.offset() + (1 << unknown) <= self.range
    }

    #[inline(always)]
    pub(crate) fn ending(&self) -> Ending {
        Ending {
            bits: self.position() as u32,
            pending: self.range as i32 - 2 - self.offset() as i32,
        }
    }
}

#[cold]
fn last_word(data: &[u8], at: usize) -> [u8; 4] {
    std::array::from_fn(|i| data.get(at + i).copied().unwrap_or(0))
}
