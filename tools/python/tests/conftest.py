"""Streams that ffmpeg makes. It and framemend-avdec must be on PATH."""

import subprocess
from pathlib import Path

import pytest

CLIP = Path(__file__).resolve().parents[3] / "testvectors/bunny.y4m"
CODINGS = {
    "h264": "libx264 -tune zerolatency -x264-params slices=6",
    "b-pictures": "libx264 -x264-params slices=6:bframes=2:b-adapt=0",
    "hevc": "libx265 -tune zerolatency -x265-params log-level=none:open-gop=0",
    "ten-bits": "libx264 -tune zerolatency -pix_fmt yuv422p10le",
}


def run(command, check=True):
    return subprocess.run(command, shell=True, check=check, capture_output=True).stdout


def streams(folder, coding):
    """Three groups of 16 pictures: intact, and with one packet lost in the second."""
    intact, lossy = folder / "intact.ts", folder / "lossy.ts"
    run(f"ffmpeg -stream_loop 2 -i {CLIP} -threads 1 -g 16 -qp 18 -c:v {CODINGS[coding]} {intact}")
    starts = run(f"ffprobe -show_entries packet=pos -of default=nw=1:nk=1 {intact}").split()
    data, cut = intact.read_bytes(), (int(starts[17]) + int(starts[18])) // 376 * 188
    lossy.write_bytes(data[:cut] + data[cut + 188 :])
    return intact, lossy


@pytest.fixture(params=CODINGS)
def each(request, tmp_path):
    return streams(tmp_path, request.param)


@pytest.fixture
def h264(tmp_path):
    return streams(tmp_path, "h264")
