//! The library's receiver, on Python's buffers.

use framemend::{Chroma, Evidence, Format, Frame, Loss, LossMap, PictureInfo, Settings};
use pyo3::{buffer::PyBuffer, prelude::*, types::PyBytes};

use crate::{misuse, report::Report};

/// What concealment draws on.
const REFERENCES: usize = 3;

#[pyclass(module = "framemend._native")]
pub(crate) struct Receiver {
    receiver: framemend::Receiver,
    count: u64,
}

/// The one whose planes have these sizes.
fn format_of(planes: &[PyBuffer<u8>], depth: u8) -> PyResult<Format> {
    let sizes: Vec<_> = planes.iter().map(|plane| (plane.shape()[1], plane.shape()[0])).collect();
    let &(len, height) = sizes.first().ok_or_else(|| misuse("there are no planes"))?;
    for chroma in [Chroma::Grey, Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444] {
        let format =
            Format::new(len >> u8::from(depth > 8), height, chroma, depth).map_err(misuse)?;
        if format.planes().eq(sizes.iter().copied()) {
            return Ok(format);
        }
    }
    Err(misuse("the planes are not Y alone, or Y, U and V in 4:2:0, 4:2:2 or 4:4:4"))
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(method: &str, threads: usize) -> PyResult<Self> {
        let mut settings = Settings::default();
        (settings.method, settings.threads) = (method.parse().map_err(misuse)?, threads);
        Ok(Self {
            receiver: framemend::Receiver::new(settings, REFERENCES).map_err(misuse)?,
            count: 0,
        })
    }

    /// `planes` have two dimensions, and `lost` a byte for each macroblock. Also returns `damaged`.
    fn conceal<'py>(
        &mut self,
        py: Python<'py>,
        planes: Vec<PyBuffer<u8>>,
        depth: u8,
        lost: &[u8],
        keyframe: bool,
    ) -> PyResult<(Report, Bound<'py, PyBytes>)> {
        let format = format_of(&planes, depth)?;
        let kept = self.receiver.reclaim().filter(|frame| frame.picture().format() == format);
        let (mut frame, mut loss) =
            (kept.unwrap_or_else(|| Frame::new(format)), LossMap::new(format.grid()));
        let mut rest = frame.data_mut();
        for plane in &planes {
            plane.copy_to_slice(py, rest.split_off_mut(..plane.len_bytes()).unwrap_or_default())?;
        }
        for address in (0..lost.len()).filter(|&address| lost[address] != 0) {
            loss.mark(address..=address, Loss::All).map_err(misuse)?;
        }
        let mut info = PictureInfo::counted(self.count);
        info.intra = keyframe;
        let report = py
            .detach(|| self.receiver.push(frame, &info, &loss, &Evidence::default()))
            .map_err(misuse)?;
        self.count += 1;
        if let Some(repaired) = self.receiver.latest().filter(|_| report.lost_blocks > 0) {
            let mut rest = repaired.data();
            for plane in &planes {
                plane
                    .copy_from_slice(py, rest.split_off(..plane.len_bytes()).unwrap_or_default())?;
            }
        }
        let damaged: Vec<_> = self.receiver.damaged().map(u8::from).collect();
        Ok((report.into(), PyBytes::new(py, &damaged)))
    }
}
