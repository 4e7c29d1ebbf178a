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
        # Each process that closes the catalogue deletes its log, unless it sees the worker's lock.
        command("edit", "1", "title=One", "--db", empty.path)
        for seed in (2, 3):
            ours.send(seed)
            assert ours.recv() == "added"
            assert len(command("list", "--db", empty.path)) == seed
    finally:
        with suppress(BrokenPipeError):
            ours.send(None)
        worker.join()
    tracks = command("list", "--db", empty.path)
    assert [track.get("title") for track in tracks] == ["One", None, None]
    assert command("check", "--db", empty.path) == []
