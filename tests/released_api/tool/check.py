"""Fails if the C header or the Python package breaks a release. The compiler checks the Rust."""

import sys
from pathlib import Path

import c_api
import python_api

RECORDS = Path(__file__).resolve().parents[1]
CHECKOUT = RECORDS.parents[1]


def broken_facts(file_name: str, facts: set[str]) -> list[str]:
    files = sorted(RECORDS.glob(f"*/{file_name}"))
    if not files:
        sys.exit(f"no release has a {file_name}")
    return [
        f"{file.relative_to(CHECKOUT)}: no longer true: {fact}"
        for file in files
        for fact in file.read_text().splitlines()
        if fact not in facts
    ]


if __name__ == "__main__":
    broken = broken_facts("c.txt", set(c_api.facts(CHECKOUT)))
    broken += broken_facts("python.txt", set(python_api.facts(CHECKOUT)))
    if broken:
        sys.exit("\n".join(broken))
    print("The C header and the Python package keep every released API.")
