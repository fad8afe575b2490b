#!/usr/bin/env python3
"""Prints the table of links: dB over FFmpeg when RTP packets or TS datagrams are lost.

Needs ffmpeg with x264 and x265, what tools/avdec needs, and numpy.
"""

import re
import struct
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from footage import DECODER, TOOL, Clip, ffmpeg, parser, prepare, run, table, version
from quality import luma_psnr, read

PAYLOAD = 1200
LOSS = ["--rate", "2", "--burst", "2", "--keep-first", "1"]
ENCODERS = {
    "h264": "libx264 -threads 1 -g 30 -sc_threshold 0 -qp 26",
    "hevc": "libx265 -x265-params log-level=none:keyint=30:open-gop=0:scenecut=0:qp=26",
}
# What a sender can change, each beside the plain stream of its codec.
SENDERS = {
    "H.264": ("h264", ""),
    "HEVC": ("hevc", ""),
    "H.264, a slice a packet": ("h264", f" -x264-params slice-max-size={PAYLOAD}"),
    "H.264, intra refresh": ("h264", " -x264-params intra-refresh=1"),
    "HEVC, no temporal vectors": ("hevc", ":temporal-mvp=0"),
}


@dataclass
class Packet:
    picture: int
    unit: int
    payload: bytes
    # What a depacketizer makes of it.
    annex_b: bytes


def encode(clip: Clip, codec: str, change: str = "") -> Path:
    stream = clip.source.with_name(f"stream.{codec}")
    encoder = f"-c:v {ENCODERS[codec]}{change} -preset veryfast -tune zerolatency"
    delimit = ["-bsf:v", f"{codec}_metadata=aud=insert"]
    ffmpeg("-i", clip.source, *encoder.split(), *delimit, stream)
    return stream


def packetize(stream: Path, hevc: bool) -> Iterator[Packet]:
    """Single units and fragments, of a stream whose pictures each begin with a delimiter."""
    picture = -1
    for index, unit in enumerate(re.split(b"\0?\0\0\1", stream.read_bytes())[1:]):
        kind, size = (unit[0] >> 1, 2) if hevc else (unit[0] & 31, 1)
        if kind == (35 if hevc else 9):
            picture += 1
        elif len(unit) <= PAYLOAD:
            yield Packet(picture, index, unit, b"\0\0\1" + unit)
        else:
            head = bytes([49 << 1, unit[1]] if hevc else [unit[0] & 0xE0 | 28])
            for at in range(size, len(unit), PAYLOAD):
                first, last, piece = at == size, at + PAYLOAD >= len(unit), unit[at : at + PAYLOAD]
                payload = head + bytes([first << 7 | last << 6 | kind]) + piece
                yield Packet(picture, index, payload, (b"\0\0\1" + unit[:size]) * first + piece)


def datagrams(packets: list[Packet]) -> Iterator[bytes]:
    for number, packet in enumerate(packets):
        marker = number + 1 == len(packets) or packets[number + 1].picture != packet.picture
        header = struct.pack(">BBHII", 128, marker << 7 | 96, number, packet.picture * 3600, 1)
        yield header + packet.payload


def write_capture(packets: list[Packet], path: Path) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<6I", 0xA1B2C3D4, 0x40002, 0, 0, 65535, 101))
        for datagram in datagrams(packets):
            size = 28 + len(datagram)
            ip = struct.pack(">6H2I", 0x4500, size, 0, 0, 0x4011, 0, 0x7F000001, 0x7F000001)
            udp = struct.pack(">4H", 5004, 5004, size - 20, 0)
            file.write(struct.pack("<4I", 0, 0, size, size) + ip + udp + datagram)


def write_ivf(frames: list[tuple[int, bytes]], path: Path) -> Path:
    """The plainest container that keeps times."""
    head = struct.pack("<4sHH4sHH4I", b"DKIF", 0, 32, b"H264", 0, 0, 25, 1, len(frames), 0)
    body = (struct.pack("<IQ", len(data), time) + data for time, data in frames)
    path.write_bytes(head + b"".join(body))
    return path


def write_depacketized(packets: list[Packet], lost: list[bool], policy: str, path: Path) -> Path:
    """A broken unit's pieces are joined, or it is cut at its hole, or dropped."""
    holes = {packets[at].unit: at for at in reversed(range(len(packets))) if lost[at]}
    starts = {packets[at].unit: at for at in reversed(range(len(packets)))}
    pictures: dict[int, bytes] = defaultdict(bytes)
    for at, packet in enumerate(packets):
        hole = holes.get(packet.unit)
        kept = hole is None or {"join": True, "cut": at < hole, "drop": False}[policy]
        if kept and not lost[at] and not lost[starts[packet.unit]]:
            pictures[packet.picture] += packet.annex_b
    return write_ivf(list(pictures.items()), path)


def read_pattern(path: Path) -> list[bool]:
    return [mark == "1" for mark in re.sub(r"#.*|\s", "", path.read_text())]


def lose(stream: Path, codec: str, link: str, seed: int) -> tuple[Path, list[Path]]:
    """The same losses as our input, and in each form that FFmpeg may get them."""
    intact, lossy, pattern = (stream.with_name(name) for name in ("sent", "lossy", "pattern"))
    if link == "MPEG-TS":
        ffmpeg("-r", 25, "-i", stream, "-c", "copy", "-f", "mpegts", intact)
        run(TOOL, "damage", intact, *LOSS, "--seed", seed, "-o", lossy)
        return lossy, [lossy]
    packets = list(packetize(stream, codec == "hevc"))
    write_capture(packets, intact)
    run(TOOL, "damage", intact, *LOSS, "--seed", seed, "-o", lossy, "--loss", pattern)
    lost = read_pattern(pattern)
    assert len(lost) == len(packets)
    return lossy, [
        write_depacketized(packets, lost, policy, stream.with_name(f"{policy}.ivf"))
        for policy in ("join", "cut", "drop")
    ]


def play(clip: Clip, codec: str, lossy: Path, output: Path, peer: str = "ffmpeg") -> None:
    """What FFmpeg shows. A player holds a picture where it gets none."""
    count = len(read(clip, clip.source))
    held = ["-vf", "fps=25,tpad=stop=-1:stop_mode=clone", "-frames:v", count]
    ffmpeg("-max_error_rate", 1, "-c:v", codec, "-i", lossy, *held, output, program=peer)


def scores(
    clip: Clip, codec: str, inputs: tuple[Path, list[Path]], peers: list[str]
) -> list[float]:
    """Mean luma PSNR: ours, and each FFmpeg's best."""
    source, output = read(clip, clip.source), clip.source.with_name("shown.y4m")

    def score() -> float:
        shown = read(clip, output)
        shown += shown[-1:] * (len(source) - len(shown))
        pairs = zip(shown, source, strict=True)
        return float(np.mean([luma_psnr(clip, a, b) for a, b in pairs]))

    def theirs(lossy: Path, peer: str) -> float:
        play(clip, codec, lossy, output, peer)
        return score()

    run(DECODER, inputs[0], output)
    return [score(), *(max(theirs(lossy, peer) for lossy in inputs[1]) for peer in peers)]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument("--newer", metavar="FFMPEG", help="another ffmpeg program to score")
    arguments = options.parse_args()
    peers = ["ffmpeg", *filter(None, [arguments.newer])]
    rows: dict[str, list[list[float]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for clip in prepare(arguments.clips, Path(scratch)):
            for sender, (codec, change) in SENDERS.items():
                stream = encode(clip, codec, change)
                for link in ["RTP"] if change else ["RTP", "MPEG-TS"]:
                    seeds = range(1, arguments.seeds + 1)
                    losses = (lose(stream, codec, link, seed) for seed in seeds)
                    each = [scores(clip, codec, inputs, peers) for inputs in losses]
                    rows[f"{link}, {sender}"].append([*np.mean(each, 0), stream.stat().st_size])
    lines = []
    for name, clips in rows.items():
        ours, *theirs, size = np.array(clips).T
        plain = np.array(rows["RTP, " + name.split(", ")[1]])[:, -1]
        gains = [f"{gain:+.2f}" for over in ours - theirs for gain in (over.mean(), over.min())]
        lines.append([name, f"{ours.mean():.1f}", *gains, f"{(size / plain).mean():.2f}"])
    heads = [head for peer in peers for head in (f"over {version(peer)}", "worst clip")]
    table(["link", "ours, dB", *heads, "bytes"], lines)


if __name__ == "__main__":
    main()
