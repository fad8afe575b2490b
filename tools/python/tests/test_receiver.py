import numpy as np
import pytest

import framemend

LOST = np.zeros((6, 8), bool)
LOST[2:4, 2:6] = True


def scene(step, depth):
    """Waves that move by two samples a picture, as views with gaps."""
    y, x = np.mgrid[:96, :256]
    luma = (128 + 50 * np.sin((x + 4 * step) / 13) + 50 * np.sin(y / 5)) * (1 << depth - 8)
    luma = luma.astype(np.uint16 if depth > 8 else np.uint8)
    return [luma[:, ::2], luma[::2, ::4].copy(), luma[::2, 1::4].copy()]


@pytest.mark.parametrize("depth", [8, 10])
def test_lost_blocks_follow_the_motion_and_no_others_change(depth):
    receiver = framemend.Receiver(depth=depth)
    for step in range(3):
        assert receiver.conceal(scene(step, depth), keyframe=step == 0).lost_blocks == 0
    assert not receiver.damaged.any()
    planes, truth = scene(3, depth), scene(3, depth)
    holes = [LOST.repeat(side, 0).repeat(side, 1) for side in (16, 8, 8)]
    for plane, hole in zip(planes, holes, strict=True):
        plane[hole] = 0
    report = receiver.conceal(planes, LOST)
    assert (report.lost_blocks, report.blocks) == (8, 48) and (receiver.damaged == LOST).all()
    for plane, right, hole in zip(planes, truth, holes, strict=True):
        error = np.abs(plane.astype(int) - right) / (1 << depth - 8)
        assert not error[~hole].any() and error[hole].mean() < 2
    assert receiver.conceal(scene(4, depth)).inherited and receiver.damaged[LOST].all()
    receiver.conceal(scene(5, depth), keyframe=True)
    assert not receiver.damaged.any()


def test_what_does_not_fit_is_refused():
    receiver, (y, u, v) = framemend.Receiver(), scene(0, 8)
    for planes, lost, words in [
        ([y, u, v], LOST.T, "mask"),
        ([y, u], LOST, "4:2:0"),
        ([y.astype(float)], LOST, "uint8"),
        ([np.broadcast_to(y, y.shape)], LOST, "read-only"),
    ]:
        with pytest.raises(ValueError, match=words):
            receiver.conceal(planes, lost)
