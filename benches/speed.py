#!/usr/bin/env python3
"""Prints the speed tables: concealment beside FFmpeg's, and the kernels beside their peers.

Needs ffmpeg, x264, perf, and Debian's libavcodec-dev and libx264-dev for their static libraries.
"""

import os
import platform
import statistics
import subprocess
import tempfile
from pathlib import Path

from footage import (
    DECODER,
    PROJECT,
    STRICT,
    TOOL,
    Clip,
    decode,
    ffmpeg,
    parser,
    prepare,
    run,
    table,
)

RUNS = 9
# Nanoseconds between perf's samples.
PERIOD = 100_000
METHODS = ["best", "fast"]
ROWS = [f"`{method}`{where}" for where in ("", ", in the host") for method in METHODS]


def cpu_seconds(*command: object) -> float:
    process = subprocess.Popen(
        [str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime


def own_seconds(folder: Path, *command: object) -> float:
    """The CPU time in a program's own code. Beside libavcodec's, a difference would be noise."""
    data = folder / "perf.data"
    run("perf", "record", "-q", "-e", "cpu-clock:u", "-c", PERIOD, "-o", data, *command)
    report = run("perf", "report", "-q", "-i", data, "-n", "--sort", "dso")
    own = [line.split()[1] for line in report.splitlines() if DECODER.name in line]
    return sum(map(int, own)) * PERIOD / 1e9


def their_seconds(timer: Path, lossy: Path) -> list[float]:
    """What FFmpeg spends on concealing each picture."""
    return list(map(float, subprocess.check_output([timer], input=lossy.read_bytes()).split()))


def concealment(clip: Clip, timer: Path) -> tuple[int, list[float]]:
    """The lost macroblocks, and the seconds that FFmpeg and each of ROWS spend on them."""
    lossy, loss = clip.lose_in_bursts(1)
    video = decode(clip.encode(30), lossy.with_name("decoded.y4m"))
    none = lossy.with_name("none.txt")
    none.touch()
    # FFmpeg does not conceal a picture that is lost whole, so neither side is timed on those.
    lines = [line for line in loss.read_text().splitlines(keepends=True) if "all" not in line]
    loss.write_text("".join(lines))
    spans = [line.split()[1].split("-") for line in lines]

    def patch(losses: Path, method: str) -> float:
        return cpu_seconds(
            TOOL, "-q", "patch", video, "--loss", losses, "--method", method, "-o", "-"
        )

    def host(stream: Path, method: str) -> float:
        return own_seconds(lossy.parent, DECODER, "-q", stream, "/dev/null", "--method", method)

    # All in turns, so that a busy spell on the machine does not fall on one side of a difference.
    def once() -> list[float]:
        tool = [patch(none, "copy"), *(patch(loss, method) for method in METHODS)]
        hosted = [host(clip.encode(30), "copy"), *(host(lossy, method) for method in METHODS)]
        extra = [time - idle for idle, *times in (tool, hosted) for time in times]
        return [sum(their_seconds(timer, lossy)), *extra]

    # Not the least: one quiet moment in one run would decide the difference.
    seconds = [statistics.median(row) for row in zip(*(once() for _ in range(RUNS)), strict=True)]
    return sum(int(last) - int(first) + 1 for first, last in spans), seconds


def slowest(source: Path, height: int, timer: Path) -> list[str]:
    """Milliseconds for the slowest of 20 pictures that lose half of their slices, scaled up."""
    large = source.with_name("large") / str(height) / "source.y4m"
    large.parent.mkdir(parents=True)
    ffmpeg(
        "-i",
        source,
        "-vf",
        f"trim=start_frame=30,scale={height * 16 // 9}:{height}",
        "-frames:v",
        20,
        large,
    )
    clip = Clip.of("large", large)
    lossy, loss = clip.lose_in_bursts(1, rate=50, burst=20)
    video = decode(clip.encode(30), large.with_name("decoded.y4m"))
    runs = [their_seconds(timer, lossy) for _ in range(3)]
    theirs = 1e3 * max(map(min, zip(*runs, strict=True)))
    program = PROJECT / "target/release/slowest"
    ours = [float(run(program, method, video, loss)) for method in METHODS]
    return [f"{height}p", *(f"{time:.1f}" for time in [theirs, *ours])]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, benches = Path(folder), PROJECT / "benches"
        # The archive names other codecs' libraries, which H.264 never calls.
        linker = "-Wl,--wrap=ff_er_frame_end,--unresolved-symbols=ignore-all"
        libraries = ["-l:libavcodec.a", "-l:libavutil.a", "-lm", "-lpthread"]
        run(
            "cc",
            *STRICT,
            "-no-pie",
            benches / "concealment_time.c",
            "-o",
            scratch / "timer",
            linker,
            *libraries,
        )
        run(
            "cargo",
            "build",
            "--release",
            "--manifest-path",
            benches / "Cargo.toml",
            "--features",
            "programs",
            "--bin",
            "slowest",
        )
        results: list[tuple[int, list[float]]] = []
        worst = []
        for clip in prepare(arguments.clips, scratch):
            if not results:
                worst = [slowest(clip.source, height, scratch / "timer") for height in (1080, 2160)]
            results.append(concealment(clip, scratch / "timer"))
        lost = sum(count for count, _ in results)
        times = [sum(column) for column in zip(*(each for _, each in results), strict=True)]
        names = ["FFmpeg", *ROWS]
        rows = [
            [name, f"{time / lost * 1e6:.1f}", f"{times[0] / time:.1f}"]
            for name, time in zip(names, times, strict=True)
        ]
        table([f"{lost} lost macroblocks", "µs each", "times as fast"], rows)
        table(["slowest picture, ms", "FFmpeg", *ROWS[:2]], worst)

        if platform.machine() == "x86_64":
            peers = scratch / "peers"
            run(
                "cc",
                *STRICT,
                benches / "peers.c",
                "-o",
                peers,
                "-l:libx264.a",
                "-l:libavcodec.a",
                "-l:libavutil.a",
                "-lm",
                "-Wl,--unresolved-symbols=ignore-all",
                "-no-pie",
            )
            manifest = benches / "Cargo.toml"
            print(
                run("cargo", "bench", "--manifest-path", manifest, "--bench", "peers", "--", peers)
            )


if __name__ == "__main__":
    main()
