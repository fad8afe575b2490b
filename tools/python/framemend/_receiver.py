"""Concealment in the caller's own arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import UsageError
from ._frame import Mask, Plane, macroblocks
from ._video import Method


class Receiver:
    """Repairs a stream's pictures one after the other, and keeps the last few to draw on."""

    def __init__(self, method: Method = "best", *, depth: int = 8, threads: int = 1) -> None:
        """Samples of a `depth` over 8 bits are uint16."""
        if not 8 <= depth <= 16:
            raise UsageError(f"a depth of {depth} bits is outside 8 to 16")
        self._native, self._depth = _native.Receiver(method, max(threads, 0)), depth
        self.damaged: Mask = np.zeros((0, 0), np.bool_)
        """The last picture's macroblocks that may be wrong. Only a keyframe clears them."""

    def conceal(
        self, planes: Sequence[Plane], lost: ArrayLike | None = None, *, keyframe: bool = False
    ) -> _native.Report:
        """Takes every picture, as Y, U and V or as Y alone, and writes its `lost` macroblocks.

        `lost` has a bool for each, as rows and columns.
        """
        kind = np.dtype(np.uint16 if self._depth > 8 else np.uint8)
        if not len(planes) or any(plane.ndim != 2 or plane.dtype != kind for plane in planes):
            raise UsageError(f"planes of {self._depth} bits are {kind} arrays of rows and columns")
        grid = macroblocks(planes[0].shape)
        mask = np.zeros(grid, np.bool_) if lost is None else np.asarray(lost, np.bool_)
        if mask.shape != grid:
            raise UsageError(f"the mask has the shape {mask.shape}, and the macroblocks {grid}")
        if mask.any() and not all(plane.flags.writeable for plane in planes):
            raise UsageError("a plane is read-only: pass a copy")
        dense = [np.ascontiguousarray(plane) for plane in planes]
        rows = [plane.view(np.uint8) for plane in dense]
        report, damaged = self._native.conceal(rows, self._depth, mask.tobytes(), keyframe)
        for plane, repaired in zip(planes, dense, strict=True):
            if report.lost_blocks and plane is not repaired:
                plane[:] = repaired
        self.damaged = np.frombuffer(damaged, np.bool_).reshape(grid)
        return report
