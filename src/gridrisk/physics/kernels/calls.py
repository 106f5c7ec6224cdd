"""The types with which a study calls its kernels, so that they can be compiled before it does.

numba learns them at the first call, and so compiles one kernel after another. A study keeps them in
a JSON file that `describe` made. If that is out of date, only the first run is slower.
"""

import json
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from numba import types

from gridrisk.physics.kernels.cache import ForgivingCache

_complete: set[Path] = set()


class Call(NamedTuple):
    """A kernel as module:name, and the types of its arguments as `describe` gives them."""

    kernel: str
    arguments: list[Any]

    @property
    def signature(self) -> tuple[Any, ...]:
        return tuple(map(_type_of, self.arguments))

    def compile(self) -> None:
        # With types that are out of date, numba can raise anything.
        with suppress(Exception):
            resolve_name(self.kernel).compile(self.signature)

    def is_missing(self) -> bool:
        """Whether it has yet to be compiled, and the machine code could then be kept."""
        kernel = resolve_name(self.kernel)
        return (
            self.signature not in kernel.overloads
            and isinstance(kernel._cache, ForgivingCache)
            and not kernel._cache.holds(self.signature, kernel.targetctx)
        )


def missing_calls(path: Path) -> list[Call]:
    """Once none is missing, this process does not look again."""
    if path not in _complete:
        with suppress(ImportError, AttributeError, TypeError):
            calls = (Call(*each) for each in json.loads(path.read_bytes()))
            if missing := [call for call in calls if call.is_missing()]:
                return missing
            _complete.add(path)
    return []


def describe(kind: Any) -> Any:
    """A numba type as JSON: "float64 2 C writable" is a matrix, and a dict a named tuple."""
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__name__}": list(map(describe, kind))}
    if isinstance(kind, types.BaseTuple):
        return list(map(describe, kind))
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout} {'writable' if kind.mutable else 'fixed'}"
    return str(kind)


def _type_of(described: Any) -> Any:
    if isinstance(described, dict):
        ((name, fields),) = described.items()
        return types.BaseTuple.from_types(list(map(_type_of, fields)), resolve_name(name))
    if isinstance(described, list):
        return types.BaseTuple.from_types(list(map(_type_of, described)))
    name, *shape = described.split()
    if not shape:
        return getattr(types, name)
    dimensions, layout, access = shape
    return types.Array(getattr(types, name), int(dimensions), layout, readonly=access == "fixed")
