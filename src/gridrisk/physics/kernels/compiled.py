"""The one way that hot loops are compiled."""

import logging
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import _Intrinsic, is_jitted

from gridrisk.model.arrays import Floats
from gridrisk.physics.kernels.cache import ForgivingCache
from gridrisk.physics.kernels.pipeline import KernelCompiler, Subroutine, SubroutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILER = [
    Path(__file__).with_stem(name) for name in ("compiled", "pipeline", "lowering", "shortcuts")
]
_RELEASE = zlib.crc32(version("gridrisk").encode() + b"".join(map(Path.read_bytes, _COMPILER)))
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}


def kernel(function: Function) -> Function:
    """Compile at first use, keep the machine code on disk, and run without the GIL."""
    # numba notices edits to a kernel's own file only, but names its cache after the function.
    stamp = zlib.crc32(b"".join(_sources(function.__globals__, {})), _RELEASE)
    function.__qualname__ += f"_{stamp:08x}"
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    # Where no folder can be written, numba raises this, and each run compiles.
    with suppress(RuntimeError):
        compiled._cache = ForgivingCache(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing.

    Its code is written in at each call, and counts no references.
    """
    options = {"nopython": True, **_INNER}
    return cast(
        Function, Subroutine(function, targetoptions=options, pipeline_class=SubroutineCompiler)
    )


@numba.njit(fastmath={"reassoc", "contract"}, **_INNER)  # type: ignore[untyped-decorator]
def dot(first: Floats, second: Floats) -> float:
    """For kernels. It may add in any order, so unlike a plain loop it runs on vectors."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


def _sources(names: dict[str, Any], found: dict[str, bytes]) -> list[bytes]:
    """The text of every module whose compiled code can be reached from these global names.

    With it go the numbers and the named tuples that those import, which are compiled in too.
    """
    for name, value in list(names.items()):
        if isinstance(value, int | float) or hasattr(value, "_field_defaults"):
            found[f"{names['__name__']}:{name}"] = repr(getattr(value, "_fields", value)).encode()
        compiled = isinstance(value, _Intrinsic) or is_jitted(value)
        module = sys.modules[value.__module__] if compiled else value
        ours = isinstance(module, ModuleType) and module.__name__.startswith("gridrisk.")
        if ours and module.__name__ not in found:
            found[module.__name__] = Path(str(module.__file__)).read_bytes()
            _sources(vars(module), found)
    return [found[name] for name in sorted(found)]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("gridrisk")
        if ours and not self.said:
            self.said = True
            logging.getLogger("gridrisk").info("Compiling the solvers. Later runs skip this.")

    def on_end(self, _: Any) -> None:
        """Nothing is said when it is done."""


event.register("numba:compile", _CompileNotice())
