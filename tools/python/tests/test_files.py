import gc
import json
import logging
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import run

import framemend


def packed(frames):
    return b"".join(plane.tobytes() for frame in frames for plane in frame.planes)


def test_frames_are_ffmpegs_or_the_tools_and_outlive_their_video(each):
    intact, lossy = each
    for path, expected in [
        (intact, f"ffmpeg -i {intact} -f rawvideo -"),
        (lossy, f"framemend-avdec {lossy} - | ffmpeg -i - -f rawvideo -"),
    ]:
        with framemend.open(path) as video:
            frames = list(video)
        assert [(frame.index, frame.skipped) for frame in frames] == [(i, 0) for i in range(48)]
        planes = [plane for frame in frames for plane in frame.planes]
        del video, frames
        gc.collect()
        list(framemend.open(lossy))
        assert b"".join(plane.tobytes() for plane in planes) == run(expected)
        assert not any(plane.flags.writeable or plane.flags.owndata for plane in planes)


def test_an_option_is_the_tools(h264):
    expected = run(f"framemend-avdec {h264[1]} - --method copy | ffmpeg -i - -f rawvideo -")
    assert packed(framemend.open(h264[1], method="copy")) == expected
    assert packed(framemend.open(h264[1])) != expected


def test_damage_covers_what_is_wrong_and_is_the_reports(each):
    intact, lossy = each
    said = run(f"framemend-avdec {lossy} /dev/null --report -")
    wrong, marked = [], []
    for truth, frame, line in zip(
        framemend.open(intact), framemend.open(lossy), said.splitlines(), strict=True
    ):
        error = (truth.planes[0].astype(float) - frame.planes[0]) / (1 << frame.depth - 8)
        error = np.pad(error**2, ((0, 12), (0, 0))).reshape(12, 16, 20, 16).mean((1, 3))
        wrong.append(error > 1)
        marked.append(frame.damaged)
        line = json.loads(line)
        runs = [at for first, last in line["damaged"] for at in range(first, last + 1)]
        assert list(np.flatnonzero(frame.damaged)) == runs
        assert (frame.time, frame.report.advice) == (line["time"], line["advice"])
    wrong, marked = np.array(wrong), np.array(marked)
    assert wrong.sum() > 20 and marked[wrong].mean() > 0.95
    assert not marked[:16].any() and not marked[32:].any()
    assert marked[21].any() and not marked[18].all()


@pytest.mark.parametrize("tags", ["", "-colorspace bt709", "-color_range pc -colorspace bt709"])
def test_bgr_is_ffmpegs(tmp_path, tags):
    path = tmp_path / "bars.mp4"
    run(f"ffmpeg -f lavfi -i testsrc2=322x180 -frames 1 -pix_fmt yuv420p {tags} {path}")
    expected = np.frombuffer(run(f"ffmpeg -i {path} -pix_fmt bgr24 -f rawvideo -"), np.uint8)
    ours = next(framemend.open(path)).bgr()
    assert ours.shape == (180, 322, 3) and ours.flags.writeable
    assert np.abs(ours.ravel().astype(int) - expected).max() <= 1


def test_a_check_is_the_tools(h264, caplog):
    intact, lossy = h264
    sound = framemend.check(intact)
    assert (sound.verdict, sound.pictures, sound.stretches) == ("intact", 48, [])
    with caplog.at_level(logging.WARNING):
        found = framemend.check(lossy)
    assert "TS packet" in caplog.text
    said = run(f"framemend-avdec {lossy} --check", check=False).decode().splitlines()
    assert [*map(str, found.stretches), str(found)] == said
    (stretch,) = found.stretches
    rate = framemend.open(intact).frame_rate
    assert [stretch.start, stretch.end] == pytest.approx([17 / rate, 32 / rate], abs=1e-3)
    assert (found.verdict, stretch.pictures) == ("damaged", 15)


def test_failures_are_exceptions_with_the_tools_words(tmp_path):
    (junk := tmp_path / "junk.ts").write_text("no video here\n" * 100)
    for path, kind in (junk, framemend.DataError), (tmp_path / "absent", OSError):
        said = run(f"framemend-avdec {path} - 2>&1", check=False).decode()
        for call in framemend.open, framemend.check:
            with pytest.raises(kind) as raised:
                call(path)
            assert said == f"framemend-avdec: {raised.value}\n"
    for name, value in (
        ("method", "vectors"),
        ("threads", 0),
        ("patience", -1),
        ("fingerprint", "x"),
    ):
        with pytest.raises(ValueError, match=name):
            framemend.open(junk, **{name: value})
    with pytest.raises(TypeError, match="no option colour"):
        framemend.open(junk, colour=1)


def test_opencvs_loop(h264, tmp_path):
    capture, count = framemend.VideoCapture(str(h264[1])), 0
    rate = run(f"ffprobe -show_entries stream=r_frame_rate -of default=nw=1:nk=1 {h264[0]}")
    frames, per = map(int, rate.split()[0].split(b"/"))
    assert [capture.get(number) for number in (3, 4, 5, 1)] == [320, 180, frames / per, 0]
    while capture.isOpened():
        more, image = capture.read()
        if not more:
            break
        count += 1
        assert image.shape == (180, 320, 3) and capture.get(1) == count
        assert capture.get(0) == pytest.approx(1000 * (count - 1) * per / frames, abs=0.1)
    capture.release()
    assert count == 48 and not capture.isOpened() and capture.read() == (False, None)
    assert not framemend.VideoCapture(tmp_path / "absent").isOpened()


def test_the_manuals_detector_sees_what_moves(tmp_path):
    here, path = Path(__file__).resolve(), tmp_path / "box.ts"
    example = here.parents[1] / "examples/motion.py"
    assert example.read_text() in (here.parents[3] / "docs/python.md").read_text()
    box = "drawbox=w=64:h=64:c=white:t=fill:enable='gte(t,1)'"
    run(f'ffmpeg -f lavfi -i color=gray:d=2 -vf "{box}" -c:v libx264 {path}')
    assert re.findall(rb"[\d.]+", run(f"{sys.executable} {example} {path}")) == [b"1.00"]
