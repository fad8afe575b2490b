"""Reading and checking an input."""

import logging
import math
import os
import time
from typing import Literal, Self, TypedDict, Unpack

from ._frame import Frame
from ._native import Job, Picture, Verdict, take_warnings

Source = str | os.PathLike[str]
Method = Literal["best", "fast", "spare", "copy", "spatial"]

log = logging.getLogger("framemend")
# Python handles Ctrl-C only between our calls, so none lasts longer.
POLL_SECONDS = 0.05


class Options(TypedDict, total=False):
    """Those of framemend-avdec, in its units."""

    method: Method
    threads: int
    lookahead: bool
    stream: int
    sdp: Source
    patience: float
    fec: bool
    reconnect: float
    rtsp_transport: Literal["tcp", "udp"]
    password: str
    fingerprint: str


def _given(options: Options) -> dict[str, object]:
    return {"password": os.environ.get("FRAMEMEND_PASSWORD"), **options}


def _wait(job: Job, timeout: float | None) -> Picture | Verdict:
    end = time.monotonic() + (math.inf if timeout is None else timeout)
    while True:
        try:
            result = job.wait(max(0, min(POLL_SECONDS, end - time.monotonic())))
        finally:
            for warning in take_warnings():
                log.warning("%s", warning)
        if result is not None:
            return result
        if time.monotonic() >= end:
            raise TimeoutError(f"no frame has come in {timeout} s")


class Video:
    """An iterator of frames, from open()."""

    def __init__(self, job: Job, timeout: float | None) -> None:
        self._job, self._timeout = job, timeout
        try:
            first = self._read(timeout)
        except BaseException:
            job.close()
            raise
        self._first: Frame | None = first
        self.height, self.width = first.planes[0].shape
        """Those of the first frame."""
        self.frame_rate = first._rate
        self.live = job.is_live
        """Frames that are not read in time are passed over."""

    def _read(self, timeout: float | None) -> Frame:
        result = _wait(self._job, timeout)
        if isinstance(result, Verdict):
            raise EOFError("the input has ended")
        return Frame(result)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        first, self._first = self._first, None
        if first and not self.live:
            return first
        try:
            frame = self._read(0 if first else self._timeout)
        except (EOFError, TimeoutError) as error:
            if first:
                return first
            raise (StopIteration if isinstance(error, EOFError) else error) from None
        frame.skipped += first.skipped + 1 if first else 0
        return frame

    def close(self) -> None:
        """Lets go of the input. Frames stay valid."""
        self._first = None
        self._job.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open(
    source: Source,
    *,
    live: bool | None = None,
    timeout: float | None = None,
    **options: Unpack[Options],
) -> Video:
    """Opens any input of framemend-avdec, and waits for its first frame.

    A `live` input gives its newest frame, and any other gives every frame. Unless that is said, all
    addresses are live but a download of known length. A wait of `timeout` seconds for a frame
    raises TimeoutError.
    """
    return Video(Job.read(source, _given(options), live), timeout)


def check(source: Source, **options: Unpack[Options]) -> Verdict:
    """What `framemend-avdec --check` finds."""
    job = Job.check(source, _given(options))
    try:
        verdict = _wait(job, None)
    finally:
        job.close()
    assert isinstance(verdict, Verdict)
    return verdict
