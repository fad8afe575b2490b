//! Which picture a slice belongs to.

use super::{Assembler, Prefix};
use crate::{
    bitstream::header::{Header, Identity, Poc},
    stream::arrival::Arrival,
};

/// Where a slice belongs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Belonging {
    /// To this part of the picture being gathered.
    Current(usize),
    /// To this part of the picture before.
    Previous(usize),
    SecondField,
    NewPicture,
    Repeat,
}

impl Assembler {
    /// Without the slice's digest, what may be a repeat is taken for one.
    pub(super) fn belonging(
        &self,
        header: &Header,
        address: usize,
        digest: Option<u64>,
    ) -> Belonging {
        let Prefix { units, timestamp, announced, delimited, link, .. } = &self.prefix;
        let timestamp = timestamp.filter(|_| !self.stamps_slices);
        let repeats = |known: u64| digest.is_none_or(|digest| digest == known);
        let (identity, key) = (&header.identity, header.identity.key.is_some());
        let after_key = self.previous.first().is_some_and(|roster| roster.identity.key.is_some());
        if let Some(current) = &self.current {
            let retimed = timestamp.zip(current.claim.timestamp).is_some_and(|(a, b)| a != b);
            if let Some(index) =
                current.parts.iter().position(|part| part.roster.identity == *identity)
            {
                let roster = &current.parts[index].roster;
                // A still scene may be coded as one keyframe after another, all alike.
                let usual = self.previous.first().map_or(1, |roster| roster.slices.len());
                let complete = roster.slices.len() >= usual;
                let next_key =
                    key && address == 0 && complete && (after_key || !units.data.is_empty());
                return match roster.digest_at(address) {
                    None if key && after_key && address == 0 && *announced => Belonging::NewPicture,
                    None if !retimed || index > 0 || link.hole.is_none() => {
                        Belonging::Current(index)
                    }
                    _ if retimed || link.restart => Belonging::NewPicture,
                    Some(known) if repeats(known) && !next_key => Belonging::Repeat,
                    Some(_) if address == 0 || *delimited || *announced => Belonging::NewPicture,
                    _ => Belonging::Repeat,
                };
            }
            if is_lone_field(current) && self.pairs(&current.claim.header.identity, identity) {
                return Belonging::SecondField;
            }
        }
        let restarts = |header: &Header| header.identity.key.is_some() || header.mmco5;
        let restarted = self.current.as_ref().is_some_and(|own| restarts(&own.claim.header));
        let among_keys = restarts(header) || restarted;
        // Every other IDR picture may have the same idr_pic_id, but then has its own SPS.
        let recurs =
            (*announced && key) || ((*announced || restarted) && is_first_after_key(identity));
        let index = self.previous.iter().position(|roster| roster.identity == *identity);
        match index
            .filter(|_| timestamp.is_none() || !key)
            .map(|index| (index, self.previous[index].digest_at(address)))
        {
            Some((index, None)) if timestamp.is_none() && !recurs => Belonging::Previous(index),
            Some((_, Some(known))) if repeats(known) && (address > 0 || !among_keys) => {
                Belonging::Repeat
            }
            _ => Belonging::NewPicture,
        }
    }

    /// Whether two fields make a frame.
    fn pairs(&self, first: &Identity, second: &Identity) -> bool {
        let most = if self.fields_share_poc { 0 } else { 2 };
        let adjacent = first.poc_until(second).is_none_or(|distance| distance.abs() <= most);
        // Frames that are no reference share a number, so only the usual order tells their fields apart.
        let in_order = self.bottom_first.is_none() || self.bottom_first == first.bottom;
        second.bottom == first.bottom.map(|bottom| !bottom)
            && (first.frame_num, first.reference) == (second.frame_num, second.reference)
            && second.key.is_none()
            && (first.reference || (adjacent && in_order))
    }
}

/// Whether it has the numbers of the picture after a keyframe. So may the picture before one.
fn is_first_after_key(Identity { frame_num, poc, key, .. }: &Identity) -> bool {
    key.is_none()
        && match (frame_num, poc) {
            (Some(number), _) | (None, Poc::Sent(number)) => number.low == 1,
            _ => false,
        }
}

pub(super) fn is_lone_field(arrival: &Arrival) -> bool {
    arrival.parts.len() == 1 && arrival.claim.header.identity.bottom.is_some()
}
