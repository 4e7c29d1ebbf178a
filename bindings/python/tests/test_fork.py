"""A forked worker keeps every commit, even when its parent has closed the catalogue."""

import multiprocessing
import os
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

import pytest

import earmark
from conftest import RATE, command, cut

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
Opener = Callable[[earmark.Catalogue], earmark.Catalogue]

OPENERS: dict[str, Opener] = {
    "inherited": lambda parent: parent,
    "opened again": lambda parent: earmark.Catalogue(parent.path),
}


def work(parent: earmark.Catalogue, opener: Opener, pipe: Connection) -> None:
    catalogue = opener(parent)
    len(catalogue)
    pipe.send("opened")
    for seed in iter(pipe.recv, None):
        catalogue.add_audio(cut(seed, 0, 3), RATE)
        pipe.send("added")
    # A pool ends its workers like this, without closing anything.
    os._exit(0)


@pytest.mark.parametrize("opener", OPENERS)
def test_a_forked_worker_loses_no_commit(opener: str, empty: earmark.Catalogue) -> None:
    empty.add_audio(cut(1, 0, 3), RATE)
    monitor = earmark.Monitor(empty, RATE)
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    worker = context.Process(target=work, args=[empty, OPENERS[opener], theirs])
    worker.start()
    theirs.close()
    try:
        assert ours.recv() == "opened"
        del monitor
        empty.close()
        # Closing deleted the log, unless the worker's lock was seen. Two logs would now be in use.
        reopened = earmark.Catalogue(empty.path)
        for seed in (2, 4):
            ours.send(seed)
            assert ours.recv() == "added"
            reopened.add_audio(cut(seed + 1, 0, 3), RATE)
    finally:
        with suppress(BrokenPipeError):
            ours.send(None)
        worker.join()
    reopened.close()
    assert [track["id"] for track in command("list", "--db", empty.path)] == [1, 2, 3, 4, 5]
    assert command("check", "--db", empty.path) == []
