"""Lines of Rust that compile only as long as a checkout's public items keep working.

They use the macros of ../main.rs.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from rust_syntax import NotPublicError, Printer, angled
from rustdoc import Item, Json, Workspace

AUTO_TRAITS = {"Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe"}
# rustdoc lists these, but users cannot name them, or gain nothing from them.
IGNORED_TRAITS = {"Drop", "Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


@dataclass(frozen=True)
class Scope:
    """The `impl` block or the trait that an item is in, with its generics."""

    printer: Printer
    parameters: list[str] = field(default_factory=list)
    predicates: list[str] = field(default_factory=list)


def lines(checkout: Path) -> Iterator[str]:
    workspace = Workspace(checkout)
    for path, item in workspace.exports:
        printer = Printer(item.crate, workspace.names)
        if item.kind in ("module", "macro"):
            yield f"use {path} as _;"
        elif item.kind in ("function", "constant"):
            yield from value_lines(path, item, Scope(printer))
        elif item.kind == "trait":
            yield from trait_lines(path, item, printer)
        else:
            yield from type_lines(path, item, printer)


def value_lines(path: str, item: Item, scope: Scope) -> Iterator[str]:
    """Calls a function, or reads a constant."""
    try:
        if item.kind == "function":
            yield call(path, item, scope)
        else:
            result = replace(scope.printer, elided="'static").type(item.inner["type"])
            yield f"compiles!({angled(scope.parameters)}() -> {result} {{ {path} }});"
    except NotPublicError as error:
        yield f"// {path} cannot be checked, since {error} is not public."


def call(path: str, function: Item, scope: Scope) -> str:
    printer = scope.printer
    generics = function.inner["generics"]
    own_parameters = printer.parameters(generics)
    parameters = scope.parameters + own_parameters
    arguments = {}
    result_printer = printer
    for number, (name, written) in enumerate(function.inner["sig"]["inputs"]):
        if name == "self" and "borrowed_ref" in written:
            # Only in a method does the result borrow from the first argument by default.
            result_printer = replace(printer, elided="'this")
            parameters.append("'this")
            arguments["this"] = result_printer.type(written)
        else:
            arguments["this" if name == "self" else f"a{number}"] = printer.type(written)

    parameters.sort(key=lambda parameter: not parameter.startswith("'"))
    declared = ", ".join(f"{name}: {written}" for name, written in arguments.items())
    result = result_printer.result(function.inner["sig"]["output"])
    signature = f"{angled(parameters)}({declared}){result}"
    if "'this" not in result:
        signature = re.sub(r"<'this>|, 'this(?=[,>])|'this,? ", "", signature)
    condition = where(scope.predicates + printer.predicates(generics))
    types = angled(one.partition(":")[0] for one in own_parameters if not one.startswith("'"))
    body = f"{path}{'::' if types else ''}{types}({', '.join(arguments)})"
    if function.inner["header"]["is_const"]:
        return f"const _: () = {{ const fn check{signature}{condition} {{ {body} }} }};"
    return f"compiles!({signature}{condition} {{ {body} }});"


def where(predicates: list[str]) -> str:
    return f" where {', '.join(predicates)}" if predicates else ""


def type_lines(path: str, item: Item, printer: Printer) -> Iterator[str]:
    generics = item.inner["generics"]
    arguments = angled(parameter["name"] for parameter in generics["params"])
    parameters = printer.parameters(generics)
    written = path + arguments
    first_path = printer.names[item.definition]
    if item.kind == "type_alias":
        yield same_type(parameters, written, printer.type(item.inner["type"]))
    elif path != first_path:
        yield same_type(parameters, written, first_path + arguments)
    else:
        head = f"[{', '.join(parameters)}] {written}"
        yield from shape_lines(path, item, head, replace(printer, self_type=written))
        yield from impl_lines(item, printer)


def same_type(parameters: list[str], one: str, other: str) -> str:
    return f"compiles!({angled(parameters)}(value: *mut {one}) -> *mut {other} {{ value }});"


def shape_lines(path: str, item: Item, head: str, printer: Printer) -> Iterator[str]:
    """The fields and variants of a type, and whether it may gain others."""
    if item.kind == "struct":
        shapes = {path: item}
        is_open = False
    else:
        variants = item.members(item.inner["variants"])
        shapes = {f"{path}::{variant.name}": variant for variant in variants}
        has_others = item.inner["has_stripped_variants"] or len(variants) < len(
            item.inner["variants"]
        )
        is_open = has_others or not item.is_exhaustive

    patterns = [name + pattern(shape) for name, shape in shapes.items()]
    if is_open:
        # One line for each variant, so that a later release adds only its new variants.
        yield from (f"is_covered!({head}: {one} | _);" for one in patterns)
    elif patterns != [f"{path} {{ .. }}"]:
        yield f"is_covered!({head}: {' | '.join(patterns)});"
    for name, shape in shapes.items():
        for member in shape.members(field_ids(shape)):
            yield f"has_field!({head}, {name} {{ {member.name}: {printer.type(member.inner)} }});"


def field_ids(shape: Item) -> list[int | None]:
    """The fields of a struct or a variant. None stands for private ones."""
    match shape.inner["kind"]:
        case {"tuple": ids}:
            return list(ids)
        case {"plain": named} | {"struct": named}:
            return [*named["fields"], *([None] if named["has_stripped_fields"] else [])]
        case _:
            return []


def pattern(shape: Item) -> str:
    ids = field_ids(shape)
    fields = shape.members(ids)
    if len(fields) < len(ids) or not shape.is_exhaustive:
        return " { .. }"
    match shape.inner["kind"]:
        case {"tuple": _}:
            return f"({', '.join('_' for _ in fields)})"
        case {"plain": _} | {"struct": _}:
            return f" {{ {', '.join(f'{one.name}: _' for one in fields)} }}"
        case _:
            return ""


def impl_lines(item: Item, printer: Printer) -> Iterator[str]:
    """The methods and the traits of a type."""
    traits: dict[str, set[str]] = {}
    for block in item.members(item.inner["impls"]):
        if block.inner["blanket_impl"] or block.inner["is_negative"]:
            continue
        if block.inner["trait"] is None:
            yield from method_lines(block, printer)
        elif block.inner["trait"]["path"].rpartition("::")[2] not in IGNORED_TRAITS:
            try:
                head, bound = implemented(block, printer)
                traits.setdefault(head, set()).add(bound)
            except NotPublicError:
                continue
    for head, bounds in traits.items():
        if bounds >= AUTO_TRAITS:
            bounds = bounds - AUTO_TRAITS | {"AutoTraits"}
        yield f"implements!({head}: {' + '.join(sorted(bounds))});"


def method_lines(block: Item, printer: Printer) -> Iterator[str]:
    generics = block.inner["generics"]
    owner = replace(printer, elided="'owner").type(block.inner["for"])
    printer = replace(printer, self_type=owner)
    parameters = (["'owner"] if "'owner" in owner else []) + printer.parameters(generics)
    scope = Scope(printer, parameters, printer.predicates(generics))
    for member in block.members(block.inner["items"]):
        yield from value_lines(f"<{owner}>::{member.name}", member, scope)


def implemented(block: Item, printer: Printer) -> tuple[str, str]:
    """The type of an `impl` block with its generics, and the trait as a bound."""
    printer = replace(printer, elided="'static")
    generics = block.inner["generics"]
    owner = printer.type(block.inner["for"])
    printer = replace(printer, self_type="Subject")
    associated = [
        f"{member.name} = {printer.type(member.inner['type'])}"
        for member in block.members(block.inner["items"])
        if member.kind == "assoc_type"
    ]
    bound = printer.path(block.inner["trait"], associated)
    if bound == "serde::Deserialize<'de>":
        bound = "serde::de::DeserializeOwned"
    limits = printer.parameters(generics) + printer.predicates(generics)
    parameters = merged(limit for limit in limits if re.match(r"\w+(: |$)", limit))
    # The bound is checked in a function of its own, which cannot name the block's lifetimes.
    head = f"[{', '.join(parameters)}] {owner}"
    return re.sub(r"'\w+", "'static", head), re.sub(r"'\w+", "'static", bound)


def merged(limits: Iterator[str]) -> list[str]:
    """Joins `T: A` and `T: B` into `T: A + B`."""
    bounds: dict[str, list[str]] = {}
    for limit in limits:
        name, _, bound = limit.partition(": ")
        bounds.setdefault(name, []).extend([bound] if bound else [])
    return [f"{name}: {' + '.join(own)}" if own else name for name, own in bounds.items()]


def trait_lines(path: str, trait: Item, printer: Printer) -> Iterator[str]:
    """Users can call a trait's methods, rely on its supertraits, and implement it."""
    if path != printer.names[trait.definition]:
        yield f"implements!([T: {printer.names[trait.definition]}] T: {path});"
        return
    supertraits = printer.bounds(trait.inner["bounds"])
    if supertraits:
        yield f"implements!([T: {path}] T: {supertraits});"
    if trait.inner["is_dyn_compatible"]:
        yield f"compiles!((value: &dyn {path}) {{}});"
    scope = Scope(replace(printer, self_type="This"), [f"This: {path}"])
    members = trait.members(trait.inner["items"])
    for member in members:
        yield from value_lines(f"<This as {path}>::{member.name}", member, scope)

    required = " ".join(stub(one.name, one.inner, printer) for one in members if is_required(one))
    condition = f" where Self: {supertraits}" if supertraits else ""
    yield (
        f"const _: () = {{ struct Own<T>(T); impl<T> {path} for Own<T>{condition} "
        f"{{ {required} }} }};"
    )


def is_required(member: Item) -> bool:
    return not member.inner["has_body"]


def stub(name: str, function: Json, printer: Printer) -> str:
    inputs = function["sig"]["inputs"]
    arguments = ", ".join(f"{name}: {printer.type(written)}" for name, written in inputs)
    parameters = angled(printer.parameters(function["generics"]))
    result = printer.result(function["sig"]["output"])
    condition = where(printer.predicates(function["generics"]))
    return f"fn {name}{parameters}({arguments}){result}{condition} {{ unreachable!() }}"
