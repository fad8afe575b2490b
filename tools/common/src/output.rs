//! Outputs that appear whole or not at all, and that replace a file only if they may.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use tempfile::TempPath;

use crate::{
    failure::{At, Failure, Result, bail},
    files::{as_file, is_standard, resolved},
    progress::warn,
    signals,
};

/// How the name of a file begins while it is written. It is locked for that long.
pub const UNFINISHED: &str = "framemend-unfinished-";

/// What becomes of a file that has an output's name. An empty one is always replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Replace,
    Refuse,
    /// It stays, and the output gets a number: `camera-2.mkv`.
    Keep,
}

/// Written beside its target and renamed to it by [`Output::commit`]. Pipes and devices have
/// nothing to protect, and are written directly.
pub struct Output {
    pub name: String,
    pub file: File,
    /// Where it is or will be, if it is a file.
    pub path: Option<PathBuf>,
    pending: Option<(TempPath, Existing)>,
    /// `None` once its reader has gone.
    wanted: Option<Wanted>,
}

static WANTED: AtomicUsize = AtomicUsize::new(0);

/// Stands for something that is still to be written. While there is any, a closed pipe ends only
/// its own output, and not the job.
pub struct Wanted(());

impl Default for Wanted {
    fn default() -> Self {
        WANTED.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Wanted {
    fn drop(&mut self) {
        WANTED.fetch_sub(1, Relaxed);
    }
}

fn refusal(name: &str) -> Failure {
    Failure::Usage(format!("{name} exists, and may be footage: give --overwrite to replace it"))
}

impl Output {
    pub fn stdout() -> Result<Self> {
        let name = "standard output".to_string();
        Ok(Self::direct(as_file(io::stdout()).at(&name)?, name))
    }

    fn direct(file: File, name: String) -> Self {
        Self { file, name, path: None, pending: None, wanted: Some(Wanted::default()) }
    }

    pub fn create(path: &Path) -> Result<Self> {
        Self::create_unless(path, Existing::Replace)
    }

    pub fn create_unless(path: &Path, mut existing: Existing) -> Result<Self> {
        if is_standard(path) {
            return Self::stdout();
        }
        let (name, mut old) = (path.display().to_string(), fs::metadata(path).ok());
        match (&old, existing) {
            (Some(old), _) if !old.is_file() => {
                return Ok(Self::direct(File::options().write(true).open(path).at(&name)?, name));
            }
            (Some(old), _) if old.len() == 0 => existing = Existing::Replace,
            (Some(_), Existing::Refuse) => return Err(refusal(&name)),
            (_, Existing::Keep) => old = None,
            _ => {}
        }
        // Renaming would get round the file's own permissions.
        if let Some(old) = &old {
            if old.permissions().readonly() {
                bail!(System, "{name} is read-only");
            }
            File::options().append(true).open(path).at(&name)?;
        }
        // A link stays a link: it is what it points to that is replaced.
        let target = resolved(path);
        let folder = target.parent().unwrap_or(Path::new("."));
        remove_abandoned(folder);
        let mut state = signals::state();
        let made = tempfile::Builder::new().prefix(UNFINISHED).make_in(folder, create_locked);
        let (file, temporary) = made.at(&name)?.into_parts();
        state.unfinished.push(temporary.to_path_buf());
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions())).at(&name)?;
        Ok(Self {
            path: Some(target),
            pending: Some((temporary, existing)),
            ..Self::direct(file, name)
        })
    }

    pub fn is_regular(&self) -> bool {
        self.path.is_some()
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_with(|mut file| file.write_all(bytes))
    }

    pub fn write_with(&mut self, write: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let written = if self.wanted.is_some() { write(&self.file) } else { Ok(()) };
        match written {
            Err(error) if error.kind() == ErrorKind::BrokenPipe && WANTED.load(Relaxed) > 1 => {
                self.wanted = None;
                Ok(())
            }
            _ => written.at(&self.name),
        }
    }

    pub fn line(&mut self, line: impl std::fmt::Display) -> Result<()> {
        self.write(format!("{line}\n").as_bytes())
    }

    /// Puts it in place now, so that what is written from here on stays whatever happens.
    pub fn publish(&mut self) -> Result<()> {
        if self.pending.is_some() { self.put_in_place(&mut signals::state()) } else { Ok(()) }
    }

    fn put_in_place(&mut self, state: &mut signals::State) -> Result<()> {
        let (Some((temporary, existing)), Some(target)) = (self.pending.take(), &mut self.path)
        else {
            return Ok(());
        };
        state.unfinished.retain(|path| **path != *temporary);
        // Creating the name claims it, on any file system, and against any other recorder.
        let (wanted, mut number) = (target.clone(), 1);
        while existing != Existing::Replace
            && let Err(error) = File::create_new(&target)
        {
            match (error.kind(), existing) {
                (ErrorKind::AlreadyExists, Existing::Keep) => number += 1,
                (ErrorKind::AlreadyExists, _) => return Err(refusal(&self.name)),
                _ => return Err(error).at(&self.name),
            }
            *target = with_suffix(&wanted, &format!("-{number}"));
        }
        if number > 1 {
            let name = Path::new(&self.name).with_file_name(target.file_name().unwrap_or_default());
            warn(format_args!("{} is kept, and this run writes {}", self.name, name.display()));
            self.name = name.display().to_string();
        }
        temporary.persist(target).map_err(|failed| failed.error).at(&self.name)?;
        // A lock may keep players from reading it.
        _ = self.file.unlock();
        Ok(())
    }

    /// Puts the outputs in place, with no interruption between them.
    pub fn commit(outputs: impl IntoIterator<Item = Self>) -> Result<()> {
        let mut uninterrupted = None;
        let mut pending = outputs.into_iter().filter(Self::is_regular);
        pending.try_for_each(|mut output| {
            output.put_in_place(uninterrupted.get_or_insert_with(signals::state))
        })
    }
}

/// The path with this added to its stem.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    name.extend(path.extension().into_iter().flat_map(|extension| [".".as_ref(), extension]));
    path.with_file_name(name)
}

fn create_locked(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).write(true).create_new(true).open(path)?;
    // Where there are no locks, nothing is taken for abandoned either.
    _ = file.lock();
    // If another run has removed it before it was locked, this error has another name tried.
    if path.exists() { Ok(file) } else { Err(ErrorKind::AlreadyExists.into()) }
}

/// A killed run cannot remove its unfinished files, so the next one that writes beside them does.
/// They hold no footage of a live input, which is in place from its first picture.
fn remove_abandoned(folder: &Path) {
    static SEEN: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    let mut seen = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
    let entries = seen.insert(folder.into()).then(|| fs::read_dir(folder).ok()).flatten();
    for entry in entries.into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(UNFINISHED.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = File::options().append(true).open(entry.path())
            && file.try_lock().is_ok()
            && fs::remove_file(entry.path()).is_ok()
        {
            warn(format_args!(
                "{} was left by a killed run, and is removed",
                entry.path().display()
            ));
        }
    }
}
