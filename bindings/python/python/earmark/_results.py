"""What the calls return: plain data that can be compared and pickled. Times are in seconds."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ._errors import Error
from ._repr import short_repr

ReasonCode = Literal["silent"] | Literal["too_short"] | Literal["too_simple"]


class Result:
    """The base of all results. Its `repr` rounds numbers, cuts long lists and omits None."""

    __slots__ = ()

    def __repr__(self: Any) -> str:
        values = ((f.name, getattr(self, f.name)) for f in fields(self) if f.repr)
        shown = ", ".join(
            f"{name}={short_repr(value)}" for name, value in values if value is not None
        )
        return f"{type(self).__name__}({shown})"


@dataclass(frozen=True, slots=True, repr=False)
class Track(Result):
    """A recording in a catalogue. `str` gives its artist and title, or else its file name."""

    id: int
    """It is never used again, even after the track is removed."""
    path: Path
    """Where its file was last seen. The file may be gone."""
    duration: float
    title: str | None
    artist: str | None
    album: str | None
    tags: dict[str, str] = field(repr=False, hash=False)
    """Every other tag, by lower-case name."""

    def __str__(self) -> str:
        title = self.title or self.path.name
        return f"{self.artist} \N{EN DASH} {title}" if self.artist else title


class Evidence(NamedTuple):
    """A feature of a track, such as a spectral peak, placed where the query should have it."""

    time: float
    """Seconds into the query."""
    hertz: float
    """Its frequency in the query, or 0 for a feature that has none."""
    weight: float
    """Its part in the score: positive if the query has the feature, and negative if not."""


@dataclass(frozen=True, slots=True, repr=False)
class Match(Result):
    """A track, and how a query lines up with it."""

    track: Track
    offset: float
    """The time in the track at the first sample of the query. It may be negative."""
    tempo: float
    """Above 1, the query plays faster than the track."""
    pitch: float
    """Above 1, the query sounds higher than the track."""
    score: float
    """The strength of the evidence, on the engine's own scale."""
    confidence: float
    """The chance, from 0 to 1, that the match is right."""
    evidence: tuple[Evidence, ...] = field(default=(), repr=False, compare=False)
    """In time order. For a long query, it covers the window in which the track was found."""


@dataclass(frozen=True, slots=True, repr=False)
class Identification(Result):
    """The answer to a query. It is true if there is a match."""

    matches: list[Match]
    """The best first. Later ones are other copies or versions of the recording."""
    reason: str | None
    """Why no search was possible, if none was."""
    reason_code: ReasonCode | None = field(repr=False)
    missing_shards: list[str]
    """The shards of a cluster that did not reply. If there are any, a match may be missing."""

    def __bool__(self) -> bool:
        return bool(self.matches)


@dataclass(frozen=True, slots=True, repr=False)
class Added(Result):
    """What happened to one file that was added."""

    file: Path
    outcome: Literal[
        "new", "replaced", "retagged", "moved", "duplicate", "unchanged", "skipped", "failed"
    ]
    track: Track | None
    """The track that now holds its audio, unless it was skipped or failed."""
    reason: str | None
    """Why it was skipped."""
    reason_code: ReasonCode | None = field(repr=False)
    error: Error | None
    """Why it failed."""


@dataclass(frozen=True, slots=True, repr=False)
class Play(Result):
    """One play of a track. `start` and `end` count from the first sample of the source."""

    track: Track
    start: float
    end: float
    offset: float
    """The time in the track at `start`. The next four fields are those of a `Match`."""
    tempo: float
    pitch: float
    score: float
    confidence: float
    coverage: float = 0.0
    """The share of the track that was heard, from 0 to 1."""
    gaps: list[tuple[float, float]] = field(default_factory=list, hash=False)
    """Each stretch of the track that is missing between the first and the last heard moment."""
    complete: bool = False
    """Whether the whole track aired, with all that is in it."""
    usage: Literal["featured", "background"] = "featured"
    """Whether it was the main audio, or a background to talk or other audio."""


@dataclass(frozen=True, slots=True, repr=False)
class Event(Result):
    """What a `Monitor` has found. A "started" play may still change; an "ended" one is final."""

    kind: Literal["started", "ended", "unidentified"]
    start: float
    end: float
    play: Play | None
    """None for a stretch that is unidentified."""
    music: bool | None = None
    """Whether an unidentified stretch is music, rather than talk, noise or silence."""


@dataclass(frozen=True, slots=True, repr=False)
class Stretch(Result):
    """Audio that two recordings, A and B, both hold without a break."""

    a_start: float
    a_end: float
    b_start: float
    b_end: float
    tempo: float
    """Above 1, B plays it faster than A."""
    pitch: float
    """Above 1, B sounds higher than A."""
    score: float
    confidence: float


@dataclass(frozen=True, slots=True, repr=False)
class Comparison(Result):
    """What two recordings have in common. It is true if they share a stretch."""

    a_duration: float
    b_duration: float
    stretches: list[Stretch]
    """In the order of their starts in A."""
    reason: str | None
    """Why one of the two could not match any recording."""
    reason_code: ReasonCode | None = field(repr=False)

    def __bool__(self) -> bool:
        return bool(self.stretches)


@dataclass(frozen=True, slots=True, repr=False)
class DuplicateFile(Result):
    """A file that holds a recording, or a part of it."""

    path: Path
    duration: float
    codec: str
    lossless: bool
    sample_rate: int
    channels: int
    bits_per_sample: int | None
    bit_rate: int
    """Kilobits a second."""
    bytes: int
    kept: bool
    """Whether it is in one of the folders to keep."""
    bandwidth: int | None = None
    """The frequency in hertz at which its audio is cut off."""
    real_channels: int | None = None
    """How many of its channels are neither silent nor a mix of the others."""
    real_bits: int | None = None
    """The bit depth that the samples of a lossless file really use."""
    has_cover: bool = False
    reason: str | None = None
    """Why the best copy is better than this one, or than the next one, as the command names it."""
    stays: str | None = None
    """Why the command's `--move-to` would not move this extra copy."""


@dataclass(frozen=True, slots=True, repr=False)
class DuplicatePart(Result):
    """A file that is made from a recording, but cannot replace it."""

    file: DuplicateFile
    relation: Literal["clip", "edit", "differs", "remaster"]
    offset: float
    """The time in the best copy at the first audio that the two share."""
    shared: float
    """How many of its seconds come from the recording."""
    differences: list[tuple[float, float]]
    """For "differs": the start and end of each place where it differs from the best copy."""


@dataclass(frozen=True, slots=True, repr=False)
class DuplicateGroup(Result):
    """One recording, and the files that hold it. No file is in two groups."""

    files: list[DuplicateFile]
    """The full copies, the best first."""
    parts: list[DuplicatePart]
    source: Path | None
    """The best copy of another recording, if this one is made from that one."""


@dataclass(frozen=True, slots=True, repr=False)
class Duplicates(Result):
    """The result of `duplicates`."""

    groups: list[DuplicateGroup]
    skipped: dict[Path, ReasonCode]
    """Files that nothing could match."""
    failed: dict[Path, Error]
    """Files that could not be read."""


@dataclass(frozen=True, slots=True, repr=False)
class Occurrence(Result):
    """One place where a repeated item is heard."""

    path: Path
    start: float
    end: float
    partial: bool
    """Whether it is only a part of the item, as a shortened advert is."""
    offset: float
    """The time in the item at `start`."""
    speed: float
    """Above 1, it plays faster than the item."""
    buried: bool = False
    """Whether other audio, such as dialogue, is louder than the item."""
    original: bool = False
    """Whether it is the scene itself, which a recap shows again."""
    copy: bool = False
    """Whether it repeats only because its file is a copy of another, or is all of its file."""
    buried_parts: list[tuple[float, float]] = field(default_factory=list, hash=False)
    """The times in the file at which other audio is louder than the item."""


@dataclass(frozen=True, slots=True, repr=False)
class RepeatedItem(Result):
    """Audio that occurs more than once."""

    duration: float
    occurrences: list[Occurrence]
    track: Track | None
    """The track that it is, if a catalogue was given and has it."""
    wav: bytes | None = field(repr=False)
    """With `extract=True`: its cleanest occurrence as a WAV file, which `add_audio` takes."""
    kind: str = "unknown"
    """`intro`, `credits`, `recap`, `advert` or `unknown`, by where and how it recurs."""


@dataclass(frozen=True, slots=True, repr=False)
class Repeats(Result):
    """The result of `repeats`."""

    items: list[RepeatedItem]
    """Those with the most occurrences come first."""
    failed: dict[Path, Error]
    """Files that could not be read."""
