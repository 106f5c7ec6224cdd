"""A cache of machine code that is damaged, unwritable or full never costs the run."""

import errno
import os
import tempfile

import pytest
from numba.core import config

from gridrisk.physics.kernels.compiled import kernel


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def had_to_compile():
    """Define a kernel anew, as the next run would, and call it."""

    @kernel
    def doubled(value):
        return 2 * value

    assert doubled(21) == 42
    return not doubled.stats.cache_hits


def flipped(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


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


@pytest.mark.parametrize(
    ("module", "name", "code"),
    [(tempfile, "TemporaryFile", errno.EROFS), (os, "replace", errno.ENOSPC)],
)
def test_a_cache_that_is_unwritable_or_full_is_done_without(monkeypatch, module, name, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(module, name, refuse)
    assert [had_to_compile(), had_to_compile()] == [True, True]


def test_a_kernel_is_compiled_again_when_a_number_that_it_imports_changes(monkeypatch):
    monkeypatch.setitem(globals(), "IMPORTED", 1.0)
    assert [had_to_compile(), had_to_compile()] == [True, False]
    monkeypatch.setitem(globals(), "IMPORTED", 1.5)
    assert had_to_compile()
