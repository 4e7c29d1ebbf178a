from collections.abc import Callable
from os import PathLike
from typing import Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._engine import Engine
from ._results import Added, Comparison, Duplicates, Event, Identification, Play, Repeats, Track

__all__ = [
    "Monitor",
    "Store",
    "__version__",
    "compare",
    "duplicates",
    "query",
    "reference",
    "repeats",
]

_Path: TypeAlias = str | PathLike[str]
_Source: TypeAlias = str | bytes | tuple[NDArray[np.float32], int]
_Progress: TypeAlias = Callable[[int, int], object] | None

__version__: str

@final
class Store:
    @staticmethod
    def create(path: _Path, engine: Engine) -> None: ...
    @staticmethod
    def open(path: _Path) -> Store: ...
    @staticmethod
    def connect(url: str, token: str | None) -> Store: ...
    def engine(self) -> Engine: ...
    def add(
        self, paths: list[str], exclude: list[str], progress: _Progress, threads: int
    ) -> list[Added]: ...
    def add_audio(self, source: _Source, name: _Path | None, tags: dict[str, str]) -> Added: ...
    def identify(self, source: _Source, effort: str) -> Identification: ...
    def monitor(self, source: _Source, effort: str) -> list[Play]: ...
    def count(self) -> int: ...
    def tracks(self, words: str) -> list[Track]: ...
    def track(self, id: int) -> Track: ...
    def edit(self, id: int, tags: dict[str, str]) -> Track: ...
    def remove(self, ids: list[int]) -> list[Track]: ...
    def export(self, id: int) -> bytes: ...

@final
class Monitor:
    def __new__(cls, store: Store, rate: int, effort: str) -> Self: ...
    def push(self, frames: NDArray[np.float32]) -> list[Event]: ...
    def finish(self) -> list[Event]: ...

def query(source: _Source, engine: Engine) -> bytes: ...
def reference(
    source: _Source, engine: Engine, name: _Path | None, tags: dict[str, str]
) -> bytes: ...
def compare(a: _Source, b: _Source) -> Comparison: ...
def duplicates(
    recordings: tuple[list[str], list[tuple[str, _Source]]],
    keep: list[str],
    exclude: list[str],
    cache: _Path | None,
    progress: _Progress,
    threads: int,
) -> Duplicates: ...
def repeats(
    paths: list[str],
    exclude: list[str],
    settings: tuple[float | None, float | None, int, _Path | None, Store | None, bool],
    progress: _Progress,
    threads: int,
) -> Repeats: ...
