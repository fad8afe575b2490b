//! The names of a recording's files, and the times that they were begun at.

use std::{
    fs,
    path::{Path, PathBuf},
};

use framemend::timeline::SECOND;
use framemend_av::container::{Form, Target};
use framemend_tools::{
    failure::{At, Result, bail},
    output::{Existing, Output, with_suffix},
};
use jiff::{SignedDuration, Timestamp, fmt::strtime, tz::TimeZone};

use crate::Url;

const DATE: &str = "%Y%m%d-%H%M%S";
/// A pattern that changes with each of these steps, in seconds, tells all its files apart.
const STEPS: [i64; 6] = [1, 60, 3600, 12 * 3600, 86_400, 31 * 86_400];

pub(in crate::sink) struct Files {
    path: PathBuf,
    /// With `--segment`, the names as strftime takes them, and the footage in each.
    pattern: Option<String>,
    seconds: Option<u32>,
    existing: Existing,
    is_playlist: bool,
    /// The output that was opened to see that it can be.
    first: Option<Output>,
    /// It is no pipe, device or address, so there can be another after it.
    pub(super) can_go_on: bool,
}

fn expand(pattern: &str, time: Timestamp) -> Result<PathBuf> {
    match strtime::format(pattern, &time.to_zoned(TimeZone::system())) {
        Ok(name) => Ok(name.into()),
        Err(error) => bail!(Usage, "{pattern}: {error}"),
    }
}

impl Files {
    pub(in crate::sink) fn new(
        path: &Path,
        form: &Form,
        existing: Existing,
        seconds: Option<u32>,
    ) -> Result<Self> {
        let is_playlist = form.is_playlist();
        let pattern = seconds.filter(|_| !is_playlist).map(|_| complete(path)).transpose()?;
        let first = match &pattern {
            None if Url::of(path).is_some() => None,
            None => Some(Output::create_unless(path, existing)?),
            // Its name is not known before its first picture.
            Some(pattern) => dated(pattern, Timestamp::now(), Existing::Keep).map(|_| None)?,
        };
        let can_go_on = first.as_ref().map_or(pattern.is_some(), Output::is_regular);
        Ok(Self { path: path.into(), pattern, seconds, existing, is_playlist, first, can_go_on })
    }

    pub(super) fn name(&self) -> String {
        Url::of(&self.path).map_or(self.path.display().to_string(), |url| url.to_string())
    }

    /// The footage after which a new file is due, in nanoseconds.
    pub(super) fn length(&self) -> Option<i64> {
        self.pattern.as_ref().and(self.seconds).map(|seconds| i64::from(seconds) * SECOND)
    }

    /// The next file, whose footage begins at `time`. An address has no output.
    pub(super) fn open(&mut self, time: Timestamp) -> Result<(Option<Output>, Target)> {
        if let Some(url) = Url::of(&self.path) {
            return Ok((None, Target::Address(url.whole())));
        }
        let mut output = match (self.first.take(), &self.pattern) {
            (Some(first), _) => first,
            (None, Some(pattern)) => dated(pattern, time, self.existing)?,
            (None, None) => Output::create_unless(&self.path, Existing::Keep)?,
        };
        if !self.is_playlist {
            let file = output.file.try_clone().at(&output.name)?;
            return Ok((Some(output), Target::File(file)));
        }
        // The muxer writes by name, so the name is claimed first.
        output.line("#EXTM3U").and_then(|()| output.publish())?;
        let Some(path) = output.path.clone() else {
            bail!(Usage, "{} is no file, and HLS needs one", output.name)
        };
        let label = expand(DATE, Timestamp::now())?.display().to_string();
        Ok((Some(output), Target::Playlist { path, label, seconds: self.seconds }))
    }
}

/// A name that does not tell its files apart, as `camera.mkv`, gets the date and the time.
fn complete(path: &Path) -> Result<String> {
    let Some(pattern) = path.to_str() else {
        bail!(Usage, "{}: --segment needs a name in UTF-8", path.display())
    };
    let at = |seconds| expand(pattern, Timestamp::UNIX_EPOCH + SignedDuration::from_secs(seconds));
    let first = at(0)?;
    if STEPS.into_iter().all(|step| at(step).is_ok_and(|later| later != first)) {
        return Ok(pattern.into());
    }
    Ok(with_suffix(path, &format!("-{DATE}")).display().to_string())
}

fn dated(pattern: &str, time: Timestamp, existing: Existing) -> Result<Output> {
    let path = expand(pattern, time)?;
    path.parent().map_or(Ok(()), |folder| fs::create_dir_all(folder).at(folder.display()))?;
    Output::create_unless(&path, existing)
}

#[test]
fn a_name_gets_the_date_unless_its_own_fields_tell_its_files_apart() {
    for (given, used) in [
        ("gate.mkv", "gate-%Y%m%d-%H%M%S.mkv"),
        ("%F/gate-%H%M.mp4", "%F/gate-%H%M-%Y%m%d-%H%M%S.mp4"),
        ("%H%M%S.ts", "%H%M%S-%Y%m%d-%H%M%S.ts"),
        ("%F/%H%M%S.ts", "%F/%H%M%S.ts"),
        ("%s.ts", "%s.ts"),
    ] {
        assert_eq!(complete(Path::new(given)).unwrap(), used);
    }
    assert!(complete(Path::new("100%!.ts")).is_err());
}
