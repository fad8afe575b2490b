import os
from collections.abc import Mapping
from typing import Literal, final

import numpy as np
from numpy.typing import NDArray

VERSION: str

def take_warnings() -> list[str]: ...

@final
class Report:
    @property
    def blocks(self) -> int: ...
    @property
    def lost_blocks(self) -> int: ...
    @property
    def confidence(self) -> int: ...
    @property
    def advice(self) -> Literal["show", "refresh", "freeze"]: ...
    @property
    def inherited(self) -> bool: ...
    @property
    def scene_cut(self) -> bool: ...

@final
class Stretch:
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def kind(self) -> Literal["slight", "visible", "severe", "missing", "mended"]: ...
    @property
    def pictures(self) -> int: ...
    @property
    def confidence(self) -> int | None: ...

@final
class Verdict:
    @property
    def verdict(self) -> Literal["intact", "mended", "unknown", "damaged"]: ...
    @property
    def pictures(self) -> int: ...
    @property
    def stretches(self) -> list[Stretch]: ...

@final
class Picture:
    planes: list[tuple[int, int, int, int]]
    depth: int
    damaged: tuple[bytes, int]
    report: Report
    place: tuple[int, float, int, float]
    def bgr(self) -> bytearray: ...

@final
class Job:
    is_live: bool
    @staticmethod
    def read(
        input: str | os.PathLike[str], given: Mapping[str, object], live: bool | None
    ) -> Job: ...
    @staticmethod
    def check(input: str | os.PathLike[str], given: Mapping[str, object]) -> Job: ...
    def wait(self, seconds: float) -> Picture | Verdict | None: ...
    def close(self) -> None: ...

@final
class Receiver:
    def __new__(cls, method: str, threads: int) -> Receiver: ...
    def conceal(
        self, planes: list[NDArray[np.uint8]], depth: int, lost: bytes, keyframe: bool
    ) -> tuple[Report, bytes]: ...
