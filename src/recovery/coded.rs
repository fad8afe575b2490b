//! The mended stream, as access units that any decoder or muxer takes.

use std::{collections::VecDeque, mem::take};

use crate::{
    bitstream::{Codec, NalHeader, Structure},
    mend::Mended,
    stream::CodedPicture,
};

/// An H.264 SEI unit with a recovery point, without which a player would wait for a keyframe.
const RECOVERY_POINT: [u8; 9] = [0, 0, 0, 1, 6, 6, 1, 0x84, 0x80];

/// A valid frame, or both of its fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AccessUnit {
    /// Its NAL units, with start codes. A keyframe has all the parameter sets in force.
    pub data: Vec<u8>,
    /// A stream may change its codec at a keyframe.
    pub codec: Codec,
    /// The [`order`](super::Picture::order) of its picture. `None` if none is given out for it.
    pub order: Option<u64>,
    /// When to show it, on the input's clock.
    pub timestamp: Option<i64>,
    /// How many pictures may be decoded before one and shown after it, if the stream says.
    pub reorder_depth: Option<usize>,
    /// A player may seek to it.
    pub is_keyframe: bool,
    /// It is a keyframe that needs no refresh, so a file can begin with it.
    pub is_intra: bool,
    /// Later pictures' `frame_num` counts it, so it stays even where it cannot be decoded.
    pub is_counted: bool,
    /// It is the first with its SPS.
    pub begins_sequence: bool,
}

#[derive(Debug, Default)]
pub(super) struct AccessUnits {
    count: u64,
    pub(super) ready: VecDeque<AccessUnit>,
    first_field: Option<AccessUnit>,
}

impl AccessUnits {
    /// Takes the `data` of a frame or a field, and returns its frame's order.
    pub(super) fn push(
        &mut self,
        (coded, mended): (&CodedPicture, &Mended),
        data: Vec<u8>,
        parameter_sets: &[u8],
        is_shown: bool,
    ) -> u64 {
        let mut unit = match self.first_field.take_if(|_| coded.is_second_field()) {
            Some(first) => AccessUnit { data: [first.data, data].concat(), ..first },
            None => self.begin((coded, mended), data, parameter_sets),
        };
        self.end();
        if let Structure::Field { second: false, .. } = coded.geometry.structure {
            self.first_field = Some(unit);
        } else {
            unit.order = is_shown.then_some(self.count);
            self.ready.push_back(unit);
        }
        self.count
    }

    /// No second field will come.
    pub(super) fn end(&mut self) {
        self.ready.extend(take(&mut self.first_field));
    }

    fn begin(
        &mut self,
        (coded, mended): (&CodedPicture, &Mended),
        mut data: Vec<u8>,
        parameter_sets: &[u8],
    ) -> AccessUnit {
        self.count += 1;
        let is_first = self.count == 1;
        let begins_sequence = is_first || mended.begins_sequence;
        let is_keyframe = coded.is_keyframe() && !(coded.info.intra && mended.is_predicted());
        if is_keyframe || begins_sequence {
            let entry: &[u8] = if is_first && !is_keyframe && coded.codec == Codec::H264 {
                &RECOVERY_POINT
            } else {
                &[]
            };
            data = with_sets(coded.codec, &data, &[parameter_sets, entry].concat());
        }
        AccessUnit {
            data,
            codec: coded.codec,
            order: None,
            timestamp: coded.timestamp,
            reorder_depth: coded.reorder_depth,
            is_keyframe: is_keyframe || is_first,
            is_intra: is_keyframe && coded.info.intra,
            is_counted: coded.is_counted(),
            begins_sequence,
        }
    }
}

/// A picture with `sets` in place of those before its first slice.
pub(super) fn with_sets(codec: Codec, data: &[u8], sets: &[u8]) -> Vec<u8> {
    let (mut delimiter, mut others, mut rest) = (&[][..], Vec::new(), data);
    while let Some(header) = memchr::memmem::find(rest, &[0, 0, 1]).map(|at| at + 3) {
        let nal = NalHeader::read(codec, &rest[header..]);
        let len = memchr::memmem::find(&rest[header..], &[0, 0, 1])
            .filter(|_| !nal.is_some_and(NalHeader::is_slice));
        let Some(end) = len.map(|len| header + len) else { break };
        // A zero before a start code belongs to that.
        let unit = rest.split_off(..end - usize::from(rest[end - 1] == 0)).unwrap_or_default();
        match nal {
            Some(nal) if nal.is_delimiter() => delimiter = unit,
            Some(nal) if nal.is_parameter_set() => {}
            _ => others.extend_from_slice(unit),
        }
    }
    [delimiter, sets, &others, rest].concat()
}
