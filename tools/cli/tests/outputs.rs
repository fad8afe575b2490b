//! What becomes of the files when something goes wrong.

mod common;

use common::*;

#[test]
fn output_appears_whole_or_not_at_all() {
    let scratch = Scratch::new();
    scratch.write("out.y4m", "precious");
    scratch.refuses("head -c 900000 in.y4m | framemend patch - --loss loss.txt -o out.y4m --report report.jsonl", 1, &["frame 10"]);
    // A limit on file sizes fails a write as a full disk does.
    scratch.refuses(&format!("trap '' XFSZ; ulimit -f 500; {PATCH}"), 3, &["out.y4m"]);
    scratch.run("framemend patch in.y4m --loss loss.txt -o expected.y4m; ln -s in.y4m link.y4m");
    scratch.run("framemend patch in.y4m --loss loss.txt -o link.y4m; cmp in.y4m expected.y4m; test -L link.y4m");
}

#[test]
fn an_interrupt_leaves_nothing_behind() {
    use std::{io::Write, process::Stdio};
    let scratch = Scratch::new();
    scratch.write("out.y4m", "precious");
    let before = scratch.contents();
    let mut child = scratch
        .command("exec framemend patch - --loss loss.txt -o out.y4m")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // This is more than a pipe holds, so the tool is at work by the time it has been written.
    let mut input = child.stdin.take().unwrap();
    input.write_all(&scratch.read("in.y4m")[..900_000]).unwrap();
    scratch.run(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(scratch.contents() == before);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    assert_eq!(
        Scratch::new().run("framemend patch in.y4m --loss loss.txt -o - | head -c 9"),
        "YUV4MPEG2"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_clip() {
    // A hundred 1080p pictures are 300 MB.
    let patch =
        "(ulimit -d 64000; framemend patch - --size 1920x1080 --loss loss.txt -o /dev/null)";
    assert!(
        Scratch::new()
            .run(&format!("head -c 311040000 /dev/zero | {patch}"))
            .contains("of 100 pictures")
    );
}

#[test]
fn a_closed_pipe_costs_no_file() {
    let scratch = Scratch::new();
    scratch.run(&format!("{PATCH} --report expected.jsonl; mv out.y4m expected.y4m"));
    // The tool cannot begin until the reader has gone.
    let closed = "mkfifo gone; (cat gone; cat in.y4m) | framemend patch - --loss loss.txt";
    scratch.run(&format!(
        "{closed} -o out.y4m --report - | (exec <&-; : >gone); cmp out.y4m expected.y4m"
    ));
    scratch.run("framemend patch in.y4m --loss loss.txt -o - --report r.jsonl | head -c 9; cmp r.jsonl expected.jsonl");
    scratch.run("framemend patch in.y4m --loss loss.txt -o - --preview png | head -c 9; test -e png/000003-sources.png");
}

#[test]
#[cfg(target_os = "linux")]
fn an_ignored_hangup_stays_ignored() {
    let scratch = Scratch::new();
    let tool = "nohup framemend patch fifo --loss loss.txt -o again.y4m";
    let feed = "(head -c 900000 in.y4m; kill -HUP $!; tail -c +900001 in.y4m) >fifo";
    scratch.run(&format!("{PATCH}; mkfifo fifo; {tool} & {feed}; wait $!; cmp out.y4m again.y4m"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_picture_too_large_for_memory_is_an_error() {
    let scratch = Scratch::new();
    scratch.write("in.y4m", "YUV4MPEG2 W16384 H16384 F25:1 C444p16\nFRAME\nabc");
    for command in [
        &format!("{PATCH} --report report.jsonl"),
        "framemend damage in.y4m --rate 5 -o out.y4m --loss list.txt",
        "framemend compare in.y4m in.y4m",
        "framemend feedback track in.y4m --loss loss.txt",
    ] {
        scratch.refuses(&format!("ulimit -v 300000; {command}"), 1, &["frame 0 is cut short"]);
    }
    let endless = "cat in.y4m /dev/zero | framemend patch - --loss loss.txt -o out.y4m";
    scratch.refuses(&format!("ulimit -v 300000; {endless}"), 3, &["out of memory"]);
}

#[test]
fn a_read_only_file_stays_and_a_dangling_link_is_followed() {
    let scratch = Scratch::new();
    scratch.run("echo precious > out.y4m; chmod a-w out.y4m");
    scratch.refuses(PATCH, 3, &["out.y4m is read-only"]);
    scratch.run(&format!(
        "rm -f out.y4m; mkdir far; ln -s new.y4m far/link; ln -s far/link out.y4m; {PATCH}"
    ));
    scratch.run("test -L out.y4m -a -L far/link -a -s far/new.y4m");
}

#[test]
fn a_name_that_promises_another_format_is_warned_of() {
    let scratch = Scratch::new();
    scratch.write("raw.yuv", scratch.frames("in.y4m").concat());
    let patch = |files: &str| scratch.run(&format!("framemend -q patch --loss loss.txt {files}"));
    assert!(patch("in.y4m -o out.MP4").contains("out.MP4 gets Y4M"));
    assert!(patch("raw.yuv --size 320x180 -o out.y4m").contains("without a header"));
    assert_eq!(patch("in.y4m -o out.y4m") + &patch("raw.yuv --size 320x180 -o out.yuv"), "");
}
