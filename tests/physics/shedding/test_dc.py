import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from gridrisk.errors import SolveError
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.shedding.dc.program import DcShedder
from tests.support import random_case, small_case


def shed(shedder, out=()):
    grid = shedder.network.grid
    on = ~np.isin(np.arange(len(grid.branches)), out)
    units, limit = grid.units, grid.branches.rating_mva
    return shedder.shed(on, grid.buses.load_mw, units.min_mw, units.max_mw, limit, units.output_mw)


def shedder_of(case):
    return DcShedder(DcNetwork(case.grid))


def least_shedding(grid, out):
    """A dense program in angles, outputs and shed loads, with no other aim."""
    branches, count = grid.branches.take(~np.isin(range(len(grid.branches)), out)), len(grid.buses)
    incidence = np.eye(count)[branches.from_index] - np.eye(count)[branches.to_index]
    flow = incidence / branches.reactance_pu[:, None]
    supply = np.eye(count)[:, [*grid.units.bus_index, *range(count)]]
    rows = np.c_[flow, np.zeros((len(flow), count + 3))]
    tops = [*grid.units.max_mw, *grid.buses.load_mw]
    return linprog(
        np.r_[np.zeros(count + 3), np.ones(count)],
        np.r_[rows, -rows],
        np.tile(branches.rating_mva, 2),
        np.c_[-incidence.T @ flow, supply],
        grid.buses.load_mw,
        [(None, None)] * count + [(0, top) for top in tops],
    ).fun


@pytest.mark.parametrize("seed", range(8))
def test_shedding_is_least_and_balances_each_island_within_limits(seed):
    case = random_case(seed, rating_mva=(10, 50))
    shedder, random = shedder_of(case), np.random.default_rng(seed)
    for count in range(5):
        out = random.choice(9, count, replace=False)
        result = shed(shedder, out)
        factors = shedder.network.factorise(~np.isin(range(9), out))
        assert result.lost_mw == pytest.approx(least_shedding(case.grid, out), abs=1e-6)
        assert np.bincount(factors.island, result.injection_mw) == pytest.approx(0, abs=1e-7)
        flows = factors.flows_mw(result.injection_mw)
        assert (np.abs(flows) <= case.grid.branches.rating_mva + 1e-6).all()


def test_an_answer_does_not_depend_on_what_was_solved_before():
    case = random_case(1, 40, 20, rating_mva=(5, 30))
    used = shedder_of(case)
    for branch in range(59):
        out = [branch, (7 * branch) % 59]
        fresh = pickle.loads(pickle.dumps(used))
        assert np.array_equal(shed(used, out).injection_mw, shed(fresh, out).injection_mw)


def test_a_negative_load_is_kept_while_it_can_be_and_never_counts_as_shed():
    case = small_case([0, 50, -20], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 30, 40)])
    shedder = shedder_of(case)
    assert shed(shedder, [0]).shed_mw == pytest.approx([0, 30, 0])
    cut_off = shed(shedder, [1])
    assert cut_off.shed_mw == pytest.approx([0, 10, 0])
    assert cut_off.injection_mw == pytest.approx([40, -40, 0])


def test_a_shunt_draws_power_but_is_no_lost_load():
    case = small_case([0, 50], [(1, 2, 0.1)], [(1, 50, 50)], buses={"shunt_mw": [0, 2]})
    assert shed(shedder_of(case)).lost_mw == pytest.approx(2)
    assert shed(shedder_of(case), [0]).lost_mw == pytest.approx(50)


def test_a_shifter_counts_until_its_branch_is_out():
    columns = {"shift_deg": [0, np.degrees(0.05)], "rating_mva": [70, np.inf]}
    shedder = shedder_of(small_case([0, 100], [(1, 2, 0.1)] * 2, [(1, 100, 200)], branches=columns))
    assert [shed(shedder, out).lost_mw for out in ([], [0], [1])] == pytest.approx([10, 0, 30])


def test_a_program_with_no_solution_is_an_error():
    columns = {"shift_deg": [0, 30], "rating_mva": 10}
    shedder = shedder_of(small_case([0, 5], [(1, 2, 0.1)] * 2, [(1, 5, 9)], branches=columns))
    with pytest.raises(SolveError, match="Infeasible"):
        shed(shedder)
    assert shed(shedder, [1]).lost_mw == 0
