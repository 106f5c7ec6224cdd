"""What numba's cache of machine code does not notice: edits to other files, and damage."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

_RELEASE = zlib.crc32(f"{version('gridrisk')} {numba.__version__}".encode())


def source_stamp(function: Callable[..., Any]) -> str:
    """A checksum of all that is compiled into this function."""
    found: dict[str, bytes] = {}
    _add_sources(function.__globals__, found)
    return f"{zlib.crc32(b''.join(found[name] for name in sorted(found)), _RELEASE):08x}"


def _add_sources(names: dict[str, Any], found: dict[str, bytes]) -> None:
    """The text of every module whose compiled code can be reached from these global names.

    With it go the numbers and the named tuples that those import, which are compiled in too.
    """
    for name, value in list(names.items()):
        if isinstance(value, int | float) or hasattr(value, "_field_defaults"):
            found[f"{names['__name__']}:{name}"] = repr(getattr(value, "_fields", value)).encode()
        is_compiled = hasattr(value, "py_func") or type(value).__module__.startswith("numba.")
        # The decorators count too, since their file holds the compiler's options.
        is_reached = is_compiled or name in ("kernel", "subroutine")
        module = sys.modules.get(getattr(value, "__module__", "")) if is_reached else value
        if not isinstance(module, ModuleType) or module.__name__ in found:
            continue
        if module.__name__.startswith("gridrisk."):
            found[module.__name__] = Path(str(module.__file__)).read_bytes()
            _add_sources(vars(module), found)


class CacheFiles:
    """One kernel's files, with a checksum, since numba would run machine code that is damaged."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def seal(self) -> None:
        with suppress(OSError):
            self._seal_of(self._paths()).touch()

    def discard_if_damaged(self) -> None:
        if (paths := self._paths()) and not self._seal_of(paths).exists():
            for path in paths:
                path.unlink(missing_ok=True)

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob(f"*{self._name}*.nb[ic]"))

    def _seal_of(self, paths: list[Path]) -> Path:
        """An empty file with the checksum in its name, so that no run finds it half written."""
        checksum = zlib.crc32(b"".join(map(Path.read_bytes, paths)))
        return self._folder / f"{self._name}.{checksum:08x}.crc"
