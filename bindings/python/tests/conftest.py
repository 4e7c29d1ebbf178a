"""Seeded music, a catalogue of it, and the `earmark` command to compare with."""

import json
import os
import subprocess
import wave
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

import earmark

RATE = 22050
PROGRAM = os.environ.get("EARMARK_PROGRAM", "earmark")
Samples = NDArray[np.float32]


@cache
def song(seed: int, seconds: int = 20) -> Samples:
    """Three voices of random plucked notes, at levels that 16 bits hold exactly."""
    random, mix = np.random.default_rng(seed), np.zeros((seconds + 1) * RATE)
    time = np.arange(RATE // 2) / RATE
    for start in random.integers(0, seconds * RATE, 12 * seconds):
        hertz = random.uniform(150, 1100)
        note = sum(np.sin(2 * np.pi * hertz * n * time) / n for n in (1, 2, 3))
        mix[start : start + len(time)] += note * np.exp(-9 * time)
    mix = mix[: seconds * RATE]
    return np.asarray(np.round(mix / np.abs(mix).max() * 30000) / 32768, np.float32)


def cut(seed: int, start: int, seconds: int) -> Samples:
    return song(seed)[start * RATE : (start + seconds) * RATE]


def write_wav(path: Path, samples: NDArray[Any]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file, wave.open(file, "wb") as out:
        out.setparams((1, 2, RATE, 0, "NONE", ""))
        out.writeframes((samples * 32768).astype("<i2").tobytes())
    return path


def command(*arguments: str | Path) -> list[Any]:
    """The rows that the command prints."""
    output = subprocess.check_output([PROGRAM, *arguments, "--format", "jsonl"])
    return [json.loads(line) for line in output.splitlines()]


@pytest.fixture(scope="session")
def music(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("music")
    for seed in (1, 2, 3):
        write_wav(folder / f"song {seed}.wav", song(seed))
    return folder


@pytest.fixture(scope="session")
def catalogue(tmp_path_factory: pytest.TempPathFactory, music: Path) -> earmark.Catalogue:
    """Track n is song(n). Tests must not change it."""
    catalogue = earmark.Catalogue.open_or_create(tmp_path_factory.mktemp("db"))
    catalogue.add([music])
    return catalogue


@pytest.fixture
def empty(tmp_path: Path) -> earmark.Catalogue:
    return earmark.Catalogue.open_or_create(tmp_path / "db")


@pytest.fixture
def client(empty: earmark.Catalogue) -> Iterator[earmark.Client]:
    """The client of a real server, whose catalogue is `empty`."""
    arguments = [PROGRAM, "serve", "--db", str(empty.path), "--listen", "127.0.0.1:0"]
    arguments += ["--format", "jsonl"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield earmark.Client(json.loads(server.stdout.readline())["url"])
        finally:
            server.kill()
