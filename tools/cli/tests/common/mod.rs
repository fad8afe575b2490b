//! Runs the tools in a scratch folder that holds the shipped clip as `in.y4m` and its losses as `loss.txt`.

// Each test file uses some of it.
#![allow(dead_code)]

pub(crate) mod decoders;
pub(crate) mod tools;

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
    sync::LazyLock,
};

use serde_json::Value;

pub(crate) const PATCH: &str = "framemend patch in.y4m --loss loss.txt -o out.y4m";
pub(crate) const FRAME_BYTES: usize = 320 * 180 * 3 / 2;

/// Where the tools are. Cargo builds only the one under test, so the other's tests build `framemend`.
static TOOLS: LazyLock<&Path> = LazyLock::new(|| {
    let tested =
        option_env!("CARGO_BIN_EXE_framemend").or(option_env!("CARGO_BIN_EXE_framemend-avdec"));
    if env!("CARGO_PKG_NAME") != "framemend-cli" {
        let release = (!cfg!(debug_assertions)).then_some("--release");
        // As `cargo test` builds it. Other features would have the library built again.
        let built = Command::new(env!("CARGO"))
            .current_dir(project())
            .args(["test", "-q", "--no-run", "--test", "patch"])
            .args(release)
            .status();
        assert!(built.unwrap().success());
    }
    Path::new(tested.unwrap()).parent().unwrap()
});

pub(crate) struct Scratch(tempfile::TempDir);

pub(crate) fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

impl Scratch {
    pub(crate) fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for (from, to) in
            [("bunny.y4m", "in.y4m"), ("bunny.loss", "loss.txt"), ("tiny.264", "tiny.264")]
        {
            fs::copy(project().join("testvectors").join(from), scratch.path(to)).unwrap();
        }
        scratch
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// A shell command, with `framemend` and `framemend-avdec` on the path.
    pub(crate) fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", TOOLS.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-o", "pipefail", "-ec", script])
            .current_dir(self.0.path())
            .env("PATH", path);
        command
    }

    pub(crate) fn try_run(&self, script: &str) -> Output {
        self.command(script).output().unwrap()
    }

    /// What a command that must succeed prints, on standard output and then standard error.
    pub(crate) fn run(&self, script: &str) -> String {
        let output = self.try_run(script);
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "{script}\n{text}");
        text
    }

    /// What `framemend-avdec --check` prints, where it must find damage.
    pub(crate) fn damage(&self, arguments: &str) -> String {
        let output = self.try_run(&format!("framemend-avdec {arguments} --check"));
        assert_eq!(output.status.code(), Some(4), "{arguments}");
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    }

    /// Checks that a command fails with this code and these words, and leaves the folder as it was.
    pub(crate) fn refuses(&self, script: &str, code: i32, words: &[&str]) {
        let (before, output) = (self.contents(), self.try_run(script));
        let text = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && words.iter().all(|word| text.contains(word)),
            "{script}\n{}: {text}",
            output.status
        );
        assert!(self.contents() == before, "{script} changed the folder");
    }

    pub(crate) fn contents(&self) -> std::collections::BTreeMap<PathBuf, Vec<u8>> {
        fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .map(|path| (path.clone(), fs::read(path).unwrap_or_default()))
            .collect()
    }

    pub(crate) fn png(&self, name: &str) -> image::RgbImage {
        image::load_from_memory(&self.read(name)).unwrap().into_rgb8()
    }

    pub(crate) fn json_lines(&self, name: &str) -> Vec<Value> {
        String::from_utf8(self.read(name))
            .unwrap()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Luma PSNR: over what `loss` lists, or if that is empty, overall.
    pub(crate) fn psnr(&self, reference: &str, test: &str, loss: &str) -> f64 {
        let (option, row) = if loss.is_empty() { ("", "overall") } else { ("--loss", "lost") };
        let json: Value = serde_json::from_str(
            &self.run(&format!("framemend compare {reference} {test} {option} {loss} --json")),
        )
        .unwrap();
        // JSON has no infinity, so the PSNR of equal pictures is null.
        let luma = json.get(row).and_then(|row| row.get("y")).expect("compare gives no luma PSNR");
        if luma.is_null() { f64::INFINITY } else { luma.as_f64().unwrap() }
    }

    /// The pictures of a 320x180 4:2:0 Y4M file with plain FRAME lines.
    pub(crate) fn frames(&self, name: &str) -> Vec<Vec<u8>> {
        let file = self.read(name);
        file[file.iter().position(|&byte| byte == b'\n').unwrap() + 1..]
            .chunks(6 + FRAME_BYTES)
            .map(|frame| frame[6..].to_vec())
            .collect()
    }

    pub(crate) fn write_frames(&self, name: &str, frames: impl IntoIterator<Item = Vec<u8>>) {
        let frames = frames.into_iter().flat_map(|frame| [b"FRAME\n".to_vec(), frame]);
        self.write(
            name,
            [b"YUV4MPEG2 W320 H180 F25:1\n".to_vec()]
                .into_iter()
                .chain(frames)
                .collect::<Vec<_>>()
                .concat(),
        );
    }
}

/// A folder with 60 pictures of the clip, played to and fro, as `source.y4m`.
pub(crate) fn sixty() -> Scratch {
    let scratch = Scratch::new();
    let frames = scratch.frames("in.y4m");
    scratch.write_frames(
        "source.y4m",
        (0..60).map(|count: usize| frames[(count % 30).min(30 - count % 30)].clone()),
    );
    scratch
}

pub(crate) fn x264(scratch: &Scratch, options: &str) {
    scratch.run(&format!(
        "x264 --quiet --threads 1 --preset veryfast --qp 24 {options} -o intact.264 source.y4m"
    ));
}

pub(crate) fn ffmpeg(scratch: &Scratch, stream: &str, output: &str) {
    scratch.run(&format!(
        "ffmpeg -v quiet -y -threads 1 -i {stream} -fps_mode passthrough -strict -1 {output}"
    ));
}

pub(crate) const X264_LIVE: &str =
    "-c:v libx264 -preset veryfast -tune zerolatency -threads 1 -g 30 -qp 20";
pub(crate) const X265_LIVE: &str = "-c:v libx265 -preset veryfast -tune zerolatency \
    -x265-params log-level=none:keyint=30:open-gop=0:qp=20:repeat-headers=1";

pub(crate) fn encode(scratch: &Scratch, options: &str, output: &str) {
    scratch.run(&format!("ffmpeg -v error -y -i source.y4m {options} {output}"));
}
