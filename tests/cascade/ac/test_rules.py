"""One AC cascade, by hand."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import Outage
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow
from tests.cascade.grids import base_of, losses, parallel_lines, simulate
from tests.cascade.test_parts import RATED, with_link
from tests.support import FAULTS, small_case

# What a line of x = 0.5 carries at unity power factor from 1.1 pu to 0.9 pu: V2 √(V1² − V2²) / x.
CARRIED_MW = 100 * 0.9 * np.sqrt(1.1**2 - 0.9**2) / 0.5


def in_ac(case, **options):
    return simulate(case, **({"model": "ac", "p": 0} | options))


def long_lines(load_mw, count=2, **columns):
    lines, units = [(1, 2, 0.5)] * count, [(1, load_mw, 500)]
    return small_case([0, load_mw], lines, units, **({"branches": RATED} | columns))


def by_cause(result, text):
    row = result.sequences.set_index("sequence").loc[text]
    return [row[f"{cause}_mw"] for cause in ("dark", "shortage", "voltage", "overload")]


def events(result, text):
    return set(result.replay_buses(text)["event"])


def test_with_no_solution_the_least_load_that_restores_the_band_is_shed():
    result = in_ac(long_lines(150))
    assert by_cause(result, "1") == pytest.approx([0, 0, 150 - CARRIED_MW, 0], abs=0.01)
    assert result.replay("1")["no_solution"].all()
    shed = result.replay_buses("1").set_index("event")
    assert shed.loc["voltage", ["bus", "load_mw"]].tolist() == pytest.approx([2, 36.16], abs=0.01)
    assert shed.loc["lowest voltage after", "voltage_pu"] == pytest.approx(0.9, abs=1e-5)
    assert losses(simulate(long_lines(150), p=0)) == {"1": 0, "2": 0}


@pytest.mark.parametrize(("load_mw", "collapses"), [(95, False), (97, True)])
def test_a_low_voltage_stands_down_to_0_8(load_mw, collapses):
    # V2 = cos δ, with sin 2δ = 2 P x. That is 0.8 at 96 MW.
    result = in_ac(long_lines(load_mw))
    expected_pu = np.cos(np.arcsin(load_mw / 100) / 2)
    assert result.replay("1")["lowest_voltage_pu"].tolist() == pytest.approx([expected_pu])
    assert ("collapse" in events(result, "1")) == collapses
    assert ("lowest voltage after" in events(result, "1")) == collapses
    assert losses(result)["1"] == 0


def test_units_hold_the_set_points_that_a_shedding_left():
    # The spur's loss changes nothing else, so the flow must come back to the same voltage.
    lines = [(1, 2, 0.5), (1, 2, 0.5), (1, 3, 0.1), (1, 3, 0.1)]
    case = small_case([0, 150, 0], lines, [(1, 150, 500)], branches=RATED)
    steps = in_ac(case, p=0.1).replay("1 > 3*")
    assert steps["no_solution"].tolist() == [True, False]
    assert steps["lowest_voltage_pu"][1] == pytest.approx(0.9, abs=1e-5)


def test_a_unit_at_its_reactive_limit_lets_go_of_its_voltage():
    def result(**options):
        units, limits = [(1, 120, 500), (2, 0, 0)], {"max_mvar": [999, 25]}
        case = small_case([0, 120], [(1, 2, 0.5)] * 2, units, branches=RATED, generators=limits)
        return in_ac(case, **options)

    # Held at 1 pu, bus 2 needs (1 − cos δ) / x: 18 Mvar over two lines, and 40 over one.
    assert "upper reactive limit" in events(result(), "1")
    assert result().replay("1")["buses_reaching_limits"].tolist() == [1]
    assert result(rules="paper").replay("1")["lowest_voltage_pu"].tolist() == pytest.approx([1])


def test_a_unit_that_is_cut_off_holds_only_the_load_that_its_reactive_range_allows():
    case = small_case(
        [0, 0, 40],
        [(1, 2, 0.01), (2, 3, 0.01)],
        [(1, 20, 100), (3, 20, 100)],
        buses={"load_mvar": [0, 0, 20]},
        branches=RATED,
        generators={"max_mvar": [99, 5]},
    )
    assert by_cause(in_ac(case), "2") == pytest.approx([0, 0, 30, 0], abs=0.01)


def test_each_lost_mw_has_its_cause_in_either_model():
    lines = [(1, 2, 0.001), (1, 2, 0.001), (2, 3, 0.001), (2, 4, 0.001)]
    ratings = {"rating_mva": [60, 60, 99, 99]}
    case = small_case([0, 50, 10, 40], lines, [(1, 75, 200), (4, 25, 25)], branches=ratings)
    expected = {"3": [10, 0, 0, 0], "4": [0, 15, 0, 0], "1": [0, 0, 0, 15]}
    for model in ("dc", "ac"):
        result = in_ac(case, model=model, interval=1)
        for text, lost_mw in expected.items():
            assert by_cause(result, text) == pytest.approx(lost_mw, abs=0.01)
        causes = result.causes.set_index("cause")["expected_loss_mw"].to_dict()
        assert causes == pytest.approx(
            {"dark": 2.5, "shortage": 3.75, "voltage": 0, "overload": 7.5}, abs=0.01
        )


def test_the_ratings_are_charged_only_with_what_they_add_to_a_shortage():
    lines, ratings = [(1, 2, 0.1), (2, 3, 0.1)], {"rating_mva": [99, 30]}
    case = small_case([0, 80, 0], lines, [(1, 60, 99), (3, 20, 50)], branches=ratings)
    assert by_cause(simulate(case, p=0), "1") == pytest.approx([0, 30, 0, 20])


def test_losses_beyond_the_reserve_are_a_shortage():
    resistive = {"resistance_pu": 0.1, "rating_mva": 999}
    case = small_case([0, 50], [(1, 2, 1e-4)] * 2, [(1, 50, 500)], branches=resistive)
    # The unit keeps the output P1 of the intact grid. At 1.1 pu one line loses r (P1 / 1.1)².
    given_pu = (1 - np.sqrt(1 - 4 * 0.05 * 0.5)) / (2 * 0.05)
    expected_mw = 50 - 100 * (given_pu - 0.1 * (given_pu / 1.1) ** 2)
    assert by_cause(in_ac(case, reserve=0), "1") == pytest.approx([0, expected_mw, 0, 0], abs=0.01)
    assert losses(in_ac(case, reserve=0.05))["1"] == 0


def test_a_single_slack_that_would_take_in_power_hands_the_surplus_to_all():
    lines, resistive = [(1, 2, 0.1), (2, 3, 0.1), (2, 3, 0.1)], {"resistance_pu": [0, 0.5, 0.01]}
    case = small_case([0, 0, 50], lines, [(1, 0, 99), (2, 50, 99)], branches=RATED | resistive)
    intact = base_of(case, model="ac", rules="paper").intact
    surplus = intact.state.dispatch.replace(output_mw=np.array([0.0, 60.0]))
    intact.state = intact.state.replace(dispatch=surplus)
    # The line that is left loses r P² = 0.25 MW.
    (part,) = intact.without(Outage((1,))).parts
    assert part.state.dispatch.output_mw == pytest.approx([0, 50.25], abs=0.01)


def test_loading_is_that_of_the_more_loaded_end_and_the_rating_is_b():
    def lost_mw(**options):
        ratings = {"rating_mva": 45, "rating_b_mva": 51}
        case = small_case(
            [0, 40],
            [(1, 2, 0.1)] * 2,
            [(1, 40, 99)],
            buses={"load_mvar": [0, 30]},
            branches=ratings,
        )
        return losses(in_ac(case, **options))

    # The load takes 50 MVA, and the sending end 51.7.
    assert lost_mw() == pytest.approx({"1 > 2": 40, "2 > 1": 40})
    assert 0.1 < lost_mw(interval=1)["1"] < 1 < lost_mw(interval=1, rating="A")["1"]


def test_an_overload_of_the_intact_grid_may_grow_by_a_twentieth():
    lines, ratings = [(1, 2, 0.01), (1, 3, 0.01), (1, 3, 0.01)], {"rating_mva": [40, 99, 99]}
    result = in_ac(small_case([0, 50, 10], lines, [(1, 60, 99)], branches=ratings))
    assert losses(result) == pytest.approx({"1": 50, "2": 0, "3": 0})
    assert result.limits["limit_mva"][0] == pytest.approx(52.5, abs=0.01)
    assert "line from bus 1 to bus 2 at 125 %" in result.summary["warnings"][0]


def test_a_bus_that_is_already_low_need_only_stay_where_it_is():
    lines = [(1, 2, 0.5), (1, 3, 0.1)]
    result = in_ac(small_case([0, 98, 5], lines, [(1, 103, 500)], branches=RATED))
    assert result.replay("2")["lowest_voltage_pu"][0] < 0.8
    assert events(result, "2") == {"dark", "lowest voltage"}
    assert "bus 2 at 0.774 pu" in result.summary["warnings"][0]


def test_a_failed_solve_is_kept_and_bounds_the_mean_both_ways(monkeypatch):
    monkeypatch.setattr(OptimalFlow, "solve", lambda *_: None)
    lines = [(1, 2, 0.5), (1, 2, 0.5), (1, 3, 0.1), (1, 4, 0.1)]
    result = in_ac(small_case([0, 150, 10, 0], lines, [(1, 160, 500)], branches=RATED))
    summary = result.summary
    assert result.sequences["probability"].sum() == pytest.approx(1)
    assert (summary["failed_probability"], summary["large_probability_most"]) == (0.5, 0.5)
    assert (summary["expected_loss_mw"], summary["expected_loss_most_mw"]) == (2.5, 2.5 + 80)
    assert (summary["warning_shares"][0], summary["large_probability"]) == (1, 0)
    assert "2.5 MW would be 80 MW more" in summary["warnings"][0]


def test_a_trip_in_one_synchronous_area_reaches_the_other():
    lines = [(1, 2, 0.1), (3, 4, 0.1), (5, 6, 0.1)]
    units = [(1, 50, 90), (4, 10, 15), (5, 7, 9)]
    case = with_link(small_case([0, 10, 50, 0, 0, 7], lines, units, branches=RATED), 2, 3, 40)
    assert losses(in_ac(case)) == pytest.approx({"1": 45, "2": 50, "3": 7}, abs=0.01)


def test_proportional_limits_and_scaled_loads_reach_the_loading_in_mva():
    case = long_lines(80, buses={"load_mvar": [0, 20]}, branches={"rating_mva": 100})
    proportional = base_of(case, model="ac", limits="proportional", loading=0.6)
    assert (proportional.flow > np.hypot(40, 10)).all()
    assert proportional.limit == pytest.approx(proportional.flow / 0.6)
    scaled = base_of(case, model="ac", loading=0.6)
    assert (scaled.flow, scaled.load_mw) == (
        pytest.approx(60),
        pytest.approx(80 * scaled.load_scale),
    )
    with pytest.raises(gridrisk.InputError, match="no scaling of the load gives a loading of 2"):
        base_of(case, model="ac", loading=2)


def test_a_change_that_takes_capacity_away_is_shed_before_any_cascade():
    changes = pd.DataFrame([{"setting": "unit.max_mw", "unit": 1, "value": 70}])
    result = in_ac(parallel_lines([200, 200]), changes=changes)
    assert (result.summary["base_shed_mw"], result.summary["expected_loss_mw"]) == pytest.approx(
        (30, 0)
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_unit_that_a_change_adds_serves_its_island(model):
    case = small_case([0, 30], [(1, 2, 0.1)], [(1, 30, 50)], branches=RATED)
    changes = pd.DataFrame([{"setting": "new_unit", "bus": 2, "value": 20}])
    assert losses(in_ac(case, model=model, changes=changes)) == pytest.approx({"1": 10}, abs=0.01)
    tied = in_ac(case, model=model, changes=changes, reserve=0.1)
    assert "only with --reserve case" in tied.summary["warnings"][0]


@pytest.mark.parametrize(
    "name",
    [
        *("condenser-island.m", "dc-line.m", "dispatchable-load.m", "external-grid.json"),
        *("remote-regulation.raw", "solar-island.json", "three-winding.raw"),
        "two-external-grids.json",
    ],
)
def test_where_no_limit_binds_an_outage_loses_what_the_ranking_says(name):
    case = gridrisk.load(FAULTS / name)
    ample = case.grid.replace(branches=case.grid.branches.replace(rating_mva=5000))
    result = in_ac(case.replace(grid=ample), rating="A")
    ranked = gridrisk.rank(case, samples=0, workers=1, quiet=True).contingencies
    expected = dict(zip(ranked["outage"], ranked["lost_load_mw"], strict=True))
    assert result.summary["failed_probability"] == 0
    assert losses(result) == pytest.approx(
        {text: expected[text] for text in losses(result)}, abs=0.5
    )
