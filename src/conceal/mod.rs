//! The concealment core, which knows no codec.
//!
//! The plain algorithm is short. Find the vectors of the received blocks around a hole, and those
//! that the hole's content had a picture earlier. Guess each lost block's vector from them, and copy
//! the block from where that points in the last picture.
//!
//! A guessed vector is often wrong, and a wrong copy has sharp edges in wrong places. So no one
//! vector is picked. Each guess is a *candidate*, with a weight and a variance, and the repair is
//! the weighted mean of their predictions, which has the least error to expect. Each block blends
//! in its neighbours' guesses, so that blocks overlap; variance widens the interpolation filter.
//!
//! | stage | takes | gives |
//! |---|---|---|
//! | `measure` | the pictures and their `Holes` | a `Scene`: motion fields, tracks and global motion |
//! | `choose` | that, and a lost block | `Candidates` |
//! | `weigh` | those | a `Blend` of a few layers |
//! | `render` | that | samples |
//! | `judge` | the scene and the blend | the error to expect |
//!
//! `strategy` decides whether a picture is repaired this way at all, `blocks` takes its lost blocks
//! through the stages, and `concealer` owns the memory. The numbers are in [`crate::tuning`].

mod blocks;
mod choose;
pub(crate) mod concealer;
pub(crate) mod evidence;
mod holes;
mod judge;
pub(crate) mod measure;
mod plan;
mod references;
pub(crate) mod render;
mod stopwatch;
mod strategy;
mod weigh;
mod weights;
