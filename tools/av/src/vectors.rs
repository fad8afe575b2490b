//! An H.264 picture's motion vectors.
//!
//! libavcodec exports them only as it outputs a picture. With reordering that is too late for its
//! repair, and a lost picture wants those of one that has not been decoded yet. A scratch decoder
//! gives them then, since vectors parse without references.

use framemend::{
    BlockMotion, LossMap,
    recovery::MotionQuery,
    stream::{Codec, Structure, UnitKind, marker},
};

use crate::{
    error::Result,
    ffi::{
        codec::{Context, Purpose},
        frame::Frame,
    },
};

/// By address, or empty if they cannot be had. libavcodec does not say which reference a vector
/// points into, so it is taken to be the nearest among the times of `references`.
pub(crate) fn read(
    &MotionQuery { coded, stand_ins, parameter_sets, references, .. }: &MotionQuery<'_>,
) -> Result<Vec<BlockMotion>> {
    if coded.syntax.is_none() || coded.info.intra || coded.geometry.structure != Structure::Frame {
        return Ok(Vec::new());
    }
    let (mut context, mut data) =
        (Context::open(Codec::H264, Purpose::Vectors)?, parameter_sets.to_vec());
    let mut frame = None;
    let mut collect = |context: &mut Context| {
        let own = std::iter::from_fn(|| context.output()).filter(|(tag, _)| *tag == 1).last();
        frame = frame.take().or(own);
    };
    // Direct blocks of a B picture go by its later reference, so the stand-ins must be there.
    let is_b = references.iter().any(|&time| time > coded.info.time);
    for picture in stand_ins.iter().copied().filter(|_| is_b).chain([coded]) {
        let units = picture
            .units()
            .filter(|unit| unit.kind.is_parameter_set() || matches!(unit.kind, UnitKind::Slice(_)));
        units.for_each(|unit| data.extend(unit.bytes));
        context.decode(&std::mem::take(&mut data), Structure::Frame, (!picture.missing).into())?;
        collect(&mut context);
    }
    context.end();
    collect(&mut context);
    let Some((_, frame)) = frame else { return Ok(Vec::new()) };
    let (mut undecoded, mut blocks) = (LossMap::new(frame.layout().grid()), Vec::new());
    marker::find(&frame.view(), &mut undecoded)?;
    exported(&frame, coded.info.time, references, &mut blocks);
    undecoded.runs().for_each(|(run, _)| blocks[run].fill(BlockMotion::Unknown));
    Ok(blocks)
}

/// Fills `blocks` with the vectors that came out with the picture whose time is `own`.
pub(crate) fn exported(frame: &Frame, own: i64, references: &[i64], blocks: &mut Vec<BlockMotion>) {
    let grid = frame.layout().grid();
    let nearest = [
        references.iter().filter(|&&time| time < own).max(),
        references.iter().filter(|&&time| time > own).min(),
    ];
    blocks.clear();
    blocks.resize(grid.blocks(), BlockMotion::Intra);
    // Each block's vectors into the past come first.
    for exported in frame.motion_vectors() {
        let (x, y) = (exported.dst_x as usize, exported.dst_y as usize);
        let (Some(block), Some(&time)) = (
            blocks.get_mut(y / 16 * grid.columns() + x / 16),
            nearest[usize::from(exported.source > 0)],
        ) else {
            continue;
        };
        let vector = [exported.motion_x as i16, exported.motion_y as i16];
        if *block == BlockMotion::Intra && exported.w & exported.h == 16 {
            *block = BlockMotion::Inter { vectors: [vector; 4], time };
            continue;
        }
        if *block == BlockMotion::Intra {
            *block = BlockMotion::Inter { vectors: [[0; 2]; 4], time };
        }
        if let BlockMotion::Inter { vectors, time: first } = block
            && *first == time
        {
            let covers =
                |centre: usize, side: u8, half: usize| side == 16 || centre % 16 / 8 == half;
            for (quarter, slot) in vectors.iter_mut().enumerate() {
                if covers(x, exported.w, quarter % 2) && covers(y, exported.h, quarter / 2) {
                    *slot = vector;
                }
            }
        }
    }
}
