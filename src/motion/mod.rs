//! Motion estimation between two pictures, for the macroblocks that concealment asks about.
//!
//! A predictive SAD search finds whole-sample vectors (`search`). A Lucas-Kanade step then takes
//! each to a sixteenth of a sample and gives its structure tensor (`refine`).
//! `band` decides which blocks are worth which of these, and `field` keeps the results.

mod band;
pub(crate) mod decoded;
pub(crate) mod estimate;
pub(crate) mod estimator;
pub(crate) mod field;
mod refine;
mod search;
pub(crate) mod vector;
