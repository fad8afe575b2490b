//! Writes pictures as Y4M.

use std::io::{BufWriter, Write};

use framemend::{Chroma, Format, Parity};
use framemend_av::{
    Frame, Picture,
    ffmpeg::{chroma::Location, color::Range},
};
use framemend_tools::{
    failure::{Result, bail},
    output::Output,
};

use super::pacing::Timed;

pub(super) struct Y4m {
    pub(super) output: Output,
    input_name: String,
    /// That of the first picture.
    format: Option<Format>,
    frames: u64,
}

impl Y4m {
    pub(super) fn new(output: Output, input_name: &str) -> Self {
        Self { output, input_name: input_name.into(), format: None, frames: 0 }
    }

    pub(super) fn write(&mut self, timed: &Timed<Picture>) -> Result<()> {
        let (frame, name) = (&timed.picture.buffer, &self.input_name);
        if frame.is_rgb() {
            bail!(Data, "{name}: the stream is RGB, which Y4M cannot hold");
        }
        let (own, first) = (frame.layout(), self.format.is_none());
        let format = *self.format.get_or_insert(own);
        if (own.depth(), own.planes().len()) != (format.depth(), format.planes().len()) {
            bail!(
                Data,
                "{name}: frame {} changes from {format} to {own}, which Y4M cannot hold",
                self.frames
            );
        }
        self.frames += 1;
        let line = if first { header(timed) + "FRAME\n" } else { "FRAME\n".into() };
        self.output.write_with(|file| {
            let mut file = BufWriter::with_capacity(1 << 18, file);
            file.write_all(line.as_bytes())?;
            match own == format {
                true => frame.rows().try_for_each(|row| file.write_all(row))?,
                false => file.write_all(&scaled(frame, format))?,
            }
            file.flush()
        })
    }
}

fn header(Timed { picture, frame_rate: [frames, seconds], .. }: &Timed<Picture>) -> String {
    let (frame, format) = (&picture.buffer, picture.buffer.layout());
    let scan = match picture.first_field {
        None => 'p',
        Some(Parity::Top) => 't',
        Some(Parity::Bottom) => 'b',
    };
    let aspect = Some(frame.aspect_ratio())
        .filter(|aspect| aspect.0 > 0)
        .map_or((0, 0), |aspect| (aspect.0, aspect.1));
    let family = match format.chroma() {
        Chroma::Grey => "mono",
        Chroma::Yuv420 => "420",
        Chroma::Yuv422 => "422",
        _ => "444",
    };
    let detail = match (format.depth(), format.chroma(), frame.chroma_location()) {
        (depth @ 9.., Chroma::Grey, _) => depth.to_string(),
        (depth @ 9.., ..) => format!("p{depth}"),
        (_, Chroma::Yuv420, Location::Left) => "mpeg2".into(),
        (_, Chroma::Yuv420, Location::TopLeft) => "paldv".into(),
        (_, Chroma::Yuv420, _) => "jpeg".into(),
        _ => String::new(),
    };
    let range = match frame.color_range() {
        Range::JPEG => " XCOLORRANGE=FULL",
        Range::MPEG => " XCOLORRANGE=LIMITED",
        _ => "",
    };
    let (width, height) = (format.width(), format.height());
    format!(
        "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} I{scan} A{}:{} C{family}{detail}{range}\n",
        aspect.0, aspect.1
    )
}

/// A Y4M file has one size, so pictures of another are scaled to it, by the nearest sample.
fn scaled(frame: &Frame, to: Format) -> Vec<u8> {
    let (bytes, mut data) =
        (usize::from(to.depth().div_ceil(8)), Vec::with_capacity(to.packed_len()));
    let nearest = |from: usize, to: usize| (0..to).map(move |at| (2 * at + 1) * from / (2 * to));
    for ((plane, stride), (from, to)) in
        frame.planes().zip(frame.layout().planes().zip(to.planes()))
    {
        let samples = nearest(from.0 / bytes, to.0 / bytes);
        let columns: Vec<_> = samples.flat_map(|x| x * bytes..(x + 1) * bytes).collect();
        for row in nearest(from.1, to.1).map(|y| &plane[y * stride..]) {
            data.extend(columns.iter().map(|&x| row[x]));
        }
    }
    data
}
