"""Sorts what `duplicates` is given into paths and named arrays."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ._errors import InvalidError
from ._inputs import FilePath, Samples, as_path, as_source, is_array

if TYPE_CHECKING:
    from ._native import _Source

RatedSamples: TypeAlias = Samples | tuple[Samples, float]
Recordings: TypeAlias = FilePath | Iterable[FilePath | RatedSamples] | Mapping[Any, RatedSamples]


def as_paths_and_arrays(
    recordings: Recordings, rate: float | None
) -> tuple[list[str], list[tuple[str, "_Source"]]]:
    """An array is named by its key in a mapping, or else by its position."""
    if isinstance(recordings, str | os.PathLike):
        return [as_path(recordings)], []
    paths: list[str] = []
    arrays: dict[Path, _Source] = {}
    for number, item in enumerate(recordings):
        name, value = f"<array {number}>", item
        if isinstance(recordings, Mapping):
            name, value = str(item), recordings[item]
        if not _holds_samples(value):
            paths.append(as_path(item))
        elif Path(name) in arrays:
            raise InvalidError(f"two arrays are named {name!r}")
        else:
            arrays[Path(name)] = _as_array(name, value, rate)
    return paths, [(str(name), array) for name, array in arrays.items()]


def _holds_samples(value: object) -> bool:
    if isinstance(value, tuple) and len(value) == 2:
        value = value[0]
    # NumPy's strings have the methods of an array.
    return is_array(value) and not isinstance(value, str)


def _as_array(name: str, value: Any, rate: float | None) -> "_Source":  # noqa: ANN401
    samples, own_rate = value if isinstance(value, tuple) else (value, rate)
    try:
        return as_source(samples, own_rate)
    except InvalidError as error:
        raise InvalidError(f"{name}: {error}") from None
