"""Checks what callers give, and turns it into what the native module takes."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    Protocol,
    SupportsFloat,
    TypeAlias,
    runtime_checkable,
)

from ._errors import Error, InvalidError

if TYPE_CHECKING:
    from ._native import _Source


@runtime_checkable
class BinaryFile(Protocol):
    def read(self) -> bytes: ...


class Array(Protocol):
    def __array__(self) -> Any: ...  # noqa: ANN401


FilePath: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = FilePath | Iterable[FilePath]
Samples: TypeAlias = Array | list[float]
Audio: TypeAlias = FilePath | bytes | bytearray | memoryview | BinaryFile | Samples
Effort: TypeAlias = Literal["fast"] | Literal["normal"] | Literal["thorough"]

MAX_THREADS = 1024


def as_source(audio: Audio, rate: float | None) -> "_Source":
    if isinstance(audio, str | os.PathLike | bytes | bytearray | memoryview | BinaryFile):
        if rate is not None:
            raise InvalidError(
                "rate is only for arrays, because a file has its own; "
                "for raw samples in bytes, use numpy.frombuffer"
            )
        if isinstance(audio, str | os.PathLike):
            return as_path(audio)
        data = audio.read() if isinstance(audio, BinaryFile) else audio
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError("an open file must be in binary mode, so that read() gives bytes")
        return bytes(data)
    if not is_array(audio):
        raise TypeError(
            f"audio must be a path, bytes, a binary file or an array, not {type(audio).__name__}"
        )
    if rate is None:
        raise InvalidError("an array of samples needs its sample rate, as in rate=44100")
    # Importing NumPy takes longer than many searches, so only arrays pay for it.
    from ._samples import FrameConverter

    return FrameConverter().convert(audio), as_rate(rate)


def is_array(audio: object) -> bool:
    return isinstance(audio, list) or hasattr(audio, "__array__")


def as_rate(rate: float) -> int:
    if not isinstance(rate, SupportsFloat):
        raise TypeError(f"rate must be a number, not {type(rate).__name__}")
    if not 0 < rate < 2**31 or rate != int(rate):
        raise InvalidError(f"rate must be a positive whole number of hertz, not {rate}")
    return int(rate)


def as_paths(paths: Paths) -> list[str]:
    if isinstance(paths, str | os.PathLike):
        return [as_path(paths)]
    return [as_path(path) for path in paths]


def as_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"expected a path, not {type(path).__name__}; add_audio takes bytes and arrays"
        )
    text = os.fsdecode(path)
    # earmark 0.2 took the tilde literally, and may have made a catalogue there.
    return os.path.expanduser(text) if text.startswith("~") and not os.path.exists(text) else text


def as_optional_path(path: FilePath | None) -> str | None:
    return None if path is None else as_path(path)


def as_tags(tags: Mapping[str, object] | None) -> dict[str, str]:
    """None becomes the empty value, which removes a tag. A table's missing cell changes nothing."""
    items = () if tags is None else tags.items()
    return {name: _as_text(value) for name, value in items if not _is_missing_cell(value)}


def _as_text(value: object) -> str:
    if value is None:
        return ""
    # One missing cell turns a column of years into floats.
    return str(value).removesuffix(".0") if isinstance(value, Real) else str(value)


def _is_missing_cell(value: object) -> bool:
    if type(value).__name__ in ("NAType", "MaskedConstant"):
        return True
    # NaN and NaT differ from themselves. An array has no single answer.
    with suppress(TypeError, ValueError):
        return bool(value != value)
    return False


def as_threads(threads: int | None) -> int:
    """0 means one for each core."""
    if threads is not None and not 1 <= threads <= MAX_THREADS:
        raise InvalidError(f"threads must be from 1 to {MAX_THREADS}, not {threads}")
    return threads or 0


def warn_of_failures(errors: Iterable[Error]) -> None:
    """A bad file does not stop a batch, but it should not go unnoticed either."""
    if errors := list(errors):
        others = f" (and {len(errors) - 1} more failed)" if len(errors) > 1 else ""
        warnings.warn(f"{errors[0]}{others}", stacklevel=3)
