"""A forked worker keeps every commit, even when its parent has closed the catalogue."""

import multiprocessing
import os
from collections.abc import Callable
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
    catalogue.add_audio(cut(2, 0, 3), RATE)
    pipe.send("added")
    pipe.recv()
    catalogue.add_audio(cut(3, 0, 3), RATE)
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
    assert ours.recv() == "added"
    del monitor
    empty.close()
    ours.send("closed")
    worker.join()
    assert worker.exitcode == 0
    assert [track["id"] for track in command("list", "--db", empty.path)] == [1, 2, 3]
