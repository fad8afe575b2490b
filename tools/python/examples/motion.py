"""Says when something moves, and is not fooled by packet loss: motion.py INPUT"""

import sys

import numpy as np
from numpy.typing import NDArray

import framemend


def moving(a: framemend.Frame, b: framemend.Frame) -> NDArray[np.bool_]:
    """The macroblocks that have changed, of those that are sound in both frames."""
    rows, columns = (side // 16 for side in a.planes[0].shape)
    change = np.abs(a.planes[0].astype(np.int16) - b.planes[0])[: 16 * rows, : 16 * columns]
    changed: NDArray[np.bool_] = change.reshape(rows, 16, columns, 16).mean((1, 3)) > 8
    return changed & ~(a.damaged | b.damaged)[:rows, :columns]


if __name__ == "__main__":
    with framemend.open(sys.argv[1]) as video:
        last = next(video)
        for frame in video:
            if moving(last, frame).sum() >= 4:
                print(f"motion at {frame.time:.2f} s")
            last = frame
