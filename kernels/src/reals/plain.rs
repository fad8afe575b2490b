use std::array::from_fn;

use super::{LANES, Reals};

#[derive(Clone, Copy)]
pub(super) struct Plain([f32; LANES]);

impl From<f32> for Plain {
    fn from(value: f32) -> Self {
        Self([value; LANES])
    }
}

/// It is for checking the others, so it is kept small.
#[inline(never)]
fn zip(a: [f32; LANES], b: [f32; LANES], combine: fn(f32, f32) -> f32) -> [f32; LANES] {
    from_fn(|lane| combine(a[lane], b[lane]))
}

operators! { Plain:
    Add::add(a, b) => zip(a, b, |a, b| a + b),
    Sub::sub(a, b) => zip(a, b, |a, b| a - b),
    Mul::mul(a, b) => zip(a, b, |a, b| a * b),
    Div::div(a, b) => zip(a, b, |a, b| a / b),
}

impl Reals for Plain {
    fn min(self, other: impl Into<Self>) -> Self {
        Self(zip(self.0, other.into().0, f32::min))
    }

    fn max(self, other: impl Into<Self>) -> Self {
        Self(zip(self.0, other.into().0, f32::max))
    }

    fn abs(self) -> Self {
        Self(self.0.map(f32::abs))
    }

    fn floor(self) -> Self {
        Self(self.0.map(f32::floor))
    }

    fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }

    fn below(self, other: impl Into<Self>) -> Self {
        Self(zip(self.0, other.into().0, |a, b| (a < b).into()))
    }

    fn select(self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        let (then, otherwise) = (then.into().0, otherwise.into().0);
        Self(from_fn(|lane| if self.0[lane] > 0.0 { then[lane] } else { otherwise[lane] }))
    }

    fn any(self) -> bool {
        self.0.iter().any(|&value| value > 0.0)
    }

    fn from_array(lanes: [f32; LANES]) -> Self {
        Self(lanes)
    }

    fn to_array(self) -> [f32; LANES] {
        self.0
    }

    fn rounded(self) -> [i32; LANES] {
        // Beyond this the levels differ.
        debug_assert!(self.0.iter().all(|value| value.abs() < i32::MAX as f32), "{:?}", self.0);
        self.0.map(|value| value.round_ties_even() as i32)
    }

    fn from_records(records: [[i32; 4]; LANES]) -> [Self; 4] {
        from_fn(|field| Self(records.map(|record| record[field] as f32)))
    }

    fn to_records(fields: [Self; 4]) -> [[i32; 4]; LANES] {
        let fields = fields.map(Self::rounded);
        from_fn(|lane| fields.map(|field| field[lane]))
    }
}
