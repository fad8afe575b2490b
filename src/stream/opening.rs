//! Makes up the keyframe that a stream lacks when it is joined at none, as intra refresh always is.

use super::CodedPicture;
use crate::{
    PictureInfo,
    bitstream::{
        h264::sps::PocType,
        header::{Role, RpsEntry, StandIn},
        slices::{Headers, Slices},
    },
};

impl CodedPicture {
    /// The missing pictures to give a new [`Mender`](crate::mend::Mender) before this one, so that
    /// its stream begins with a keyframe. They are grey. An intra picture needs none.
    pub fn opening(&self) -> Vec<Self> {
        let Some(slices) = self.slices.as_ref().filter(|_| !self.info.intra) else {
            return Vec::new();
        };
        let reorders = self.reorder_depth != Some(0);
        // Each one's distance in time, and its POC.
        let mut places: Vec<(i64, i64)> = match &slices.headers {
            // It is shown before any that this one is reordered with, and within reach of its POC.
            Headers::H264(all) => Vec::from_iter(all.first().map(|own| match own.sps.poc_type {
                PocType::Sent { bits } if reorders && own.is_reference() => {
                    (-(1 << (bits - 2).min(6)), 0)
                }
                _ => (-2, 0),
            })),
            // Vectors are scaled by the distances to their references, so each gets its own.
            Headers::Hevc(all) => (all.iter().take(1))
                .flat_map(|own| {
                    own.rps.iter().map(|entry| (entry.delta, entry.delta + i64::from(own.poc_lsb)))
                })
                .collect(),
        };
        places.sort_unstable();
        let lost = |(index, &(delta, poc)): (usize, &(i64, i64))| {
            let earlier = places[..index].iter().map(|(other, _)| other - delta);
            let rps = earlier.map(|delta| RpsEntry {
                delta,
                long_term: false,
                wraps_at: None,
                used: false,
            });
            let role = if index == 0 { Role::Key } else { Role::Reference };
            let stand_in = StandIn { role, frame_num: 0, poc, bottom: None, rps: rps.collect() };
            self.lost_before(slices, delta, stand_in)
        };
        places.iter().enumerate().map(lost).collect()
    }

    fn lost_before(&self, slices: &Slices, delta: i64, stand_in: StandIn) -> Self {
        let (mut lost, is_key) = (Self::default(), stand_in.role == Role::Key);
        if is_key {
            lost.add_parameter_sets(self);
        }
        lost.info = PictureInfo {
            time: self.info.time + delta,
            number: Some(0),
            restarts: is_key,
            intra: is_key,
            refresh_begins: false,
            refresh_ends: false,
            joined: false,
            ..self.info
        };
        lost.geometry = self.geometry.clone();
        (lost.codec, lost.syntax, lost.reorder_depth) =
            (self.codec, self.syntax, self.reorder_depth);
        (lost.suspect, lost.hidden) = (true, true);
        lost.stand_in_for_frame(stand_in, &slices.origin);
        lost
    }
}
