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


def ranked_as_a_peer_solves(source, **options):
    """Currents, remote regulation and held angles, but one slack and no reactive limits."""
    options = {"slack": "single", "q_limits": False, "rating": "A", "samples": 0} | options
    return gridrisk.rank(source, rules="planning", workers=1, quiet=True, **options)


def base_voltages(result, grid):
    """By bus index; NaN outside the island that was solved."""
    table = result.tables["base_voltages"].set_index("bus").reindex(grid.buses.number)
    return (table.voltage_pu * np.exp(1j * np.radians(table.angle_deg))).to_numpy()


def stored(grid):
    """The voltages that the case itself holds."""
    return grid.buses.voltage_pu * np.exp(1j * np.radians(grid.buses.angle_deg))


def edited(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new, 1)
