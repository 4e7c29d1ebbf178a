"""Progress, reported to a function or shown on a bar such as tqdm's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias


class ProgressBar(Protocol):
    """What earmark uses of a tqdm bar."""

    n: Any
    total: Any

    def update(self, n: int, /) -> object: ...
    def refresh(self) -> object: ...
    def close(self) -> object: ...


ProgressFunction: TypeAlias = Callable[[int, int], object]
Progress: TypeAlias = ProgressFunction | ProgressBar | type[ProgressBar]


@contextmanager
def reporting(progress: Progress | None) -> Iterator[ProgressFunction | None]:
    """The function that takes the reports of one call. A bar that is made here is also closed."""
    if isinstance(progress, type) and hasattr(progress, "update"):
        bar = progress()
        try:
            yield _advancing(bar)
        finally:
            bar.close()
    elif progress is None or callable(progress):
        yield progress
    elif hasattr(progress, "update"):
        yield _advancing(progress)
    else:
        raise TypeError(f"progress must be a function or a tqdm bar, not {type(progress).__name__}")


def _advancing(bar: ProgressBar) -> ProgressFunction:
    """A bar that is used for several calls goes on from where it was."""
    start = bar.n

    def advance(done: int, total: int) -> None:
        bar.total = start + total
        bar.update(start + done - bar.n)
        if done == total:
            # tqdm leaves out updates that follow each other closely.
            bar.refresh()

    return advance
