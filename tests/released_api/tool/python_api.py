"""What Python programs rely on in the package, one fact on a line. Annotations are left out."""

import dis
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator
from inspect import Parameter
from pathlib import Path
from unittest.mock import MagicMock

BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
# The special methods that give a class something that its users can do.
PROTOCOLS = {
    *("__bool__", "__contains__", "__enter__", "__exit__", "__getitem__", "__hash__", "__iter__"),
    *("__len__", "__next__"),
}


def facts(checkout: Path) -> Iterator[str]:
    folder = checkout / "bindings/python/python"
    if not folder.exists():
        return
    # The native module is private, so it need not be built.
    sys.modules["earmark._native"] = MagicMock(__version__="")
    sys.path.insert(0, str(folder))
    package = importlib.import_module("earmark")
    for name in package.__all__:
        value = getattr(package, name)
        yield f"{name} exists"
        if inspect.isclass(value):
            yield from class_facts(name, value)
        elif inspect.isfunction(value):
            yield from call_facts(name, value)


def class_facts(name: str, owner: type) -> Iterator[str]:
    own_classes = [base for base in owner.__mro__ if base.__module__.startswith("earmark")]
    public_names = sys.modules["earmark"].__all__
    for base in owner.__mro__[1:-1]:
        if base not in own_classes or base.__name__ in public_names:
            yield f"{name} derives from {base.__name__}"
    if any("__init__" in vars(base) for base in own_classes):
        yield from call_facts(name, owner)

    members = {member for base in own_classes for member in attributes(base)}
    for member in sorted(members):
        value = getattr(owner, member, None)
        if member in PROTOCOLS and value is not None:
            yield f"{name}.{member} exists"
        elif member.startswith("_"):
            continue
        elif inspect.isroutine(value) and callable(value):
            yield from call_facts(f"{name}.{member}", value)
        else:
            yield f"{name}.{member} is an attribute"


def attributes(owner: type) -> set[str]:
    """The names that a class defines, and those that its `__init__` sets."""
    constructor = vars(owner).get("__init__")
    instructions = dis.get_instructions(constructor) if constructor else ()
    return {*vars(owner), *(one.argval for one in instructions if one.opname == "STORE_ATTR")}


def call_facts(name: str, function: Callable[..., object]) -> Iterator[str]:
    parameters = list(inspect.signature(function).parameters.values())
    positional = [one for one in parameters if one.kind in BY_POSITION]
    required = [one for one in parameters if one.default is Parameter.empty]
    keywords = "".join(f" and {one.name}" for one in required if one.kind == one.KEYWORD_ONLY)
    fewest = sum(one.kind in BY_POSITION for one in required)
    for count in range(fewest, len(positional) + 1):
        given = ", ".join(one.name for one in positional[:count])
        yield f"{name} can be called with ({given}){keywords}"
    for one in parameters:
        if one.kind in BY_NAME:
            yield f"{name} takes {one.name} by name"
        elif one.kind not in BY_POSITION:
            yield f"{name} takes {one.kind.description} arguments"
        if one.default is not Parameter.empty:
            yield f"{name} has the default {one.name}={one.default!r}"
