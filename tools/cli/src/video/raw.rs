//! What must be said of raw video, and what to tell someone who gave the wrong thing.

use std::str::FromStr;

use framemend::{Chroma, Format, Grid, Layout};
use framemend_tools::failure::{Failure, Result, bail};

#[derive(clap::Args)]
#[command(next_help_heading = "Raw video")]
pub(crate) struct RawOptions {
    /// The size of raw video, such as 1920x1080
    #[arg(long, value_name = "WxH")]
    pub(crate) size: Option<Size>,
    /// Its pixel format, by FFmpeg's name: yuv420p, yuv444p10le, gray, nv12, p010le... [default: yuv420p]
    #[arg(long, value_name = "NAME")]
    pix_fmt: Option<PixelFormat>,
}

#[derive(Clone, Copy)]
pub(crate) struct Size {
    width: usize,
    height: usize,
    pub(crate) grid: Grid,
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let sides = text
            .split_once(['x', 'X', '×'])
            .and_then(|(w, h)| w.trim().parse().ok().zip(h.trim().parse().ok()));
        let (width, height) = sides.ok_or("a size is a width and a height, such as 1920x1080")?;
        Ok(Self {
            width,
            height,
            grid: Grid::covering(width, height).map_err(|error| error.to_string())?,
        })
    }
}

#[derive(Clone, Copy)]
struct PixelFormat(Chroma, u8, Layout);

impl FromStr for PixelFormat {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        use Chroma::{Grey, Yuv420, Yuv422, Yuv444};
        const PLANAR: [(&str, Chroma); 4] =
            [("yuv420p", Yuv420), ("yuv422p", Yuv422), ("yuv444p", Yuv444), ("gray", Grey)];
        const BYTES: [(&str, Chroma); 5] = [
            ("nv12", Yuv420),
            ("nv21", Yuv420),
            ("nv16", Yuv422),
            ("nv24", Yuv444),
            ("nv42", Yuv444),
        ];
        const WORDS: [(&str, Chroma); 3] = [("p0", Yuv420), ("p2", Yuv422), ("p4", Yuv444)];
        let name = name.to_ascii_lowercase().replace("yuvj", "yuv");
        let name = name.strip_suffix("le").unwrap_or(&name);
        let find = |families: &[(&str, Chroma)], layout, depths: &[&str]| {
            let (rest, chroma) = families
                .iter()
                .find_map(|&(family, chroma)| Some((name.strip_prefix(family)?, chroma)))?;
            depths.contains(&rest).then(|| Self(chroma, rest.parse().unwrap_or(8), layout))
        };
        find(&PLANAR, Layout::Planar, &["", "9", "10", "12", "14", "16"])
            .or_else(|| find(&BYTES, Layout::SemiPlanar, &[""]))
            .or_else(|| find(&WORDS, Layout::SemiPlanar, &["10", "12", "16"]))
            .ok_or("the pixel formats are yuv420p, yuv422p, yuv444p and gray, each also with 9le to 16le; \
                nv12, nv21, nv16, nv24 and nv42; and p010le to p416le")
    }
}

impl PixelFormat {
    const USUAL: Self = Self(Chroma::Yuv420, 8, Layout::Planar);

    fn sized(self, width: usize, height: usize) -> Result<Format, framemend::Error> {
        Ok(Format::new(width, height, self.0, self.1)?.with_layout(self.2))
    }
}

impl RawOptions {
    /// The format of a file that is not Y4M, and begins with `start`.
    pub(super) fn format(&self, start: &[u8], name: &str) -> Result<Format> {
        let coded = match start {
            [_, _, _, _, b'f', b't', b'y', b'p', ..] => Some("an MP4 or MOV file"),
            [0x1a, 0x45, 0xdf, 0xa3, ..] => Some("a Matroska or WebM file"),
            [b'R', b'I', b'F', b'F', _, _, _, _, b'A', ..] => Some("an AVI file"),
            [0, 0, 0, 1, ..] | [0, 0, 1, ..] if self.size.is_none() => Some("a coded stream"),
            _ => None,
        };
        if let Some(kind) = coded {
            let quoted = name.replace('\'', r"'\''");
            bail!(
                Data,
                "{name} is {kind}, not decoded video. Convert it: ffmpeg -i '{quoted}' -pix_fmt yuv420p video.y4m"
            );
        }
        match self.size {
            Some(Size { width, height, .. }) => {
                let format = self.pix_fmt.unwrap_or(PixelFormat::USUAL).sized(width, height);
                format.map_err(|error| Failure::Usage(error.to_string()))
            }
            None if start.is_empty() => bail!(Data, "{name} is empty"),
            None => bail!(
                Data,
                "{name} has no Y4M header. If it is raw video, give --size WxH and --pix-fmt NAME"
            ),
        }
    }

    /// A Y4M header has the last word, but not silently.
    pub(super) fn check_against(&self, format: Format, name: &str) -> Result<()> {
        let (width, height) = (format.width(), format.height());
        if self.size.is_some_and(|size| (size.width, size.height) != (width, height))
            || self.pix_fmt.is_some_and(|given| given.sized(width, height) != Ok(format))
        {
            bail!(Usage, "{name} is a Y4M file of {format}, which --size or --pix-fmt contradicts");
        }
        Ok(())
    }
}

/// Raw video must be whole pictures.
pub(super) fn check_len(len: u64, format: Format) -> Result<(), String> {
    #[rustfmt::skip]
    const SIZES: [(usize, usize); 20] = [
        (176, 144), (320, 180), (320, 240), (352, 240), (352, 288), (416, 240), (640, 360), (640, 480), (704, 576), (720, 480),
        (720, 576), (832, 480), (854, 480), (960, 540), (1024, 768), (1280, 720), (1920, 1080), (1920, 1088), (2560, 1440), (3840, 2160),
    ];
    let fits = |format: Result<Format, _>| {
        format.is_ok_and(|format| len.is_multiple_of(format.packed_len() as u64))
    };
    if fits(Ok(format)) {
        return Ok(());
    }
    let same = PixelFormat(format.chroma(), format.depth(), format.layout());
    let sizes = SIZES.iter().rev().filter(|&&(width, height)| fits(same.sized(width, height)));
    let others =
        ["yuv420p", "yuv422p", "yuv444p", "gray", "yuv420p10le"].into_iter().filter(|name| {
            name.parse()
                .is_ok_and(|other: PixelFormat| fits(other.sized(format.width(), format.height())))
        });
    let fitting: Vec<_> = sizes
        .map(|(w, h)| format!("--size {w}x{h}"))
        .chain(others.map(|name| format!("--pix-fmt {name}")))
        .collect();
    let advice = match &fitting[..] {
        [] => "No common size fits: is it cut short?".into(),
        _ => format!("These would fit: {}", fitting.join(", ")),
    };
    Err(format!(
        "its {len} bytes are no multiple of the {} of a {format} picture. {advice}",
        format.packed_len()
    ))
}
