//! HEVC headers: where pictures begin, and which are missing.

mod params;
mod stand_in;

use std::{collections::BTreeSet, ops::Range, sync::Arc};

pub(super) use stand_in::Maker;

use self::params::{Deltas, Pps, Sps, read_set, skip_codes};
use super::{
    CodedPicture, Parsed, UnitKind,
    annexb::unescape,
    order::{self, Arrival, LONGEST_GAP, unwrap_count},
};
use crate::{
    bits::{Reader, index_len},
    error::{Result, ensure},
};

/// More of a slice than its header can need.
const HEADER_BYTES: usize = 512;

fn is_random_access(kind: u8) -> bool {
    (16..=23).contains(&kind)
}

fn is_idr(kind: u8) -> bool {
    matches!(kind, 19 | 20)
}

#[derive(Debug, Default)]
pub(super) struct Parser {
    sps: [Option<Arc<Sps>>; 16],
    pps: Vec<Pps>,
    /// The picture being gathered: its NAL unit type, the low bits of its count, and its last address.
    current: Option<(u8, u32, usize)>,
    /// The latest counts since they started again. Empty after the end of a sequence.
    seen: BTreeSet<i64>,
    /// The count that the next is told from.
    base_count: i64,
    /// Pictures shown before this count refer to what came before the stream, and are not decoded.
    first_count: i64,
    held: Vec<i64>,
    references: u32,
}

/// A slice header, up to the end of its reference picture set.
struct Header {
    nal: [u8; 2],
    shown: bool,
    is_b: bool,
    low_count: u32,
    deltas: Deltas,
    /// The bits from the order count to the long-term pictures, which all of a picture's slices share.
    shared: Range<usize>,
}

impl Parser {
    pub(super) fn parse(&mut self, unit: &[u8]) -> Result<Parsed> {
        ensure!(
            unit.len() >= 2 && unit[0] < 0x80 && unit[1] & 7 != 0,
            Malformed,
            "bad NAL unit header"
        );
        let (kind, base_layer) = (unit[0] >> 1, unit[0] & 1 == 0 && unit[1] >> 3 == 0);
        Ok(match kind {
            _ if !base_layer => Parsed::Suffix,
            0..=9 | 16..=21 => {
                return self
                    .slice([unit[0], unit[1]], &unescape(&unit[2..unit.len().min(HEADER_BYTES)]));
            }
            32 => Parsed::Prefix(UnitKind::SequenceParameters),
            33 => {
                let (id, sps) = Sps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                self.sps[id] = Some(Arc::new(sps));
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            34 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                self.pps.retain(|old| old.id != pps.id);
                self.pps.push(pps);
                Parsed::Prefix(UnitKind::PictureParameters)
            }
            35 => Parsed::Prefix(UnitKind::Other),
            36 | 37 => {
                self.seen.clear();
                Parsed::Suffix
            }
            39 => Parsed::Prefix(UnitKind::Sei),
            _ => Parsed::Suffix,
        })
    }

    fn slice(&mut self, nal: [u8; 2], bytes: &[u8]) -> Result<Parsed> {
        let (kind, mut reader) = (nal[0] >> 1, Reader::new(bytes));
        let first = reader.flag("first_slice_segment_in_pic_flag")?;
        reader.skip(is_random_access(kind).into(), "no_output_of_prior_pics_flag")?;
        let pps_id = reader.ue(63, "slice_pic_parameter_set_id")?;
        let pps = self.pps.iter().find(|pps| pps.id == pps_id);
        let Some((pps, sps)) = pps.and_then(|pps| Some((*pps, self.sps[pps.sps_id].clone()?)))
        else {
            return Ok(Parsed::Orphan);
        };
        let dependent =
            !first && pps.dependent_slices && reader.flag("dependent_slice_segment_flag")?;
        let address = if first {
            0
        } else {
            reader.bits(sps.address_bits, "slice_segment_address")? as usize
        };
        if dependent {
            let follows = self.current.is_some_and(|(_, _, last)| address > last);
            ensure!(
                follows,
                Malformed,
                "a dependent slice segment has lost the slice it depends on"
            );
            return Ok(Parsed::Slice(address));
        }
        let header = Header::read(&mut reader, nal, &sps, &pps)?;
        let last = self.current.replace((kind, header.low_count, address));
        if !first && last.is_some_and(|last| (last.0, last.1) == (kind, header.low_count)) {
            return Ok(Parsed::Slice(address));
        }

        let maker = Maker { sps, pps, held: Vec::new() };
        let (missing, arrival) = self.admit(&header, &maker);
        let opening = (!first).then(|| {
            let mut reader = Reader::new(bytes);
            let bits = (0..header.shared.end)
                .map_while(|_| reader.flag("the header").ok())
                .skip(header.shared.start);
            maker.opening_slice(nal, header.shown, |slice| bits.for_each(|bit| _ = slice.flag(bit)))
        });
        Ok(Parsed::First { address, opening, missing, arrival: Box::new(arrival) })
    }

    /// Takes a picture's first slice. Returns the pictures missing before it, and the picture.
    fn admit(&mut self, header: &Header, maker: &Maker) -> (Vec<Arrival>, Arrival) {
        let (kind, mut missing) = (header.nal[0] >> 1, Vec::new());
        let restarts = matches!(kind, 16..=20) || (is_random_access(kind) && self.seen.is_empty());
        let mut count = unwrap_count(header.low_count, maker.sps.count_bits, self.base_count);
        let stale =
            self.seen.contains(&count) || self.seen.first().is_none_or(|&first| count < first);
        let leading = matches!(kind, 6..=9);
        if restarts {
            count = header.low_count.into();
        } else if stale && !leading {
            // A count that has been used before shows that an IDR picture was lost.
            count = header.low_count.into();
            let joined_late = self.seen.is_empty() && count > 16;
            if !joined_late && count > 0 {
                missing.push(self.arrive(maker, 0, Kind::MISSING_KEY));
            }
        }
        if !restarts && !self.seen.is_empty() {
            let wanted = header.deltas.iter().map(|delta| count + delta);
            let mut lost: Vec<_> = wanted
                .filter(|count| *count > self.floor() && !self.seen.contains(count))
                .collect();
            if !maker.sps.reorders
                && let Some(&latest) = lost.last()
            {
                // All before a lost reference must come before it, whether they are still wanted or not.
                let step = self
                    .seen
                    .iter()
                    .rev()
                    .zip(self.seen.iter().rev().skip(1))
                    .map(|(a, b)| a - b)
                    .min();
                let from =
                    self.seen.last().map_or(latest, |&last| last).max(latest - LONGEST_GAP as i64);
                lost.extend((from..latest).step_by(step.unwrap_or(1) as usize).skip(1));
                lost.sort_unstable();
                lost.dedup();
            }
            missing.extend(
                lost.into_iter().map(|count| self.arrive(maker, count, Kind::MISSING_REFERENCE)),
            );
        }

        self.held = header
            .deltas
            .iter()
            .map(|delta| count + delta)
            .filter(|count| self.seen.contains(count))
            .collect();
        // Even types under 16 are no reference within their temporal layer.
        let reference = kind >= 16 || kind & 1 == 1;
        let mut arrival = self.arrive(maker, count, Kind { missing: false, restarts, reference });
        arrival.anchor = !header.is_b;
        arrival.picture.info.intra = is_random_access(kind);
        arrival.picture.hidden =
            !header.shown || (matches!(kind, 8 | 9) && count < self.first_count);
        if reference && !leading && header.nal[1] & 7 == 1 {
            self.base_count = count;
        }
        (missing, arrival)
    }

    /// References at or under this count are too old to tell whether they were lost.
    fn floor(&self) -> i64 {
        self.seen.first().map_or(self.first_count, |&first| first.max(self.first_count))
    }

    fn arrive(
        &mut self,
        maker: &Maker,
        count: i64,
        Kind { missing, restarts, reference }: Kind,
    ) -> Arrival {
        let rebases = restarts || self.seen.is_empty();
        if rebases {
            self.seen.clear();
            self.held.clear();
            (self.base_count, self.first_count, self.references) = (count, count, 0);
        }
        self.seen.insert(count);
        if self.seen.len() > LONGEST_GAP {
            self.seen.pop_first();
        }
        if reference && let Err(place) = self.held.binary_search(&count) {
            self.held.insert(place, count);
        }
        self.held.drain(..self.held.len().saturating_sub(15));
        if missing {
            self.base_count = count;
        }
        let mut picture = CodedPicture::default();
        picture.info.number = reference.then_some(self.references % picture.info.max_number);
        (picture.missing, picture.info.restarts, picture.info.intra) =
            (missing, restarts, restarts);
        self.references = self.references.wrapping_add(reference.into());
        let (reorders, maker) =
            (maker.sps.reorders, Maker { held: self.held.clone(), ..maker.clone() });
        let maker = order::Maker::Hevc(maker);
        Arrival {
            picture,
            count: Some(count),
            rebases,
            anchor: true,
            reorders,
            counts_tell: true,
            maker,
        }
    }
}

#[derive(Clone, Copy)]
struct Kind {
    missing: bool,
    restarts: bool,
    reference: bool,
}

impl Kind {
    const MISSING_KEY: Self = Self { missing: true, restarts: true, reference: true };
    const MISSING_REFERENCE: Self = Self { restarts: false, ..Self::MISSING_KEY };
}

impl Header {
    fn read(reader: &mut Reader<'_>, nal: [u8; 2], sps: &Sps, pps: &Pps) -> Result<Self> {
        reader.skip(pps.extra_bits, "slice_reserved_flag")?;
        let is_b = reader.ue(2, "slice_type")? == 0;
        let shown = !pps.output_flag || reader.flag("pic_output_flag")?;
        reader.skip(2 * u32::from(sps.separate_planes), "colour_plane_id")?;
        let start = reader.position();
        let mut header =
            Self { nal, shown, is_b, low_count: 0, deltas: Deltas::new(), shared: start..start };
        if is_idr(nal[0] >> 1) {
            return Ok(header);
        }
        header.low_count = reader.bits(sps.count_bits, "slice_pic_order_cnt_lsb")?;
        header.deltas = if reader.flag("short_term_ref_pic_set_sps_flag")? {
            let index =
                reader.bits(index_len(sps.sets.len()), "short_term_ref_pic_set_idx")? as usize;
            ensure!(index < sps.sets.len(), Malformed, "there is no reference picture set {index}");
            sps.sets[index].clone()
        } else {
            read_set(reader, &sps.sets, true)?
        };
        if let Some(listed) = sps.long_term {
            let from_list = if listed > 0 { reader.ue(listed, "num_long_term_sps")? } else { 0 };
            for i in 0..from_list + reader.ue(32, "num_long_term_pics")? {
                let bits =
                    if i < from_list { index_len(listed as usize) } else { sps.count_bits + 1 };
                reader.skip(bits, "a long-term picture")?;
                let cycles = reader.flag("delta_poc_msb_present_flag")?;
                skip_codes(reader, cycles.into(), "delta_poc_msb_cycle_lt")?;
            }
        }
        header.shared.end = reader.position();
        Ok(header)
    }
}
