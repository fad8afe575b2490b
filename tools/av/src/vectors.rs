//! An H.264 picture's motion vectors.
//!
//! libavcodec exports them only as it outputs a picture. With reordering that is too late for its
//! repair, and a lost picture wants those of one that has not been decoded yet. A scratch decoder
//! gives them then, since vectors parse without references.

use framemend::{
    BlockMotion, LossMap,
    recovery::MotionQuery,
    stream::{Codec, Structure, UnitKind, paint},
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
    paint::find(&frame.view(), &mut undecoded)?;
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
    // A block's partitions come together, and cover it once for each direction. The past's come
    // first, so they are written last.
    let mut vectors = [[0; 2]; 4];
    for exported in frame.motion_vectors().iter().rev() {
        let (x, y) = (exported.dst_x as usize, exported.dst_y as usize);
        // A partition's centre is at 4 or 12 in one half, and at 8 if it spans both.
        let covers = |centre: usize, half: usize| centre % 16 != [12, 4][half];
        for (quarter, vector) in vectors.iter_mut().enumerate() {
            let own = [exported.motion_x as i16, exported.motion_y as i16];
            let covered = covers(x, quarter % 2) & covers(y, quarter / 2);
            *vector = std::hint::select_unpredictable(covered, own, *vector);
        }
        let block = blocks.get_mut(y / 16 * grid.columns() + x / 16);
        if let (Some(block), Some(&time)) = (block, nearest[usize::from(exported.source > 0)]) {
            *block = BlockMotion::Inter { vectors, time };
        }
    }
}
