"""Users have numba code and numba settings of their own, in the same process as ours."""

import os
import subprocess
import sys

import pytest

OWN_CODE = """
import numba
import numpy as np
from numba.experimental import jitclass

@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x

assert Box(2.0).x == 2

# A function without a module, as sympy.lambdify makes them.
names = {}
exec("def doubled(x): return 2 * x", names)
assert numba.njit(names["doubled"])(1.0) == 2

assert numba.njit(lambda a: max(a[0], 1.0) + np.ones(2)[1])(np.zeros(1)) == 2
"""
LOAD = "from gridrisk import rank"
COMPILE = """
import numpy as np
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.kernels.lanes import load, total

@subroutine
def summed(values):
    return max(total(load(values, 0) + 1.0), 1.0)

assert kernel(lambda values: summed(values))(np.ones(8)) == 16
"""


def python(*arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("before", [LOAD, LOAD + COMPILE], ids=["loaded", "compiled"])
def test_a_users_own_numba_code_works(before):
    finished = python("-c", before + OWN_CODE)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_kernels_compile_on_a_version_of_numba_that_we_have_not_tried():
    finished = python("-c", "import numba; numba.__version__ = '99.0.0'" + COMPILE)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_without_the_jit_a_command_stops_with_one_message(tmp_path):
    main = "from gridrisk.cli.main import main; main()"
    finished = python("-c", main, "rank", "rbts", "--out", tmp_path / "out", NUMBA_DISABLE_JIT="1")
    assert finished.returncode == 2
    assert "NUMBA_DISABLE_JIT" in finished.stderr
    assert "Traceback" not in finished.stderr
