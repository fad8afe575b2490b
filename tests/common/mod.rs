//! Footage and measures that the library's tests share.

// Each test file uses some of it.
#![allow(dead_code)]

use std::ops::RangeInclusive;

use framemend::*;

pub(crate) const WIDTH: usize = 320;
pub(crate) const HEIGHT: usize = 180;
pub(crate) const COLUMNS: usize = 20;
pub(crate) const BLOCKS: usize = 240;

pub(crate) fn format() -> Format {
    Format::new(WIDTH, HEIGHT, Chroma::Yuv420, 8).unwrap()
}

/// The sixteen pictures of the shipped clip.
pub(crate) fn bunny() -> Vec<Frame> {
    let file = include_bytes!("../../testvectors/bunny.y4m");
    let pictures = &file[file.iter().position(|&byte| byte == b'\n').unwrap() + 1..];
    let frame = |bytes: &[u8]| {
        let mut frame = Frame::new(format());
        frame.data_mut().copy_from_slice(&bytes[6..]);
        frame
    };
    pictures.chunks(6 + format().packed_len()).map(frame).collect()
}

/// A picture whose component `c` at luma position `x`, `y` is `sample(c, x, y)`.
pub(crate) fn drawn(mut sample: impl FnMut(usize, usize, usize) -> u8) -> Frame {
    let mut frame = Frame::new(format());
    for (index, byte) in frame.data_mut().iter_mut().enumerate() {
        let (component, x, y) = locate(index);
        *byte = sample(component, x, y);
    }
    frame
}

/// The component and the luma position of a byte of a picture.
pub(crate) fn locate(index: usize) -> (usize, usize, usize) {
    match index.checked_sub(WIDTH * HEIGHT) {
        None => (0, index % WIDTH, index / WIDTH),
        Some(index) => (
            1 + index / (WIDTH * HEIGHT / 4),
            index % (WIDTH / 2) * 2,
            index / (WIDTH / 2) % (HEIGHT / 2) * 2,
        ),
    }
}

/// A picture's sample at a luma position, mirrored beyond its edges.
pub(crate) fn sample(frame: &Frame, component: usize, x: usize, y: usize) -> u8 {
    let mirror = |at: usize, len: usize| (at % (2 * len)).min(2 * len - 1 - at % (2 * len));
    let (x, y) = (mirror(x, WIDTH), mirror(y, HEIGHT));
    frame.data()[if component == 0 {
        y * WIDTH + x
    } else {
        WIDTH * HEIGHT * (3 + component) / 4 + y / 2 * (WIDTH / 2) + x / 2
    }]
}

/// The clip's first picture, sliding left by 4 and up by 2 samples a picture.
pub(crate) fn pan(count: usize) -> Frame {
    let still = &bunny()[0];
    drawn(|component, x, y| sample(still, component, x + 4 * count, y + 2 * count))
}

/// Away from the edges at which new content enters.
pub(crate) fn inside(x: usize, y: usize) -> bool {
    x < WIDTH - 32 && y < HEIGHT - 20
}

/// The first picture of the clip, moved `shift` samples to the left.
pub(crate) fn shifted(still: &Frame, shift: usize) -> Frame {
    drawn(|component, x, y| sample(still, component, (x + shift) % WIDTH, y))
}

/// Another scene: the picture upside down, and negative.
pub(crate) fn elsewhere(frame: &Frame) -> Frame {
    drawn(|component, x, y| 255 - sample(frame, component, x + 150, y + HEIGHT))
}

pub(crate) fn lost(runs: impl IntoIterator<Item = RangeInclusive<usize>>) -> LossMap {
    let mut loss = LossMap::new(format().grid());
    runs.into_iter().for_each(|run| loss.mark(run, Loss::All).unwrap());
    loss
}

pub(crate) fn intact() -> LossMap {
    lost([])
}

pub(crate) fn whole() -> LossMap {
    lost([0..=BLOCKS - 1])
}

pub(crate) fn is_lost(loss: &LossMap, x: usize, y: usize) -> bool {
    loss.blocks()[y / 16 * COLUMNS + x / 16].needs_repair()
}

/// The picture with its lost samples painted over.
pub(crate) fn holed(frame: &Frame, loss: &LossMap, paint: u8) -> Frame {
    drawn(
        |component, x, y| if is_lost(loss, x, y) { paint } else { sample(frame, component, x, y) },
    )
}

/// Luma PSNR over the positions that `counted` passes.
pub(crate) fn psnr_where(a: &Frame, b: &Frame, counted: impl Fn(usize, usize) -> bool) -> f64 {
    let indices = (0..WIDTH * HEIGHT).filter(|index| counted(index % WIDTH, index / WIDTH));
    let squares: Vec<_> =
        indices.map(|index| f64::from(a.data()[index].abs_diff(b.data()[index])).powi(2)).collect();
    assert!(!squares.is_empty());
    10.0 * (255.0 * 255.0 * squares.len() as f64 / squares.iter().sum::<f64>()).log10()
}

pub(crate) fn psnr(a: &Frame, b: &Frame, loss: &LossMap) -> f64 {
    psnr_where(a, b, |x, y| is_lost(loss, x, y))
}

pub(crate) fn settings(method: Method) -> Settings {
    let mut settings = Settings::default();
    settings.method = method;
    settings
}

/// Damages a clip, and repairs it in order as a decoder would.
pub(crate) fn repair(
    settings: Settings,
    clip: &[Frame],
    loss: impl Fn(usize) -> LossMap,
) -> Vec<(Frame, Report)> {
    let mut receiver = Receiver::new(settings, 3).unwrap();
    let repair = |(count, frame)| {
        let (loss, info) = (loss(count), PictureInfo::counted(count as u64));
        let mut frame = holed(frame, &loss, 0);
        let report =
            receiver.conceal(&mut frame.picture_mut(), &info, &loss, &Evidence::default()).unwrap();
        (frame, report)
    };
    clip.iter().enumerate().map(repair).collect()
}

/// Repairs a clip of which only the last picture is damaged.
pub(crate) fn repair_last(method: Method, clip: &[Frame], loss: &LossMap) -> (Frame, Report) {
    repair(
        settings(method),
        clip,
        |count| if count + 1 == clip.len() { loss.clone() } else { intact() },
    )
    .pop()
    .unwrap()
}

/// Repairs one picture from references lent with their times.
pub(crate) fn lend(
    method: Method,
    (frame, time): (&Frame, i64),
    loss: &LossMap,
    references: &[(&Frame, i64)],
    motion: &[BlockMotion],
) -> (Frame, Report) {
    let references: Vec<_> =
        references.iter().map(|(frame, time)| Reference::new(frame.picture(), *time)).collect();
    let (mut frame, mut evidence) = (holed(frame, loss, 0), Evidence::new(&references));
    evidence.motion = motion;
    let report = Concealer::new(settings(method))
        .unwrap()
        .conceal(&mut frame.picture_mut(), time, loss, &evidence)
        .unwrap();
    (frame, report)
}
