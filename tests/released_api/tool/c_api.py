"""What C programs rely on in the header, one fact on a line."""

import re
from collections.abc import Iterator
from pathlib import Path


def facts(checkout: Path) -> Iterator[str]:
    """Reads the header as cbindgen writes it. The C tests check that it matches the Rust source."""
    header = checkout / "bindings/c/include/earmark.h"
    if not header.exists():
        return
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", header.read_text(), flags=re.DOTALL)
    for name, value in re.findall(r"^#define (\w+) (.+)$", text, flags=re.MULTILINE):
        yield f"{name} is {value}"
    text = " ".join(re.sub(r'^(#.*|extern "C" \{|\} *)$', "", text, flags=re.MULTILINE).split())

    for name in re.findall(r"typedef struct \w+ (\w+);", text):
        yield f"{name} is a struct"
    for body, name in re.findall(r"typedef enum \{(.*?)\} (\w+);", text):
        yield from (f"{name} has {value}" for value in split(body, ","))
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text):
        for place, field in enumerate(split(body, ";")):
            yield f"{name} has {field} as field {place}"
    for function, parameters in re.findall(r"([\w *]+)\((.*?)\);", text):
        types = (re.sub(r"(?<=[ *])\w+$", "", one).strip() for one in split(parameters, ","))
        yield f"{function.strip()}({', '.join(types)})"


def split(text: str, separator: str) -> list[str]:
    return [part.strip() for part in text.split(separator) if part.strip()]
