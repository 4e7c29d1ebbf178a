"""From NumPy arrays of any usual type and shape to float32 frames."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InvalidError

# 7.1 surround. An axis that is longer must be time.
MAX_CHANNELS = 8
# Lossy decoders overshoot 1 a little. A higher peak means another scale, such as 32768.
MAX_FLOAT_PEAK = 2.0
# That of int32 samples that were converted without scaling.
MAX_FLOAT_SCALE = 2.0**31


class FrameConverter:
    """Converts the blocks of one source. It remembers their layout and their scale."""

    def __init__(self) -> None:
        self._channel_axis: int | None = None
        self._channels: int | None = None
        self._full_scale = 1.0

    def convert(self, samples: ArrayLike) -> NDArray[np.float32]:
        """Gives a contiguous array of the shape (frames, channels), with full scale at 1."""
        try:
            array = np.asarray(samples)
        except ValueError as error:
            raise InvalidError(f"the samples do not form an array: {error}") from None
        if array.dtype.kind not in "fiu" or (array.dtype.kind == "u" and array.itemsize > 2):
            raise InvalidError(
                f"samples must be floats, signed integers, uint8 or uint16, not {array.dtype}"
            )
        frames = self._as_frames(array)
        if not frames.flags.c_contiguous:
            # This is several times faster than NumPy's own copy, which goes frame by frame.
            frames = np.stack(list(frames.T), axis=1)
        if frames.dtype.kind != "f" and frames.itemsize <= 2:
            half_range = np.float32(2 ** (8 * frames.itemsize - 1))
            scaled: NDArray[np.float32] = np.divide(frames, half_range, dtype=np.float32, order="C")
            return scaled - np.float32(1) if frames.dtype.kind == "u" else scaled
        # Floats and wide integers do not tell their scale: int32 often holds 16 or 24 bits.
        peak = _peak(frames)
        if peak > max(self._full_scale, MAX_FLOAT_PEAK):
            self._full_scale = 2.0 ** math.ceil(math.log2(peak))
        if self._full_scale > 1:
            frames = frames / np.float64(self._full_scale)
        with np.errstate(over="ignore"):
            return np.require(frames, np.float32, ["C", "A"])

    def _as_frames(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.ndim not in (1, 2):
            raise InvalidError(f"samples must have 1 or 2 dimensions, not the shape {array.shape}")
        if array.size == 0:
            return array.reshape(0, self._channels or 1)
        if array.ndim == 1:
            frames = array[:, np.newaxis]
        else:
            if self._channel_axis is None:
                self._channel_axis = _channel_axis(array.shape)
            frames = array if self._channel_axis == 1 else array.T
        self._channels = self._channels or frames.shape[1]
        if frames.shape[1] != self._channels:
            raise InvalidError(
                f"a block of the shape {array.shape} does not have {self._channels} channel(s), "
                "as the earlier blocks did"
            )
        return frames


def _channel_axis(shape: tuple[int, ...]) -> int:
    short_axes = [axis for axis, length in enumerate(shape) if length <= MAX_CHANNELS]
    if len(short_axes) != 1:
        raise InvalidError(
            f"the shape {shape} is ambiguous: give (frames, channels) or (channels, frames), with "
            f"at most {MAX_CHANNELS} channels and more frames than that, or mix it to one dimension"
        )
    return short_axes[0]


def _peak(array: NDArray[Any]) -> float:
    peak = max(float(array.max(initial=0)), -float(array.min(initial=0)))
    if peak <= MAX_FLOAT_SCALE or array.dtype.kind != "f":
        return peak
    # NaN and absurd values are damage, which is later replaced by silence.
    return _peak(array[np.abs(array) <= np.float64(MAX_FLOAT_SCALE)])
