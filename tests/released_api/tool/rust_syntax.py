"""Writes the types in rustdoc's JSON as Rust, with the paths that a user would write."""

from collections.abc import Iterable
from dataclasses import dataclass

from rustdoc import Json, definition

# Other crates define items in private modules. These do not follow the rule in `outside_path`.
OUTSIDE_PATHS = {
    "core::sync::atomic::AtomicBool": "std::sync::atomic::AtomicBool",
    "jiff::civil::datetime::DateTime": "jiff::civil::DateTime",
    "jiff::tz::timezone::TimeZone": "jiff::tz::TimeZone",
    "rusqlite::types::from_sql::FromSql": "rusqlite::types::FromSql",
}
PRELUDE = {
    *("AsRef", "Box", "Clone", "Copy", "Default", "Drop", "Eq", "Fn", "FnMut", "FnOnce", "From"),
    *("Into", "IntoIterator", "Iterator", "Option", "Ord", "PartialEq", "PartialOrd", "Result"),
    *("RefUnwindSafe", "Send", "Sized", "String", "Sync", "Unpin", "UnwindSafe", "Vec"),
}


class NotPublicError(Exception):
    """A type or a trait has no public path, so users cannot name it."""


def outside_path(defined: str) -> str:
    crate, module, *_ = defined.split("::")
    name = defined.rpartition("::")[2]
    if defined in OUTSIDE_PATHS:
        return OUTSIDE_PATHS[defined]
    if crate not in ("alloc", "core", "std"):
        return f"{crate.removesuffix('_core')}::{name}"
    is_in_prelude = name in PRELUDE and (name != "Result" or module == "result")
    return name if is_in_prelude else f"std::{module}::{name}"


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


@dataclass(frozen=True)
class Printer:
    """Prints the types of one crate's JSON."""

    crate: Json
    names: dict[str, str]
    self_type: str = "Self"
    elided: str | None = None
    """The name to give a lifetime that has none."""

    def path(self, path: Json, more_arguments: Iterable[str] = ()) -> str:
        defined = definition(self.crate, path["id"])
        if defined.startswith("earmark") and defined not in self.names:
            raise NotPublicError(defined)
        name = self.names.get(defined) or outside_path(defined)
        return name + self.arguments(path["args"], more_arguments)

    def arguments(self, arguments: Json, more: Iterable[str]) -> str:
        match arguments:
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                # These parentheses have their own elided lifetimes.
                inner = Printer(self.crate, self.names, self.self_type)
                return f"({', '.join(map(inner.type, inputs))}){inner.result(output)}"
            case {"angle_bracketed": {"args": given, "constraints": constraints}}:
                return angled([*map(self.type, given), *map(self.constraint, constraints), *more])
            case _:
                return angled(more)

    def constraint(self, constraint: Json) -> str:
        if "equality" in constraint["binding"]:
            return f"{constraint['name']} = {self.type(constraint['binding']['equality'])}"
        return f"{constraint['name']}: {self.bounds(constraint['binding']['constraint'])}"

    def result(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def lifetime(self, name: str | None) -> str:
        return name if name and name != "'_" else self.elided or "'_"

    def type(self, written: Json) -> str:
        match written:
            case {"generic": "Self"}:
                return self.self_type
            case {"primitive": name} | {"generic": name} | {"const": {"expr": name}}:
                return str(name)
            case {"lifetime": name}:
                return self.lifetime(name)
            case {"type": inner}:
                return self.type(inner)
            case {"resolved_path": path}:
                return self.path(path)
            case {"tuple": [only]}:
                return f"({self.type(only)},)"
            case {"tuple": parts}:
                return f"({', '.join(map(self.type, parts))})"
            case {"slice": inner}:
                return f"[{self.type(inner)}]"
            case {"array": {"type": inner, "len": length}}:
                return f"[{self.type(inner)}; {length}]"
            case {"borrowed_ref": reference}:
                return self.reference(reference)
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}"
            case {"dyn_trait": {"traits": traits, "lifetime": lifetime}}:
                parts = [self.path(one["trait"]) for one in traits]
                if lifetime:
                    parts.append(self.lifetime(lifetime))
                return f"dyn {' + '.join(parts)}"
            case {"qualified_path": {"name": name, "self_type": owner}}:
                return f"{self.type(owner)}::{name}"
        raise NotImplementedError(written)

    def reference(self, reference: Json) -> str:
        lifetime = f"{self.lifetime(reference['lifetime'])} ".replace("'_ ", "")
        target = self.type(reference["type"])
        if target.startswith(("dyn ", "impl ")) and " + " in target:
            target = f"({target})"
        return f"&{lifetime}{'mut ' if reference['is_mutable'] else ''}{target}"

    def bounds(self, bounds: Json) -> str:
        return " + ".join(map(self.bound, bounds))

    def bound(self, bound: Json) -> str:
        match bound:
            case {"outlives": lifetime}:
                return self.lifetime(lifetime)
            case {"use": captured}:
                names = (next(iter(one.values())) for one in captured)
                return f"use<{', '.join(names)}>"
            case {"trait_bound": {"trait": path, "modifier": modifier, "generic_params": over}}:
                prefix = f"for{angled(one['name'] for one in over)} " if over else ""
                return prefix + ("?" if modifier == "maybe" else "") + self.path(path)
        raise NotImplementedError(bound)

    def parameters(self, generics: Json) -> list[str]:
        """The declarations of generic parameters, without those that stand for `impl Trait`."""
        declared = []
        for parameter in generics["params"]:
            match parameter["kind"]:
                case {"type": {"is_synthetic": True}}:
                    continue
                case {"type": {"bounds": bounds}}:
                    limit = self.bounds(bounds)
                case {"lifetime": {"outlives": lifetimes}}:
                    limit = " + ".join(lifetimes)
                case other:
                    raise NotImplementedError(other)
            declared.append(f"{parameter['name']}: {limit}" if limit else parameter["name"])
        return declared

    def predicates(self, generics: Json) -> list[str]:
        bounded = [one["bound_predicate"] for one in generics["where_predicates"]]
        return [f"{self.type(one['type'])}: {self.bounds(one['bounds'])}" for one in bounded]
