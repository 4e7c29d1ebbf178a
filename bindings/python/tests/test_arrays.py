"""The types and shapes of NumPy arrays."""

from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

import earmark
from conftest import RATE, cut

CLIP = cut(2, 4, 3)
STEREO = np.stack([CLIP, CLIP * 0.5], axis=1)
INT16 = (CLIP * 32768).astype(np.int16)

USUAL = {
    "float64": CLIP.astype(np.float64),
    "float16": CLIP.astype(np.float16),
    "unscaled floats": INT16.astype(np.float32),
    "int16": INT16,
    "int32": INT16.astype(np.int32) << 16,
    "16 bits in int32": INT16.astype(np.int32),
    "uint8": (CLIP * 127 + 128).astype(np.uint8),
    "big-endian": CLIP.astype(">f4"),
    "unaligned and read-only": np.frombuffer(b"\0" + CLIP.tobytes(), np.float32, offset=1),
    "strided": STEREO[:, 0],
    "reversed view": CLIP[::-1].copy()[::-1],
    "list": INT16.tolist(),
    "column": CLIP[:, None],
    "row": CLIP[None, :],
    "frames by channels": STEREO,
    "channels by frames": STEREO.T.copy(),
    "opposite phases": np.stack([INT16, -INT16]),
    "surround": np.tile(STEREO, 3),
    "damaged": np.concatenate([STEREO, [[np.nan, np.inf], [1e300, -np.inf]]]),
}


@pytest.mark.parametrize("name", USUAL)
def test_usual_arrays_are_found_and_left_unchanged(name: str, catalogue: earmark.Catalogue) -> None:
    before = np.array(USUAL[name])
    match = catalogue.identify(USUAL[name], RATE).matches[0]
    assert match.track.id == 2
    assert match.offset == pytest.approx(4, abs=0.05)
    assert match.score > 0.7 * catalogue.identify(CLIP, RATE).matches[0].score
    np.testing.assert_array_equal(USUAL[name], before)


@pytest.mark.parametrize("shape", [(2, 2), (3, 8), (300, 300), (16, RATE), (1, 2, RATE), ()])
def test_ambiguous_shapes_are_refused(shape: tuple[int, ...], catalogue: earmark.Catalogue) -> None:
    with pytest.raises(earmark.InvalidError, match="shape"):
        catalogue.identify(np.zeros(shape), RATE)


@pytest.mark.parametrize("array", [CLIP.astype(kind) for kind in (complex, bool, object, str)])
def test_other_types_are_refused(array: NDArray[Any], catalogue: earmark.Catalogue) -> None:
    with pytest.raises(earmark.InvalidError, match="samples must be"):
        catalogue.identify(array, RATE)


@pytest.mark.parametrize("rate", [None, 0, -1, 22.05, 44, 10**9, 2**40, float("nan")])
def test_an_array_needs_a_real_rate(rate: float | None, catalogue: earmark.Catalogue) -> None:
    with pytest.raises(earmark.InvalidError, match="rate"):
        catalogue.identify(CLIP, rate)


def test_a_file_takes_no_rate(catalogue: earmark.Catalogue) -> None:
    with pytest.raises(earmark.InvalidError, match="frombuffer"):
        catalogue.identify(INT16.tobytes(), RATE)
