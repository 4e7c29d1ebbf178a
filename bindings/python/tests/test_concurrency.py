"""Threads, forked processes and Ctrl-C. A test that fails here hangs until pytest's timeout."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import earmark
from conftest import RATE, cut, song, write_wav


@pytest.fixture(autouse=True)
def ctrl_c_interrupts() -> None:
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def pipe(tmp_path: Path) -> Path:
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def test_threads_share_a_catalogue(empty: earmark.Catalogue) -> None:
    def add_and_find(seed: int) -> str | None:
        empty.add_audio(song(seed), RATE, tags={"title": seed})
        return empty.identify(cut(seed, 3, 3), RATE).matches[0].track.title

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(add_and_find, range(1, 5))) == ["1", "2", "3", "4"]


def test_python_runs_during_a_call(catalogue: earmark.Catalogue, pipe: Path) -> None:
    data = write_wav(pipe.with_name("clip.wav"), cut(2, 0, 3)).read_bytes()
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(catalogue.identify, pipe)
        # This waits until the call has opened the pipe, and can go on only without its GIL.
        pipe.write_bytes(data)
        assert answer.result().matches[0].track.id == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_work(empty: earmark.Catalogue, music: Path) -> None:
    empty.add(music / "song 1.wav")
    child = multiprocessing.get_context("fork").Process(target=empty.add, args=[music])
    child.start()
    child.join()
    assert (child.exitcode, len(empty)) == (0, 3)


CALLS: dict[str, Callable[[earmark.Catalogue, Path], object]] = {
    "add": lambda catalogue, path: catalogue.add(path),
    "identify": lambda catalogue, path: catalogue.identify(path),
    "monitor": lambda catalogue, path: catalogue.monitor(path),
    "compare": lambda _, path: earmark.compare(path, song(1), RATE),
}


@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_ends_a_call_and_its_work(call: str, empty: earmark.Catalogue, pipe: Path) -> None:
    data = write_wav(pipe.with_name("clip.wav"), song(1)).read_bytes()

    def feed_until_closed() -> None:
        with suppress(BrokenPipeError), pipe.open("wb", buffering=0) as out:
            out.write(data)
            os.kill(os.getpid(), signal.SIGINT)
            while True:
                out.write(data)

    feeder = threading.Thread(target=feed_until_closed, daemon=True)
    feeder.start()
    with pytest.raises(KeyboardInterrupt):
        CALLS[call](empty, pipe)
    feeder.join()
    assert len(empty) == 0


def test_ctrl_c_ends_a_call_that_is_blocked(catalogue: earmark.Catalogue, pipe: Path) -> None:
    def open_and_interrupt() -> int:
        writer = os.open(pipe, os.O_WRONLY)
        os.kill(os.getpid(), signal.SIGINT)
        return writer

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(open_and_interrupt)
        with pytest.raises(KeyboardInterrupt):
            catalogue.identify(pipe)
        os.close(writer.result())


def test_an_interrupted_monitor_loses_nothing(catalogue: earmark.Catalogue) -> None:
    show, monitor = np.tile(song(1), 6), earmark.Monitor(catalogue, RATE)

    def interrupt() -> None:
        while monitor.seconds == 0:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    # The other thread must not run between counting the block and passing it on.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        monitor.push(show)
    sys.setswitchinterval(interval)
    ended = [event.play for event in monitor.finish() if event.kind == "ended"]
    assert ended == catalogue.monitor(show, RATE)


def test_an_exception_in_progress_ends_the_call(empty: earmark.Catalogue, music: Path) -> None:
    with pytest.raises(ZeroDivisionError):
        empty.add(music, progress=lambda done, total: done / 0)
    empty.add(music)
    assert len(empty) == 3
