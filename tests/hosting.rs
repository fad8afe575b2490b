//! What a decoder asks of the library beside repairs: which blocks it left out, and their motion.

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

#[test]
fn a_steady_pan_is_foreseen_in_small_pictures_and_large() {
    let wave = |x: f64, y: f64| 128.0 + 50.0 * (0.21 * x).sin() + 50.0 * (0.17 * y).cos();
    for (width, height) in [(320, 176), (1920, 544)] {
        let format = Format::new(width, height, Chroma::Grey, 8).unwrap();
        let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
        let (grid, mut loss) = (format.grid(), LossMap::new(format.grid()));
        for count in 0..3 {
            let at = |i: usize| wave((i % width + 3 * count) as f64, (i / width + count) as f64);
            let data = (0..width * height).map(|i| at(i) as u8).collect();
            let (frame, info) =
                (Frame::from_data(format, data), PictureInfo::counted(count as u64));
            receiver.push(frame.unwrap(), &info, &loss, &Evidence::default()).unwrap();
        }
        // The hole begins in an odd row and column, so its first groups are not whole.
        let first = 3 * grid.columns() + 5;
        loss.mark(first..=grid.blocks() - 1, Loss::All).unwrap();
        let motion = receiver.foresee(3, 2, &loss).unwrap();
        assert!(motion[..first].iter().all(|&block| block == BlockMotion::Unknown));
        let inner = |address: &usize| (2..grid.columns() - 2).contains(&(address % grid.columns()));
        for address in (first..grid.blocks() - 2 * grid.columns()).filter(inner) {
            let block = motion[address];
            let BlockMotion::Inter { vectors: [[x, y], ..], time: 2 } = block else {
                panic!("{format}, block {address}: {block:?}");
            };
            assert!(x.abs_diff(12) <= 1 && y.abs_diff(4) <= 1, "{format}, {address}: {block:?}");
        }
    }
}
