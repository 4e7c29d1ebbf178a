"""Records the public API of a release. Usage: record.py VERSION [CHECKOUT]

It writes the folder ../VERSION, without the lines that the other folders already have.
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import c_api
import python_api
import rust_api

RECORDS = Path(__file__).resolve().parents[1]


def write(file: Path, lines: Iterable[str]) -> None:
    others = [other for other in RECORDS.glob(f"*/{file.name}") if other != file]
    known = {line for other in others for line in other.read_text().splitlines()}
    new = [line for line in dict.fromkeys(lines) if line not in known]
    if new:
        file.write_text("".join(f"{line}\n" for line in new))


def record(version: str, checkout: str = str(RECORDS.parents[1])) -> None:
    folder = RECORDS / version
    folder.mkdir(exist_ok=True)
    write(folder / "rust.rs", rust_api.lines(Path(checkout)))
    write(folder / "c.txt", c_api.facts(Path(checkout)))
    write(folder / "python.txt", python_api.facts(Path(checkout)))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    record(*sys.argv[1:])
