"""What a new user does first. It needs only what installing earmark installs."""

import wave
from pathlib import Path

import numpy as np

import earmark

noise = np.random.default_rng(1).integers(-9000, 9000, 8 * 22050).astype("<i2")
Path("music").mkdir()
with wave.open("music/noise.wav", "wb") as file:
    file.setparams((1, 2, 22050, 0, "NONE", ""))
    file.writeframes(noise.tobytes())

catalogue = earmark.Catalogue.open_or_create("db")
catalogue.add(["music"])
match = catalogue.identify(noise[3 * 22050 : 6 * 22050], rate=22050).matches[0]
print(match.track.id, match.track.title, match.offset, match.score)
assert match.track.id == 1
assert abs(match.offset - 3) < 0.05
