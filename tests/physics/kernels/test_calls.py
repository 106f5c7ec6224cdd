"""Compiling ahead: the lists are those of today's kernels, and a second process shares the work."""

import json
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import gridrisk
from gridrisk import ranking
from gridrisk.execution import Executor
from gridrisk.physics.kernels.calls import Call, missing_calls

KERNELS = """
from gridrisk.physics.kernels.compiled import kernel

@kernel
def first(values):
    return values[0]

@kernel
def doubled(value):
    return 2 * value
"""


@pytest.mark.parametrize("rules", ["paper", "planning"])
def test_a_ranking_calls_its_kernels_as_listed(rules):
    gridrisk.rank("rts-gmlc", rules=rules, workers=1)
    listed = json.loads(Path(ranking.__path__[0], "kernels", f"{rules}.json").read_bytes())
    assert listed
    for call in (Call(*each) for each in listed):
        assert call.signature in resolve_name(call.kernel).signatures, (
            f"{call.kernel} has changed: run `python -m benchmarks.commands`"
        )


def test_a_second_process_compiles_the_slowest_kernel(tmp_path, monkeypatch):
    (tmp_path / "two_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    calls = tmp_path / "calls.json"
    listed = [["two_kernels:first", ["float64 1 C writable"]], ["two_kernels:doubled", ["int64"]]]
    calls.write_text(json.dumps(listed))
    assert len(missing_calls(calls)) == 2

    with Executor(2) as executor:
        executor.compile_ahead(calls)

    kernels = sys.modules.pop("two_kernels")
    assert (len(kernels.first.signatures), len(kernels.doubled.signatures)) == (0, 1)
    assert kernels.first(np.array([7.0])) == 7
    assert kernels.first.stats.cache_hits


def test_a_list_that_names_no_kernel_of_today_is_passed_over(tmp_path):
    (tmp_path / "calls.json").write_text('[["gridrisk.physics.topology:gone", []]]')
    assert missing_calls(tmp_path / "calls.json") == []


def test_a_named_tuple_that_has_since_gained_a_field_is_passed_over():
    short = {"gridrisk.physics.kernels.block_lu:Pattern": ["int64 1 C writable"]}
    call = Call("gridrisk.physics.ac.newton:solve_linear", [short, *["float64 2 C writable"] * 2])
    call.compile()
    assert call.signature not in resolve_name(call.kernel).signatures
