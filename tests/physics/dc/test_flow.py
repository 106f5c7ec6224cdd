import numpy as np
import pytest
from pypower.api import makeBdc

from gridrisk.errors import SolveError
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.held_angles import with_held_angles
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import rebalance
from tests.support import random_case, small_case


def awkward_network(seed):
    """Taps, a phase shifter and a series capacitor on a random grid, with balanced injections."""
    grid, random = random_case(seed, 9, 5).grid, np.random.default_rng(seed)
    reactance = grid.branches.reactance_pu * np.where(np.arange(13) == 3, -0.2, 1)
    branches = grid.branches.replace(
        reactance_pu=reactance, tap=random.uniform(0.9, 1.1, 13), shift_deg=np.eye(13)[10] * 4
    )
    network = DcNetwork(grid.replace(branches=branches))
    return network, network.injection_mw(grid.buses.load_mw, grid.units.output_mw)


def test_a_shifter_and_a_line_share_a_load_as_by_hand():
    shifts = {"shift_deg": [0, np.degrees(0.05)]}
    case = small_case([0, 100], [(1, 2, 0.1)] * 2, [(1, 100, 200)], branches=shifts)
    network, injection = DcNetwork(case.grid), np.array([100.0, -100.0])
    assert network.flows_mw(np.array([True, True]), injection) == pytest.approx([75, 25])
    assert network.flows_mw(np.array([True, False]), injection) == pytest.approx([100, 0])


@pytest.mark.parametrize("seed", range(5))
def test_flows_agree_with_pypower(seed):
    network, injection = awkward_network(seed)
    own = network.grid.branches
    bus, branch = np.zeros((9, 13)), np.zeros((13, 13))
    bus[:, 0], branch[:, 10] = range(9), 1
    columns = [own.from_index, own.to_index, own.reactance_pu, own.tap, own.shift_deg]
    branch[:, [0, 1, 3, 8, 9]] = np.transpose(columns)
    matrix, to_flow, bus_shift, branch_shift = makeBdc(100, bus, branch)
    angles = np.linalg.lstsq(matrix.toarray(), injection / 100 - bus_shift)[0]
    expected = 100 * (to_flow @ angles + branch_shift)
    assert network.flows_mw(own.in_service, injection) == pytest.approx(expected, abs=1e-9)


def test_each_island_has_its_own_reference_and_shunts_draw_power():
    lines = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    case = small_case([0, 10, 20, 0], lines, [(1, 12, 50)], buses={"shunt_mw": [0, 2, 0, 0]})
    network = DcNetwork(case.grid)
    injection = network.injection_mw(case.grid.buses.load_mw, case.grid.units.output_mw)
    factors = network.factorise(np.array([True, False, True]), references=np.array([3]))
    assert factors.flows_mw(injection) == pytest.approx([12, 0, -20])


@pytest.mark.parametrize("seed", range(5))
def test_outage_factors_give_the_flows_of_a_new_solve(seed):
    network, injection = awkward_network(seed)
    intact = network.factorise(np.ones(13, bool))
    factors, is_bridge = intact.lodf(np.arange(13))
    flows = intact.flows_mw(injection)
    for branch in range(13):
        after = network.factorise(np.arange(13) != branch)
        assert is_bridge[branch] == after.island.any()
        if not is_bridge[branch]:
            updated = flows + factors[branch] * flows[branch]
            assert updated == pytest.approx(after.flows_mw(injection), abs=1e-8)


def test_a_branch_of_no_reactance_is_a_tie():
    grid = small_case([0, 1], [(1, 2, 0.1), (1, 2, 0)], [(1, 1, 1)]).grid
    flows_mw = DcNetwork(grid).flows_mw(np.ones(2, bool), np.array([1.0, -1.0]))
    assert flows_mw == pytest.approx([0, 1], abs=2e-5)


def test_reactances_that_cancel_are_an_error():
    lines = [(1, 2, 0.1), (1, 2, -0.1), (1, 2, 0.3)]
    network = DcNetwork(small_case([0, 1], lines, [(1, 1, 1)]).grid)
    with pytest.raises(SolveError, match="cancel"):
        network.factorise(np.array([True, True, False]))
    with pytest.raises(SolveError, match="without branch 3"):
        network.factorise(np.ones(3, bool)).lodf(np.array([2]))


@pytest.mark.parametrize("seed", range(5))
def test_updates_give_the_flows_of_a_new_factorisation_in_any_islands(seed):
    network, _ = awkward_network(seed)
    solver, grid, random = DcSolver(network), network.grid, np.random.default_rng(seed)
    for _ in range(10):
        factors = network.factorise(random.random(13) < 0.7)
        balanced = rebalance(grid, Dispatch.of(grid), factors.island)
        expected = factors.flows_mw(network.injection_mw(balanced.load_mw, balanced.output_mw))
        live = np.isin(factors.island, factors.island[grid.units.bus_index])
        flows_mw = solver.dispatch_flows_mw(factors.branch_on, factors.island, balanced)
        assert flows_mw == pytest.approx(expected * live[grid.branches.from_index], abs=1e-8)


def test_external_grids_give_what_their_angles_ask():
    # Half of the load comes from each side, and 0.02 rad drives 10 MW through.
    case = small_case(
        [0, 100, 0],
        [(1, 2, 0.1), (2, 3, 0.1)],
        [(1, 100, np.inf), (3, 0, np.inf)],
        buses={"angle_deg": np.degrees([0.02, 0, 0])},
        generators={"holds_angle": [False, True]},
    )
    held = with_held_angles(DcNetwork(case.grid), Dispatch.of(case.grid))
    assert held.output_mw == pytest.approx([60, 40])


def test_updates_hold_where_a_bus_has_no_susceptance_of_its_own():
    # The reactances at buses 2 and 3 cancel, so the factors must pivot off the diagonal.
    lines = [(1, 2, 0.1), (2, 3, -0.1), (3, 4, 0.1), (4, 1, 0.3), (4, 1, 0.3)]
    solver = DcSolver(DcNetwork(small_case([0, 0, 0, 50], lines, [(1, 50, 50)]).grid))
    assert len(solver.factors.swaps)
    topology = solver.topology(np.arange(5) < 4)
    flows_mw = solver.flows_mw(topology, np.array([50.0, 0, 0, -50]))
    assert flows_mw == pytest.approx([37.5, 37.5, 37.5, -12.5, 0])
