import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import rebalance
from gridrisk.physics.topology import islands
from tests.support import random_case, small_case


@pytest.mark.parametrize(
    ("load_mw", "losses_mw", "served_mw", "output_mw"),
    [
        ([60, 70], 0, [60, 70], [85, 45]),  # 30 more, by headroom of 10 and 50
        ([20, 30], 0, [20, 30], [40, 10]),  # halved
        ([100, 100], 0, [80, 80], [90, 70]),
        ([200, -30], 0, [190, -30], [90, 70]),
        ([20, -30], 0, [20, -20], [0, 0]),
        ([60, 64], 3, [60, 64], [85, 45]),
        ([80, 80], 3, [80, 80], [90, 70]),
    ],
)
def test_one_island_by_hand(load_mw, losses_mw, served_mw, output_mw):
    grid = small_case(
        load_mw, [(1, 2, 0.1)], [(1, 80, 90), (2, 20, 70)], buses={"load_mvar": load_mw}
    ).grid
    balanced = rebalance(grid, Dispatch.of(grid), np.zeros(2, int), np.full(2, losses_mw))
    assert balanced.output_mw == pytest.approx(output_mw)
    assert balanced.load_mw == pytest.approx(served_mw)
    assert balanced.load_mvar == pytest.approx(served_mw)


@given(st.integers(0, 10_000))
def test_each_island_balances_and_serves_all_that_it_can(seed):
    grid = random_case(seed).grid
    island = islands(grid, np.random.default_rng(seed).random(len(grid.branches)) < 0.6)
    balanced = rebalance(grid, Dispatch.of(grid), island)
    load, capacity, served, output = (
        np.bincount(island, by_bus)
        for by_bus in (
            grid.buses.load_mw,
            grid.per_bus(grid.units.max_mw),
            balanced.load_mw,
            grid.per_bus(balanced.output_mw),
        )
    )
    assert served == pytest.approx(np.minimum(load, capacity))
    assert output == pytest.approx(served)
    assert (balanced.output_mw <= grid.units.max_mw + 1e-9).all()
