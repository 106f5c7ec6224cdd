"""Grids that trip up other tools."""

import numpy as np
import pytest

import gridrisk
from gridrisk.model import BusKind
from tests.cascade.grids import awkward_grid, base_of, losses, parallel_lines, simulate
from tests.cascade.plain import PlainCascades
from tests.support import CASES, small_case

CHAIN = [(1, 2, 0.1), (2, 3, 0.1)]
RATED = {"rating_mva": 500}


def single_outages(case, **options):
    return losses(simulate(case, p=0, **options))


def test_a_stranded_load_or_unit_loses_what_cannot_be_supplied():
    case = small_case([0, 60, 10], CHAIN, [(1, 50, 55), (3, 20, 25)], branches=RATED)
    result = simulate(case, p=0)
    assert losses(result) == pytest.approx({"1": 45, "2": 5})
    assert result.replay("2")["splits"].tolist() == [True]


@pytest.mark.parametrize("online", [True, False])
def test_the_reference_bus_is_nothing_special(online):
    units, state = [(1, 20, 50), (3, 40, 70)], {"in_service": [online, True]}
    case = small_case([0, 60, 0], CHAIN, units, branches=RATED, generators=state)
    assert single_outages(case) == pytest.approx({"1": 0, "2": 10 if online else 60})


def test_no_unit_stays_above_its_capacity():
    case = small_case([0, 100, 0], CHAIN, [(1, 90, 70), (3, 10, 20)], branches=RATED)
    result = simulate(case, p=0)
    assert result.summary["base_shed_mw"] == pytest.approx(10)
    assert "asks more of some units" in result.summary["warnings"][0]
    assert losses(result) == pytest.approx({"1": 70, "2": 20})


def test_a_total_blackout_loses_the_whole_load():
    result = simulate(parallel_lines([60, 60]))
    assert result.summary["expected_loss_mw"] == pytest.approx(100)
    assert result.summary["large_probability"] == pytest.approx(1)
    assert result.distribution["probability"].tolist() == pytest.approx([1])


def test_a_bridge_is_found_in_the_graph_however_unlike_the_reactances():
    lines = [(1, 2, 1e-7), (1, 2, 10.0), (2, 3, 1e-7)]
    case = small_case([0, 5, 7], lines, [(1, 12, 20)], branches=RATED)
    assert single_outages(case) == pytest.approx({"1": 0, "2": 0, "3": 7})


def test_a_grid_in_islands_says_so_and_counts_unsupplied_load_apart():
    lines = [(1, 2, 0.1), (3, 4, 0.1), (5, 6, 0.1)]
    case = small_case([0, 10, 0, 20, 0, 40], lines, [(1, 5, 50), (3, 50, 50)], branches=RATED)
    result = simulate(case, p=0)
    assert "already in 3 islands" in result.summary["warnings"][-1]
    assert result.summary["base_shed_mw"] == pytest.approx(40)
    assert losses(result) == pytest.approx({"1": 10, "2": 20, "3": 0})


def test_with_every_bus_isolated_nothing_can_start():
    case = small_case([5, 10, 0], CHAIN, [(1, 15, 50)], buses={"kind": BusKind.ISOLATED})
    result = simulate(case)
    assert "every bus is isolated" in result.summary["warnings"][0]
    assert losses(result) == {"none": 0}
    assert result.replay().empty
    assert "No cascade was found that loses any" in result.findings()[0]


def test_parallel_branches_are_separate_outages_and_no_bridges():
    case = small_case([0, 50], [(1, 2, 0.1), (2, 1, 0.1)], [(1, 50, 60)], branches=RATED)
    assert losses(simulate(case)) == pytest.approx({"1": 0, "2": 0, "1 > 2*": 50, "2 > 1*": 50})


def test_the_awkward_case_keeps_its_rows_and_agrees_with_the_plain_rules():
    case = gridrisk.load(CASES / "awkward.m")
    result, plain = simulate(case, samples=30), PlainCascades(base_of(case))
    assert sorted(result.relays["branch"]) == [1, 2, 3, 4, 6, 7, 8, 9]
    assert result.starters["trigger_probability"].tolist() == [1 / 8] * 8
    assert result.summary["load_mw"] == pytest.approx(227)
    assert losses(result)["9"] == pytest.approx(12)
    assert result.replay("9")[["from_bus", "to_bus"]].to_numpy().tolist() == [[91, 505]]
    for text, lost_mw in losses(result).items():
        assert plain.replay(text) == (text, pytest.approx(lost_mw, abs=1e-6))


def test_bus_numbers_make_no_difference():
    case = awkward_grid(0)
    buses = case.grid.buses.replace(number=10**9 - 77 * np.random.default_rng(0).permutation(10))
    renumbered = case.replace(grid=case.grid.replace(buses=buses))
    assert simulate(case, samples=50).sequences.equals(simulate(renumbered, samples=50).sequences)


def test_a_shifter_counts_in_flows_and_redispatch_until_it_is_out():
    columns = {"shift_deg": [0, np.degrees(0.05), 0], "rating_mva": [70, 500, 500]}
    case = small_case([0, 100], [(1, 2, 0.1)] * 3, [(1, 100, 200)], branches=columns)
    result = simulate(case, p=0, interval=1)
    assert result.limits.set_index("branch")["flow_mw"].to_dict() == pytest.approx(
        {1: 50, 2: 0, 3: 50}, abs=1e-9
    )
    # Without line 3, line 1 would carry 75 MW, which takes 10 MW of shedding to bring to 70.
    assert losses(result) == pytest.approx({"1": 0, "2": 0, "3": 10})


@pytest.mark.parametrize("rating", [0, np.inf, 9999])
def test_an_unrated_branch_never_overloads(rating):
    result = simulate(parallel_lines([rating, 60]), p=0)
    assert losses(result) == pytest.approx({"2": 0, "1 > 2": 100})
    assert result.summary["loading"] == pytest.approx(50 / 60)
    assert result.replay("1 > 2")["loading"].isna().tolist() == [True, False]
    assert any(
        "1 of 2 branches" in line and "unrated" in line for line in result.summary["assumptions"]
    )


def test_without_ratings_the_limits_are_proportional():
    settings = simulate(parallel_lines([0, 0])).summary["settings"]
    assert (settings["limits"], settings["loading"], settings["reserve"]) == (
        "proportional",
        0.79,
        0.05,
    )


def test_a_negative_load_carries_no_island_and_is_never_lost():
    case = small_case([0, 50, -20], CHAIN, [(1, 30, 45)], branches=RATED)
    result = simulate(case, p=0)
    assert result.summary["load_mw"] == 50
    assert losses(result) == pytest.approx({"1": 50, "2": 5})


def test_a_negative_load_is_curtailed_only_as_far_as_it_must_be():
    case = small_case([40, 10, -30], CHAIN, [(1, 20, 100), (2, 0, 1)], branches=RATED)
    assert single_outages(case) == pytest.approx({"1": 0, "2": 0})


def test_a_unit_that_consumes_stops_before_load_is_shed():
    case = small_case([0, 50, 0], CHAIN, [(1, 30, 30), (3, 40, 40), (2, -20, 0)], branches=RATED)
    assert single_outages(case) == pytest.approx({"1": 10, "2": 20})


def test_a_negative_reactance_is_solved():
    lines = [(1, 2, 0.1), (2, 3, -0.3), (1, 3, 0.1), (1, 3, 0.1)]
    case = small_case([0, 0, 30], lines, [(1, 30, 50)], branches={"rating_mva": [25, 99, 99, 99]})
    # Without line 3, the path of x = −0.2 carries −30 MW, and 25 at most: a sixth is shed.
    assert single_outages(case, interval=1)["3"] == pytest.approx(5)


def test_a_tie_carries_load_and_can_trip():
    case = small_case([0, 10, 20], [(1, 2, 0.1), (2, 3, 0)], [(1, 30, 90)])
    result = gridrisk.simulate_cascades(case, p=0, limits="rated")
    assert result.summary["expected_loss_mw"] == pytest.approx((30 + 20) / 2)
