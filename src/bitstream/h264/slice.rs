//! H.264's slice header (7.3.3), up to the end of its reference marking.

use super::params::{PocType, Pps, Sps};
use crate::{
    bitstream::{
        Geometry, Structure,
        bits::Reader,
        header::{Header, Identity, Poc, Wrapped},
        nal::NalHeader,
    },
    error::{Result, ensure},
};

/// Reads on from `pic_parameter_set_id`. `kind` is `slice_type` modulo 5. `None` for a redundant slice.
pub(super) fn read_header(
    reader: &mut Reader<'_>,
    nal: NalHeader,
    kind: u32,
    sps: &Sps,
    pps: &Pps,
) -> Result<Option<Header>> {
    let lists = [1, 2, 0, 1, 0][kind as usize];
    let (idr, reference) = (nal.is_irap(), nal.nal_ref_idc != 0);
    ensure!(!idr || lists == 0, Malformed, "an IDR slice is predicted");
    reader.skip(2 * u32::from(sps.separate_planes), "colour_plane_id")?;
    let bits = sps.syntax.log2_max_frame_num;
    let frame_num = Wrapped { low: reader.bits(bits, "frame_num")?, bits };
    let field = sps.syntax.interlaced && reader.flag("field_pic_flag")?;
    let bottom = field.then(|| reader.flag("bottom_field_flag")).transpose()?;
    let key = idr.then(|| reader.ue(65535, "idr_pic_id")).transpose()?;
    let poc = read_poc(reader, sps, reference, pps.has_bottom_poc && !field)?;
    if pps.redundant && reader.ue(127, "redundant_pic_cnt")? > 0 {
        return Ok(None);
    }
    let reach = read_prediction(reader, lists, sps, pps)? >> u32::from(field);
    let mmco5 = reference && !idr && read_marking(reader)?;

    let grid = sps.syntax.grid;
    let structure = match bottom {
        Some(bottom) => Structure::Field { bottom, second: false },
        None if sps.mbaff => Structure::Mbaff,
        None => Structure::Frame,
    };
    let rare_tools = [
        (pps.slice_groups, "slice groups (FMO)"),
        (nal.nal_unit_type == 2, "data partitions"),
        (sps.separate_planes, "separately coded colour planes"),
    ];
    Ok(Some(Header {
        identity: Identity { frame_num: Some(frame_num), poc, reference, key, bottom },
        least_len: 0,
        intra: lists == 0,
        anchor: lists < 2,
        leading: false,
        rasl: false,
        may_have_leading: idr && sps.depth != Some(0),
        shown: true,
        mmco5,
        rps: Vec::new(),
        reach: sps.gaps_in_frame_num_allowed.then_some(reach),
        depth: sps.depth,
        reorder_assumed: sps.reorder_assumed,
        usual_step: 2,
        temporal_vectors: false,
        geometry: Geometry {
            size: [16 * grid.columns(), (16 * grid.rows()) >> u32::from(field)],
            crop: sps.crop,
            block: [16, if structure == Structure::Mbaff { 32 } else { 16 }],
            structure,
            tiles: None,
        },
        syntax: Some(sps.syntax),
        rare_tool: rare_tools.into_iter().find_map(|(used, name)| used.then_some(name)),
    }))
}

fn read_poc(reader: &mut Reader<'_>, sps: &Sps, reference: bool, has_bottom: bool) -> Result<Poc> {
    let (top, sent) = match &sps.poc_type {
        PocType::Sent { bits } => (reader.bits(*bits, "pic_order_cnt_lsb")?.into(), true),
        PocType::Cycle { has_deltas: true, .. } => (reader.se("delta_pic_order_cnt")?.into(), true),
        PocType::Cycle { .. } => (0_i64, false),
    };
    // A frame has the POC of its earlier field.
    let bottom = if sent && has_bottom { reader.se("the bottom field's count")? } else { 0 };
    let own = top + i64::from(bottom.min(0));
    Ok(match &sps.poc_type {
        &PocType::Sent { bits } => {
            Poc::Sent(Wrapped { low: own.rem_euclid(1 << bits) as u32, bits })
        }
        PocType::Cycle { cycle, disposable, .. } => {
            let offset = own + if reference { 0 } else { i64::from(*disposable) };
            Poc::Derived { cycle: cycle.clone(), offset }
        }
    })
}

/// Reads the reference lists and their weights. Returns how many numbers back the first reference is.
fn read_prediction(reader: &mut Reader<'_>, lists: usize, sps: &Sps, pps: &Pps) -> Result<i64> {
    const FAR: i64 = 1 << 20;
    if lists == 0 {
        return Ok(FAR);
    }
    reader.skip((lists == 2).into(), "direct_spatial_mv_pred_flag")?;
    let mut lens = pps.references;
    if reader.flag("num_ref_idx_active_override_flag")? {
        for len in &mut lens[..lists] {
            *len = reader.ue(31, "num_ref_idx_active_minus1")? + 1;
        }
    }
    let mut reach = 1;
    for list in 0..lists {
        let modified = reader.flag("ref_pic_list_modification_flag")?;
        for index in (0..).take_while(|_| modified) {
            let operation = reader.ue(3, "modification_of_pic_nums_idc")?;
            if operation == 3 {
                break;
            }
            let back = i64::from(reader.ue(u32::MAX, "abs_diff_pic_num_minus1")?) + 1;
            if (list, index) == (0, 0) {
                reach = if operation == 0 { back } else { FAR };
            }
        }
    }
    if pps.weighted[lists - 1] {
        const WHAT: &str = "pred_weight_table";
        let codes: &[u32] = if sps.chroma == 0 { &[2] } else { &[2, 4] };
        reader.skip_codes(codes.len() as u32, WHAT)?;
        for &codes in (0..lens[..lists].iter().sum()).flat_map(|_: u32| codes) {
            let present = reader.flag(WHAT)?;
            reader.skip_codes(if present { codes } else { 0 }, WHAT)?;
        }
    }
    Ok(reach)
}

/// Returns whether an operation empties the reference buffer.
fn read_marking(reader: &mut Reader<'_>) -> Result<bool> {
    const WHAT: &str = "memory_management_control_operation";
    let (adaptive, mut mmco5) = (reader.flag("adaptive_ref_pic_marking_mode_flag")?, false);
    while adaptive && let operation @ 1.. = reader.ue(6, WHAT)? {
        reader.skip_codes([0, 1, 1, 2, 1, 0, 1][operation as usize], WHAT)?;
        mmco5 |= operation == 5;
    }
    Ok(mmco5)
}
