#!/usr/bin/env python3
"""Runs the commands of the README and docs/ as they are written. .ci/installed calls it.

Those are all in `sh` blocks. The ones that build run in the project, and the rest in the current
folder, where the files that they name are made first. A live one gets a sender on loopback.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
FILES = f"""
cp {PROJECT}/testvectors/bunny.y4m in.y4m
cp {PROJECT}/testvectors/bunny.loss loss.txt
ffmpeg -v error -stream_loop 3 -i in.y4m -f lavfi -i sine -t 2.5 -c:v libx264 -g 16 \
    -tune zerolatency -x264-params slices=4 -c:a aac intact.ts
ffmpeg -v error -i intact.ts -c copy recording.mp4
framemend damage intact.ts --rate 3 --keep-first 1 --seed 1 -o damaged.ts
mkdir footage; cp intact.ts damaged.ts footage
"""
CAMERA = (
    "videotestsrc is-live=true ! video/x-raw,format=I420 ! x264enc tune=zerolatency key-int-max=30"
    " ! rtph264pay name=pay0 config-interval=-1"
)
SEND = "ffmpeg -v error -re -stream_loop 5 -i intact.ts -an -c copy"
RESTREAMER = """
rtspAddress: 127.0.0.1:8554
rtspTransports: [tcp]
rtmp: no
hls: no
webrtc: no
srt: no
paths: {all_others: }
"""
# For a command with these words, who sends to it. The camera and the restreamer are always there.
SENDERS = {
    "rtsp://": "true",
    "udp://": f"{SEND} -f rtp rtp://127.0.0.1:5600",
    "x-rtp": f"{SEND} -f rtp rtp://127.0.0.1:5600",
    "udpsrc": f"{SEND} -f mpegts udp://127.0.0.1:5600",
    "srt://": f"sleep 1; {SEND} -f mpegts srt://127.0.0.1:5600",
}
LIVE_SECONDS = 5
LONGEST_SECONDS = 60
BUILD_SECONDS = 900
REFUSED, DAMAGED = 2, 4


def commands() -> Iterator[tuple[str, str]]:
    for page in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]:
        for block in re.findall(r"(?ms)^```sh\n(.*?)^```", page.read_text()):
            lines = re.split(r"(?<!\\)\n", block)
            yield from ((page.name, line) for line in lines if line and not line.startswith("#"))


@contextmanager
def started(command: str, folder: Path, output: int) -> Iterator[subprocess.Popen[str]]:
    """Nothing of the command outlives the context."""
    # With the scratch prefix's path, cargo would build every -sys crate again.
    hidden = "PKG_CONFIG_PATH" if folder == PROJECT else None
    process = subprocess.Popen(
        ["bash", "-eo", "pipefail", "-c", command],
        cwd=folder,
        env={name: value for name, value in os.environ.items() if name != hidden},
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        text=True,
        process_group=0,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def has_played(command: str, said: str) -> bool:
    if command.startswith("gst-launch"):
        return ("video/x-raw" in said or "video/x-matroska" in said) and "ERROR" not in said
    if "ffplay" in command:
        return "Video: rawvideo" in said
    if "> verdicts" in command:
        return "1 damaged" in said
    return not command.startswith("framemend-avdec") or "repaired " in said


def run(command: str, again: bool = False) -> tuple[bool, str]:
    """Whether it did its job, and what it said. One that would go on for ever gets a Ctrl-C."""
    folder = PROJECT if command.startswith(("cargo", "make")) else Path.cwd()
    sender = next((sender for words, sender in SENDERS.items() if words in command), None)
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        started(command, folder, log.fileno()) as process,
        started(sender or "true", folder, subprocess.DEVNULL),
    ):
        if sender:
            time.sleep(LIVE_SECONDS)
            os.killpg(process.pid, signal.SIGINT)
        # ffplay exits with 123 when it is interrupted.
        code = process.wait(BUILD_SECONDS if folder == PROJECT else LONGEST_SECONDS)
        log.seek(0)
        said = log.read()
        if again and not sender:
            return code == REFUSED and "--overwrite" in said, said
        usual = DAMAGED if "--check" in command else 0
        succeeded = code in ((0, 123, -signal.SIGINT) if sender else (usual,))
        return succeeded and has_played(command, said), said


def loses_nothing_again(command: str) -> tuple[bool, str]:
    """A second run must leave what the first recorded."""
    before = {path: path.read_bytes() for path in Path.cwd().glob("*.mkv")}
    succeeded, said = run(command, again=True)
    return succeeded and all(path.read_bytes() == old for path, old in before.items()), said


def main() -> None:
    subprocess.run(["bash", "-ec", FILES], check=True)
    run_by_ci = (PROJECT / ".ci/run").read_text().split("\n")
    done = {line.strip() for line in run_by_ci}
    camera = f"exec /usr/bin/python3 {PROJECT}/tests/senders/camera.py 0 TCP '{CAMERA}'"
    Path("mediamtx.yml").write_text(RESTREAMER)
    with (
        started("exec mediamtx", Path.cwd(), subprocess.DEVNULL),
        started(camera, Path.cwd(), subprocess.PIPE) as server,
    ):
        assert server.stdout
        os.environ["CAMERA"] = f"127.0.0.1:{int(server.stdout.readline())}"
        # The debug log has the caps of the pictures that a pipeline gives.
        os.environ.update(PASSWORD="s3%2Fcret", SDL_VIDEODRIVER="dummy", GST_DEBUG="GST_EVENT:4")
        # There is no screen, and DirectFB's sink crashes without one.
        os.environ["GST_PLUGIN_FEATURE_RANK"] = "fakevideosink:MAX"
        for page, line in commands():
            command = re.sub(r" +# .*", "", line)
            if command not in done:
                done.add(command)
                print(f"{page}: {command}", flush=True)
                succeeded, said = run(line)
                if succeeded and page == "README.md" and ".mkv" in command:
                    succeeded, said = loses_nothing_again(line)
                if not succeeded:
                    sys.exit(f"{said}\n{page}: that command failed")


if __name__ == "__main__":
    main()
