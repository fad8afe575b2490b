//! H.264 headers: where pictures begin, and which are missing.

mod count;
mod history;
mod stand_in;

use h264_reader::{
    Context,
    nal::{
        Nal, RefNal,
        pps::PicParameterSet,
        slice::{
            DecRefPicMarking, FieldPic, MemoryManagementControlOperation, PicOrderCountLsb,
            SliceFamily, SliceHeader, SliceHeaderError,
        },
        sps::{FrameMbsFlags, PicOrderCntType, SeqParameterSet},
    },
};
pub(super) use stand_in::Maker;

use self::history::History;
use super::{Parsed, UnitKind};
use crate::{
    Error, Format, Grid,
    error::{Result, ensure},
    spare::Syntax,
};

#[derive(Debug, Default)]
pub(super) struct Parser {
    context: Context,
    /// The picture being gathered, and the addresses of its slices.
    current: Option<Identity>,
    addresses: Vec<u32>,
    /// A sequence parameter set has come since the last slice.
    announced: bool,
    history: History,
}

/// What all slices of one picture share, and the next picture does not (7.4.1.2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Identity {
    number: u32,
    reference: bool,
    idr: Option<u32>,
    /// `pic_order_cnt_lsb` or the first `delta_pic_order_cnt`, and the bottom field's delta.
    order: [i32; 2],
}

/// A picture's first slice to arrive.
struct Slice<'a> {
    identity: Identity,
    sps: &'a SeqParameterSet,
    syntax: Syntax,
    family: SliceFamily,
    /// It has `memory_management_control_operation` 5, after which numbers start again.
    resets: bool,
    announced: bool,
    /// A picture parameter set id that the stream does not use.
    free_pps: u32,
}

fn malformed(what: &str, error: impl std::fmt::Debug) -> Error {
    Error::Malformed(format!("bad {what} ({error:?})"))
}

impl Parser {
    pub(super) fn parse(&mut self, unit: &[u8]) -> Result<Parsed> {
        let nal = RefNal::new(unit, &[], true);
        let header = nal.header().map_err(|error| malformed("NAL unit header", error))?;
        Ok(match header.nal_unit_type().id() {
            1 | 2 | 5 => return self.slice(&nal, header),
            6 => Parsed::Prefix(UnitKind::Sei),
            7 => {
                let sps = SeqParameterSet::from_bits(nal.rbsp_bits())
                    .map_err(|error| malformed("SPS", error))?;
                syntax(&sps)?;
                self.context.put_seq_param_set(sps);
                self.announced = true;
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            8 => {
                let pps = PicParameterSet::from_bits(&self.context, nal.rbsp_bits());
                self.context.put_pic_param_set(pps.map_err(|error| malformed("PPS", error))?);
                Parsed::Prefix(UnitKind::PictureParameters)
            }
            9 | 13..=18 => Parsed::Prefix(UnitKind::Other),
            _ => Parsed::Suffix,
        })
    }

    fn slice(
        &mut self,
        nal: &RefNal<'_>,
        nal_header: h264_reader::nal::NalHeader,
    ) -> Result<Parsed> {
        let (header, sps, _) =
            match SliceHeader::from_bits(&self.context, &mut nal.rbsp_bits(), nal_header, None) {
                Err(
                    SliceHeaderError::UndefinedPicParamSetId(_)
                    | SliceHeaderError::UndefinedSeqParamSetId(_),
                ) => {
                    return Ok(Parsed::Orphan);
                }
                parsed => parsed.map_err(|error| malformed("slice header", error))?,
            };
        let paired =
            sps.frame_mbs_flags == FrameMbsFlags::Fields { mb_adaptive_frame_field_flag: true };
        ensure!(
            header.field_pic == FieldPic::Frame,
            Unsupported,
            "interlaced video (field pictures) is not supported"
        );
        ensure!(!paired, Unsupported, "interlaced video (MBAFF) is not supported");
        ensure!(
            header.colour_plane.is_none(),
            Unsupported,
            "separately coded colour planes are not supported"
        );
        let (syntax, address) = (syntax(sps)?, header.first_mb_in_slice);
        ensure!(
            (address as usize) < syntax.grid.blocks(),
            Malformed,
            "a slice begins at macroblock {address}"
        );
        if header.redundant_pic_cnt.is_some_and(|count| count > 0) {
            return Ok(Parsed::Suffix);
        }
        let order = match header.pic_order_cnt_lsb {
            Some(PicOrderCountLsb::Frame(low)) => [low as i32, 0],
            Some(PicOrderCountLsb::FieldsAbsolute {
                pic_order_cnt_lsb,
                delta_pic_order_cnt_bottom,
            }) => [pic_order_cnt_lsb as i32, delta_pic_order_cnt_bottom],
            Some(PicOrderCountLsb::FieldsDelta(deltas)) => deltas,
            None => [0; 2],
        };
        let reference = nal_header.nal_ref_idc() != 0;
        let identity =
            Identity { number: header.frame_num.into(), reference, idr: header.idr_pic_id, order };
        let announced = std::mem::take(&mut self.announced);
        if self.current.replace(identity) == Some(identity) && !announced {
            let Err(place) = self.addresses.binary_search(&address) else {
                return Err(Error::Malformed(format!(
                    "the slice at macroblock {address} came twice"
                )));
            };
            self.addresses.insert(place, address);
            return Ok(Parsed::Slice(address as usize));
        }
        self.addresses.clear();
        self.addresses.push(address);

        let resets = matches!(&header.dec_ref_pic_marking, Some(DecRefPicMarking::Adaptive(operations))
            if operations.iter().any(|each| matches!(each, MemoryManagementControlOperation::AllRefPicturesUnused)));
        let used = |id: &u32| {
            self.context.pps().any(|pps| u32::from(pps.pic_parameter_set_id.id()) == *id)
        };
        let free_pps = (0..256).rev().find(|id| !used(id)).unwrap_or(255);
        let slice = Slice {
            identity,
            sps,
            syntax,
            family: header.slice_type.family,
            resets,
            announced,
            free_pps,
        };
        let (missing, arrival) = self.history.admit(&slice);
        Ok(Parsed::First {
            address: address as usize,
            opening: None,
            missing,
            arrival: Box::new(arrival),
        })
    }
}

fn syntax(sps: &SeqParameterSet) -> Result<Syntax> {
    let interlaced = sps.frame_mbs_flags != FrameMbsFlags::Frames;
    let samples = |units_minus1: u32, side: usize| {
        (units_minus1 as usize).saturating_add(1).saturating_mul(side)
    };
    let width = samples(sps.pic_width_in_mbs_minus1, 16);
    let height = samples(sps.pic_height_in_map_units_minus1, if interlaced { 32 } else { 16 });
    let most = Format::MAX_SIDE;
    ensure!(
        width.max(height) <= most,
        Malformed,
        "a picture of {width}x{height} is over {most}x{most}"
    );
    let syntax = Syntax {
        interlaced,
        ..Syntax::new(Grid::covering(width, height)?, sps.log2_max_frame_num().into())
    };
    syntax.max_number()?;
    Ok(syntax)
}

/// The length of `pic_order_cnt_lsb`, in a stream that sends it.
fn count_bits(sps: &SeqParameterSet) -> Option<u32> {
    match sps.pic_order_cnt {
        PicOrderCntType::TypeZero { log2_max_pic_order_cnt_lsb_minus4: bits } => {
            Some(u32::from(bits) + 4)
        }
        _ => None,
    }
}
