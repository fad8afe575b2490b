//! The arithmetic encoding engine (9.3.5).

use std::ops::IndexMut;

use super::{State, next, range_lps};

pub(crate) struct Encoder<C> {
    contexts: C,
    bytes: Vec<u8>,
    /// The interval's lower end, in the `pending` bits that follow `bytes`. It carries into those.
    low: u32,
    pending: u32,
    range: u32,
}

impl<C> Encoder<C> {
    pub(crate) fn new(contexts: C) -> Self {
        Self { contexts, bytes: Vec::new(), low: 0, pending: 9, range: 510 }
    }

    fn add(&mut self, addend: u32) {
        self.low += addend;
        if self.low >> self.pending != 0 {
            self.low -= 1 << self.pending;
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
    }

    fn shift(&mut self, bits: u32) {
        (self.low, self.pending) = (self.low << bits, self.pending + bits);
        if self.pending >= 18 {
            self.emit();
        }
    }

    fn emit(&mut self) {
        self.pending -= 8;
        self.bytes.push((self.low >> self.pending) as u8);
        self.low &= (1 << self.pending) - 1;
    }

    fn narrow(&mut self, range: u32) {
        let shift = range.leading_zeros() - 23;
        self.range = range << shift;
        self.shift(shift);
    }

    pub(crate) fn bin<I>(&mut self, index: I, bin: bool)
    where
        C: IndexMut<I, Output = State>,
    {
        let state = &mut self.contexts[index];
        let ([lesser, _], lps) = (range_lps(*state, self.range), bin != (*state & 1 == 1));
        *state = next(*state, lps);
        let greater = self.range - lesser;
        self.add(if lps { greater } else { 0 });
        self.narrow(if lps { lesser } else { greater });
    }

    /// The low bits of `value`, bypassed.
    pub(crate) fn bits(&mut self, count: u32, value: u32) {
        (0..count).rev().for_each(|bit| self.bypass(value >> bit & 1 == 1));
    }

    pub(crate) fn bypass(&mut self, bin: bool) {
        self.shift(1);
        self.add(if bin { self.range } else { 0 });
    }

    /// 9.3.3.5.
    pub(crate) fn exp_golomb(&mut self, order: u32, value: u32) {
        let code = value + (1 << order);
        (order..code.ilog2()).for_each(|_| self.bypass(true));
        self.bypass(false);
        (0..code.ilog2()).rev().for_each(|bit| self.bypass(code >> bit & 1 == 1));
    }

    /// A terminating bin that is not set.
    pub(crate) fn go_on(&mut self) {
        self.narrow(self.range - 2);
    }

    pub(crate) fn contexts(&mut self) -> &mut C {
        &mut self.contexts
    }

    /// Sets a terminating bin, and returns the data with its stop bit. Another code may then begin.
    pub(crate) fn finish(&mut self) -> Vec<u8> {
        self.add(self.range - 2);
        let padding = self.pending.wrapping_neg() % 8;
        (self.low, self.pending) = ((self.low | 1) << padding, self.pending + padding);
        while self.pending > 0 {
            self.emit();
        }
        (self.low, self.pending, self.range) = (0, 9, 510);
        std::mem::take(&mut self.bytes)
    }
}
