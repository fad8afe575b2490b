//! Where each colour component's samples lie in a packed picture.

use std::ops::Range;

use framemend::{Chroma, Format, Layout};

/// Y, U or V.
#[derive(Clone, Copy)]
pub struct Component {
    start: usize,
    stride: usize,
    step: usize,
    wide: bool,
    /// The unused low bits of a word.
    padding: u8,
    size: [usize; 2],
    /// Luma samples to each of its own, across and down.
    pub scale: [usize; 2],
}

pub fn components(format: Format) -> Vec<Component> {
    let (wide, paired) = (format.depth() > 8, format.layout() == Layout::SemiPlanar);
    let (bytes, padding) =
        (1 + usize::from(wide), if wide && paired { 16 - format.depth() } else { 0 });
    let (mut components, mut start) = (Vec::new(), 0);
    for (plane, (stride, rows)) in format.planes().enumerate() {
        let scale = match format.chroma() {
            Chroma::Yuv420 if plane > 0 => [2, 2],
            Chroma::Yuv422 if plane > 0 => [2, 1],
            _ => [1, 1],
        };
        let step = if paired && plane > 0 { 2 * bytes } else { bytes };
        let size = [stride / step, rows];
        let component =
            |skip| Component { start: start + skip, stride, step, wide, padding, size, scale };
        components.extend((0..step).step_by(bytes).map(component));
        start += stride * rows;
    }
    components
}

impl Component {
    pub fn get(&self, data: &[u8], x: usize, y: usize) -> u16 {
        let at = self.start + y * self.stride + x * self.step;
        if self.wide {
            u16::from_le_bytes([data[at], data[at + 1]]) >> self.padding
        } else {
            data[at].into()
        }
    }

    pub fn set(&self, data: &mut [u8], x: usize, y: usize, value: u16) {
        let (at, len) = (self.start + y * self.stride + x * self.step, 1 + usize::from(self.wide));
        data[at..at + len].copy_from_slice(&(value << self.padding).to_le_bytes()[..len]);
    }

    /// The columns and the rows of the macroblock at `address`.
    pub fn block(&self, format: Format, address: usize) -> [Range<usize>; 2] {
        let place = [address % format.grid().columns(), address / format.grid().columns()];
        [0, 1].map(|axis| {
            let side = 16 / self.scale[axis];
            place[axis] * side..self.size[axis].min((place[axis] + 1) * side)
        })
    }
}
