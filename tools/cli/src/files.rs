//! Inputs, and outputs that appear whole or not at all. `-` is standard input or output.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Read, Write},
    path::{Path, PathBuf},
    sync::{Mutex, Once},
};

use tempfile::TempPath;

use crate::failure::{At, Result, bail};

pub(crate) fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A standard stream as a file, which has no line buffer in the way.
#[cfg(unix)]
fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) reader: BufReader<File>,
    /// Its length, if it is a file and so can be sought in.
    pub(crate) len: Option<u64>,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let name =
            if is_standard(path) { "standard input".into() } else { path.display().to_string() };
        let file =
            if is_standard(path) { as_file(io::stdin()) } else { File::open(path) }.at(&name)?;
        let regular =
            file.metadata().ok().filter(|metadata| metadata.is_file() && !is_standard(path));
        Ok(Self {
            name,
            reader: BufReader::with_capacity(1024, file),
            len: regular.map(|metadata| metadata.len()),
        })
    }

    /// Some of the next bytes, which stay to be read. Empty at the end.
    pub(crate) fn peek(&mut self) -> Result<&[u8]> {
        self.reader.fill_buf().at(&self.name)
    }

    /// All of a file of losses or messages.
    pub(crate) fn read_all(&mut self) -> Result<Vec<u8>> {
        const MOST: u64 = 64 << 20;
        let mut bytes = Vec::new();
        if self.len.is_none_or(|len| len <= MOST) {
            (&mut self.reader).take(MOST + 1).read_to_end(&mut bytes).at(&self.name)?;
        }
        if self.len.unwrap_or(0).max(bytes.len() as u64) > MOST {
            bail!(Data, "{}: longer than 64 MiB, the limit for losses and messages", self.name);
        }
        Ok(bytes)
    }
}

/// The temporary files to remove if the process is told to stop.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> std::sync::MutexGuard<'static, Vec<PathBuf>> {
    static HANDLER: Once = Once::new();
    // Without the handler a temporary file is left behind, and the target is still untouched.
    HANDLER.call_once(|| {
        _ = ctrlc::set_handler(|| {
            let paths = unfinished();
            paths.iter().for_each(|path| _ = fs::remove_file(path));
            std::process::exit(130);
        });
    });
    UNFINISHED.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Written beside its target and renamed over it by [`Output::commit`]. Pipes and devices have
/// nothing to protect, and are written directly.
pub(crate) struct Output {
    pub(crate) name: String,
    pub(crate) file: File,
    pending: Option<(TempPath, PathBuf)>,
}

impl Output {
    pub(crate) fn stdout() -> Result<Self> {
        let name = "standard output".to_string();
        Ok(Self { file: as_file(io::stdout()).at(&name)?, name, pending: None })
    }

    pub(crate) fn create(path: &Path) -> Result<Self> {
        if is_standard(path) {
            return Self::stdout();
        }
        let (name, existing) = (path.display().to_string(), fs::metadata(path).ok());
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Ok(Self {
                file: File::options().write(true).open(path).at(&name)?,
                name,
                pending: None,
            });
        }
        // A link stays a link: it is what it points to that is replaced.
        let target = resolved(path);
        let (mut paths, folder) = (unfinished(), target.parent().unwrap_or(Path::new(".")));
        let create = |path: &Path| File::options().write(true).create_new(true).open(path);
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".framemend-")
            .make_in(folder, create)
            .at(&name)?
            .into_parts();
        paths.push(temporary.to_path_buf());
        existing
            .map_or(Ok(()), |metadata| file.set_permissions(metadata.permissions()))
            .at(&name)?;
        Ok(Self { name, file, pending: Some((temporary, target)) })
    }

    pub(crate) fn is_regular(&self) -> bool {
        self.pending.is_some()
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).at(&self.name)
    }

    pub(crate) fn line(&mut self, line: impl std::fmt::Display) -> Result<()> {
        self.write(format!("{line}\n").as_bytes())
    }

    /// Puts the outputs in place, with no interruption between them.
    pub(crate) fn commit(outputs: impl IntoIterator<Item = Self>) -> Result<()> {
        let mut uninterrupted = None;
        for Self { name, pending, .. } in outputs {
            let Some((temporary, target)) = pending else { continue };
            uninterrupted.get_or_insert_with(unfinished).retain(|path| **path != *temporary);
            temporary.persist(target).map_err(|failed| failed.error).at(name)?;
        }
        Ok(())
    }
}

/// The path without links, even if the file is yet to be made.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let in_folder = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(absolute)
}

pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    !is_standard(a) && !is_standard(b) && resolved(a) == resolved(b)
}

/// Refuses outputs that would replace each other or one of `inputs`, and a standard stream used twice.
pub(crate) fn check_distinct(inputs: &[Option<&Path>], outputs: &[Option<&Path>]) -> Result<()> {
    let [inputs, outputs] =
        [inputs, outputs].map(|paths| paths.iter().flatten().copied().collect::<Vec<_>>());
    for (paths, stream) in [(&inputs, "input"), (&outputs, "output")] {
        if paths.iter().filter(|path| is_standard(path)).count() > 1 {
            bail!(Usage, "only one file can be standard {stream}");
        }
    }
    for (i, output) in outputs.iter().enumerate() {
        let device = fs::metadata(output).is_ok_and(|metadata| !metadata.is_file());
        if !device && inputs.iter().chain(&outputs[..i]).any(|other| same_file(output, other)) {
            bail!(Usage, "{} is named twice, and would be overwritten", output.display());
        }
    }
    Ok(())
}
