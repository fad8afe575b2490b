//! The motion that a decoder read from its stream.

/// What a decoder knows of one macroblock's motion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockMotion {
    /// Nothing: the concealer searches if it needs to.
    #[default]
    Unknown,
    /// The encoder found no use for the references here.
    Intra,
    /// It is predicted from a reference.
    Inter {
        /// For each 8x8 quarter in raster order, x and y in quarter samples of luma, from the
        /// block to its source.
        vectors: [[i16; 2]; 4],
        /// The display time of the reference that the vectors point into.
        time: i64,
    },
}
