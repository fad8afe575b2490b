"""A stand-in for OpenCV's reader."""

from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from ._errors import DataError, InputError
from ._frame import Frame
from ._video import Options, Source, Video, log, open

# OpenCV's numbers for CAP_PROP_POS_MSEC and so on.
POS_MSEC, POS_FRAMES, FRAME_WIDTH, FRAME_HEIGHT, FPS = 0, 1, 3, 4, 5
FAILURES = DataError, InputError, TimeoutError


class VideoCapture:
    """As cv2.VideoCapture, it fails by returning False. The cause is logged."""

    def __init__(
        self,
        source: Source,
        apiPreference: int = 0,
        *,
        live: bool | None = None,
        timeout: float | None = 30,
        **options: Unpack[Options],
    ) -> None:
        self.frame: Frame | None = None
        """The last that was read, with its report and its damage."""
        self._video: Video | None = None
        try:
            self._video = open(source, live=live, timeout=timeout, **options)
        except FAILURES as error:
            log.error("%s", error)

    def isOpened(self) -> bool:
        return self._video is not None

    def grab(self) -> bool:
        try:
            frame = self._video and next(self._video, None)
        except FAILURES as error:
            log.error("%s", error)
            return False
        self.frame = frame or self.frame
        return frame is not None

    def retrieve(self) -> tuple[bool, NDArray[np.uint8] | None]:
        return (True, self.frame.bgr()) if self.frame else (False, None)

    def read(self) -> tuple[bool, NDArray[np.uint8] | None]:
        return self.retrieve() if self.grab() else (False, None)

    def get(self, propId: int) -> float:
        """The size, the rate or the position. Any other property is 0."""
        video, frame = self._video, self.frame
        if not video:
            return 0.0
        height, width = frame.planes[0].shape if frame else (video.height, video.width)
        known = {FRAME_WIDTH: width, FRAME_HEIGHT: height, FPS: video.frame_rate}
        if frame:
            known |= {POS_MSEC: 1000 * frame.time, POS_FRAMES: frame.index + 1}
        return float(known.get(propId, 0))

    def set(self, propId: int, value: float) -> bool:
        """No property can be set."""
        return False

    def release(self) -> None:
        if self._video:
            self._video.close()
        self._video = self.frame = None
