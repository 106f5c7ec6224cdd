"""Packages that import a name when it is first used, so that `--help` answers at once."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

# Imports and the compiler make millions of objects that live on. In processes of our own, the
# garbage collector is told to search them less often.
OBJECTS_BETWEEN_COLLECTIONS = 200_000


def found_in(package: str, *modules: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which looks in these modules for the names in its `__all__`."""

    def find(name: str) -> Any:
        if name in sys.modules[package].__all__:
            for module in modules:
                if name in vars(found := import_module(f"{package}.{module}")):
                    return getattr(found, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
