"""PSS/E's .con, .sub and .mon files. The expected values are worked by hand."""

from math import comb

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import BusStep, Contingency
from gridrisk.readers.contingencies.psse.statements import keyword
from tests.readers.support import FOUR_BUS, refusal
from tests.support import CASES, FAULTS

AREAS = CASES / "two-areas.raw"
SUB = """SUBSYSTEM 'WEST'\n AREA 1\nEND
SYSTEM EAST AREA 2 END
SUBSYSTEM 'HIGH EAST'\n JOIN 'G'\n AREAS 1 2\n ZONE 2\n KVRANGE 200 400\n END\n BUS 1\nEND\nEND"""


@pytest.fixture(scope="module")
def case():
    return gridrisk.load(AREAS)


@pytest.fixture
def listed(case, write):
    def load(text, **more):
        write(SUB, "study.sub")
        return gridrisk.load(case, contingencies=write(text, "list.con"), **more)

    return load


def only(listed, *actions):
    return listed("\n".join(["CONTINGENCY A", *actions, "END", "END"])).contingencies[0]


def names(case):
    return [each.name for each in case.contingencies]


@pytest.mark.parametrize(
    ("action", "branches", "units"),
    [
        ("OPEN BRANCH FROM BUS 2 TO BUS 1 CIRCUIT 2", (1,), ()),
        ("trip line from 1 to 2 / the first circuit", (0,), ()),
        ("DISC BRAN FORM BUS 1 TO BUS 2 CIRCUT '2 '", (1,), ()),
        ("DISCONECT LINE FROM BUS 'ASH 230' TO BUS 'Birch Bay   230.00' CKT 2", (1,), ()),
        ("OPEN LINE FROM BUS 3 TO BUS 1 CKT &1", (3, 4), ()),
        ("OPEN BRANCH FROM BUS 5 TO BUS 3 TO BUS 4 CKT T", (6, 7, 8), ()),
        ("OPEN THREEWINDING AT BUS 4 TO BUS 3 TO BUS 5 CKT T", (7,), ()),
        ("REMOVE MACH B FROM BUS 5", (), (2,)),
        ("DISCONNECT BUS 5", (8,), (1, 2)),
    ],
)
def test_what_is_taken_out(listed, action, branches, units):
    buses = (4,) * action.startswith("DISCONNECT BUS")
    assert only(listed, action) == Contingency("A", branches, units, buses=buses)


@pytest.mark.parametrize(
    ("actions", "steps"),
    [
        ("INCREASE BUS 2 LOAD BY 50 PERCENT", [BusStep(1, 50 + 10j)]),
        ("REDUCE BUS 2 LOAD BY 25 MW", [BusStep(1, -25 - 5j)]),
        ("SET BUS 2 LOAD TO 10%", [BusStep(1, -90 - 18j)]),
        ("SET BUS 2 ACTIVE LOAD TO 40 MW\nRAISE BUS 2 LOAD BY 4 MVAR", [BusStep(1, -60 + 4j)]),
        ("MOVE 50 PERCENT LOAD FROM BUS 2 TO BUS 3", [BusStep(1, -50 - 10j), BusStep(2, 50 + 10j)]),
        ("REMOVE LOAD B FROM BUS 2\nREMOVE LOAD B FROM BUS 2", [BusStep(1, -40 - 5j, 0, 40)]),
        ("REMOVE LOAD FROM BUS 2", [BusStep(1, -100 - 20j, 0, 100)]),
        # The 10 MW behind the meter go too.
        ("REMOVE LOAD 1 FROM BUS 4", [BusStep(3, -50 - 10j, 0, 50, -10)]),
        ("REMOVE SHUNT 1 FROM BUS 4", [BusStep(3, 0, -8j)]),
        ("REMOVE SWSHUNT FROM BUS 4", [BusStep(3, 0, -10j)]),
        ("SET BUS 4 SHUNT TO 25 MVAR", [BusStep(3, 0, 17j)]),
    ],
)
def test_loads_and_shunts_change(listed, actions, steps):
    assert only(listed, actions) == Contingency("A", bus_steps=tuple(steps))


@pytest.mark.parametrize(
    ("actions", "steps"),
    [
        ("DECREASE BUS 5 GENERATION BY 20 MW", {1: -15, 2: -5}),
        ("REMOVE UNIT A FROM BUS 5\nSET BUS 5 GEN TO 50 MW", {2: 30}),
        ("MOVE 50 PERCENT GENERATION FROM BUS 5 TO BUS 1", {0: 40, 1: -30, 2: -10}),
        ("REMOVE UNIT A FROM BUS 5 DISPATCH\nBUS 1 3\nBUS 5 1\nEND", {0: 45, 2: 15}),
    ],
)
def test_generation_changes(listed, actions, steps):
    assert dict(only(listed, actions).output_steps) == steps


def test_a_load_by_its_id_follows_a_change_to_its_bus(listed):
    changes = pd.DataFrame({"setting": ["load"], "bus": [2], "value": [200]})
    case = listed("CONTINGENCY A\nREMOVE LOAD B FROM BUS 2\nEND", changes=changes)
    assert case.contingencies[0].bus_steps == (BusStep(1, -80 - 10j, 0, 80),)


@pytest.mark.parametrize(
    ("which", "step"), [("DG", (0, 0, 0, -70)), ("1", (-100, 0, 100)), ("", (-100, 0, 100, -70))]
)
def test_a_negative_load_beside_a_customer_is_never_lost_load(write, which, step):
    con = write(f"CONTINGENCY A\nREMOVE LOAD {which} FROM BUS 3\nEND", "list.con")
    case = gridrisk.load(FAULTS / "netted-load.raw", contingencies=con)
    assert case.contingencies[0].bus_steps == (BusStep(2, *step),)


def test_a_blocked_dc_line_stops_at_both_ends(listed, case):
    steps = only(listed, "BLOCK VSCDC 'Link'")
    assert [case.grid.dc_lines[line].name for line in steps.dc_lines] == ["Link"]
    assert case.grid.units.name[[*steps.units]].tolist() == ["Link at 3"]


def test_what_cannot_be_modelled_is_skipped_by_name(listed):
    case = listed(
        """CONTINGENCY 'O'Hare 1' CATEGORY 'P1'\nOPEN LINE FROM BUS 1 TO BUS 2\nEND
        CONTINGENCY CLOSING\nOPEN LINE FROM BUS 1 TO BUS 2\nCLOSE LINE FROM BUS 2 TO BUS 3\nEND
        CONTINGENCY ABROAD\nOPEN LINE FROM BUS 1 TO BUS 99\nEND
        CONTINGENCY UNENDED\nOPEN LINE FROM BUS 1 TO BUS 2
        CONTINGENCY 'O'Hare 1'\nOPEN LINE FROM BUS 2 TO BUS 3\nEND
        DEFAULT DISPATCH\nSUBSYSTEM WEST\nEND\nEND"""
    )
    assert names(case) == ["O'Hare 1", "O'Hare 1 #2"]
    unused, repeated, skipped = case.warnings[-3:]
    assert "1 statement not used (line 16: `DEFAULT DISPATCH`" in unused
    assert "O'Hare 1" in repeated
    for said in ("skipped 3 of 5", "CLOSING (line 6", "ABROAD (line 9: the case has no bus 99)"):
        assert said in skipped


@pytest.mark.parametrize("word", ["DNCREASE", "BR", "G1", "UNTIL", "LOSS", "SUN"])
def test_a_doubtful_word_is_no_keyword(word):
    assert keyword(word) is None


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM WEST", ["1-2 (1)", "1-2 (2)"]),
        ("SINGLE LINE IN SUBSYSTEM 'east'", ["Main"]),
        ("SINGLE TIE FROM AREA 1\nSINGLE TIE FROM AREA 2", ["2-3 (1)", "1-3 (&1)"]),
        ("SINGLE BRANCH IN SUBSYSTEM 'HIGH EAST'", ["1-3 (&1)"]),
        ("SINGLE BRANCH IN KV 13.8 3WLOWVOLTAGE", ["Main"]),
        ("SINGLE UNIT IN SUBSYSTEM EAST", ["5_A", "5_B", "Link at 3"]),
        ("SINGLE BUS IN AREA 1", ["bus 1", "bus 2"]),
        ("SINGLE BRANCH IN AREA 1\nSKIP\n2 TO 1 CKT 1\nEND", ["1-2 (2)"]),
        ("PARALLEL BRANCH IN KV 230", ["1-2 (1) + 1-2 (2)"]),
        ("BUSDOUBLE TIE FROM AREA 1", ["2-3 (1) + 1-3 (&1)"]),
    ],
)
def test_a_statement_stands_for_many(listed, rules, expected):
    assert names(listed(f"{rules}\nEND")) == expected


def test_double_takes_every_pair(listed):
    case = listed("DOUBLE BRANCH IN KVRANGE 0 500\nEND")
    assert len({each.branches for each in case.contingencies}) == comb(5, 2)


def test_subsystems_are_given_or_found_beside_the_file(case, write):
    con = write("SINGLE BRANCH IN SUBSYSTEM WEST\nEND", "list.con")
    assert "no .sub file is beside it" in refusal(case, contingencies=con)
    write(SUB, "one.sub")
    other = write("SUBSYSTEM WEST\nAREA 2\nTURBINETYPE 1\nEND", "other.sub")
    assert "more than one .sub file" in refusal(case, contingencies=con)
    given = gridrisk.load(case, contingencies=con, subsystems=other)
    assert (names(given), given.inputs["subsystems"]["name"]) == (["Main"], "other.sub")
    assert "TURBINETYPE" in given.warnings[-1]
    write("SUBSYSTEM NORTH\nAREA 1\nEND", "LIST.SUB")
    assert "LIST.SUB has no subsystem 'WEST'; it has NORTH" in refusal(case, contingencies=con)
    assert "no .con or .mon file uses it" in refusal(case, subsystems=other)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2", "has no END: the file is cut short"),
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND", "line 2: buses 1 and 2 have"),
        ("CONTINGENCY A\nSET BUS 3 LOAD TO 1e308 MW\nSET BUS 3 LOAD TO 900 %\nEND", "out of range"),
        ("SINGLE BRANCH IN AREA 7\nEND", "line 1: `SINGLE BRANCH IN AREA 7` finds nothing"),
    ],
)
def test_a_file_with_nothing_to_rank_is_refused(write, text, said):
    assert said in refusal(FOUR_BUS, contingencies=write(text, "list.con"))


@pytest.mark.parametrize("name", ["multi-section", "three-winding"])
def test_a_piece_of_equipment_is_taken_out_whole(name):
    case = gridrisk.load(FAULTS / f"{name}.raw", contingencies=FAULTS / f"{name}.con")
    equipment = case.grid.branches.equipment
    assert case.contingencies[0].branches == tuple(np.flatnonzero(equipment != ""))
    assert len(set(equipment) - {""}) == 1


def test_a_mon_file_names_branches_buses_and_limits(case, write):
    write(SUB, "study.sub")
    text = """MONITOR BRANCHES\n2 1 2\n1 99\nEND
        MONITOR TIES FROM SUBSYSTEM WEST
        MONITOR INTERFACE NORTH RATING 200 MW\n1 2\nEND
        MONITOR VOLTAGE RANGE SUBSYSTEM EAST 0.92 1.08
        MONITOR VOLTAGE RANGE BUS 4 0.95 1.2
        MONITOR VOLTAGE DEVIATION AREA 1 0.05\nEND"""
    found = gridrisk.load(case, monitor=write(text, "study.mon"))
    monitored, nan = found.monitored, np.nan
    assert np.flatnonzero(monitored.branches).tolist() == [1, 2, 3, 4]
    assert case.grid.buses.number[monitored.buses].tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(monitored.low_pu[:5], [nan, nan, 0.92, 0.95, 0.92])
    np.testing.assert_array_equal(monitored.high_pu[:5], [nan, nan, 1.08, 1.08, 1.08])
    np.testing.assert_array_equal(monitored.drop_pu[:3], [0.05, 0.05, nan])
    assert "line 3: the case has no bus 99" in found.warnings[-2]
    assert "1 interface not judged: NORTH" in found.warnings[-1]
    twin = pd.DataFrame({"setting": ["new_branch"], "branch": [1]})
    assert gridrisk.load(found, changes=twin).monitored.branches.tolist()[-2:] == [False, True]


def test_a_mon_file_for_another_case_is_refused(case, write):
    said = refusal(case, monitor=write("MONITOR VOLTAGE RANGE AREA 9 0.9 1.1\nEND", "study.mon"))
    assert "it monitors no branch and no bus" in said


def ranked(name):
    options = {"contingencies": FAULTS / f"{name}.con", "samples": 0, "workers": 1, "quiet": True}
    table = gridrisk.rank(FAULTS / f"{name}.raw", **options).contingencies
    return table[table.outage != "none"].iloc[0]


def test_both_sections_of_a_line_leave_with_their_charging():
    assert ranked("multi-section").min_voltage_pu == pytest.approx(0.934, abs=5e-4)


def test_a_three_winding_transformer_fails_as_often_as_one_element():
    assert ranked("three-winding").probability == pytest.approx(1.7e-3, rel=0.05)


def test_the_ranking_solves_changes_of_load_as_the_changed_case(listed, case):
    options = {"samples": 0, "workers": 1, "quiet": True}
    stepped = listed("CONTINGENCY A\nREMOVE LOAD FROM BUS 2\nEND")
    row = gridrisk.rank(stepped, **options).contingencies.iloc[0]
    changes = pd.DataFrame({"setting": ["load"], "bus": [2], "value": [0]})
    intact = gridrisk.rank(case, changes=changes, **options).contingencies.iloc[-1]
    assert (row.lost_load_mw, row.pi) == pytest.approx((100, intact.pi))
