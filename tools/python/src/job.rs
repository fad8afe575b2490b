//! An input that is read in the background, and its pictures.

use std::{path::PathBuf, time::Duration};

use framemend::Method;
use framemend_media::{
    Options, Shown,
    background::{Background, Progress},
    fingerprint,
};
use pyo3::{
    IntoPyObjectExt,
    exceptions::{PyEOFError, PyTypeError},
    prelude::*,
    types::{PyByteArray, PyBytes, PyDict},
};

use crate::{
    DataError, misuse, raise,
    report::{Report, Verdict},
};

fn options(given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let mut options = Options::default();
    for (name, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        let name = name.extract::<String>()?;
        let wrong = |why: &dyn ToString| misuse(format!("{name}: {}", why.to_string()));
        let text = || value.extract::<String>();
        let time = |unit: f64| {
            Duration::try_from_secs_f64(value.extract::<f64>()? * unit).map_err(|why| wrong(&why))
        };
        let count = |most: usize| match usize::try_from(value.extract::<i64>()?) {
            Ok(count) if (1..=most).contains(&count) => Ok(count),
            _ => Err(wrong(&format!("{value} is outside 1 to {most}"))),
        };
        match &name[..] {
            "method" => {
                options.settings.method = text()?.parse::<Method>().map_err(|why| wrong(&why))?
            }
            "threads" => options.threads = Some(count(256)?),
            "lookahead" => options.lookahead = value.extract()?,
            "stream" => options.stream = Some(count(65535)?),
            "sdp" => options.sdp = Some(value.extract()?),
            "patience" => options.patience = Some(time(1e-3)?),
            "fec" => options.fec = value.extract()?,
            "reconnect" => options.reconnect = Some(time(1.0)?),
            "rtsp_transport" => {
                options.rtsp_transport = Some(text()?.parse().map_err(|why| wrong(&why))?)
            }
            "password" => options.password = Some(text()?),
            "fingerprint" => {
                options.fingerprint = Some(fingerprint(&text()?).map_err(|why| wrong(&why))?)
            }
            _ => return Err(PyTypeError::new_err(format!("there is no option {name}"))),
        }
    }
    Ok(options)
}

#[pyclass(frozen, module = "framemend._native")]
pub(crate) struct Job(Background);

#[pymethods]
impl Job {
    #[staticmethod]
    fn read(input: PathBuf, given: &Bound<'_, PyDict>, live: Option<bool>) -> PyResult<Self> {
        Background::read(input, options(given)?, live).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn check(input: PathBuf, given: &Bound<'_, PyDict>) -> PyResult<Self> {
        Background::check(input, options(given)?).map(Self).map_err(raise)
    }

    #[getter]
    fn is_live(&self) -> bool {
        self.0.is_live()
    }

    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<Py<PyAny>> {
        let patience = Duration::try_from_secs_f64(seconds).map_err(misuse)?;
        match py.detach(|| self.0.wait(patience)).map_err(raise)? {
            Progress::Picture(shown) => Picture(*shown).into_py_any(py),
            Progress::Pending => Ok(py.None()),
            Progress::Ended(Some(outcome)) => Verdict(outcome).into_py_any(py),
            Progress::Ended(None) => Err(PyEOFError::new_err("the input has ended")),
        }
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

/// It keeps its samples alive, and nothing writes to them.
#[pyclass(frozen, module = "framemend._native")]
pub(crate) struct Picture(Shown);

#[pymethods]
impl Picture {
    /// For each: its address, its rows and columns, and the bytes from one row to the next.
    #[getter]
    fn planes(&self) -> Vec<(usize, usize, usize, usize)> {
        let (frame, bytes) = (&self.0.picture.buffer, usize::from(self.depth().div_ceil(8)));
        let planes = frame.planes().zip(frame.layout().planes());
        planes
            .map(|((data, stride), (len, rows))| {
                (data.as_ptr().expose_provenance(), rows, len / bytes, stride)
            })
            .collect()
    }

    #[getter]
    fn depth(&self) -> u8 {
        self.0.picture.buffer.layout().depth()
    }

    /// A byte for each macroblock before cropping, and how many are in a row.
    #[getter]
    fn damaged<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, usize) {
        let bytes: Vec<_> = self.0.picture.damaged.iter().map(|&own| u8::from(own)).collect();
        (PyBytes::new(py, &bytes), self.0.picture.loss.grid().columns())
    }

    #[getter]
    fn report(&self) -> Report {
        self.0.picture.report.into()
    }

    /// Its index, its time, how many were skipped before it, and the frame rate.
    #[getter]
    fn place(&self) -> (u64, f64, u64, f64) {
        let Shown { index, seconds, skipped, frame_rate: [frames, per], .. } = self.0;
        (index, seconds, skipped, f64::from(frames) / f64::from(per))
    }

    fn bgr<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let bytes = py.detach(|| self.0.picture.buffer.to_bgr());
        Ok(PyByteArray::new(py, &bytes.map_err(|error| DataError::new_err(error.to_string()))?))
    }
}
