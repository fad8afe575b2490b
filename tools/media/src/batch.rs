//! Checks or mends many files, several at once. One that fails does not stop the rest.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use framemend_av::container::Form;
use framemend_tools::{
    failure::{At, Failure, Result, bail},
    files::resolved,
    output::UNFINISHED,
    progress::{self, ProgressBar},
};
use rayon::iter::{ParallelBridge, ParallelIterator};
use walkdir::WalkDir;

use crate::{
    Finding, job,
    options::Options,
    sink::Target,
    source::{self, Stop},
};

/// The exit code of a check that finds footage damaged or missing, or cannot tell.
pub const DAMAGED: u8 = 4;
/// In a folder, a file with one of these suffixes must have video. Any other is passed over if it has none.
const FOOTAGE: &str = "264 265 3gp avi dav flv h264 h265 hevc m2ts m4v mkv mov mp4 mts ts";

struct File {
    path: PathBuf,
    /// Its place under the folder that was named, or else its name.
    relative: PathBuf,
    must_be_video: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Found(Finding),
    NoVideo,
    /// With the exit code for that.
    Failed(u8),
}

/// Mends the files `into` a folder, or else checks them. Returns the exit code.
///
/// # Errors
/// There is no video among them, or an output would replace an input.
pub fn run(inputs: &[PathBuf], into: Option<&Path>, options: &Options) -> Result<u8> {
    let (mut files, mut fates) = (Vec::new(), Vec::new());
    for found in inputs.iter().flat_map(|input| find(input, into)) {
        found.map_or_else(|failure| fates.push(fail(&failure)), |file| files.push(file));
    }
    into.map_or(Ok(()), |folder| check_names(&files, folder))?;
    let bar =
        progress::bar(Some(files.iter().filter_map(|file| source::file_len(&file.path)).sum()));
    // A bridge hands them out in order.
    let done = files.iter().par_bridge().map(|file| work(file, into, options, &bar));
    fates.extend(done.collect::<Vec<_>>());
    drop(bar);

    let count = |fate| fates.iter().filter(|&&own| own == fate).count();
    let [intact, damaged, unknown] =
        [Finding::Intact, Finding::Damaged, Finding::Unknown].map(Fate::Found).map(count);
    let intact = intact + count(Fate::Found(Finding::Mended));
    let others = count(Fate::NoVideo);
    let failed = fates.len() - intact - damaged - unknown - others;
    let unknown = if unknown > 0 { format!(" {unknown} unknown,") } else { String::new() };
    if others == fates.len() {
        bail!(Data, "no file with H.264 or HEVC was found");
    }
    let verb = if into.is_some() { "mended" } else { "damaged" };
    progress::summary(format_args!(
        "{} files: {intact} intact, {damaged} {verb},{unknown} {failed} failed, {others} with no video",
        fates.len()
    ));
    let codes = fates.iter().map(|fate| match fate {
        Fate::Found(finding) if into.is_none() && !finding.is_sound() => DAMAGED,
        Fate::Failed(code) => *code,
        _ => 0,
    });
    Ok(codes.max().unwrap_or(0))
}

/// Links to files are followed, and links to folders are not. Hidden files are passed over.
fn find(input: &Path, into: Option<&Path>) -> Vec<Result<File>> {
    if !input.is_dir() {
        let relative = input.file_name().unwrap_or_default().into();
        return vec![Ok(File { path: input.into(), relative, must_be_video: true })];
    }
    let into = into.map(resolved);
    let walk = WalkDir::new(input).sort_by_file_name().into_iter().filter_entry(|entry| {
        let name = entry.file_name().to_string_lossy();
        let is_ours = name.starts_with(UNFINISHED)
            || (entry.file_type().is_dir() && Some(resolved(entry.path())) == into);
        entry.depth() == 0 || !(name.starts_with('.') || is_ours)
    });
    let file = |path: PathBuf| {
        let suffix = path.extension().unwrap_or_default();
        let must_be_video = FOOTAGE.split(' ').any(|known| suffix.eq_ignore_ascii_case(known));
        File { relative: path.strip_prefix(input).unwrap_or(&path).into(), must_be_video, path }
    };
    walk.filter(|entry| entry.as_ref().map_or(true, |entry| entry.path().is_file()))
        .map(|entry| entry.map_err(|error| Failure::System(error.to_string())))
        .map(|entry| Ok(file(entry?.into_path())))
        .collect()
}

/// Its own name, with `.mkv` added if that is no container's.
fn output_of(file: &File, folder: &Path) -> PathBuf {
    let mut path = folder.join(&file.relative);
    if Form::of(&path).is_none() {
        path.as_mut_os_string().push(".mkv");
    }
    path
}

/// Not even `--overwrite` lets an output replace an input, or another output.
fn check_names(files: &[File], folder: &Path) -> Result<()> {
    let mut taken: BTreeSet<_> = files.iter().map(|file| resolved(&file.path)).collect();
    for file in files {
        let output = output_of(file, folder);
        if !taken.insert(resolved(&output)) {
            let (input, output) = (file.path.display(), output.display());
            bail!(
                Usage,
                "{input} would become {output}, which is an input or another file's output"
            );
        }
    }
    Ok(())
}

fn work(file: &File, into: Option<&Path>, options: &Options, bar: &ProgressBar) -> Fate {
    let label = file.path.display().to_string();
    let (output, mut options) = (into.map(|folder| output_of(file, folder)), options.clone());
    options.preview.iter_mut().for_each(|(folder, _)| folder.push(&file.relative));
    let attempt = || {
        if source::is_live(&file.path) {
            bail!(Data, "{label} is a live input, and only files can be taken with others");
        }
        if !file.must_be_video && !source::may_have_video(&file.path) {
            bail!(Data, "{label} has no video");
        }
        let folder = output.as_deref().and_then(Path::parent);
        folder.map_or(Ok(()), |folder| fs::create_dir_all(folder).at(folder.display()))?;
        let target = output.as_deref().map_or(Target::Lines(Some(&label)), Target::Output);
        job::run_among(&file.path, target, (&options, &Stop::OnSignal), bar)
    };
    match attempt() {
        Ok(outcome) => {
            if into.is_some() {
                progress::summary(format_args!("{label}: {}", outcome.summary));
            }
            Fate::Found(outcome.finding)
        }
        Err(Failure::Data(why)) if !file.must_be_video => {
            progress::summary(format_args!("passed over: {why}"));
            Fate::NoVideo
        }
        Err(failure) => fail(&failure),
    }
}

fn fail(failure: &Failure) -> Fate {
    if failure.code() != 0 {
        progress::error(failure);
    }
    Fate::Failed(failure.code())
}
