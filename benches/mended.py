#!/usr/bin/env python3
"""Prints the tables of the mended stream: its picture and size, its CPU time and its delay.

Needs ffmpeg with x264 and x265, what tools/avdec needs, and numpy.
"""

import random
import resource
import socket
import subprocess
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import decoding
import links
from footage import DECODER, TOOL, Clip, decode, parser, prepare, run, table
from quality import luma_psnr, read

METHODS = ["vectors", "best"]
PERIOD = 0.04
LOOPBACK = "127.0.0.1"


def quality(clip: Clip, codec: str, link: str) -> list[float]:
    """For each method, the dB over FFmpeg, and the bytes beside the intact stream's."""
    stream = links.encode(clip, codec)
    inputs, mended = links.lose(stream, codec, link, 1), stream.with_stem("mended")
    theirs, row = links.scores(clip, codec, inputs, ["ffmpeg"])[1], []
    for method in METHODS:
        run(DECODER, inputs[0], mended, "--overwrite", "--method", method)
        shown, source = (
            read(clip, decode(mended, stream.with_name("shown.y4m"))),
            read(clip, clip.source),
        )
        pairs = zip(shown + shown[-1:] * (len(source) - len(shown)), source, strict=True)
        ours = float(np.mean([luma_psnr(clip, a, b) for a, b in pairs]))
        row += [ours - theirs, mended.stat().st_size / stream.stat().st_size]
    return row


def cpu_seconds(*command: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    run(*command)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def costs(stream: Path) -> list[float]:
    """CPU seconds: FFmpeg's decoding and its copying; and each method's, intact and with loss."""
    intact, lossy, output = (stream.with_name(name) for name in ("sent", "lossy", "out.mkv"))
    links.write_capture(list(links.packetize(stream, stream.suffix == ".hevc")), intact)
    loss = ["--rate", 100 * decoding.SHARE_LOST, "--seed", 1, "--keep-first", 1]
    run(TOOL, "damage", intact, *loss, "-o", lossy)
    peer = ["ffmpeg", "-y", "-threads", 1, "-i", stream]
    commands = [[*peer, "-f", "null", "-"], [*peer, "-c", "copy", output.with_suffix(".mp4")]]
    commands += [
        [DECODER, each, output, "--overwrite", "--method", method]
        for method in METHODS
        for each in (intact, lossy)
    ]
    return [cpu_seconds(*command) for command in commands]


def picture_ends(receiver: socket.socket) -> list[float]:
    """When each RTP packet with a marker comes, until a silence."""
    times = []
    try:
        while True:
            if receiver.recv(2048)[1] >> 7:
                times.append(time.monotonic())
    except TimeoutError:
        return times


def delays(stream: Path, method: str) -> list[float]:
    """Milliseconds from each picture's last packet going in to its coming out, with no patience."""
    packets, rng, sent = (
        list(links.packetize(stream, stream.suffix == ".hevc")),
        random.Random(1),
        {},
    )
    with socket.socket(type=socket.SOCK_DGRAM) as ours, ThreadPoolExecutor() as pool:
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind((LOOPBACK, 0))
            ours.bind((LOOPBACK, 0))
            port = spare.getsockname()[1]
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        ours.settimeout(1.5)
        addresses = (
            f"udp://{LOOPBACK}:{port}",
            f"rtp://{LOOPBACK}:{ours.getsockname()[1]}?rtcpport={port + 1}",
        )
        command = [str(DECODER), *addresses, "-q", "--patience", "0", "--method", method]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as tool:
            ends, start = pool.submit(picture_ends, ours), time.monotonic() + 0.5
            for packet, datagram in zip(packets, links.datagrams(packets), strict=True):
                time.sleep(max(0, start + packet.picture * PERIOD - time.monotonic()))
                if packet.picture == 0 or rng.random() >= decoding.SHARE_LOST:
                    ours.sendto(datagram, (LOOPBACK, port))
                sent[packet.picture] = time.monotonic()
            received = ends.result()
            tool.terminate()
    # The first few wait for the stream to be recognised.
    return [1e3 * (end - sent[picture]) for picture, end in enumerate(received)][10:]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    gains: dict[str, list[list[float]]] = defaultdict(list)
    times: dict[str, list[list[float]]] = defaultdict(list)
    waits: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for clip in prepare(arguments.clips, Path(scratch)):
            for codec, name in decoding.NAMES.items():
                for link in "RTP", "MPEG-TS":
                    gains[f"{link}, {name}"].append(quality(clip, codec, link))
                stream = decoding.encode(clip, codec)
                times[name].append(costs(stream))
                for method in METHODS:
                    waits[f"{name}, `{method}`"] += delays(stream, method)
    heads = [head for method in METHODS for head in (f"`{method}`, dB", "bytes")]
    table(
        ["link", *heads],
        ([name, *map("{:.2f}".format, np.mean(rows, 0))] for name, rows in gains.items()),
    )
    heads = [head for method in METHODS for head in (f"`{method}`, intact", "with loss")]
    sums = {name: np.sum(rows, 0) for name, rows in times.items()}
    table(
        ["CPU time", "`ffmpeg -c copy`", *heads],
        ([name, *map("{:.2f}".format, own[1:] / own[0])] for name, own in sums.items()),
    )
    table(
        ["delay, ms", "median", "slowest"],
        ([name, f"{np.median(own):.1f}", f"{max(own):.0f}"] for name, own in waits.items()),
    )


if __name__ == "__main__":
    main()
