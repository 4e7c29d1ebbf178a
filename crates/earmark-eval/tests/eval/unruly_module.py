"""A module that finds unchanged clips by their bytes, and misbehaves as its options say."""

import json
import os
import time
import wave
from pathlib import Path

from contract import Item, Reply, Settings, serve


class Unruly:
    """`crash`, `hang`, `refuse` and `babble` each give the length in seconds of queries to fail on.

    `crash_ingesting` gives a reference's file name, and `answer` a track to name every time.
    """

    version = "1.0"

    def __init__(self, settings: Settings) -> None:
        self.options = settings.options
        self.file = settings.folder / "tracks.json"
        self.tracks: dict[str, str] = (
            json.loads(self.file.read_text()) if self.file.exists() else {}
        )
        os.write(1, b"a banner that is no reply\n")

    def fingerprint(self, item: Item, is_query: bool) -> None:
        item.fingerprint.write_bytes(samples(item.audio)[0])

    def ingest(self, item: Item) -> None:
        if item.audio.name == self.options.get("crash_ingesting"):
            os._exit(3)
        self.tracks[str(item.id)] = str(item.audio)

    def commit(self) -> None:
        self.file.write_text(json.dumps(self.tracks))

    def lookup(self, item: Item) -> Reply:
        seconds = str(samples(item.audio)[1])
        if seconds == self.options.get("crash"):
            os.write(2, b"out of cheese\n")
            os._exit(3)
        if seconds == self.options.get("hang"):
            time.sleep(600)
        if seconds == self.options.get("refuse"):
            raise ValueError("not this one")
        if seconds == self.options.get("babble"):
            return {"track": "a name"}
        if "answer" in self.options:
            return {"track": int(self.options["answer"])}
        clip = item.fingerprint.read_bytes()
        found = [id_ for id_, path in self.tracks.items() if clip in samples(Path(path))[0]]
        return {"track": int(found[0]), "score": 1} if found else {}


def samples(path: Path) -> tuple[bytes, int]:
    """A WAV file's samples, and its length in whole seconds."""
    with wave.open(str(path)) as file:
        return file.readframes(file.getnframes()), file.getnframes() // file.getframerate()


serve(Unruly)
