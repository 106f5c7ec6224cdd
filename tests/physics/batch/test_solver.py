from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import gridrisk
from gridrisk.physics.ac.base_case import main_buses, main_island, solve_base_case
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.ac.power_flow import Controls
from gridrisk.physics.batch.linearised import Traversal
from gridrisk.physics.batch.solver import OutageSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import Cuts, Outages
from tests.support import CASES, random_case


def up_to(order, grid):
    rows = np.flatnonzero(grid.branches.in_service).tolist()
    sets = [each for size in range(order + 1) for each in combinations(rows, size)]
    return Outages.of(sets, [()] * len(sets))


def solve(grid, outages, **options):
    """The solutions, and each outage's voltages by bus: 0 where it has none."""
    network, dispatch = AcNetwork(grid), Dispatch.of(grid)
    island = main_island(grid, dispatch, main_buses(grid))
    base = solve_base_case(network, island, dispatch, Controls())
    solver = OutageSolver(network, Traversal.of(network), island, base, Controls(), **options)
    remains = Cuts(grid, island).remains(outages.branches)
    with solver.solve(outages, remains) as solutions:
        by_outage = np.concatenate(solutions.voltages.transpose(0, 3, 1, 2))
    pairs = by_outage[: len(outages), network.position]
    return solutions, np.where((remains.buses & solutions.solved[:, None])[..., None], pairs, 0)


@given(st.integers(0, 10**6))
def test_what_remains_is_a_largest_connected_component(seed):
    grid = random_case(seed, bus_count=8).grid
    island, outages = main_island(grid, Dispatch.of(grid), main_buses(grid)), up_to(3, grid)
    remains = Cuts(grid, island).remains(outages.branches)
    for row, out in enumerate(outages.branches):
        left = grid.branches.take(~np.isin(np.arange(len(grid.branches)), out))
        graph = sparse.coo_array((left.tap, (left.from_index, left.to_index)), shape=(8, 8))
        count, label = connected_components(graph, directed=False)
        size, kept = np.bincount(label), label[remains.buses[row].argmax()]
        assert remains.splits[row] == (count > 1)
        assert (remains.buses[row] == (label == kept)).all()
        assert size[kept] == size.max()
        assert kept == label[island.reference] or size[label[island.reference]] < size.max()


@given(st.integers(0, 10**6))
def test_batches_agree_with_newton_on_random_grids(seed):
    grid = random_case(seed, bus_count=10).grid
    (fast, ours), (plain, expected) = (
        solve(grid, up_to(2, grid), batches=b) for b in (True, False)
    )
    assert (fast.solved == plain.solved).all()
    np.testing.assert_allclose(ours, expected, atol=1e-7)
    np.testing.assert_allclose(fast.reference_mw, plain.reference_mw, atol=1e-4)


@pytest.mark.parametrize(
    ("source", "order", "most_by_newton"),
    [(CASES / "awkward.m", 2, 12), ("rts-gmlc", 1, 0), ("matpower:case300", 1, 25)],
)
def test_batches_do_the_work_islanding_included(source, order, most_by_newton):
    grid = gridrisk.load(source).grid
    outages = up_to(order, grid)
    (fast, ours), (plain, expected) = (solve(grid, outages, batches=b) for b in (True, False))
    assert plain.by_newton.all()
    assert fast.by_newton.sum() <= most_by_newton
    assert (fast.solved == plain.solved).all()
    np.testing.assert_allclose(ours, expected, atol=1e-7)


def test_an_answer_does_not_depend_on_the_other_lanes():
    grid = gridrisk.load("rts-gmlc").grid
    outages = up_to(1, grid)
    order = np.random.default_rng(0).permutation(len(outages))
    np.testing.assert_array_equal(
        solve(grid, outages)[1][order], solve(grid, outages.take(order))[1]
    )
