"""Repaired frames from lossy H.264 and HEVC, and which parts of them to trust.

with framemend.open("rtsp://camera/main") as video:
    for frame in video:
        frame.planes, frame.bgr(), frame.time, frame.report.advice, frame.damaged
"""

from ._capture import VideoCapture
from ._errors import DataError, Error, InputError, UsageError
from ._frame import Frame
from ._native import VERSION, Report, Stretch, Verdict
from ._receiver import Receiver
from ._video import Options, Video, check, open

__version__ = VERSION
__all__ = [
    "DataError",
    "Error",
    "Frame",
    "InputError",
    "Options",
    "Receiver",
    "Report",
    "Stretch",
    "UsageError",
    "Verdict",
    "Video",
    "VideoCapture",
    "check",
    "open",
]
