"""A picture as NumPy arrays."""

import numpy as np
from numpy.typing import NDArray

from ._native import Picture

Plane = NDArray[np.uint8] | NDArray[np.uint16]
Mask = NDArray[np.bool_]


def macroblocks(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns that cover a luma plane."""
    return -(-shape[0] // 16), -(-shape[1] // 16)


class _Memory:
    """An array that is made from this holds on to it, and so to the picture."""

    def __init__(self, picture: Picture, address: int, rows: int, columns: int, step: int) -> None:
        kind = np.dtype(np.uint16 if picture.depth > 8 else np.uint8)
        self.picture = picture
        self.__array_interface__ = {
            "version": 3,
            "data": (address, True),
            "shape": (rows, columns),
            "strides": (step, kind.itemsize),
            "typestr": kind.str,
        }


class Frame:
    """A repaired picture."""

    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        self.planes: tuple[Plane, ...] = tuple(
            np.asarray(_Memory(picture, *plane)) for plane in picture.planes
        )
        """Y, U and V, or Y alone: read-only views of the decoder's memory."""
        self.depth = picture.depth
        """The bits in a sample."""
        self.report = picture.report
        index, time, skipped, rate = picture.place
        self.index = index
        """How many frames came before it, whether they were read or not."""
        self.time = time
        """Seconds since the first frame."""
        self.skipped = skipped
        """How many frames of a live input were passed over since the last that was read."""
        self._rate = rate
        (flags, coded), (rows, columns) = picture.damaged, macroblocks(self.planes[0].shape)
        self.damaged: Mask = np.frombuffer(flags, np.bool_).reshape(-1, coded)[:rows, :columns]
        """For each 16x16 macroblock, whether it was lost or is predicted from what was."""

    def bgr(self) -> NDArray[np.uint8]:
        """A new array of rows, columns and colours, as OpenCV has it."""
        return np.frombuffer(self._picture.bgr(), np.uint8).reshape(*self.planes[0].shape, 3)
