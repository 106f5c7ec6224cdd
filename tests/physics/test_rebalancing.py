import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridrisk.model import DcLine
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import lost_by_bus, rebalance
from gridrisk.physics.topology import islands
from tests.all_parts import AllParts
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


def rebalanced(grid):
    return rebalance(grid, Dispatch.of(grid), islands(grid, grid.branches.in_service))


@pytest.mark.parametrize(
    ("capacity_mw", "pumps_mw", "customers_mw", "others_mw"),
    [(100, 30, 50, 10), (75, 15, 50, 10), (35, 0, 25, 10), (4, 0, 0, 4)],
)
def test_pumps_stop_first_and_equivalents_and_shunts_last(
    capacity_mw, pumps_mw, customers_mw, others_mw
):
    parts = {"pump_mva": 30, "equivalent_mva": 8, "shunt_mw": 2}
    after = rebalanced(small_case([88], [], [(1, 90, capacity_mw)], buses=parts).grid)
    demand = after.demand
    drawn_mw = np.real([demand.pumps, demand.customers, demand.equivalents + 2]).ravel()
    assert drawn_mw == pytest.approx([pumps_mw, customers_mw, others_mw])
    assert after.output_mw == pytest.approx([drawn_mw.sum()])


def test_a_surplus_goes_to_an_external_grid_or_else_is_curtailed():
    # 40 MW are given, and the customers take 10.
    units, parts = [(1, 5, np.inf), (1, 20, 99)], {"equivalent_mva": -10, "infeed_mva": 10}
    grid = small_case([-10], [], units, buses=parts, generators={"is_fixed": [False, True]}).grid
    after = rebalanced(grid)
    assert (after.output_mw, after.load_mw) == (pytest.approx([0, 5]), pytest.approx([5]))
    after = rebalanced(grid.replace(units=grid.units.replace(min_mw=[-np.inf, 0])))
    assert (after.output_mw, after.load_mw) == (pytest.approx([-30, 20]), pytest.approx([-10]))


def joined_by_dc(customers_mw, units, lines, pump_mw=0):
    """Each bus is an island. `lines` are (from, to, MW)."""
    transfer_mw = np.zeros(len(customers_mw))
    for start, end, mw in lines:
        transfer_mw[[start - 1, end - 1]] += mw, -mw
    parts = {"transfer_mva": transfer_mw, "pump_mva": pump_mw}
    grid = small_case(customers_mw + transfer_mw + pump_mw, [], units, buses=parts).grid
    links = (DcLine("link", (start - 1, end - 1), (mw, -mw)) for start, end, mw in lines)
    return grid.replace(dc_lines=tuple(links))


@pytest.mark.parametrize(
    ("customers_mw", "units", "lines", "share", "lost_mw"),
    [
        # An export stops before the island's own customers, and so on down a chain.
        (
            [70, 10, 50],
            [(1, 9, 100), (2, 0, 1), (3, 0, 1)],
            [(1, 2, 60), (2, 3, 42)],
            [0.5, 0.5],
            [0, 0, 28],
        ),
        ([70, 40], [(1, 9, 50), (2, 0, 1)], [(1, 2, 40)], [0], [20, 39]),
        # A dead end stops the line.
        ([10, 40], [(1, 50, 99)], [(1, 2, 40)], [0], [0, 40]),
        # What bus 2 cannot take is left for bus 3.
        (
            [0, 10, 100],
            [(1, 9, 110), (2, 0, 1), (3, 0, 1)],
            [(1, 2, 100), (1, 3, 100)],
            [0.1, 1],
            [0, 0, 0],
        ),
        # A unit that is scheduled to absorb an import goes on doing so.
        ([0, 0], [(1, 40, 99), (2, -40, 99)], [(1, 2, 40)], [1], [0, 0]),
    ],
)
def test_dc_lines_by_hand(customers_mw, units, lines, share, lost_mw):
    grid = joined_by_dc(customers_mw, units, lines)
    after = rebalanced(grid)
    assert after.dc_share == pytest.approx(share)
    assert lost_by_bus(grid, Dispatch.of(grid), after) == pytest.approx(lost_mw)
    assert grid.per_bus(after.output_mw) == pytest.approx(after.load_mw)


def test_no_island_pumps_while_its_export_is_needed():
    units = [(1, 80, 50), (2, 0, 1)]
    after = rebalanced(joined_by_dc([0, 40], units, [(1, 2, 40)], pump_mw=np.array([40, 0])))
    assert (after.dc_share[0], after.demand.pumps[0]) == pytest.approx((1, 10))


def test_with_all_parts_every_live_island_balances_and_nothing_fixed_rises():
    for seed in range(60):
        parts, random = AllParts(seed, dc_lines=seed % 4), np.random.default_rng(seed)
        grid, given = parts.case.grid, Dispatch.of(parts.case.grid)
        for out in ([seed % 8], np.flatnonzero(random.random(len(parts.pairs)) < 0.4)):
            island = islands(grid, ~np.isin(range(len(parts.pairs)), out))
            after = rebalance(grid, given, island)
            surplus_mw = grid.per_bus(after.output_mw) - after.load_mw
            for buses in parts.islands(out):
                shunts_mw = parts.shunts[buses].sum() * parts.is_live(buses)
                assert surplus_mw[buses].sum() == pytest.approx(shunts_mw, abs=1e-6)
            assert (after.output_mw <= given.capacity_mw + 1e-9).all()
            assert (after.demand.infeed.real <= parts.infeed + 1e-9).all()
            if len(out) == 1:
                assert lost_by_bus(grid, given, after).sum() == pytest.approx(parts.lost_mw(out))
