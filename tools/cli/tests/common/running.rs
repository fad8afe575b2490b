//! The tool while it runs.

use std::{
    process::{Child, Stdio},
    time::{Duration, Instant},
};

use super::*;

/// Starts the tool, with a limit on its time.
pub(crate) fn start(scratch: &Scratch, arguments: &str) -> Child {
    let mut command =
        scratch.command(&format!("exec timeout --foreground 60 framemend-avdec {arguments}"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

pub(crate) fn signal(scratch: &Scratch, tool: &Child, name: &str) {
    scratch.run(&format!("kill -{name} $(pgrep -P {})", tool.id()));
}

pub(crate) fn interrupt(scratch: &Scratch, mut tool: Child) {
    signal(scratch, &tool, "INT");
    let input = tool.stdin.take();
    assert!(tool.wait().unwrap().success());
    drop(input);
}

/// Waits for the tool to succeed, and returns what it has said.
pub(crate) fn finish(tool: Child) -> String {
    let output = tool.wait_with_output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{}: {said}", output.status);
    said
}

/// Waits until `report.jsonl` has so many lines.
pub(crate) fn await_pictures(scratch: &Scratch, pictures: usize) {
    let (start, path) = (Instant::now(), scratch.path("report.jsonl"));
    while fs::read_to_string(&path).unwrap_or_default().lines().count() < pictures {
        assert!(start.elapsed() < Duration::from_secs(30), "{pictures} pictures have not come");
        std::thread::sleep(Duration::from_millis(20));
    }
}
