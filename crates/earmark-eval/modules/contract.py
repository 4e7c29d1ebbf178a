"""A module's side of the contract with `earmark eval`: JSON lines on standard input and output."""

from __future__ import annotations

import json
import os
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

CONTRACT = 1

Reply = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    """What the `open` request says."""

    folder: Path
    options: dict[str, str]
    timeout: float


@dataclass(frozen=True)
class Item:
    """A reference or a query."""

    id: int
    audio: Path
    fingerprint: Path


class System(Protocol):
    """A fingerprinter. An exception fails only the current item."""

    version: str

    def fingerprint(self, item: Item, is_query: bool) -> None:
        """Write the fingerprint of `item.audio` to `item.fingerprint`."""

    def ingest(self, item: Item) -> None:
        """Store a reference under `item.id`."""

    def commit(self) -> None:
        """Save the database, for other processes to search."""

    def lookup(self, item: Item) -> Reply:
        """Give `track`, `score` and `offset`, or nothing for an unknown query."""


def processor_seconds() -> float:
    """The time used so far by this process and by those that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def attempt(work: Callable[..., Reply | None], *arguments: object) -> Reply:
    """The reply for one piece of work, with its time or its error."""
    start = processor_seconds()
    try:
        reply = work(*arguments) or {}
    except Exception as error:
        traceback.print_exc()
        return {"error": str(error) or type(error).__name__}
    return {**reply, "seconds": processor_seconds() - start}


def serve(make_system: Callable[[Settings], System]) -> None:
    """Answer requests until standard input ends."""
    replies, sys.stdout = sys.stdout, sys.stderr
    requests = (json.loads(line) for line in sys.stdin.buffer)

    def send(reply: Reply) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    first = next(requests)
    try:
        if first["contract"] != CONTRACT:
            raise ValueError(f"it follows contract {CONTRACT}, not {first['contract']}")
        system = make_system(Settings(Path(first["folder"]), first["options"], first["timeout"]))
    except Exception as error:
        send({"error": str(error)})
        return
    send({"version": system.version})

    for request in requests:
        if request["op"] == "commit":
            send(attempt(system.commit))
        for fields in request.get("items", []):
            item = Item(fields["id"], Path(fields["audio"]), Path(fields["fingerprint"]))
            if request["op"] == "fingerprint":
                reply = attempt(system.fingerprint, item, request["for"] == "query")
            else:
                reply = attempt(system.ingest if request["op"] == "ingest" else system.lookup, item)
            send({"id": item.id, **reply})
