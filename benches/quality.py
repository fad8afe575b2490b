#!/usr/bin/env python3
"""Prints the quality table: dB over FFmpeg's concealment of the same lossy streams.

Needs ffmpeg with x265, x264, libavcodec's headers and numpy.
"""

import json
import random
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from footage import DECODER, TOOL, Clip, decode, ffmpeg, parser, prepare, run, table

Pictures = list[NDArray[np.uint8]]
Losses = dict[int, NDArray[np.bool_]]
Chooser = Callable[[int, int], set[int]]


def read(clip: Clip, path: Path) -> Pictures:
    size = clip.width * clip.height * 3 // 2
    with path.open("rb") as file:
        start = len(file.readline()) + 6
    data = np.memmap(path, np.uint8, "r")
    return [data[at : at + size] for at in range(start, len(data), size + 6)]


def read_losses(clip: Clip, path: Path) -> Losses:
    losses: Losses = defaultdict(lambda: np.zeros(clip.blocks, np.bool_))
    for frame, span in map(str.split, path.read_text().splitlines()):
        first, last = (0, clip.blocks) if span == "all" else map(int, span.split("-"))
        losses[int(frame)][first : last + 1] = True
    return dict(losses)


def ssim(
    clip: Clip, a: NDArray[np.uint8], b: NDArray[np.uint8], lost: NDArray[np.bool_] | None
) -> float:
    """Luma SSIM, over windows of 8x8 that overlap by half, and so lie across blocks' edges."""
    rows, columns = clip.height // 4, clip.width // 4
    x, y = (
        it[: clip.width * clip.height]
        .reshape(clip.height, -1)[: 4 * rows, : 4 * columns]
        .astype(np.int32)
        for it in (a, b)
    )

    def mean(values: NDArray[np.int32]) -> NDArray[np.float64]:
        sums = values.reshape(rows, 4, -1).sum(1).reshape(rows, columns, 4).sum(2)
        return np.asarray((sums[1:, 1:] + sums[1:, :-1] + sums[:-1, 1:] + sums[:-1, :-1]) / 64)

    mx, my = mean(x), mean(y)
    levels = (2 * mx * my + 6.5025) / (mx * mx + my * my + 6.5025)
    variance = mean(x * x + y * y) - mx * mx - my * my
    index = levels * (2 * (mean(x * y) - mx * my) + 58.5225) / (variance + 58.5225)
    if lost is not None:
        index = index[
            lost.reshape(-(-clip.height // 16), -1).repeat(4, 0).repeat(4, 1)[1:rows, 1:columns]
        ]
    return float(index.mean())


def psnr(errors: NDArray[np.int32]) -> float:
    """Of squared errors. It is capped at 50 dB, lest a flat plane decide."""
    return float(10 * np.log10(255**2 / max(errors.mean(), 0.65025)))


def luma_psnr(clip: Clip, a: NDArray[np.uint8], b: NDArray[np.uint8]) -> float:
    size = clip.width * clip.height
    return psnr(np.square(a[:size].astype(np.int16) - b[:size], dtype=np.int32))


def likeness(
    clip: Clip, a: NDArray[np.uint8], b: NDArray[np.uint8], lost: NDArray[np.bool_] | None
) -> list[float]:
    """PSNR of luma and of chroma, and SSIM."""
    errors = np.square(a.astype(np.int16) - b, dtype=np.int32)
    planes = np.split(errors, [len(errors) * 4 // 6, len(errors) * 5 // 6])
    if lost is not None:
        mask = lost.reshape(-(-clip.height // 16), -1).repeat(16, 0).repeat(16, 1)
        mask = mask[: clip.height, : clip.width]
        planes = [
            plane[mask[::step, ::step].ravel()]
            for plane, step in zip(planes, (1, 2, 2), strict=True)
        ]
    y, u, v = map(psnr, planes)
    return [y, (u + v) / 2, ssim(clip, a, b, lost)]


def drop(stream: Path, choose: Chooser, hevc: bool = False) -> tuple[Path, Path]:
    """A stream without the slices that `choose(picture, slices)` names, and its loss list."""
    units = re.split(b"\0?\0\0\1", stream.read_bytes())[1:]
    pictures: list[list[int]] = []
    for index, unit in enumerate(units):
        if (unit[0] >> 1 < 32) if hevc else (unit[0] & 31 in (1, 5)):
            if unit[1 + hevc] & 0x80:
                pictures.append([])
            pictures[-1].append(index)
    lost = {
        slices[i] for picture, slices in enumerate(pictures) for i in choose(picture, len(slices))
    }
    lossy, loss, pattern = (stream.with_name(name) for name in ("lossy.264", "loss.txt", "pattern"))
    if hevc:
        lossy.write_bytes(
            b"".join(b"\0\0\0\1" + unit for i, unit in enumerate(units) if i not in lost)
        )
    else:
        pattern.write_text("".join(str(int(i in lost)) for slices in pictures for i in slices))
        run(
            TOOL,
            "damage",
            stream,
            "--pattern",
            pattern,
            "--lost-is",
            1,
            "-o",
            lossy,
            "--loss",
            loss,
        )
    return lossy, loss


def shown_by_ffmpeg(clip: Clip, lossy: Path, absent: list[int]) -> Pictures:
    """FFmpeg outputs nothing for some lost pictures, so a player shows the one before again."""
    ffmpeg(
        "-f",
        "hevc" if lossy.suffix == ".265" else "h264",
        "-i",
        lossy,
        "-fps_mode",
        "passthrough",
        lossy.with_name("theirs.y4m"),
    )
    pictures = read(clip, lossy.with_name("theirs.y4m"))
    for frame in sorted(absent):
        pictures.insert(frame, pictures[frame - 1])
    return pictures


class Measures:
    def __init__(self) -> None:
        # By row and clip, each seed's gain in luma, chroma and SSIM.
        self.gains: dict[str, dict[str, list[NDArray[np.float64]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        # For each picture that `best` repaired: its confidence, its true PSNR, and its advice.
        self.verdicts: list[tuple[int, float, str]] = []

    def isolated(
        self, clip: Clip, track: str, interval: int, choose: Chooser, methods: list[str]
    ) -> None:
        """Losses that nothing predicts from, scored over the lost macroblocks."""
        stream = clip.encode(interval)
        lossy, loss = drop(stream, choose)
        losses, source, intact = (
            read_losses(clip, loss),
            read(clip, clip.source),
            stream.with_suffix(".y4m"),
        )
        if not intact.exists():
            decode(stream, intact)
        theirs = shown_by_ffmpeg(
            clip, lossy, [frame for frame, lost in losses.items() if lost.all()]
        )
        base = [
            likeness(clip, theirs[frame], source[frame], lost) for frame, lost in losses.items()
        ]
        output, report = lossy.with_name("ours.y4m"), lossy.with_name("report")
        for method in methods:
            run(
                TOOL,
                "patch",
                intact,
                "--loss",
                loss,
                "--method",
                *method.split(),
                "-o",
                output,
                "--report",
                report,
            )
            ours = read(clip, output)
            scores = [
                likeness(clip, ours[frame], source[frame], lost) for frame, lost in losses.items()
            ]
            self.gains[f"{track}, `{method}`"][clip.name].append(
                np.mean(np.subtract(scores, base), 0)
            )
            if method == "best":
                lines = [json.loads(line) for line in report.read_text().splitlines()]
                for frame, score in zip(losses, scores, strict=True):
                    self.verdicts.append(
                        (lines[frame]["confidence"], score[0], lines[frame]["advice"])
                    )

    def in_loop(self, clip: Clip, track: str, lossy: Path, absent: list[int]) -> None:
        """Losses that spread, scored over every whole picture."""
        source, theirs = read(clip, clip.source), shown_by_ffmpeg(clip, lossy, absent)
        base = [likeness(clip, a, b, None) for a, b in zip(theirs, source, strict=True)]
        for name, *flags in ["in the loop"], ["in the loop, `--lookahead`", "--lookahead"]:
            run(DECODER, lossy, lossy.with_name("ours.y4m"), *flags)
            pairs = zip(read(clip, lossy.with_name("ours.y4m")), source, strict=True)
            gains = np.subtract([likeness(clip, a, b, None) for a, b in pairs], base)
            self.gains[f"{track}, {name}"][clip.name].append(np.mean(gains, 0))

    def take(self, clip: Clip, seed: int) -> None:
        rng, count = random.Random(f"{clip.name} {seed}"), len(read(clip, clip.source))

        def fifth(slices: int) -> set[int]:
            return set(rng.sample(range(slices), max(1, round(slices / 5))))

        def some(picture: int, slices: int, first: int = 0) -> set[int]:
            """FFmpeg withholds pictures after some lost whole, so one slice always arrives."""
            return set(
                [i for i in range(first, slices) if picture and rng.random() < 0.05][: slices - 1]
            )

        methods = ["best", "fast", "best --lookahead"]
        self.isolated(
            clip, "slices", 6, lambda n, slices: fifth(slices) if n % 6 == 5 else set(), methods
        )
        if seed == 1:
            self.isolated(
                clip, "pictures", 6, lambda n, slices: set(range(slices * (n % 6 == 5))), methods
            )
        self.isolated(
            clip, "first picture", 6, lambda n, slices: set() if n else fifth(slices), ["spatial"]
        )
        self.in_loop(clip, "5% of slices", drop(clip.encode(30), some)[0], [])

        # The same goes for a lost picture next to an IDR picture or a wrap of frame_num.
        gaps = rng.sample(
            [n for n in range(2, count - 1) if n % 30 not in (0, 16, 29)], round(count / 20)
        )
        lossy = drop(clip.encode(30), lambda n, slices: set(range(slices * (n in gaps))))[0]
        self.in_loop(clip, "5% of pictures", lossy, gaps)

        stream = clip.source.with_name("intact-30.265")
        if not stream.exists():
            options = "log-level=none:qp=26:slices=4:ctu=32:bframes=0:keyint=30"
            options += ":no-scenecut=1:no-open-gop=1"
            ffmpeg(
                "-i",
                clip.source,
                "-c:v",
                "libx265",
                "-preset",
                "ultrafast",
                "-x265-params",
                options,
                stream,
            )
        lost = [some(picture, 4) for picture in range(count)]
        lossy = drop(stream, lambda n, _: lost[n] - ({0} if n % 30 == 0 else set()), hevc=True)[0]
        absent = [n for n in range(count) if 0 in lost[n] and n % 30]
        self.in_loop(clip, "5% of HEVC slices", lossy.rename(lossy.with_suffix(".265")), absent)

    def print(self) -> None:
        rows = []
        for name, clips in self.gains.items():
            means = np.array([np.mean(seeds, 0) for seeds in clips.values()])
            figures = means[:, 0].mean(), means[:, 0].min(), means[:, 1].mean()
            rows.append(
                [name, *(f"{figure:+.2f}" for figure in figures), f"{means[:, 2].mean():+.3f}"]
            )
        table(["lost", "luma", "worst clip", "chroma", "SSIM"], rows)

        confidence, truth = (np.array([verdict[i] for verdict in self.verdicts]) for i in (0, 1))
        ranks = [np.sign(values[:, None] - values).sum(1) for values in (confidence, truth)]
        print(f"Confidence against true PSNR: rank correlation {np.corrcoef(ranks)[0, 1]:.2f}\n")
        rows = []
        for advice in ("show", "refresh", "freeze"):
            if scores := [score for _, score, given in self.verdicts if given == advice]:
                rows.append(
                    [
                        advice,
                        str(len(scores)),
                        *(f"{q:.1f}" for q in np.percentile(scores, [10, 50, 90])),
                    ]
                )
        table(["advice", "pictures", "10th percentile, dB", "median", "90th"], rows)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=3)
    arguments, measures = options.parse_args(), Measures()
    with tempfile.TemporaryDirectory() as scratch:
        for clip in prepare(arguments.clips, Path(scratch)):
            for seed in range(1, arguments.seeds + 1):
                measures.take(clip, seed)
    measures.print()


if __name__ == "__main__":
    main()
