#!/usr/bin/env python3
"""Fits the numbers in src/conceal/tuning.rs to some clips, and reports on held-out ones.

A clip is any file that FFmpeg reads. FILE@N starts at its Nth picture. 60 pictures of each are cut
to 1280x384 at most and encoded as for a call. Needs ffmpeg, x264, libavformat's headers and numpy.
"""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from footage import PROJECT, STRICT, Clip, ffmpeg, run, table

TABLE = PROJECT / "src/conceal/tuning.rs"
METHODS = ["best", "fast"]
KINDS = ["slices", "pictures", "tails, with vectors", "pictures, with next", "slices, with next"]
# A change must gain this many dB. Less is chance, and would not hold on other clips.
LEAST_GAIN = 0.001

Numbers = dict[str, int]


def prepare(name: str, folder: Path) -> list[str]:
    """Makes a clip's files, unless the folder has them, and returns its arguments for `trials`."""
    path, _, start = name.partition("@")
    stem = folder / f"{Path(path).stem}-{start or 0}" / "clip"
    source = stem.with_suffix(".y4m")
    if not source.exists():
        stem.parent.mkdir(parents=True)
        cut = f"trim=start_frame={start or 0},crop='16*floor(min(iw,1280)/16)'"
        cut += ":'16*floor(min(ih,384)/16)',format=yuv420p"
        ffmpeg("-i", path, "-an", "-fps_mode", "passthrough", "-vf", cut, "-frames:v", 60, source)
    clip = Clip.of(stem.parent.name, source)
    if not stem.with_suffix(".vectors").exists():
        for part, video in (".source", source), (".decoded", clip.encode(60)):
            ffmpeg(
                "-i", video, "-fps_mode", "passthrough", "-f", "rawvideo", stem.with_suffix(part)
            )
        vectors = subprocess.check_output([folder / "vectors", clip.encode(60)])
        stem.with_suffix(".vectors").write_bytes(vectors)
    return [str(stem), str(clip.width), str(clip.height)]


class Trials:
    """A running `trials` program, with its clips in memory."""

    def __init__(self, method: str, clips: list[str], folder: Path) -> None:
        command = [str(PROJECT / "target/release/trials"), method]
        command += [word for clip in clips for word in prepare(clip, folder)]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1)
        rows = [word.split(":") for word in self.answer()]
        self.ranges = {name: (int(least), int(most)) for name, least, most, _ in rows}
        self.numbers = {name: int(value) for name, _, _, value in rows}
        self.nanoseconds: list[str] = []

    def answer(self) -> list[str]:
        assert self.process.stdout
        words: list[str] = self.process.stdout.readline().split()
        if not words:
            raise SystemExit("trials has stopped")
        return words

    def score(self, numbers: Numbers) -> NDArray[np.float64]:
        """PSNR by clip and kind of loss."""
        print(*(f"{name}={value}" for name, value in numbers.items()), file=self.process.stdin)
        words = self.answer()
        self.nanoseconds = words[-len(KINDS) :]
        return np.array(words[: -len(KINDS)], float).reshape(-1, len(KINDS))


def walk(value: int, way: int, bounds: tuple[int, int], stride: float) -> Iterator[int]:
    while value != bounds[way > 0]:
        step = round(value * stride**way) - value or way
        value = min(max(value + step, bounds[0]), bounds[1])
        yield value


def fit(trials: Trials, names: list[str], strides: list[float]) -> Numbers:
    """Coordinate descent: each number in turn goes up, or else down, for as long as that pays."""
    numbers = dict(trials.numbers)
    best = trials.score(numbers).mean()
    for stride in strides:
        for name in names:
            start = numbers[name]
            for way in 1, -1:
                for value in walk(start, way, trials.ranges[name], stride):
                    psnr = trials.score(numbers | {name: value}).mean()
                    if psnr < best + LEAST_GAIN:
                        break
                    numbers[name], best = value, psnr
                if numbers[name] != start:
                    print(f"{name}: {start} to {numbers[name]}, {best:.3f} dB", flush=True)
                    break
    return numbers


def write(method: str, numbers: Numbers) -> None:
    def row(match: re.Match[str]) -> str:
        values = match[2].split(", ")
        column = METHODS.index(method)
        values[column] = str(numbers.get(match[1], values[column]))
        return f"{match[1]}: [{', '.join(values)}]"

    TABLE.write_text(re.sub(r"(\w+): \[(-?\d+, -?\d+)\]", row, TABLE.read_text()))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("clips", nargs="+", help="to fit to")
    options.add_argument("--held-out", nargs="+", required=True, help="only to report on")
    options.add_argument("--method", choices=METHODS, default="best")
    options.add_argument("--only", default="", help="a pattern for the names of the numbers")
    options.add_argument(
        "--strides", nargs="*", type=float, default=[1.6, 1.25], help="a round each"
    )
    options.add_argument("--keep", type=Path, help="a folder to keep the encoded clips in")
    options.add_argument("--write", action="store_true", help="put the result in the table")
    arguments = options.parse_args()
    build = "--release -p framemend-benches --bin trials --features fitting"
    run("cargo", "build", "--manifest-path", PROJECT / "Cargo.toml", *build.split())
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        libraries = ["-lavformat", "-lavcodec", "-lavutil"]
        run("cc", *STRICT, PROJECT / "benches/vectors.c", "-o", folder / "vectors", *libraries)
        fitted = Trials(arguments.method, arguments.clips, folder)
        held_out = Trials(arguments.method, arguments.held_out, folder)
    names = [name for name in fitted.numbers if re.search(arguments.only, name)]
    numbers, rows = fit(fitted, names, arguments.strides), []
    for title, trials in ("fitted", fitted), ("held out", held_out):
        before, after = trials.score({}).mean(0), trials.score(numbers).mean(0)
        rows.append(
            [title, *(f"{b:.2f} ({b - a:+.2f})" for a, b in zip(before, after, strict=True))]
        )
    table(["dB (change)", *KINDS], [*rows, ["ns a block", *held_out.nanoseconds]])
    if arguments.write:
        write(arguments.method, numbers)


if __name__ == "__main__":
    main()
