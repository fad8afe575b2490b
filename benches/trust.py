#!/usr/bin/env python3
"""Prints the tables of the Python module: its mask, the example's false alarms, and its delay.

Needs that module and opencv-python-headless, ffmpeg with x264 and x265, and what tools/avdec needs.
"""

import logging
import runpy
import socket
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

import framemend
import links
from decoding import NAMES
from footage import PROJECT, parser, prepare, table

moving = runpy.run_path(str(PROJECT / "tools/python/examples/motion.py"))["moving"]
LEAST_MOVING = 4
# The mean squared error of 30 dB.
VISIBLE = 65.025
RATE = 25
SEEDS = 1, 2, 3


@dataclass
class Seen:
    """As much of a frame as the example looks at."""

    planes: list[NDArray[np.generic]]
    damaged: NDArray[np.bool_]


def mask_counts(intact: Path, lossy: Path) -> Iterator[list[int]]:
    """Of each frame's blocks: wrong, wrong and marked, marked, marked and exact, affected."""
    for truth, frame in zip(framemend.open(intact), framemend.open(lossy), strict=False):
        rows, columns = (side // 16 for side in frame.planes[0].shape)
        error = (truth.planes[0].astype(np.float32) - frame.planes[0])[: 16 * rows, : 16 * columns]
        error = (error**2).reshape(rows, 16, columns, 16).mean((1, 3))
        wrong, marked = error > VISIBLE, frame.damaged[:rows, :columns]
        is_affected = frame.report.inherited or frame.report.lost_blocks > 0
        masks = wrong, wrong & marked, marked, marked & (error == 0)
        yield [*(int(mask.sum()) for mask in masks), marked.size * is_affected]


def ours(path: Path, masks: bool) -> dict[int, Seen]:
    return {
        round(frame.time * RATE): Seen([frame.planes[0]], frame.damaged & masks)
        for frame in framemend.open(path)
    }


def opencvs(path: Path) -> dict[int, Seen]:
    capture, frames = cv2.VideoCapture(str(path)), {}
    while capture.grab():
        luma = cv2.cvtColor(capture.retrieve()[1], cv2.COLOR_BGR2YUV_I420)
        luma = luma[: len(luma) * 2 // 3]
        unmarked = np.zeros([side // 16 for side in luma.shape], np.bool_)
        frames[round(capture.get(cv2.CAP_PROP_POS_MSEC) * RATE / 1000)] = Seen([luma], unmarked)
    return frames


def alarm_counts(intact: dict[int, Seen], lossy: dict[int, Seen]) -> Iterator[list[int]]:
    """Of each pair of frames: 1, a false alarm, false blocks, moving blocks, those not seen."""
    for a, b in pairwise(sorted(intact.keys() & lossy.keys())):
        truth, seen = (moving(own[a], own[b]) for own in (intact, lossy))
        false = int((seen & ~truth).sum())
        yield [1, false >= LEAST_MOVING, false, int(truth.sum()), int((truth & ~seen).sum())]


def lags(stream: Path) -> list[float]:
    """Seconds from a frame's being sent to its being read, five times a second."""
    once = list(links.packetize(stream, hevc=False))
    length = once[-1].picture + 1
    packets = [replace(own, picture=own.picture + lap * length) for lap in range(5) for own in once]
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address, start = spare.getsockname(), time.monotonic() + 0.5

    def send() -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for packet, datagram in zip(packets, links.datagrams(packets), strict=True):
                time.sleep(max(0, start + packet.picture / RATE - time.monotonic()))
                sender.sendto(datagram, address)

    waits = []
    with ThreadPoolExecutor() as pool:
        pool.submit(send)
        for frame in framemend.open(f"udp://127.0.0.1:{address[1]}?timeout=1000000"):
            waits.append(time.monotonic() - start - frame.time)
            time.sleep(0.2)
    return waits


def main() -> None:
    logging.disable(logging.WARNING)
    masks: dict[str, list[list[int]]] = defaultdict(list)
    alarms: dict[str, list[list[int]]] = defaultdict(list)
    waits: list[float] = []
    with tempfile.TemporaryDirectory() as scratch:
        for clip in prepare(parser(__doc__).parse_args().clips, Path(scratch)):
            streams = {codec: links.encode(clip, codec) for codec in NAMES}
            intact = clip.source.with_name("sent")
            for seed in SEEDS:
                for codec, stream in streams.items():
                    lossy = links.lose(stream, codec, "RTP", seed)[0]
                    masks[NAMES[codec]] += mask_counts(intact, lossy)
                both = intact, links.lose(streams["h264"], "h264", "MPEG-TS", seed)[0]
                alarms[f"OpenCV {cv2.__version__}"] += alarm_counts(*map(opencvs, both))
                for name, own in ("ours, unmasked", False), ("ours, masked", True):
                    alarms[name] += alarm_counts(*(ours(path, own) for path in both))
            waits = waits or lags(streams["h264"])
    rows = []
    for name, counts in masks.items():
        wrong, found, marked, exact, affected = np.sum(counts, 0)
        rows.append(
            [name, *map("{:.1%}".format, [found / wrong, exact / marked, marked / affected])]
        )
    table(["RTP", "marked, of those under 30 dB", "exact, of the marked", "marked, of all"], rows)
    sums = {name: np.sum(counts, 0) for name, counts in alarms.items()}
    rows = [[name, f"{b} of {a}", c, f"{e / d:.0%}"] for name, (a, b, c, d, e) in sums.items()]
    table(["reader", "frames with a false alarm", "false blocks", "moving blocks missed"], rows)
    print(f"A slow reader is {np.median(waits):.2f} s behind, and at most {max(waits):.2f}.")


if __name__ == "__main__":
    main()
