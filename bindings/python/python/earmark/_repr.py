"""Keeps the `repr` of a result short enough for a terminal or a notebook."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

# Items are shown until they have this many characters. The rest are only counted.
MAX_FIELD_CHARACTERS = 300
MAX_LIST_CHARACTERS = 1000


def short_repr(value: object, limit: int = MAX_FIELD_CHARACTERS) -> str:
    match value:
        case float():
            return repr(round(value, 3))
        case list():
            return f"[{_join(map(short_repr, value), len(value), limit)}]"
        case dict():
            items = (f"{key!r}: {item!r}" for key, item in value.items())
            return f"{{{_join(items, len(value), limit)}}}"
    return repr(value)


def _join(items: Iterable[str], count: int, limit: int) -> str:
    shown: list[str] = []
    for item in items:
        shown.append(item)
        if sum(map(len, shown)) >= limit and len(shown) < count:
            shown.append(f"... {count - len(shown)} more")
            break
    return ", ".join(shown)


class ResultList(list[T]):
    """A list whose `repr` shows only its start. A slice of it is a plain list."""

    def __repr__(self) -> str:
        return short_repr(self, MAX_LIST_CHARACTERS)
