"""Audio fingerprinting: catalogue recordings, then identify short, noisy clips of them.

    catalogue = earmark.Catalogue.open_or_create("db")
    catalogue.add(["music"])
    match = catalogue.identify("clip.m4a").matches[0]
    print(match.track.title, match.offset)

Audio is a path, the bytes of a whole file, an open binary file, or a NumPy array with its `rate`.
Times are in seconds. Calls release the GIL, and Ctrl-C stops them.
"""

from ._engine import Engine
from ._errors import (
    AudioError,
    CatalogueError,
    Error,
    InvalidError,
    MissingFileError,
    NoTrackError,
    ServerError,
)
from ._functions import compare, duplicates, fingerprint, repeats
from ._inputs import Audio
from ._monitor import Monitor
from ._native import __version__
from ._results import (
    Added,
    Comparison,
    DuplicateFile,
    DuplicateGroup,
    DuplicatePart,
    Duplicates,
    Event,
    Evidence,
    Identification,
    Match,
    Occurrence,
    Play,
    RepeatedItem,
    Repeats,
    Stretch,
    Track,
)
from ._rows import rows
from ._store import Catalogue, Client, Store

__all__ = [
    "Added",
    "Audio",
    "AudioError",
    "Catalogue",
    "CatalogueError",
    "Client",
    "Comparison",
    "DuplicateFile",
    "DuplicateGroup",
    "DuplicatePart",
    "Duplicates",
    "Engine",
    "Error",
    "Event",
    "Evidence",
    "Identification",
    "InvalidError",
    "Match",
    "MissingFileError",
    "Monitor",
    "NoTrackError",
    "Occurrence",
    "Play",
    "RepeatedItem",
    "Repeats",
    "ServerError",
    "Store",
    "Stretch",
    "Track",
    "__version__",
    "compare",
    "duplicates",
    "fingerprint",
    "repeats",
    "rows",
]
