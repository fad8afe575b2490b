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
//! | `guess` | the scene | a `Guess` for each lost block |
//! | `planner`, with `weigh` | the guesses | a `Plan` for each, mostly a `Blend` of a few layers |
//! | `render` | a plan | tiles of samples |
//! | `canvas` | those | the picture, and the report with `judge`'s verdicts |
//!
//! No stage changes what an earlier one gave. `guess` and `weigh` take eight blocks at a time, as
//! [`crate::conceal::lanes`] explains. `strategy` decides whether a picture is repaired along motion at all,
//! and `concealer` owns the memory and runs the stages. The numbers are in [`crate::conceal::tuning`].

pub(crate) mod concealer;
mod errors;
pub(crate) mod evidence;
pub(crate) mod fixed;
mod guess;
mod holes;
mod judge;
pub(crate) mod lanes;
pub(crate) mod measure;
pub(crate) mod motion;
mod plan;
mod planner;
pub(crate) mod references;
pub(crate) mod render;
pub(crate) mod report;
pub(crate) mod settings;
mod sites;
mod stopwatch;
mod strategy;
pub(crate) mod tuning;
mod weigh;
pub(crate) mod workers;
