//! The pixel kernels of framemend: pixels in, pixels or numbers out. No codec, no policy.
//!
//! Each kernel has one file, which holds its contract, a plain `reference` that defines the result
//! and one `vector` form written over a private SIMD trait. Every [`Level`] gives the same bytes.
//!
//! Comparing and copying work on [`Plane`]s directly. Everything else works on [`Tile`]s, which
//! hold a block of any bit depth at one working precision, so only loads and stores know the depth.
//! [`Reals`] lets a caller's own arithmetic run on eight blocks at once.
//!
//! ```
//! use framemend_kernels::{Coding, Kernels, Plane, SUBSAMPLES, Source, Tile};
//!
//! let (dark, light) = ([10; 32 * 16], [13; 32 * 16]);
//! let plane = |data| Plane::new(data, 32, 32, 16, Coding::BYTE).unwrap();
//! let mut sads = [0; 2];
//! Kernels::detect().sad_map(&plane(&dark), &plane(&light), &mut sads);
//! assert_eq!(sads, [3 * 256; 2]);
//!
//! // Half a sample to the right.
//! let mut tile = Tile::default();
//! Kernels::detect().predict(&mut tile, &Source::square(plane(&dark)), [SUBSAMPLES / 2, 0], [0; 2]);
//! assert_eq!(tile.0[0][0], 10 << (Tile::BITS - 8));
//! ```

// A const generic sample size picks the code for bytes or words.
macro_rules! by_sample_size {
    ($coding:expr, $function:ident($($argument:expr),*)) => {
        match $coding.bytes() {
            1 => $function::<_, 1>($($argument),*),
            _ => $function::<_, 2>($($argument),*),
        }
    };
}

/// Compiles `$work` for the token's CPU, in a function that a profile lists under its kernel's name.
/// The `FnOnce` bound matters: a closure inferred as `Fn` is called through a shim that is not
/// inlined, and then neither is any intrinsic in it.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! vectorize {
    ($token:ident, $work:expr) => {{
        #[cfg(target_arch = "x86_64")]
        let result = vectorize!($token: pulp::x86::V3, "avx2,bmi1,bmi2,fma,lzcnt,popcnt", $work);
        #[cfg(target_arch = "aarch64")]
        let result = vectorize!($token: pulp::aarch64::Neon, "neon", $work);
        result
    }};
    ($token:ident: $type:ty, $features:literal, $work:expr) => {{
        #[target_feature(enable = $features)]
        #[inline]
        fn native<R>(_: $type, work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the token proves that the CPU has these features.
        unsafe {
            native(
                $token,
                #[inline(always)]
                || $work,
            )
        }
    }};
}

/// Evaluates `$reference` on the scalar level, else `$vector` with `$simd` bound to the token.
macro_rules! dispatch {
    ($kernels:expr, $reference:expr, |$simd:ident| $vector:expr) => {
        match $kernels.backend {
            $crate::level::Backend::Scalar => $reference,
            $crate::level::Backend::Portable($simd) => $vector,
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            $crate::level::Backend::Native($simd) => vectorize!($simd, $vector),
        }
    };
}

/// The same for a kernel that needs only `Lanes`, and so has an AVX-512 form.
macro_rules! dispatch_wide {
    ($kernels:expr, $reference:expr, |$simd:ident| $vector:expr) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some($simd) = $kernels.wide {
            return vectorize!($simd: pulp::x86::V4, "avx512bw,avx512vl,bmi1,bmi2,lzcnt", $vector);
        }
        dispatch!($kernels, $reference, |$simd| $vector)
    }};
}

mod blend;
mod copy;
mod edge;
mod filter;
mod hold;
mod level;
mod linear;
mod moments;
mod plane;
mod predict;
mod prefetch;
mod reals;
mod sad;
mod scout;
mod search;
mod simd;
mod spatial;
mod store;
mod strips;
mod surface;
mod tile;
mod transform;
mod window;

pub use blend::Layer;
pub use filter::{SOFTNESS_STEPS, SUBSAMPLES};
pub use hold::History;
pub use level::{Kernels, Level, UnknownLevel};
pub use moments::Moments;
pub use plane::{Coding, Plane, PlaneMut};
pub use predict::{Prediction, Source};
pub use reals::{LANES, Lanewise, Reals};
pub use search::Offsets;
pub use spatial::Sweep;
pub use tile::{Nodes, Shape, Tile};
pub use transform::Quantiser;

/// The side of a macroblock, in luma samples.
pub const BLOCK: usize = 16;
