"""Lost load and flows where DC lines, listed changes, states and shortages meet. All by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import BusStep, Contingency, DcLine, Monitored, OperatingStates
from tests.support import FAULTS, small_case

PAIR = [(1, 2, 0.05), (1, 2, 0.05)]


def rows(case, by="outage", **options):
    return gridrisk.rank(case, samples=0, **options).contingencies.set_index(by)


def test_a_blocked_dc_line_is_no_customer_and_stops_only_once():
    case = gridrisk.load(FAULTS / "dc-line.m")
    listed = (Contingency("sending", (2,), dc_lines=(0,)), Contingency("far", (3,), dc_lines=(0,)))
    found = rows(case.replace(contingencies=listed), "name").loc[["sending", "far"]]
    assert found["lost_load_mw"].tolist() == pytest.approx([0, 100])
    assert found["reference_mw"].tolist() == pytest.approx([150, 50], abs=1e-5)


def test_a_dc_line_with_a_dead_end_is_idle_in_every_state():
    lines = [*PAIR, (1, 3, 0.1)]
    case = small_case(
        [0, 50, 0], lines, [(1, 50, 400)], branches={"rating_mva": 200, "in_service": [1, 1, 0]}
    )
    drawn = np.array([0, -30, 30], complex)
    buses = case.grid.buses.replace(transfer_mva=drawn, load_mw=[0, 20, 30])
    grid = case.grid.replace(buses=buses, dc_lines=(DcLine("link", (2, 1), (30 + 0j, -30 + 0j)),))
    case = gridrisk.Case.of("idle", grid)
    for states in (None, OperatingStates.repeating(grid, 2)):
        found = rows(case.replace(states=states))["max_loading"]
        assert found[["none", "1"]].tolist() == pytest.approx([25 / 200, 50 / 200], rel=1e-3)


def test_every_study_charges_only_for_load_that_the_intact_grid_supplies():
    lines = [*PAIR, (2, 3, 0.05), (2, 4, 0.05)]
    case = small_case([0, 75, 5, 30], lines, [(1, 100, 100)], branches={"rating_mva": 200})
    supplied = pytest.approx([5 * 100 / 110, 30 * 100 / 110])
    for states in (None, OperatingStates.repeating(case.grid, 2)):
        lost = rows(case.replace(states=states), generators=True)["lost_load_mw"]
        assert lost[["3", "4"]].tolist() == supplied
        assert lost[["1", "G1"]].tolist() == pytest.approx([0, 100])
    events = gridrisk.assess_vulnerability(case, model="dc").events.set_index("sequence")
    assert events.loc[["fault 3", "fault 4"], "lost_mw"].tolist() == supplied
    cascades = gridrisk.simulate_cascades(case, reserve="case", p=0).sequences.set_index("sequence")
    assert cascades.loc[["3", "4"], "lost_mw"].tolist() == supplied


@pytest.mark.parametrize(
    ("step", "lost_mw", "left_mw"),
    [
        (BusStep(1, -100, lost_mw=100), 10, 0),
        (BusStep(1, -40, lost_mw=40), 4, 6),
        (BusStep(1, -4), 0, 6),
        (BusStep(1, -40), 0, 0),
    ],
)
def test_a_step_takes_no_more_than_the_customers_have_in_a_state(step, lost_mw, left_mw):
    case = small_case([0, 100], PAIR, [(1, 100, 400)], branches={"rating_mva": 50})
    states = pd.DataFrame({"state": ["night"], "hours": 8760, "bus": 2, "mw": 10})
    listed = (Contingency("step", bus_steps=(step,)),)
    found = rows(case.replace(contingencies=listed), "name", states=states).loc["step"]
    assert found["lost_load_mw"] == pytest.approx(lost_mw)
    assert found["max_loading"] == pytest.approx(left_mw / 100, abs=1e-6)


def test_one_dark_hour_keeps_the_overload_risk_of_the_others():
    units = [(1, 50, 200), (3, 50, 200)]
    case = small_case([0, 100, 0], [*PAIR, (2, 3, 0.05)], units, branches={"rating_mva": 55})
    states = replace(
        OperatingStates.repeating(case.grid, 2),
        online=np.array([[True, True], [True, False]]),
        hours=np.array([8759, 1.0]),
        output_mw=np.array([[50, 50], [100, 0.0]]),
    )
    row = rows(case.replace(states=states), generators=True, rules="planning").loc["G1"]
    mean_mw = (8759 * row["added_overload_mva"] + 100) / 8760
    assert row["added_overload_mva"] == pytest.approx(100 - 55, abs=0.2)
    assert row["risk_mw"] == pytest.approx(row["probability"] * mean_mw)


def test_relief_keeps_to_a_monitored_band():
    case = small_case([0, 150], [(1, 2, 0.5), (1, 2, 0.5)], [(1, 150, 400)])
    everything = Monitored.of(np.ones(2, bool), np.ones(2, bool))
    banded = replace(everything, low_pu=np.full(2, 0.95), high_pu=np.full(2, 1.05))
    # At unity power factor, P = V √(E² - V²) / x.
    carried_mw = 100 * 0.95 * np.sqrt(1.05**2 - 0.95**2) / 0.5
    relief_mw = rows(case.replace(monitored=banded), rules="planning")["relief_mw"]["1"]
    assert relief_mw == pytest.approx(150 - carried_mw, abs=0.01)


def island_warnings(result):
    return [each for each in result.summary["warnings"] if "stays live" in each]


@pytest.mark.parametrize("hours", [0, 2])
@pytest.mark.parametrize(("capacity_mw", "lost_mw"), [(200, 0), (60, 30), (1e-3, 90)])
def test_a_live_island_that_is_not_solved_is_owned_up_to(capacity_mw, lost_mw, hours):
    lines = [*PAIR, (2, 3, 0.05), (1, 3, 0.05), (3, 5, 0.05), (4, 5, 0.05)]
    case = small_case([0, 10, 10, 0, 90], lines, [(1, 110, 400), (4, 0, capacity_mw)])
    states = OperatingStates.repeating(case.grid, hours) if hours else None
    result = gridrisk.rank(case.replace(states=states), samples=0)
    found = result.contingencies.set_index("outage")
    assert found["unsolved_island_load_mw"].pipe(lambda mw: mw[mw > 0]).to_dict() == {"5": 90}
    assert found.loc["5", "lost_load_mw"] == pytest.approx(lost_mw, abs=0.01)
    assert "After 1 outage " in island_warnings(result)[0]


def test_a_live_island_is_found_though_the_rest_loses_more_than_it_holds():
    lines = [*PAIR, (2, 3, 0.05), (3, 4, 0.05), (2, 5, 0.05)]
    case = small_case([0, 100, 0, 20, 0], lines, [(1, 50, 60), (3, 70, 200)])
    found = rows(case).loc["3", ["lost_load_mw", "cut_off_load_mw", "unsolved_island_load_mw"]]
    assert found.tolist() == pytest.approx([40, 20, 20])


def test_a_dead_spur_of_a_grid_that_is_short_is_no_live_island():
    case = small_case([0, 75, 35], [*PAIR, (2, 3, 0.05)], [(1, 100, 100)])
    for states in (None, OperatingStates.repeating(case.grid, 2)):
        assert not island_warnings(gridrisk.rank(case.replace(states=states), samples=0))


@pytest.mark.parametrize(
    ("step", "lost_mw"),
    [(BusStep(2, -40, lost_mw=30), 30), (BusStep(3, 25), 55)],
    ids=["a fall beyond its load is not lost twice", "load moved to an empty bus is customers'"],
)
def test_steps_at_buses_that_the_outage_also_cuts_off(step, lost_mw):
    case = small_case([0, 50, 30, 0], [*PAIR, (2, 3, 0.05), (3, 4, 0.05)], [(1, 80, 400)])
    listed = (Contingency("spur", (2,), bus_steps=(step,)),)
    found = rows(case.replace(contingencies=listed), "name")
    assert found.loc["spur", "lost_load_mw"] == pytest.approx(lost_mw)


def test_fixed_infeed_that_a_step_lowers_does_not_rise_again():
    units = [(1, 50, 60), (2, 50, 50)]
    case = small_case([0, 100], PAIR, units, generators={"is_fixed": [False, True]})
    listed = (Contingency("lull", output_steps=((1, -30),)),)
    found = rows(case.replace(contingencies=listed), "name")
    assert found.loc["lull", "lost_load_mw"] == pytest.approx(100 - 60 - 20)
