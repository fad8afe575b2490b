//! Reports and verdicts, as objects.

use framemend_media::job::Outcome;
use framemend_tools::report::ADVICE;
use pyo3::prelude::*;

/// What was done to a picture, and how far to trust it.
#[pyclass(frozen, get_all, module = "framemend")]
#[derive(Debug)]
pub(crate) struct Report {
    blocks: usize,
    lost_blocks: usize,
    confidence: u8,
    advice: &'static str,
    inherited: bool,
    scene_cut: bool,
}

impl From<framemend::Report> for Report {
    fn from(report: framemend::Report) -> Self {
        let framemend::Report { blocks, lost_blocks, confidence, inherited, scene_cut, .. } =
            report;
        let named = ADVICE.iter().find(|(advice, _)| *advice == report.advice);
        let advice = named.map_or("freeze", |(_, name)| name);
        Self { blocks, lost_blocks, confidence, advice, inherited, scene_cut }
    }
}

#[pymethods]
impl Report {
    fn __repr__(&self) -> String {
        format!("<{self:?}>")
    }
}

/// Footage that is not as it was sent.
#[pyclass(frozen, module = "framemend")]
pub(crate) struct Stretch(framemend_media::Stretch);

#[pymethods]
impl Stretch {
    #[getter]
    fn start(&self) -> f64 {
        self.0.start
    }

    #[getter]
    fn end(&self) -> f64 {
        self.0.end
    }

    #[getter]
    fn kind(&self) -> &'static str {
        self.0.kind
    }

    #[getter]
    fn pictures(&self) -> u64 {
        self.0.pictures
    }

    #[getter]
    fn confidence(&self) -> Option<u8> {
        self.0.confidence
    }

    fn __repr__(&self) -> String {
        self.0.to_string()
    }
}

/// What a check has found.
#[pyclass(frozen, module = "framemend")]
pub(crate) struct Verdict(pub(crate) Outcome);

#[pymethods]
impl Verdict {
    #[getter]
    fn verdict(&self) -> &'static str {
        self.0.finding.word()
    }

    #[getter]
    fn pictures(&self) -> u64 {
        self.0.pictures
    }

    #[getter]
    fn stretches(&self) -> Vec<Stretch> {
        self.0.stretches.iter().cloned().map(Stretch).collect()
    }

    fn __repr__(&self) -> &str {
        &self.0.verdict
    }
}
