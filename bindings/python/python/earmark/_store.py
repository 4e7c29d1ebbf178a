"""Tracks that can be searched and changed: in a local catalogue, or on a server."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Self, SupportsIndex

from . import _native
from ._engine import Engine, as_engine
from ._errors import InvalidError, NoTrackError
from ._inputs import (
    Audio,
    Effort,
    FilePath,
    Paths,
    as_path,
    as_paths,
    as_source,
    as_tags,
    as_threads,
    warn_of_failures,
)
from ._progress import Progress, reporting
from ._repr import ResultList
from ._results import Added, Identification, Play, Track


class Store:
    """What a `Catalogue` and a `Client` can both do. Any number of threads may share one."""

    def __init__(self, connect: Callable[[], _native.Store]) -> None:
        self._connect = connect
        self._connection: _native.Store | None = connect()
        self._process = os.getpid()
        self._is_closed = False

    @property
    def _handle(self) -> _native.Store:
        if self._process != os.getpid() and not self._is_closed:
            # A forked process must not use its parent's sockets or locks.
            self._connection = None
            self._connection, self._process = self._connect(), os.getpid()
        if (connection := self._connection) is None:
            raise InvalidError(f"{self!r} is closed")
        return connection

    @property
    def engine(self) -> Engine:
        """The engine that fingerprints for this store must be made with."""
        return self._handle.engine()

    def add(
        self,
        paths: Paths,
        *,
        exclude: str | Iterable[str] = (),
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> list[Added]:
        """Adds audio files, portable fingerprints, and folders of them, on all cores.

        `exclude` leaves out files and folders by patterns such as "*.wav". `progress` is a tqdm
        bar, or a function that gets `done` and `total` on this thread after each file. A bad file
        does not stop the others: its outcome is "failed", and there is a warning. An interrupted
        call keeps what it had stored.
        """
        with reporting(progress) as report:
            added = self._handle.add(
                as_paths(paths), as_paths(exclude), report, as_threads(threads)
            )
        warn_of_failures(one.error for one in added if one.error)
        return ResultList(added)

    def add_audio(
        self,
        audio: Audio,
        rate: float | None = None,
        *,
        name: FilePath | None = None,
        tags: Mapping[str, object] | None = None,
    ) -> Added:
        """Adds one recording or portable reference, such as an array. A failure raises an error.

        `name` becomes the track's path, and `tags` override the recording's own.
        """
        return self._handle.add_audio(as_source(audio, rate), name, as_tags(tags))

    def identify(
        self, audio: Audio, rate: float | None = None, *, effort: Effort = "normal"
    ) -> Identification:
        """Finds the track that a clip or a portable query is from. No match is not an error."""
        return self._handle.identify(as_source(audio, rate), effort)

    def monitor(
        self, audio: Audio, rate: float | None = None, *, effort: Effort = "normal"
    ) -> list[Play]:
        """Finds every play in a long recording, in time order. For live audio, see `Monitor`."""
        return ResultList(self._handle.monitor(as_source(audio, rate), effort))

    def tracks(self, words: str = "") -> list[Track]:
        """Lists the tracks by id: all, or those with each of these words in their tags or path."""
        return ResultList(self._handle.tracks(words))

    def track(self, id: SupportsIndex) -> Track:
        """The track with this id."""
        return self._handle.track(_as_id(id))

    def edit(self, track: Track | SupportsIndex, /, **tags: object) -> Track:
        """Sets tags, as in `edit(7, title="Intro")`. None removes one. The file is not changed."""
        return self._handle.edit(_as_id(track), as_tags(tags))

    def remove(
        self, tracks: Track | SupportsIndex | Iterable[Track | SupportsIndex]
    ) -> list[Track]:
        """Removes tracks and returns them. If one of them does not exist, none is removed."""
        several = tracks if isinstance(tracks, Iterable) else [tracks]
        return ResultList(self._handle.remove([_as_id(track) for track in several]))

    def close(self) -> None:
        """Releases its files or connections. Every change is already saved, so this is optional."""
        self._connection, self._is_closed = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._handle.count()

    def __iter__(self) -> Iterator[Track]:
        return iter(self.tracks())


class Catalogue(Store):
    """Recordings that can be searched, kept in a folder. It is pickled as its path."""

    def __init__(self, path: FilePath) -> None:
        """Opens a catalogue that exists."""
        self.path = Path(as_path(path)).absolute()
        super().__init__(partial(_native.Store.open, self.path))

    @classmethod
    def open(cls, path: FilePath) -> Self:
        """Opens a catalogue that exists. Its folder may be read-only."""
        return cls(path)

    @classmethod
    def open_or_create(cls, path: FilePath, engine: Engine | str | None = None) -> Self:
        """Opens a catalogue, or creates one. A catalogue that exists keeps its own engine."""
        _native.Store.create(as_path(path), as_engine(engine))
        return cls(path)

    def export(self, track: Track | SupportsIndex) -> bytes:
        """A track as a portable reference, which another store's `add_audio` takes."""
        return self._handle.export(_as_id(track))

    def __repr__(self) -> str:
        return f"Catalogue({str(self.path)!r})"

    def __reduce__(self) -> tuple[type[Self], tuple[Path]]:
        return type(self), (self.path,)


class Client(Store):
    """A connection to `earmark serve`. It sends fingerprints, never audio."""

    def __init__(self, url: str, token: str | None = None) -> None:
        """Connects, and asks the server for its engine. A pickled client includes its token."""
        self.url, self._token = url, token
        super().__init__(partial(_native.Store.connect, url, token))

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def __reduce__(self) -> tuple[type[Self], tuple[str, str | None]]:
        return type(self), (self.url, self._token)


def native_store(store: Store) -> _native.Store:
    if not isinstance(store, Store):
        raise TypeError(f"expected a Catalogue or a Client, not {type(store).__name__}")
    return store._handle


def _as_id(track: Track | SupportsIndex) -> int:
    number = track.id if isinstance(track, Track) else operator.index(track)
    if not 0 <= number < 2**63:
        raise NoTrackError(f"there is no track {number}")
    return number
