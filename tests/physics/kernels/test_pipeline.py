"""Our short ways through numba's compiler give what Python gives, and free what they allocate."""

import sys

import numpy as np
import pytest

from gridrisk.physics.kernels.compiled import kernel, subroutine


@subroutine
def _first_above(values, least):
    for place in range(len(values)):
        if values[place] > least:
            return place
    return -1


@kernel
def _mixed(table, flags, start, stop, step, z, found):
    for place in range(start, stop, step):
        flags[place] = not flags[place]
        table[place, -1, place % 2] += table[-2, place % 3, 1] ** 2
    found[0] = max(table[0, 0, 0], np.nan, start) + min(stop, -2.5) + int(-table[1, 0, 0])
    found[1], found[2] = z * z.conjugate() * (z + 1), z**2
    found[3] = _first_above(table[0, 0], start) + 10 * _first_above(table[-1, 1], 99.0)


@kernel
def _shifted(values):
    made = np.empty(len(values))
    for place in range(len(values)):
        made[place] = values[place] + _first_above(values, place)
    return made[1:]


@pytest.mark.parametrize("span", [(0, 5, 1), (4, -3, -2), (-4, 3, 3), (2, 2, 1), (3, 0, 1)])
def test_indices_ranges_and_arithmetic_are_pythons(span, monkeypatch):
    def run(function):
        random = np.random.default_rng(0)
        arrays = 5 * random.random((5, 3, 2)), random.random(5) < 0.5, np.zeros(4, complex)
        function(*arrays[:2], *span, 0.3 - 2j, arrays[2])
        return arrays

    ours = run(_mixed)
    monkeypatch.setitem(globals(), "_first_above", _first_above.py_func)
    for found, expected in zip(ours, run(_mixed.py_func), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_kernel_that_allocates_keeps_no_reference():
    values = np.array([0.5, 3.0, 1.0])
    before = sys.getrefcount(values)
    assert _shifted(values).tolist() == [4.0, 2.0]
    assert sys.getrefcount(values) == before


def test_python_cannot_call_a_subroutine():
    with pytest.raises(TypeError, match="only a kernel can call _first_above"):
        _first_above(np.zeros(1), 0)
