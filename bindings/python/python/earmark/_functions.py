"""The jobs that need no catalogue."""

from collections.abc import Iterable, Mapping
from typing import Literal

from . import _native
from ._engine import Engine, as_engine
from ._errors import InvalidError
from ._inputs import (
    Audio,
    FilePath,
    Paths,
    as_optional_path,
    as_paths,
    as_source,
    as_tags,
    as_threads,
    is_array,
    warn_of_failures,
)
from ._progress import Progress, reporting
from ._recordings import Recordings, as_paths_and_arrays
from ._results import Comparison, Duplicates, Repeats
from ._store import Store, native_store


def fingerprint(
    audio: Audio,
    rate: float | None = None,
    *,
    purpose: Literal["query", "reference"] = "query",
    engine: Engine | str | None = None,
    name: FilePath | None = None,
    tags: Mapping[str, object] | None = None,
) -> bytes:
    """Makes a portable fingerprint: `identify` takes a query, and `add_audio` takes a reference.

    `engine` must be that of the catalogue that will take it. Only a reference has a name and tags.
    """
    source = as_source(audio, rate)
    if purpose == "query":
        return _native.query(source, as_engine(engine))
    if purpose == "reference":
        return _native.reference(source, as_engine(engine), name, as_tags(tags))
    raise InvalidError(f"purpose must be 'query' or 'reference', not {purpose!r}")


def compare(
    a: Audio, b: Audio, rate: float | tuple[float | None, float | None] | None = None
) -> Comparison:
    """Finds every stretch that two recordings share.

    `rate` is that of the arrays among them, or a pair with one rate for each recording.
    """
    if not isinstance(rate, tuple):
        rate = (rate if is_array(a) else None, rate if is_array(b) else None)
    rate_of_a, rate_of_b = rate
    return _native.compare(as_source(a, rate_of_a), as_source(b, rate_of_b))


def duplicates(
    paths: Recordings,
    rate: float | None = None,
    *,
    keep: Paths = (),
    exclude: str | Iterable[str] = (),
    cache: FilePath | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Duplicates:
    """Groups the files that hold the same recording, and ranks the copies. No file is changed.

    `paths` may also hold arrays with this `rate`, or pairs of an array and its rate. In the result,
    an array's `path` is its key if `paths` is a dict, and otherwise "<array N>" for position N.

    The folders in `keep` are searched too, and their files rank first. `cache` is a folder that
    makes the next scan faster. The other arguments are those of `Catalogue.add`.
    """
    recordings = as_paths_and_arrays(paths, rate)
    with reporting(progress) as report:
        found = _native.duplicates(
            recordings,
            as_paths(keep),
            as_paths(exclude),
            as_optional_path(cache),
            report,
            as_threads(threads),
        )
    warn_of_failures(found.failed.values())
    return found


def repeats(
    paths: Paths,
    *,
    min_seconds: float | None = None,
    max_seconds: float | None = None,
    min_count: int = 2,
    catalogue: Store | None = None,
    extract: bool = False,
    exclude: str | Iterable[str] = (),
    cache: FilePath | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Repeats:
    """Finds the adverts, jingles and intros that occur more than once, within and across files.

    `catalogue` names the items that it has, and `extract` gives each item its audio. `progress`
    counts thousandths of the work. The other arguments are those of `duplicates`.
    """
    if max_seconds is not None and not max_seconds >= (min_seconds or 0):
        raise InvalidError(f"max_seconds is {max_seconds}, which is less than min_seconds")
    store = None if catalogue is None else native_store(catalogue)
    cache = as_optional_path(cache)
    settings = (min_seconds, max_seconds, max(min_count, 0), cache, store, bool(extract))
    with reporting(progress) as report:
        found = _native.repeats(
            as_paths(paths), as_paths(exclude), settings, report, as_threads(threads)
        )
    warn_of_failures(found.failed.values())
    return found
