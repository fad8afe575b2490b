#!/usr/bin/env python3
"""Prints the speed tables: concealment beside FFmpeg's, and the kernels beside their peers.

Needs ffmpeg, x264, and Debian's libavcodec-dev and libx264-dev for their static libraries.
"""

import os
import platform
import subprocess
import tempfile
from pathlib import Path

from footage import PROJECT, STRICT, TOOL, Clip, decode, parser, prepare, run, table

RUNS = 7
METHODS = ["best", "fast"]


def cpu_seconds(*command: object) -> float:
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime


def concealment(clip: Clip, timer: Path) -> tuple[int, list[float]]:
    """The lost macroblocks, and the seconds that FFmpeg and each method spend on them."""
    lossy, loss = clip.lose_in_bursts(1)
    video, none = (
        decode(clip.encode(30), lossy.with_name("decoded.y4m")),
        lossy.with_name("none.txt"),
    )
    none.touch()
    # FFmpeg does not conceal a picture that is lost whole, so neither side is timed on those.
    lines = [line for line in loss.read_text().splitlines(keepends=True) if "all" not in line]
    loss.write_text("".join(lines))
    spans = [line.split()[1].split("-") for line in lines]

    def patch(losses: Path, method: str) -> float:
        return cpu_seconds(
            TOOL, "-q", "patch", video, "--loss", losses, "--method", method, "-o", "-"
        )

    def once() -> list[float]:
        theirs = float(subprocess.check_output([timer], input=lossy.read_bytes()))
        return [patch(none, "copy"), theirs, *(patch(loss, method) for method in METHODS)]

    idle, theirs, *ours = map(min, zip(*(once() for _ in range(RUNS)), strict=True))
    return sum(int(last) - int(first) + 1 for first, last in spans), [
        theirs,
        *(time - idle for time in ours),
    ]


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
        results = [
            concealment(clip, scratch / "timer") for clip in prepare(arguments.clips, scratch)
        ]
        lost, times = (
            sum(count for count, _ in results),
            [sum(each[i] for _, each in results) for i in range(3)],
        )
        names = ["FFmpeg", *(f"`{method}`" for method in METHODS)]
        rows = [
            [name, f"{time / lost * 1e6:.1f}", f"{times[0] / time:.1f}"]
            for name, time in zip(names, times, strict=True)
        ]
        table([f"{lost} lost macroblocks", "µs each", "times as fast"], rows)

        if platform.machine() == "x86_64":
            peers = scratch / "peers"
            run(
                "cc",
                *STRICT,
                benches / "peers.c",
                "-o",
                peers,
                "-l:libx264.a",
                "-lavutil",
                "-lm",
            )
            manifest = benches / "Cargo.toml"
            print(
                run("cargo", "bench", "--manifest-path", manifest, "--bench", "peers", "--", peers)
            )


if __name__ == "__main__":
    main()
