"""Reads rustdoc's JSON for a workspace, and finds the public paths of its items."""

import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Json = Any

# The JSON is not stable. This is the version that Rust 1.95 writes.
FORMAT_VERSION = 57
# These crates promise nothing.
UNSTABLE_CRATES = {"earmark-rows", "earmark-support"}
# Keywords that are likely names of fields.
KEYWORDS = {"fn", "match", "ref", "type"}


@dataclass(frozen=True)
class Item:
    """An item, and the JSON of the crate in which its ids have meaning."""

    data: Json
    crate: Json = field(repr=False)

    @property
    def name(self) -> str:
        name = str(self.data["name"])
        return f"r#{name}" if name in KEYWORDS else name

    @property
    def kind(self) -> str:
        return str(next(iter(self.data["inner"])))

    @property
    def inner(self) -> Json:
        return self.data["inner"][self.kind]

    @property
    def is_hidden(self) -> bool:
        return {"other": "#[doc(hidden)]"} in self.data["attrs"]

    @property
    def is_exhaustive(self) -> bool:
        return "non_exhaustive" not in self.data["attrs"]

    @property
    def definition(self) -> str:
        return definition(self.crate, self.data["id"])

    def members(self, ids: list[int | None]) -> list["Item"]:
        """The items with these ids, without the private and the hidden ones."""
        index = self.crate["index"]
        items = [Item(index[str(one)], self.crate) for one in ids if str(one) in index]
        return [item for item in items if not item.is_hidden]


def definition(crate: Json, item_id: int) -> str:
    """Where an item is defined. Unlike its id, this is the same in every crate's JSON."""
    return "::".join(crate["paths"][str(item_id)]["path"])


class Workspace:
    """The published libraries of a checkout."""

    def __init__(self, checkout: Path) -> None:
        crates = [json.loads(file.read_text()) for file in document(checkout)]
        self.definitions: dict[str, Item] = {}
        for crate in crates:
            if crate["format_version"] != FORMAT_VERSION:
                raise SystemExit(f"rustdoc's JSON has version {crate['format_version']}")
            for item_id, data in crate["index"].items():
                if item_id in crate["paths"] and data["crate_id"] == 0:
                    item = Item(data, crate)
                    # A function and a module may share a path. Modules are found by their ids.
                    if item.kind != "module" or item.definition not in self.definitions:
                        self.definitions[item.definition] = item

        self.exports: list[tuple[str, Item]] = []
        """Every public path, with its item."""
        for crate in crates:
            root = Item(crate["index"][str(crate["root"])], crate)
            self.exports += sorted(self.walk(root.name, root), key=lambda export: export[0])

        self.names: dict[str, str] = {}
        """The first public path of each definition."""
        for path, item in self.exports:
            if item.kind != "module":
                self.names.setdefault(item.definition, path)

    def walk(self, path: str, module: Item) -> Iterator[tuple[str, Item]]:
        for member in module.members(module.inner["items"]):
            item = self.follow(member) if member.kind == "use" else member
            if item is None or item.is_hidden:
                continue
            if member.kind == "use" and member.inner["is_glob"]:
                yield from self.walk(path, item)
                continue
            name = member.inner["name"] if member.kind == "use" else member.name
            yield f"{path}::{name}", item
            if item.kind == "module":
                yield from self.walk(f"{path}::{name}", item)

    def follow(self, use: Item) -> Item | None:
        """What a `pub use` exports, also from another crate. None if that is hidden."""
        target = use.inner["id"]
        if str(target) in use.crate["index"]:
            return next(iter(use.members([target])), None)
        return self.definitions[definition(use.crate, target)]


def document(checkout: Path) -> list[Path]:
    """Runs rustdoc. The core comes first, since its paths are the oldest."""
    metadata = json.loads(cargo(checkout, "metadata", "--no-deps", "--format-version=1"))
    libraries = sorted(
        (package["name"] for package in metadata["packages"] if is_published_library(package)),
        key=lambda name: (name != "earmark-core", name),
    )
    packages = [f"--package={name}" for name in libraries]
    cargo(checkout, "doc", "--locked", "--no-deps", "--lib", "--all-features", *packages)
    folder = Path(metadata["target_directory"], "doc")
    return [folder / f"{name.replace('-', '_')}.json" for name in libraries]


def is_published_library(package: Json) -> bool:
    is_library = any("lib" in target["kind"] for target in package["targets"])
    return is_library and package["publish"] != [] and package["name"] not in UNSTABLE_CRATES


def cargo(checkout: Path, *arguments: str) -> bytes:
    environment = os.environ | {
        "RUSTC_BOOTSTRAP": "1",
        "RUSTDOCFLAGS": "-Z unstable-options --output-format json --document-hidden-items",
    }
    return subprocess.check_output(["cargo", *arguments], cwd=checkout, env=environment)
