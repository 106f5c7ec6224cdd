import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import makeYbus

import gridrisk
from gridrisk.physics.ac.base_case import main_buses, main_island, solve_base_case
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from tests import peers
from tests.support import CASES, public_data, random_case, small_case


def solved(grid, **controls):
    network, dispatch = AcNetwork(grid), Dispatch.of(grid)
    island = main_island(grid, dispatch, main_buses(grid))
    point = solve_base_case(network, island, dispatch, Controls(**controls))
    current = network.admittance.matrix(island.branches) @ point.voltage
    return point, point.voltage * current.conj() * grid.base_mva


def test_the_admittance_matrix_is_pypowers():
    grid = gridrisk.load(CASES / "awkward.m").grid
    case = peers.pypower_case(grid)
    case["bus"][:, 0] -= 1
    case["branch"][:, :2] -= 1
    expected, _, _ = makeYbus(grid.base_mva, case["bus"], case["branch"])
    ours = AcNetwork(grid).admittance.matrix(grid.branches.in_service)
    np.testing.assert_allclose(ours.toarray(), expected.toarray(), atol=1e-12)


@given(st.integers(0, 10**6))
def test_voltages_are_pypowers_on_random_grids(seed):
    grid = random_case(seed, bus_count=12).grid
    bus = peers.power_flow(peers.pypower_case(grid))["bus"]
    expected = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))
    np.testing.assert_allclose(solved(grid)[0].voltage, expected, atol=1e-8)


def test_rts_gmlc_has_the_published_voltages_and_flows():
    text = public_data("rts-gmlc/MATPOWER-out.txt").read_text()
    text = text[text.index("Bus Data", text.rindex("Power Flow (Newton)")) :]
    buses, branches = text.split("Branch Data")[:2]
    voltages = np.array(re.findall(r"^ +(\d{3}) +(\d\.\d{3}) +(-?[\d.]+)", buses, re.M), float)
    flows = np.array(re.findall(r"^ +\d+ +\d{3} +\d{3} +(-?[\d.]+) ", branches, re.M)[:120], float)
    ranking = gridrisk.rank("rts-gmlc", samples=0)
    np.testing.assert_allclose(ranking.base_voltages, voltages[:73], atol=5.1e-4)
    np.testing.assert_allclose(ranking.base_flows["flow_mw"], flows, atol=5.1e-3)


def test_a_line_and_an_equal_capacitor_in_series_need_no_row_exchange():
    lines = [(1, 2, 0.1), (2, 3, -0.1), (3, 4, 0.05), (4, 1, 0.1), (1, 3, 0.2), (4, 5, 0.1)]
    grid = small_case([0, 0, 40, 30, 10], lines, [(1, 80, 200)]).grid
    bus = peers.power_flow(peers.pypower_case(grid))["bus"]
    np.testing.assert_allclose(np.abs(solved(grid)[0].voltage), bus[:, 7], atol=1e-8)


def test_a_start_near_the_collapsed_root_still_gives_the_high_one():
    """Through x = 0.1, 100 MW leaves |V|² = (1 ± √(1 − 4 · 0.1²)) / 2."""
    start = {"voltage_pu": [1, 0.1], "angle_deg": [0, -84]}
    grid = small_case([0, 100], [(1, 2, 0.1)], [(1, 100, 200)], buses=start).grid
    assert abs(solved(grid)[0].voltage[1]) ** 2 == pytest.approx((1 + 0.96**0.5) / 2)


@pytest.mark.parametrize("name", ["case118", "case_ACTIVSg200"])
@pytest.mark.parametrize("distributed", [False, True])
def test_each_bus_holds_its_voltage_or_the_limit_on_the_right_side(name, distributed):
    grid = gridrisk.load(f"matpower:{name}").grid
    point, power = solved(grid, q_limits=True, distributed_slack=distributed)
    units = grid.units.take(grid.units.in_service & (grid.buses.kind[grid.units.bus_index] == 2))
    at = units.bus_index
    given_mvar = (power.imag + grid.buses.load_mvar)[at]
    low, high = (np.bincount(at, limit)[at] for limit in (units.min_mvar, units.max_mvar))
    error = np.abs(point.voltage[at]) - units.voltage_pu
    assert ((low - 1e-4 < given_mvar) & (given_mvar < high + 1e-4)).all()
    np.testing.assert_allclose(given_mvar[error < -1e-6], high[error < -1e-6], atol=1e-5)
    np.testing.assert_allclose(given_mvar[error > 1e-6], low[error > 1e-6], atol=1e-5)
    assert (np.abs(error) > 1e-6).any()


@pytest.mark.parametrize(("load_mw", "outputs"), [(160, [70, 90]), (50, [25, 25])])
def test_a_distributed_slack_rises_by_headroom_and_falls_by_output(load_mw, outputs):
    lines, units = [(1, 3, 0.1), (2, 3, 0.1)], [(1, 50, 100), (2, 50, 150)]
    point, power = solved(small_case([0, 0, load_mw], lines, units).grid, distributed_slack=True)
    np.testing.assert_allclose(point.dispatch.output_mw, outputs, atol=1e-5)
    np.testing.assert_allclose(power.real[:2], outputs, atol=1e-5)


def test_no_unit_is_raised_past_its_capacity_but_the_reference():
    units = [(1, 50, 60), (2, 50, 80), (2, 90, 70)]
    point, _ = solved(small_case([300, 0], [(1, 2, 0.1)], units).grid, distributed_slack=True)
    np.testing.assert_allclose(point.dispatch.output_mw, [130, 80, 90], atol=1e-5)
