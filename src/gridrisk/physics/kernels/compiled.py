"""The one way that hot loops are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, overload

from gridrisk.errors import RunError
from gridrisk.model.arrays import Floats
from gridrisk.physics.kernels.cache import CacheFiles, source_stamp

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_INLINED = _OPTIONS | {"forceinline": True}
# Counting references costs small DC cascades a tenth of their time. numba mentions this option only
# in the docstring of `register_jitable`, so versions that we have not tried do without it.
if numba.__version__.startswith("0.68."):
    _INLINED["_nrt"] = False
# What a full disk raises, or a cache that is damaged during the run. No kernel raises these.
_CACHE_ERRORS = (OSError, EOFError, UnpicklingError)


def kernel(function: Function) -> Function:
    """Compile at first use, keep the machine code on disk, and run without the GIL."""
    compiled = uncached = numba.njit(nogil=True, **_OPTIONS)(function)
    if not is_jitted(compiled):
        return cast(Function, _refuse_to_interpret)
    files = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        # Not `signatures`, which hashes every type each time.
        known = len(compiled.overloads)
        try:
            answer = compiled(*arguments)
        except _CACHE_ERRORS:
            # Code that could not be saved is still in memory.
            with suppress(*_CACHE_ERRORS):
                return compiled(*arguments)
            compiled = uncached
            return compiled(*arguments)
        if files and len(compiled.overloads) > known and compiled.stats.cache_misses:
            files.seal()
        return answer

    # numba notices edits to a kernel's own file only, but names its cache after the function.
    stamp = source_stamp(function)
    function.__qualname__ += f"_{stamp}"
    # Where no folder can be written, numba raises RuntimeError, and each run compiles.
    with suppress(RuntimeError, OSError):
        cached = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
        found = CacheFiles(cached.stats.cache_path, f"{function.__name__}_{stamp}")
        found.discard_if_damaged()
        compiled, files = cached, found
    return cast(Function, _compile_calls(call, function, _OPTIONS))


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing. LLVM inlines it in them."""
    return _compile_calls(function, function, _INLINED)


def _compile_calls(called: Function, body: Callable[..., Any], options: dict[str, Any]) -> Function:
    """Let kernels call `called`. Unlike `njit`, this compiles once for 0, 1 and any integer."""

    def implementation(*_: Any, **__: Any) -> Any:
        _announce()
        return body

    overload(called, jit_options=options, strict=False)(implementation)
    # As on numba's own functions. `source_stamp` knows compiled code by it.
    vars(called)["py_func"] = body
    return called


@cache
def _announce() -> None:
    logging.getLogger("gridrisk").info("Compiling the solvers. Later runs skip this.")


def _refuse_to_interpret(*_: Any) -> None:
    """Lanes are LLVM's vectors, which Python cannot run."""
    raise RunError(
        "the solvers run only as machine code.", "NUMBA_DISABLE_JIT", "Unset it, and run again."
    )


@numba.njit(fastmath={"reassoc", "contract"}, **_INLINED)  # type: ignore[untyped-decorator]
def dot(first: Floats, second: Floats) -> float:
    """For kernels. It may add in any order, so unlike a plain loop it runs on vectors."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
