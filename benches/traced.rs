//! Runs each kernel once between calls of `mark`, for `neon.py` to trace. `traced.c` is its peer.

use std::hint::black_box;

use framemend_kernels::{
    Coding, Kernels, Layer, Moments, Plane, PlaneMut, Quantiser, Shape, Source, Tile,
};

const WIDTH: usize = 1920;

#[inline(never)]
fn mark() {
    black_box(());
}

fn trace(name: &str, blocks: usize, job: &mut dyn FnMut()) {
    println!("{blocks} {name}");
    mark();
    black_box(job)();
    mark();
}

fn main() {
    let (kernels, bytes, mut written) =
        (Kernels::detect(), vec![1; WIDTH * 48], vec![1; WIDTH * 48]);
    let plane =
        |rows| black_box(Plane::new(&bytes, WIDTH, WIDTH, rows, Coding::BYTE).expect("it fits"));
    let (row, plane, mut tile) = (plane(16), plane(48), black_box(Tile::default()));
    let (source, mut map, mut sads) = (Source::square(plane), [0; WIDTH / 16], [[0; 4]; 4]);
    let candidates = black_box([0, 1, 2, 3].map(|y| [0, 1, 2, 3].map(|x| [x, y])));
    let layer = |i: i32| Layer {
        source: &source,
        position: [260 + i, 268],
        softness: None,
        weights: [[9000; 3]; 3],
    };
    let layers = black_box([0, 21].map(layer));
    let (displaced, mut moments) = (black_box([[[16; 2], [5, 9]]; 8]), [Moments::default(); 8]);
    let mut target = PlaneMut::new(&mut written, WIDTH, WIDTH, 48, Coding::BYTE).expect("it fits");

    trace("SAD map", map.len(), &mut || kernels.sad_map(&row, &row, &mut map));
    trace("SAD of a candidate", 16, &mut || {
        sads = kernels.sad_x4(&plane, [16; 2], &plane, &candidates)
    });
    trace("the same, by pairs of blocks", 32, &mut || {
        sads = black_box(kernels.sad_x4_pair(&plane, [16; 2], &plane, &candidates))[0]
    });
    trace("the same, in a step downhill", 4, &mut || {
        sads[0] = kernels.sad_cross(&plane, [16; 2], &plane, black_box([1, 2]))
    });
    trace("the same, roughly", 16, &mut || {
        kernels.rough_sads(&plane, [16; 2], &plane, &candidates, &mut sads)
    });
    trace("quarter-sample prediction", 1, &mut || {
        kernels.predict(&mut tile, &source, black_box([260, 268]), [0; 2])
    });
    trace("bilinear blend of two", 1, &mut || kernels.blend(&mut tile, &layers, 0..16));
    trace("moments, with their prediction", moments.len(), &mut || {
        kernels.moments_at(&plane, &plane, &displaced, &mut moments)
    });
    trace("store", 1, &mut || kernels.store(&mut target, [16; 2], &tile, Shape::Square, false));
    for side in [4, 16] {
        let quantiser = Quantiser::new(side, |row, at| (row * at % 7) as f32, |_, _| 0.01, 0.3);
        let (name, mut levels) = (format!("transform and quantiser, {side}x{side}"), [0; 256]);
        trace(&name, (quantiser.side() / side).pow(2), &mut || {
            _ = kernels.quantise(&quantiser, black_box(&[3.0; 256]), &mut levels)
        });
    }
}
