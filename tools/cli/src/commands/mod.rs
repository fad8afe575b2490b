//! A file for each command.

pub(crate) mod compare;
pub(crate) mod damage;
pub(crate) mod demo;
pub(crate) mod feedback;
pub(crate) mod patch;
pub(crate) mod spare;
mod spare_feed;
