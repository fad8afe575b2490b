//! The tool while it runs.

use std::{
    net::{TcpListener, UdpSocket},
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

/// A program with a limit on its time, which is ended when this is dropped.
pub(crate) struct Background(pub(crate) Child);

impl Background {
    pub(crate) fn start(scratch: &Scratch, command: &str) -> Self {
        let mut command = scratch.command(&format!("exec timeout 60 {command}"));
        Self(command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap())
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = Command::new("kill").arg(self.0.id().to_string()).status();
        _ = self.0.wait();
    }
}

/// The first of so many ports in a row that were free on loopback just now. It is even.
pub(crate) fn free_ports(count: u16) -> u16 {
    let is_free = |port| {
        UdpSocket::bind(("127.0.0.1", port)).is_ok()
            && TcpListener::bind(("127.0.0.1", port)).is_ok()
    };
    let some =
        || UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().min(65_000) & !1;
    std::iter::repeat_with(some)
        .take(100)
        .find(|&first| (first..first + count).all(is_free))
        .unwrap()
}
