"""Machine code is never stale, and a cache that is damaged, unwritable or full costs no run."""

import errno
import logging
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

from gridrisk.physics.kernels import compiled
from gridrisk.physics.kernels.compiled import kernel, subroutine


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def new_kernel():
    """Defined anew, as by the next run."""

    @kernel
    def doubled(value):
        return 2 * value

    return doubled


def compiles(doubled, value=21):
    with event.install_recorder("numba:compile") as recorder:
        assert doubled(value) == 42
    return bool(recorder.buffer)


def had_to_compile():
    return compiles(new_kernel())


def flipped(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


def refuse(code):
    def refusing(*_, **__):
        raise OSError(code, os.strerror(code))

    return refusing


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nb?", lambda data: b""),
        ("*.nbi", lambda data: data[:-9]),
        ("*.nbc", lambda data: data[:-9]),
        ("*.nbc", flipped),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(cache, pattern, damage):
    assert [had_to_compile(), had_to_compile()] == [True, False]
    for path in cache.rglob(pattern):
        path.write_bytes(damage(path.read_bytes()))
    assert [had_to_compile(), had_to_compile()] == [True, False]


def test_a_cache_that_is_cut_short_during_the_run_is_done_without(cache):
    had_to_compile()
    doubled = new_kernel()
    for path in cache.rglob("*.nbi"):
        path.write_bytes(b"")
    assert [compiles(doubled), compiles(doubled)] == [True, False]


def test_damage_that_cannot_be_deleted_is_not_run(cache, monkeypatch):
    had_to_compile()
    for path in cache.rglob("*.nbc"):
        path.write_bytes(flipped(path.read_bytes()))
    monkeypatch.setattr(Path, "unlink", refuse(errno.EACCES))
    assert had_to_compile()


def test_two_runs_keep_the_code_for_each_others_types():
    first, second = new_kernel(), new_kernel()
    assert [compiles(first, 21), compiles(second, 21.0)] == [True, True]
    assert [compiles(new_kernel(), 21), compiles(new_kernel(), 21.0)] == [False, False]


@pytest.mark.parametrize(
    ("module", "name", "code"),
    [(tempfile, "TemporaryFile", errno.EROFS), (os, "replace", errno.ENOSPC)],
)
def test_a_cache_that_is_unwritable_or_full_is_done_without(monkeypatch, module, name, code):
    monkeypatch.setattr(module, name, refuse(code))
    assert [had_to_compile(), had_to_compile()] == [True, True]


def test_a_kernel_is_compiled_again_when_a_number_that_it_imports_changes(monkeypatch):
    monkeypatch.setitem(globals(), "IMPORTED", 1.0)
    assert [had_to_compile(), had_to_compile()] == [True, False]
    monkeypatch.setitem(globals(), "IMPORTED", 1.5)
    assert had_to_compile()


def test_a_kernel_follows_an_edit_to_a_subroutine_in_another_file(tmp_path, monkeypatch):
    kernels = import_module("gridrisk.physics.kernels")
    monkeypatch.setattr(kernels, "__path__", [*kernels.__path__, str(tmp_path)])
    imports = "from gridrisk.physics.kernels.compiled import kernel, subroutine\n"
    (tmp_path / "outer.py").write_text(
        f"{imports}from .inner import number\n@kernel\ndef answer(): return number()"
    )
    for number in (1, 22):
        (tmp_path / "inner.py").write_text(f"{imports}@subroutine\ndef number(): return {number}")
        answer = import_module("gridrisk.physics.kernels.outer").answer()
        for name in ("inner", "outer"):
            del sys.modules[f"gridrisk.physics.kernels.{name}"]
        assert answer == number


@subroutine
def _first(values):
    return values[0]


def test_compiling_is_announced_once_and_loading_is_not(caplog):
    def notices_of_a_run():
        @kernel
        def first(values):
            return _first(values)

        compiled._announce.cache_clear()
        caplog.clear()
        with caplog.at_level(logging.INFO, "gridrisk"):
            assert first(np.ones(1)) == first(np.ones(1, int)) == 1
        return caplog.messages

    assert notices_of_a_run() == ["Compiling the solvers. Later runs skip this."]
    assert notices_of_a_run() == []
