"""Results as flat rows, for pandas and for CSV files."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ._results import (
    Comparison,
    DuplicateGroup,
    Duplicates,
    Identification,
    RepeatedItem,
    Repeats,
    Result,
    Track,
)

Row = dict[str, Any]


def rows(results: Result | Iterable[Result]) -> list[Row]:
    """Flattens a result, or a list of them, for `pandas.DataFrame(earmark.rows(results))`.

    There is a row for each track, match, play, stretch, file or occurrence. A track's fields and
    tags become columns. `query`, `group` and `item` are positions in the list, from 0.
    """
    match results:
        case Identification():
            return rows(results.matches)
        case Comparison():
            return rows(results.stretches)
        case Duplicates():
            return rows(results.groups)
        case DuplicateGroup():
            copies = [{"relation": "duplicate", **row} for row in rows(results.files)]
            files = copies + rows(results.parts)
            return [{"best": rank == 0, **row} for rank, row in enumerate(files)]
        case Repeats():
            return rows(results.items)
        case RepeatedItem():
            name = None if results.track is None else str(results.track)
            item = {"duration": results.duration, "kind": results.kind, "track": name}
            return [item | row for row in rows(results.occurrences)]
        case Result():
            return [_flatten(results)]
    return [row for number, result in enumerate(results) for row in _numbered(number, result)]


def _numbered(number: int, result: Result) -> list[Row]:
    match result:
        case Identification() | Comparison():
            return [{"query": number, **row} for row in rows(result) or [{"reason": result.reason}]]
        case DuplicateGroup():
            return [{"group": number, **row} for row in rows(result)]
        case RepeatedItem():
            return [{"item": number, **row} for row in rows(result)]
        case Result():
            return rows(result)
    raise TypeError(f"rows takes the results of earmark, not {type(result).__name__}")


def _flatten(result: Any) -> Row:  # noqa: ANN401
    row: Row = {}
    for name, value in ((f.name, getattr(result, f.name)) for f in fields(result)):
        if isinstance(value, Result):
            row |= _flatten(value)
        elif isinstance(result, Track) and name == "tags":
            # The prefix keeps a tag such as "tempo" apart from the field of that name.
            row |= {f"tag:{tag}": text for tag, text in value.items()}
        elif name not in ("track", "play", "evidence"):
            row[name] = str(value) if isinstance(value, Path | Exception) else value
    return row
