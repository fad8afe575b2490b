//! The files, opened before anything is read so that a bad name is found at once.

use framemend_av::container::Encoding;
use framemend_tools::{
    failure::Result,
    files::{Kind, Output, check_name},
};

use super::preview::Previews;
use crate::arguments::Arguments;

pub(crate) struct Outputs {
    pub(super) video: Output,
    pub(super) report: Option<Output>,
    pub(super) previews: Option<Previews>,
    pub(super) check: bool,
    pub(super) copy: bool,
    pub(super) quiet: bool,
    pub(super) recording: Option<(&'static str, Encoding)>,
}

impl Outputs {
    pub(crate) fn create(arguments: &Arguments) -> Result<Self> {
        let (&Arguments { check, copy, quiet, .. }, recording) =
            (arguments, arguments.recording()?);
        if recording.is_none() {
            check_name(arguments.output(), Kind::Y4m);
        }
        let report = arguments.report.as_deref().map(Output::create).transpose()?;
        let (video, count) = (Output::create(arguments.output())?, arguments.preview_count);
        let previews = arguments.preview.as_deref().map(|folder| Previews::new(folder, count));
        Ok(Self { video, report, previews: previews.transpose()?, check, copy, quiet, recording })
    }
}
