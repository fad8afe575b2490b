//! Repairs the same losses again and again with other numbers, for `fit.py`.
//!
//! Its arguments are a method and then, for each clip, `STEM WIDTH HEIGHT`: the files `STEM.source`
//! and `STEM.decoded` are raw 4:2:0, and `STEM.vectors` is from `vectors.c`. It prints a line of
//! `NAME:LEAST:MOST:VALUE`. Then for each line of `NAME=VALUE` that it reads, it prints one of mean
//! PSNRs, for each clip and each of [`KINDS`], and the nanoseconds that a lost block took in each.

use std::{fs, io, thread, time::Instant};

use framemend::{
    BlockMotion, Chroma, Concealer, Evidence, Format, Frame, Loss, LossMap, Method, Picture,
    Reference, Settings,
};

/// How many pictures apart the losses are.
const INTERVAL: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Extent {
    /// A fifth of the picture's slices.
    Slices,
    /// All from some block on, as when the only slice has a hole.
    Tail,
    Whole,
}

/// Which pictures' vectors the decoder passes.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Vectors {
    None,
    SoFar,
    NextToo,
}

const KINDS: [(Extent, Vectors); 5] = [
    (Extent::Slices, Vectors::None),
    (Extent::Whole, Vectors::None),
    (Extent::Tail, Vectors::SoFar),
    (Extent::Whole, Vectors::NextToo),
    (Extent::Slices, Vectors::NextToo),
];

struct Clip {
    format: Format,
    source: Vec<u8>,
    decoded: Vec<u8>,
    motion: Vec<Vec<BlockMotion>>,
}

/// For one kind of loss.
#[derive(Clone, Copy, Default)]
struct Score {
    psnr: f64,
    seconds: f64,
    blocks: usize,
}

impl Clip {
    fn read([stem, width, height]: &[String; 3]) -> Self {
        let [width, height] = [width, height].map(|side| side.parse().expect("a size"));
        let format = Format::new(width, height, Chroma::Yuv420, 8).expect("a size");
        let [source, decoded, vectors] = ["source", "decoded", "vectors"]
            .map(|part| fs::read(format!("{stem}.{part}")).expect("fit.py made it"));
        let numbers: Vec<_> =
            vectors.as_chunks().0.iter().map(|&n| i16::from_ne_bytes(n)).collect();
        let pictures = numbers.as_chunks().0.as_chunks().0.chunks(format.grid().blocks());
        let motion = |(time, blocks): (i64, &[[[i16; 2]; 4]])| {
            let block = |&vectors: &[[i16; 2]; 4]| match vectors[0][0] {
                i16::MIN => BlockMotion::Intra,
                _ => BlockMotion::Inter { vectors, time: time - 1 },
            };
            blocks.iter().map(block).collect()
        };
        Self { format, source, decoded, motion: (0..).zip(pictures).map(motion).collect() }
    }

    fn picture(&self, index: usize) -> Picture<'_> {
        let len = self.format.packed_len();
        Picture::packed(self.format, &self.decoded[index * len..][..len]).expect("it is whole")
    }

    fn lose(&self, extent: Extent, rng: &mut fastrand::Rng) -> LossMap {
        let (mut loss, blocks) = (LossMap::new(self.format.grid()), self.format.grid().blocks());
        let mut mark = |first, end: usize| loss.mark(first..=end - 1, Loss::All).expect("it fits");
        match extent {
            Extent::Whole => mark(0, blocks),
            Extent::Tail => mark(rng.usize(blocks / 8..blocks * 7 / 8), blocks),
            Extent::Slices => {
                let slices = 4 + rng.usize(..=40).pow(2) / 40;
                for slice in rng.choose_multiple(0..slices, (slices + 2) / 5) {
                    mark(slice * blocks / slices, (slice + 1) * blocks / slices);
                }
            }
        }
        loss
    }

    fn score(&self, concealer: &mut Concealer, (extent, vectors): (Extent, Vectors)) -> Score {
        let mut rng = fastrand::Rng::with_seed(self.source.len() as u64 + extent as u64);
        let (mut score, mut frame) = (Score::default(), Frame::new(self.format));
        let indices = (3 + extent as usize..self.motion.len() - 1).step_by(INTERVAL);
        for index in indices.clone() {
            let loss = self.lose(extent, &mut rng);
            let motion =
                |index: usize| if vectors > Vectors::None { &self.motion[index][..] } else { &[] };
            let references = [1, 2, 3].map(|back| index - back).map(|earlier| {
                Reference::new(self.picture(earlier), earlier as i64).with_motion(motion(earlier))
            });
            let mut evidence = Evidence::new(&references);
            evidence.motion = if extent == Extent::Whole { &[] } else { motion(index) };
            evidence.next =
                (vectors == Vectors::NextToo).then(|| (index as i64 + 1, motion(index + 1)));
            frame.picture_mut().copy_from(&self.picture(index)).expect("they are alike");
            let start = Instant::now();
            let report =
                concealer.conceal(&mut frame.picture_mut(), index as i64, &loss, &evidence);
            score.seconds += start.elapsed().as_secs_f64();
            score.blocks += report.expect("all fits").lost_blocks;
            score.psnr += self.psnr(index, &frame, &loss) / indices.len() as f64;
        }
        score
    }

    /// Of the lost luma against the source, up to 50 dB lest a flat picture decide.
    fn psnr(&self, index: usize, frame: &Frame, loss: &LossMap) -> f64 {
        let source = &self.source[index * self.format.packed_len()..];
        let (width, columns) = (self.format.width(), loss.grid().columns());
        let (mut error, mut samples) = (0, 0);
        for address in loss.runs().flat_map(|(run, _)| run) {
            for y in (address / columns * 16..).take(16) {
                let at = y * width + address % columns * 16;
                let pairs = source[at..at + 16].iter().zip(&frame.data()[at..at + 16]);
                error +=
                    u64::from(pairs.map(|(a, b)| u32::from(a.abs_diff(*b)).pow(2)).sum::<u32>());
                samples += 16;
            }
        }
        (10.0 * (255.0 * 255.0 * f64::from(samples) / error as f64).log10()).min(50.0)
    }
}

fn concealer(method: Method, changes: &str) -> Concealer {
    let mut settings = Settings::default();
    settings.method = method;
    let mut concealer = Concealer::new(settings).expect("the defaults are valid");
    for (name, value) in changes.split_whitespace().filter_map(|word| word.split_once('=')) {
        let number = concealer.numbers().into_iter().find(|number| number.0 == name);
        *number.expect("a fitted number").2 = value.parse().expect("an integer");
    }
    concealer
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let method = arguments[0].parse().expect("a method");
    let clips: Vec<_> = arguments[1..].as_chunks().0.iter().map(Clip::read).collect();
    for (name, range, value) in concealer(method, "").numbers() {
        print!("{name}:{}:{}:{value} ", range.start(), range.end());
    }
    println!();
    let share = clips.len().div_ceil(thread::available_parallelism().map_or(1, usize::from));
    for changes in io::stdin().lines().map_while(Result::ok) {
        let score = |clip: &Clip| {
            let mut concealer = concealer(method, &changes);
            KINDS.map(|kind| clip.score(&mut concealer, kind))
        };
        let scores: Vec<_> = thread::scope(|scope| {
            let spawn =
                |clips| scope.spawn(move || <[_]>::iter(clips).map(score).collect::<Vec<_>>());
            let threads: Vec<_> = clips.chunks(share).map(spawn).collect();
            threads.into_iter().flat_map(|thread| thread.join().expect("no panic")).collect()
        });
        scores.iter().flatten().for_each(|score| print!("{:.4} ", score.psnr));
        for kind in 0..KINDS.len() {
            let total =
                |part: fn(&Score) -> f64| scores.iter().map(|clip| part(&clip[kind])).sum::<f64>();
            print!(
                "{:.0} ",
                1e9 * total(|score| score.seconds) / total(|score| score.blocks as f64)
            );
        }
        println!();
    }
}
