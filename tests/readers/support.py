"""What the tests of the readers share."""

import numpy as np
import pytest

import gridrisk
from gridrisk.physics.ac.base_case import main_buses, main_island, solve_base_case
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from tests.support import CASES

AWKWARD = CASES / "awkward.m"
FOUR_BUS = CASES / "four-bus.m"


def refusal(source, **tables):
    """The message with which `load` refuses."""
    with pytest.raises(gridrisk.InputError) as refused:
        gridrisk.load(source, **tables)
    return str(refused.value)


def solved(grid):
    dispatch = Dispatch.of(grid)
    island = main_island(grid, dispatch, main_buses(grid))
    return solve_base_case(AcNetwork(grid), island, dispatch, Controls()).voltage


def stored(grid):
    """The voltages that the case itself holds."""
    return grid.buses.voltage_pu * np.exp(1j * np.radians(grid.buses.angle_deg))


def edited(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new, 1)
