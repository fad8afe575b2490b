//! How a receiver behaves.

use std::time::Duration;

use crate::{Settings, bitstream::Codec};

/// Which pictures are decoded. The others come out as [`Output::Undecoded`](super::Output::Undecoded).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decodes {
    /// Every one.
    #[default]
    All,
    /// The first, and those from the keyframe before a loss to the keyframe after it. With the
    /// method `Vectors`, none.
    Damaged,
}

/// Take the defaults, and edit them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How pictures are repaired.
    pub settings: Settings,
    /// In a stream joined late, leave out the pictures before the first keyframe or recovery point,
    /// unless none comes in 300. Otherwise they come out, advised `Freeze`. Default: `true`.
    pub wait_for_keyframe: bool,
    /// A viewer wants the newest picture. After an outage of over half a second or twelve pictures,
    /// only the references that decoding needs are made, and none is shown. Default: `false`.
    pub live: bool,
    /// Default: [`Decodes::All`].
    pub decodes: Decodes,
    /// Streams of these codecs are given out [mended](super::Output::Coded) too. If there are any,
    /// every picture of another is decoded. Default: none.
    pub coded: &'static [Codec],
    /// Parse every picture, even where a transport's numbers vouch for it. Default: `false`.
    pub verify: bool,
    /// Threads to parse pictures with, 1 to 256. With more than 1, some pictures wait for them, so
    /// that is for recordings. The result is the same. Default: 1, the caller's.
    pub parsers: usize,
    /// Follow errors along every picture's vectors until they are gone, for a close
    /// [`damaged`](super::Picture::damaged). Those pictures are then parsed. Default: `false`.
    pub follow_damage: bool,
    /// Give each picture its [`Original`](super::Original). Default: `false`.
    pub keep_originals: bool,
    /// How long a late packet is waited for. Default: 100 ms.
    pub patience: Duration,
    /// How long a request for a keyframe is given before it is made again. Default: 500 ms.
    pub round_trip: Duration,
    /// Ticks a second of the timestamps that are handed in, by which a break is told from a loss.
    /// Default: `None`.
    pub clock_rate: Option<i64>,
}

impl Options {
    /// Whether a decoder may work on several pictures at once: only pictures are wanted, and all of them.
    pub fn allow_delay(&self) -> bool {
        self.decodes == Decodes::All && self.coded.is_empty() && !self.keep_originals
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            wait_for_keyframe: true,
            live: false,
            decodes: Decodes::All,
            coded: &[],
            verify: false,
            parsers: 1,
            follow_damage: false,
            keep_originals: false,
            patience: Duration::from_millis(100),
            round_trip: Duration::from_millis(500),
            clock_rate: None,
        }
    }
}
