//! What a decoder knows of a picture from its headers.

/// A picture's place in its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PictureInfo {
    /// Its display time, in any unit. It must not start again at a keyframe.
    pub time: i64,
    /// Its number among reference pictures, H.264's `frame_num`. `None` if it is no reference.
    pub number: Option<u32>,
    /// Where numbers wrap to 0. Default: 65536.
    pub max_number: u32,
    /// Its layer and sub-sequence, in a stream that has them. Default: `None`.
    pub layer: Option<[u32; 2]>,
    /// Numbering starts again with it, as with an IDR picture. Default: `false`.
    pub restarts: bool,
    /// What arrived of it owes nothing to other pictures, so it inherits no error. Default: `false`.
    pub intra: bool,
    /// It is the first picture of a stream that was joined late, and what it predicts from never
    /// came. Default: `false`.
    pub joined: bool,
    /// An intra refresh begins with it. Default: `false`.
    pub refresh_begins: bool,
    /// The refresh that began last, before it, ends with it: errors older than that are gone.
    /// Default: `false`.
    pub refresh_ends: bool,
    /// Its vectors are predicted from earlier pictures' vectors, as HEVC's usually are. No repair
    /// restores those, so errors grow. Default: `false`.
    pub temporal_vectors: bool,
}

impl PictureInfo {
    /// The `count`th picture of a stream in which all are references, shown as they are decoded.
    pub fn counted(count: u64) -> Self {
        Self {
            time: count as i64,
            number: Some(u32::from(count as u16)),
            max_number: 1 << 16,
            layer: None,
            restarts: false,
            intra: false,
            joined: false,
            refresh_begins: false,
            refresh_ends: false,
            temporal_vectors: false,
        }
    }
}
