#!/usr/bin/env python3
"""Prints what spare picture messages cost, and how many requests to the sender they avoid.

Needs ffmpeg, x264 and libavcodec's headers.
"""

import json
import tempfile
from pathlib import Path

from footage import TOOL, Clip, decode, parser, prepare, run, table

SEEDS = range(1, 6)


def requests(video: Path, loss: Path, *options: object) -> int:
    """The pictures that make a receiver ask for help: a keyframe, if its sender knows only PLI."""
    report = run(TOOL, "patch", video, "--loss", loss, *options, "-o", "/dev/null", "--report", "-")
    return sum(json.loads(line)["advice"] != "show" for line in report.splitlines())


def measure(clip: Clip) -> list[object]:
    stream = clip.encode(30)
    video, spared = decode(stream, stream.with_suffix(".y4m")), stream.with_name("spared.264")
    run(TOOL, "spare", "add", stream, "--decoded", video, "-o", spared)
    without = left = 0
    for seed in SEEDS:
        loss = clip.lose_in_bursts(seed)[1]
        without += requests(video, loss)
        left += requests(video, loss, "--spare", spared)
    return [clip.name, f"{spared.stat().st_size / stream.stat().st_size - 1:.1%}", without, left]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [measure(clip) for clip in prepare(arguments.clips, Path(scratch))]
    table(["clip", "added bytes", "requests without spares", "with"], rows)


if __name__ == "__main__":
    main()
