#!/usr/bin/env python3
"""Prints the whole decoder's CPU time at 1080p beside stock libavcodec's, with and without loss.

Needs ffmpeg with x264 and x265, what tools/avdec needs, and numpy.
"""

import random
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from footage import DECODER, PROJECT, STRICT, TOOL, Clip, ffmpeg, parser, prepare, run, table
from links import datagrams, packetize, read_pattern, write_capture, write_depacketized, write_ivf

RUNS = 3
SHARE_LOST = 0.005
RATE = "-preset veryfast -tune zerolatency -b:v {0}M -maxrate {0}M -bufsize 2M"
ENCODERS = {
    "h264": "libx264 -threads 1 -g 60 -sc_threshold 0",
    "hevc": "libx265 -x265-params log-level=none:keyint=60:scenecut=0:wpp=0",
}
NAMES = {"h264": "H.264", "hevc": "HEVC"}

Times = NDArray[np.float64]


def build_timer(folder: Path) -> Path:
    manifest, timer = PROJECT / "Cargo.toml", folder / "decoding"
    run("cargo", "build", "--release", "--manifest-path", manifest, "-p", "framemend-av-capi")
    library = folder / "libframemend_av.so.0"
    library.symlink_to(PROJECT / "target/release/libframemend_av_capi.so")
    source = PROJECT / "benches/decoding.c", f"-I{PROJECT}/tools/av/capi/include"
    run(
        "cc",
        *STRICT,
        *source,
        "-o",
        timer,
        library,
        f"-Wl,-rpath,{folder}",
        "-lavcodec",
        "-lavutil",
    )
    return timer


def encode(clip: Clip, codec: str, scale: int = 1) -> Path:
    """At 1080p and 10 Mbit/s, or with sides and a rate that are so many times that."""
    stream = clip.source.with_name(f"large.{codec}")
    options = f"-s {1920 * scale}x{1080 * scale} -c:v {ENCODERS[codec]} {RATE.format(10 * scale)}"
    options += f" -bsf:v {codec}_metadata=aud=insert"
    ffmpeg("-i", clip.source, *options.split(), stream)
    return stream


def picture_times(timer: Path, stream: Path, share_lost: float) -> list[Times]:
    """Milliseconds for each picture, the least of some runs: stock libavcodec's, and ours."""
    codec, rng = stream.suffix[1:], random.Random(1)
    packets = list(packetize(stream, codec == "hevc"))
    lost = [packet.picture > 0 and rng.random() < share_lost for packet in packets]
    sent = zip(datagrams(packets), lost, strict=True)
    kept = [(0, datagram) for datagram, gone in sent if not gone]
    inputs = {
        "stock": write_depacketized(packets, lost, "join", stream.with_name("stock.ivf")),
        "ours": write_ivf(kept, stream.with_name("ours.ivf")),
    }

    def once(who: str) -> list[float]:
        output = subprocess.check_output([timer, codec, who], input=inputs[who].read_bytes())
        return [1e3 * float(seconds) for seconds in output.split()]

    runs = [[once(who) for who in inputs] for _ in range(RUNS)]
    return [np.min(each, axis=0) for each in zip(*runs, strict=True)]


def wall_times(stream: Path) -> Times:
    """Seconds to decode a capture, intact and with loss: FFmpeg's frame threads, and ours."""

    def once(*command: object) -> float:
        start = time.monotonic()
        run(*command, "/dev/null")
        return time.monotonic() - start

    sent, lossy, pattern = (stream.with_name(name) for name in ("sent", "lossy", "pattern"))
    packets = list(packetize(stream, stream.suffix == ".hevc"))
    write_capture(packets, sent)
    model = ["--rate", 100 * SHARE_LOST, "--seed", 1, "--keep-first", 1]
    run(TOOL, "damage", sent, *model, "-o", lossy, "--loss", pattern)
    joined = write_depacketized(packets, read_pattern(pattern), "join", stream.with_suffix(".ivf"))
    peer = "ffmpeg", "-y", "-max_error_rate", 1, "-c:v", stream.suffix[1:], "-i"
    commands: list[tuple[object, ...]]
    commands = [(*peer, each, "-f", "yuv4mpegpipe") for each in (stream, joined)]
    commands += [(DECODER, sent), (DECODER, lossy)]
    return np.array(np.min([[once(*command) for command in commands] for _ in range(RUNS)], 0))


def main() -> None:
    arguments = parser(__doc__).parse_args()
    times: dict[str, list[list[Times]]] = defaultdict(list)
    walls: dict[str, Times] = defaultdict(lambda: np.zeros(4))
    with tempfile.TemporaryDirectory() as scratch:
        timer = build_timer(Path(scratch))
        for clip in prepare(arguments.clips, Path(scratch)):
            for codec, name in NAMES.items():
                if f"2160p, {name}" not in walls:
                    walls[f"2160p, {name}"] += wall_times(encode(clip, codec, 2))
                stream = encode(clip, codec)
                walls[f"1080p, {name}"] += wall_times(stream)
                for state, share in ("intact", 0), (f"{SHARE_LOST:.1%} lost", SHARE_LOST):
                    times[f"{name}, {state}"].append(picture_times(timer, stream, share))
    rows = []
    for name, clips in times.items():
        # The first picture is a keyframe, and pays for opening the decoder.
        sides = zip(*clips, strict=True)
        stock, ours = (np.concatenate([each[1:] for each in side]) for side in sides)
        ratio = f"{ours.sum() / stock.sum():.2f}"
        rows.append([name, f"{stock.mean():.1f}", ratio, f"{stock.max():.0f}", f"{ours.max():.0f}"])
    heads = ["stock, ms a picture", "our CPU time, beside it", "slowest picture, ms: stock", "ours"]
    table(["1080p", *heads], rows)
    ratios = [
        [name, *map("{:.2f}".format, own[2:] / own[:2])] for name, own in sorted(walls.items())
    ]
    table(["our wall time, beside FFmpeg's", "intact", f"{SHARE_LOST:.1%} lost"], ratios)


if __name__ == "__main__":
    main()
