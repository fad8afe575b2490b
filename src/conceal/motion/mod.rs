//! Motion estimation between two pictures, for the macroblocks that concealment asks about.
//!
//! The plain algorithm tries every vector for each block, and keeps the one with the least SAD.
//! Blocks mostly move as their neighbours do, so `search` tries only those neighbours' vectors, and
//! steps downhill from the best. `refine` takes that whole-sample vector to a sixteenth of a sample
//! by a Lucas-Kanade step, which also gives the block's structure tensor.
//!
//! Where the camera moves too fast for that, `pan` finds a vector for all to start from.
//! That, and the far vectors that a block with no match tries, go by rough SADs.
//! `band` decides which blocks are worth which of these, and `field` keeps the results.

mod band;
pub(crate) mod estimate;
pub(crate) mod estimator;
pub(crate) mod field;
mod pan;
mod refine;
mod search;
pub(crate) mod vector;
pub(crate) mod vectors;
