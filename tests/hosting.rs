//! What a decoder asks of the library beside repairs: which blocks it left out.

use framemend::{stream::paint, *};

#[test]
fn paint_is_found_in_just_the_blocks_that_were_not_written() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for (width, height, depth) in [(64, 32, 8), (67, 37, 8), (39, 17, 10), (76, 44, 12), (1, 1, 8)]
    {
        let format = Format::new(width, height, Chroma::Grey, depth).unwrap();
        let (mut frame, grid) = (Frame::new(format), format.grid());
        paint::fill(&mut frame.picture_mut());
        let kept: Vec<_> = (0..grid.blocks()).map(|address| address == 0 || rng.bool()).collect();
        let bytes = usize::from(depth.div_ceil(8));
        for (i, sample) in frame.data_mut().chunks_mut(bytes).enumerate() {
            if !kept[i / width / 16 * grid.columns() + i % width / 16] {
                sample.fill(0);
            }
        }
        let mut loss = LossMap::new(grid);
        loss.fill(Loss::Detail);
        paint::find(&frame.picture(), &mut loss).unwrap();
        let expected = kept.iter().map(|&kept| if kept { Loss::All } else { Loss::None });
        assert_eq!(loss.blocks(), expected.collect::<Vec<_>>(), "{format}");
    }
}
