//! CPU levels, and the value that proves one is available.

use std::{error, fmt, str::FromStr};

use crate::simd::Portable;

/// An instruction set to run the kernels with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// The plain reference code.
    Scalar,
    /// The vectors that every CPU of the target has: SSE2, NEON or simd128.
    Portable,
    /// x86-64-v3.
    Avx2,
    /// x86-64-v4, for prediction. The other kernels are AVX2's.
    Avx512,
    /// AArch64 Advanced SIMD.
    Neon,
}

impl Level {
    const ALL: [Self; 5] = [Self::Scalar, Self::Portable, Self::Avx2, Self::Avx512, Self::Neon];

    /// The levels this CPU can run, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|&level| Kernels::new(level).is_some())
    }

    /// The lower-case name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Level {
    type Err = UnknownLevel;

    fn from_str(name: &str) -> Result<Self, UnknownLevel> {
        let named = |level: &Self| level.name().eq_ignore_ascii_case(name);
        Self::ALL.into_iter().find(named).ok_or(UnknownLevel)
    }
}

/// The name is not that of a [`Level`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnknownLevel;

impl fmt::Display for UnknownLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the CPU levels are {}", Level::ALL.map(Level::name).join(", "))
    }
}

impl error::Error for UnknownLevel {}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    Scalar,
    Portable(Portable),
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    Native(crate::simd::Native),
}

/// The kernels of one level. Holding this value proves that the CPU can run them.
#[derive(Clone, Copy, Debug)]
pub struct Kernels {
    level: Level,
    pub(crate) backend: Backend,
    #[cfg(target_arch = "x86_64")]
    pub(crate) wide: Option<pulp::x86::V4>,
}

impl Kernels {
    /// The kernels of `level`, unless this CPU lacks it.
    pub fn new(level: Level) -> Option<Self> {
        let backend = match level {
            Level::Scalar => Backend::Scalar,
            Level::Portable => Backend::Portable(Portable),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => Backend::Native(pulp::x86::V3::try_new()?),
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => Backend::Native(*pulp::x86::V4::try_new()?),
            #[cfg(target_arch = "aarch64")]
            Level::Neon => Backend::Native(pulp::aarch64::Neon::try_new()?),
            _ => return None,
        };
        Some(Self {
            level,
            backend,
            #[cfg(target_arch = "x86_64")]
            wide: pulp::x86::V4::try_new().filter(|_| level == Level::Avx512),
        })
    }

    /// The fastest kernels this CPU can run.
    pub fn detect() -> Self {
        Level::ALL.into_iter().rev().find_map(Self::new).expect("every CPU can run the references")
    }

    /// The level in use.
    pub fn level(self) -> Level {
        self.level
    }
}
