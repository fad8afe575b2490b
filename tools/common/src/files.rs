//! Inputs, and the checks of files' names. `-` is standard input or output.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

use same_file::Handle;

use crate::{
    failure::{At, Result, bail},
    progress::warn,
};

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A standard stream as a file, which has no line buffer in the way.
#[cfg(unix)]
pub(crate) fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
pub(crate) fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

pub struct Input {
    pub name: String,
    pub reader: BufReader<File>,
    /// Its length, if it is a file and so can be sought in.
    pub len: Option<u64>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let name =
            if is_standard(path) { "standard input".into() } else { path.display().to_string() };
        let file =
            if is_standard(path) { as_file(io::stdin()) } else { File::open(path) }.at(&name)?;
        let regular =
            file.metadata().ok().filter(|metadata| metadata.is_file() && !is_standard(path));
        Ok(Self {
            name,
            reader: BufReader::with_capacity(2048, file),
            len: regular.map(|metadata| metadata.len()),
        })
    }

    /// Some of the next bytes, which stay to be read. Empty at the end.
    pub fn peek(&mut self) -> Result<&[u8]> {
        self.reader.fill_buf().at(&self.name)
    }

    /// All of a file of losses or messages.
    pub fn read_all(&mut self) -> Result<Vec<u8>> {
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

/// Reads what is there, or waits for anything. 0 at the end.
pub fn read_some(reader: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            read => return read,
        }
    }
}

/// The path without links, even if the file is yet to be made.
pub fn resolved(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let mut absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MOST_LINKS {
        let Ok(target) = absolute.read_link() else { break };
        absolute.pop();
        absolute.push(target);
    }
    let in_folder = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(absolute)
}

/// What a file of video holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Y4m,
    Raw,
    AnnexB,
    Ts,
}

/// Warns if an output's name promises another kind of video than it gets.
pub fn check_name(path: &Path, kind: Kind) {
    const CONTAINERS: &str = "mp4 m4v mov mkv webm avi flv mpg mpeg wmv ogv mxf gif ivf";
    const KINDS: [(Kind, &str, &str); 4] = [
        (Kind::Y4m, "Y4M", "y4m"),
        (Kind::Raw, "raw video without a header", "yuv nv12"),
        (Kind::AnnexB, "an Annex B stream", "264 h264 265 h265 hevc"),
        (Kind::Ts, "MPEG-TS", "ts m2ts mts"),
    ];
    let Some(extension) = path.extension() else { return };
    let among = |all: &str| all.split(' ').any(|each| extension.eq_ignore_ascii_case(each));
    if among(CONTAINERS) || KINDS.iter().any(|&(other, _, all)| other != kind && among(all)) {
        let (name, what) = (path.display(), KINDS[kind as usize].1);
        warn(format_args!("{name} gets {what}, whatever its name says. ffmpeg can convert it"));
    }
}

/// Whether two names lead to one file, or will once it is made.
pub fn same_file(a: &Path, b: &Path) -> bool {
    !is_standard(a) && !is_standard(b) && resolved(a) == resolved(b)
}

/// Whether `output` is the very file that is read as `input`, under any name or as standard input.
pub fn is_input(input: &Path, output: &Path) -> bool {
    // Opening a pipe would wait for its other end.
    let handle = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    let read = if is_standard(input) { Handle::stdin().ok() } else { handle(input) };
    !is_standard(output) && read.is_some() && read == handle(output)
}

/// Refuses outputs that would replace each other or one of `inputs`, and a standard stream used twice.
pub fn check_distinct(inputs: &[Option<&Path>], outputs: &[Option<&Path>]) -> Result<()> {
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
