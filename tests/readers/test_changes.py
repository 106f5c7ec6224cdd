"""What-ifs."""

import numpy as np
import pandas as pd
import pytest
from pypower.api import case9

import gridrisk
from gridrisk.execution import Executor
from gridrisk.model.digest import digest
from gridrisk.year import choose_hours
from tests.readers.support import AWKWARD, FOUR_BUS, edited, refusal, solved
from tests.support import CASES

HEADER = "setting,branch,bus,unit,value\n"


def test_each_setting_changes_a_copy_and_says_so(write):
    before = gridrisk.load(AWKWARD)
    fingerprint = digest(before)
    rows = (
        "Rating,2,,,150\nfailure rate,2,,,0.1\nrepair_hours,2,,,5\nrelay probability,3,,,0.002\n"
        "switch out,4,,,\nin_service,5,,,yes\nload,,700,,90\ncapacity,,,2,50\nswitch_out,,,3,\n"
    )
    case = gridrisk.load(before, changes=write(HEADER + rows))
    grid, data = case.grid, case.branch_reliability
    assert grid.branches.rating_mva[1] == 150
    assert (data.failure_rate_per_year[1], data.repair_hours[1], data.assumed[1]) == (0.1, 5, False)
    assert case.protection.hidden_failure[2] == 0.002
    assert grid.branches.in_service[3:5].tolist() == [False, True]
    assert (grid.buses.load_mw[0], grid.buses.load_mvar[0]) == (90, 30)
    assert (grid.units.max_mw[1], grid.units.output_mw[1], grid.units.in_service[2]) == (50, 50, 0)
    assert case.changes[0].text == "branch 2 (700-42 (1)) is rated 150 MVA"
    assert digest(before) == fingerprint
    assert digest(case.original.grid) == digest(before.grid)


def test_a_new_branch_is_the_one_that_the_case_file_would_give(write):
    row = "\t1\t4\t0.01\t0.05\t0.02\t90\t0\t0\t0\t0\t1\t-360\t360;\n"
    by_hand = gridrisk.load(write(edited(FOUR_BUS, "360;\n];", f"360;\n{row}];"), "five.m"))
    text = "change,from_bus,to_bus,r,x,b,rating_mva\nnew branch,1,4,0.01,0.05,0.02,90\n"
    case = gridrisk.load(FOUR_BUS, changes=write(text))
    assert digest(case.grid, case.branch_reliability) == digest(
        by_hand.grid, by_hand.branch_reliability
    )
    assert abs(solved(case.grid) - solved(case.original.grid)).max() > 1e-3


def test_tables_loaded_later_still_come_before_the_changes():
    changes = pd.DataFrame(
        [{"setting": "new_branch", "branch": 2}, {"branch": 1, "failure_rate_per_year": 9}]
    )
    changed = gridrisk.load(
        FOUR_BUS, changes=changes, contingencies=pd.DataFrame({"branch": ["2+5"]})
    )
    case = gridrisk.load(changed, outages=CASES / "four-bus-outages.csv")
    assert case.branch_reliability.failure_rate_per_year.tolist() == [9, 0.2, 0.3, 0.4, 0.2]
    assert case.original.branch_reliability.failure_rate_per_year.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert case.grid.branches.name[4] == "1-3 (2)"
    assert case.contingencies[0].branches == (1, 4)

    again = gridrisk.load(case, changes=pd.DataFrame({"branch": [5], "rating_mva": [70]}))
    assert again.grid.branches.rating_mva.tolist() == [135, 135, 135, 135, 70]
    assert len(again.original.grid.branches) == 4


def test_changes_reach_every_operating_state(write):
    states = write("state,hours,bus,unit,mw\nlow,1,3,,50\nlow,1,,2,25\nhigh,1,3,,100\n", "s.csv")
    changes = write(
        HEADER + "load_mw,,3,,120\nload_mw,,1,,7\ncapacity_mw,,,2,60\nnew_branch,1,,,\n"
    )
    changed = gridrisk.load(FOUR_BUS, states=states, changes=changes).states
    assert changed.load_mw.tolist() == [[7, 0, 60, 75], [7, 0, 120, 75]]
    assert changed.output_mw[:, 1].tolist() == [25, 60]
    assert changed.max_mw[:, 1].tolist() == [60, 60]
    np.testing.assert_equal(changed.rate_factor, np.ones((2, 5)))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEADER + "rating,99,,,100\n", "row 2: the case has no branch 99"),
        (HEADER + "colour,1,,,100\n", "row 2: the setting 'colour' is not known"),
        ("branch,ratng\n1,100\n", "the column `ratng` is not known"),
        (HEADER + "rating,1,,,\n", "`rating_mva` needs a value"),
        (HEADER + "rating,1,,,-1\n", "row 2, column `value`: `rating_mva` cannot be negative"),
        (HEADER + "p,1,,,2\n", "`p` is at most 1, not 2"),
        (HEADER + "load,1,,,5\n", "`load_mw` is a setting of a bus, and the row names a branch"),
        (HEADER + "rating,,,,5\n", "must name one branch, one bus or one unit"),
        (HEADER + "switch_out,1,,,0\n", "`switch_out` takes no value"),
        (HEADER + "switch_in,10,,,\n", "bus 77 is marked as isolated"),
        (HEADER + "rating,1,,,5\nrating,1,,,6\n", "row 3: row 2 already sets this"),
        ("setting,from_bus,to_bus\nnew_branch,15,42\n", "a new branch needs"),
        (HEADER + "new_unit,,42,,\n", "a new unit needs a `bus`, and a `capacity_mw`"),
        (HEADER + "new_unit,,77,,5\n", "bus 77 is marked as isolated"),
        (HEADER + "new_unit,,42,G1,5\n", "the case already has a unit G1"),
        ("setting,bus,pmax,pg\nnew_unit,42,5,6\n", "cannot give 6 MW of 5"),
        ("setting,bus,pmax,qmin,qmax\nnew_unit,42,5,2,1\n", "`min_mvar` is above `max_mvar`"),
        ("unit,output_mw\n1,5\n", "`output_mw` is a setting of a new unit"),
        (HEADER + "scale_load,,,,110\n", "It is a factor, such as 1.1"),
        (HEADER + "scale_load,1,,,2\n", "`scale_load` is for a bus, an area"),
        (HEADER + "scale_load,,,,2\nscale_load,,all,,2\n", "row 3: row 2 already sets this"),
        ("area,scale_load\n9,2\n", "the case has no area 9"),
        ("area,load_mw\n1,2\n", "only `scale_load` can be set for an area"),
        (HEADER + "scale_rating,2,,,0\n", "`scale_rating` must be above 0"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(write, text, said):
    assert said in refusal(AWKWARD, changes=write(text))


def test_a_new_unit_is_the_one_that_the_case_file_would_give():
    ppc = case9()
    row = np.zeros(ppc["gen"].shape[1])
    row[:9] = 5, 30, 0, 20, -10, 1.02, 50 / 0.95, 1, 50
    ppc["gen"], ppc["bus"][4, 1] = np.vstack([ppc["gen"], row]), 2
    unit = {"setting": "add unit", "bus": 5, "Pmax": 50, "Pg": 30, "Qmax": 20, "Qmin": -10}
    unit |= {"voltage_pu": 1.02, "failure_rate_per_year": 3, "repair_hours": 20}
    case = gridrisk.load(case9(), changes=pd.DataFrame([unit]))
    assert digest(case.grid) == digest(gridrisk.load(ppc).grid)
    data = case.unit_reliability
    assert (data.failure_rate_per_year[3], data.repair_hours[3], data.assumed[3]) == (3, 20, False)


def test_a_new_unit_says_what_was_filled_in_and_is_in_every_state(write):
    states = write("state,hours,bus,mw\nlow,1,3,50\nhigh,1,3,100\n", "s.csv")
    case = gridrisk.load("rbts", states=states, changes=write(HEADER + "new_unit,,2,Peaker,95\n"))
    assert case.changes[0].text == (
        "unit 12 (Peaker) is new: 95 MW at bus 2, giving 0 MW and holding 1.05 pu with "
        "-31.2 to 31.2 Mvar"
    )
    assert case.states.max_mw[:, 11].tolist() == [95, 95]
    assert case.states.online[:, 11].all()
    assert case.unit_reliability.assumed.tolist() == [False] * 11 + [True]


def test_factors_on_the_load_multiply_and_a_given_load_holds():
    rows = [
        {"bus": 101, "load_mw": 54},
        {"scale_load": 1.1},
        {"area": 2, "scale_load": 2},
        {"bus": 203, "scale_load": 0.5},
    ]
    case = gridrisk.load("rts-gmlc", changes=pd.DataFrame(rows))
    before, after = case.original.grid.buses, case.grid.buses
    factor = np.where((before.area == 2) & (before.number != 203), 2.2, 1.1)
    factor[0] = 54 / 108
    np.testing.assert_allclose(after.load_mw, factor * before.load_mw)
    np.testing.assert_allclose(after.load_mvar, factor * before.load_mvar)


def test_a_factor_moves_only_the_customers_of_each_state(write):
    case = gridrisk.load(FOUR_BUS)
    buses = case.grid.buses.replace(load_mw=[-5, 0, 100, 75], pump_mva=[0, 0, 40, 0])
    states = write("state,hours,bus,mw\nlow,1,3,20\nlow,1,2,10\nhigh,1,4,-8\n", "s.csv")
    case = case.replace(grid=case.grid.replace(buses=buses))
    case = gridrisk.load(case, states=states, changes=write(HEADER + "scale_load,,,,2\n"))
    assert case.grid.buses.load_mw.tolist() == [-5, 0, 160, 150]
    assert case.states.load_mw.tolist() == [[-5, 20, 80, 150], [-5, 0, 160, -8]]


def test_a_second_table_builds_on_the_first_even_when_replayed(write):
    first = gridrisk.load("rts-gmlc", changes=write("branch,rating_mva,rate_b\n1,200,300\n"))
    second = gridrisk.load(first, changes=write(HEADER + "twin,1,,,\nscale_rating,1,,,2\n"))
    for case in (second, gridrisk.load(second, relays=pd.DataFrame({"branch": [1], "p": [0.1]}))):
        assert case.grid.branches.rating_mva[[0, 120]].tolist() == [400, 200]
        assert case.grid.branches.rating_b_mva[[0, 120]].tolist() == [600, 300]
        assert case.original.grid.branches.rating_mva[0] == 175


def test_a_new_unit_and_a_factor_reach_the_hours_of_a_series():
    rows = [{"setting": "new_unit", "bus": 108, "value": 90}, {"scale_load": 1.1}]
    case = gridrisk.load("rts-gmlc", changes=pd.DataFrame(rows))
    before, after = (
        choose_hours(each, "4000", Executor(workers=1, quiet=True)).states
        for each in (case.original, case)
    )
    np.testing.assert_allclose(after.load_mw, 1.1 * before.load_mw)
    assert (after.max_mw[0, -1], after.output_mw[0, -1]) == (90, 0)
    assert after.output_mw.sum() == pytest.approx(after.load_mw.sum())
