"""Choosing a fingerprinting algorithm."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True, slots=True)
class Engine:
    """A fingerprinting algorithm. Only fingerprints of equal engines can be compared."""

    name: str = "constellation"
    version: int | None = None
    """None means the newest."""
    options: Mapping[str, str | float] = field(default_factory=dict, hash=False)
    """Settings that are left out take their defaults."""


def as_engine(engine: Engine | str | None) -> Engine:
    if isinstance(engine, str):
        return Engine(engine)
    if engine is None:
        return Engine()
    return replace(engine, options={name: str(value) for name, value in engine.options.items()})
