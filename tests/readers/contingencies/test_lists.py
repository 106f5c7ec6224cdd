"""PowerWorld's and MATPOWER's lists, rates by name, and files given in the wrong place."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import BusStep, Contingency
from gridrisk.model.reliability import unavailability
from tests.readers.support import FOUR_BUS, refusal
from tests.support import CASES, FAULTS

AREAS = CASES / "two-areas.raw"
CON = "CONTINGENCY TOWER\nOPEN LINE FROM BUS 1 TO BUS 2\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND\n"
AUX = """DATA (Contingency, [CTGLabel, CTGSkip])\n{
"Tower" "NO"
  <SUBDATA CTGElement>
  "BRANCH 1 2 1 OPEN" "" CHECK // the first circuit
  "BRANCH 'Birch Bay_230.0' 'Ash_230.0' 2 OPEN" "" ALWAYS
  "GEN 5 B OPEN" "" NEVER
  </SUBDATA>
"Parked" "YES"
"Station" "NO"
"Scheme" "NO"\n}
ContingencyElement (Contingency, Object, Action, Criteria, CriteriaStatus)\n{
"Station" "3WXFORMER 3 4 5 T" "OPEN" "" "CHECK"
"Station" "LOAD 2 B" "OPEN" "" "CHECK"
"Station" "GEN 5 A" "SET_P_TO 50 PERCENT" "" "CHECK"
"Scheme" "GEN 5 A" "OPEN" "Flow above 100" "POSTCHECK"
"Shift" "LOAD 2" "MOVE_PQ_TO 3 25 MW" "" "CHECK"\n}
"""
CONTAB = """function chgtab = contab\ndefine_constants;\nchgtab = [
  1 0.002 CT_TBRCH 2 BR_STATUS CT_REP 0; % a line
  1 0.002 CT_TGEN 2 GEN_STATUS CT_REP 0;
  2 0 CT_TBUS 2 PD CT_REL 3/2; 2 0 CT_TGEN 3 PG CT_ADD -5
  3 0 CT_TBRCH 1 RATE_A CT_REP 10;
  4 0 CT_TAREALOAD 1 CT_LOAD_ALL_PQ CT_REP 120;
%{
%{
%}
  5 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
%}
];
"""


@pytest.fixture(scope="module")
def case():
    return gridrisk.load(AREAS)


def test_powerworlds_contingencies_are_read_in_both_styles(case, write):
    found = gridrisk.load(case, contingencies=write(AUX, "list.aux"))
    assert found.contingencies == (
        Contingency("Tower", (0, 1)),
        Contingency(
            "Station", (6, 7, 8), (), None, None, (BusStep(1, -40 - 5j, 0, 40),), ((1, -30),)
        ),
        Contingency("Shift", bus_steps=(BusStep(1, -25 - 5j), BusStep(2, 25 + 5j))),
    )
    for said in ("skipped 2 of 5", "Parked", "the condition 'Flow above 100'"):
        assert said in found.warnings[-1]


def test_matpowers_change_table_is_read_with_its_probabilities(case, write):
    found = gridrisk.load(case, contingencies=write(CONTAB, "contab.m"))
    first, second, third = found.contingencies
    assert (first.branches, first.units) == ((1,), (1,))
    assert unavailability(first.failure_rate_per_year, first.repair_hours) == pytest.approx(0.002)
    assert second == Contingency("2", bus_steps=(BusStep(1, 50),), output_steps=((2, -5),))
    assert third.bus_steps[0].load_mva == pytest.approx(20 + 4j)
    assert "skipped 1 of 4 contingencies: 3 (line 7" in found.warnings[-1]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("];", "];\nchgtab(:, 2) = 0;", "gridrisk runs no code"),
        ("];", "", "cut short"),
        ("CT_ADD -5", "CT_ADD", "line 6: it has 6 values"),
        ("1 0.002 CT_TB", "1 2 CT_TB", "line 4: 2 is not a probability"),
    ],
)
def test_a_faulty_change_table_is_refused(case, write, old, new, said):
    assert said in refusal(case, contingencies=write(CONTAB.replace(old, new), "contab.m"))


@pytest.mark.parametrize(
    ("text", "file", "column", "name"),
    [
        (CON, "list.con", "contingency", "tower"),
        (CON, "list.txt", "name", "TOWER"),
        (AUX, "list.aux", "branch", "Tower"),
        (CONTAB, "contab.m", "name", "1"),
        ("name,branch\nTower,1+2\n", "list.csv", "contingency", "Tower"),
    ],
)
def test_a_rate_is_given_by_name(case, write, text, file, column, name):
    rows = [{column: name, "rate": 0.05, "mttr": 30}, {"unit": "5_A", "rate": 2, "mttr": 9}]
    found = gridrisk.load(case, contingencies=write(text, file), outages=pd.DataFrame(rows))
    first = found.contingencies[0]
    assert (first.failure_rate_per_year, first.repair_hours) == (0.05, 30)
    assert found.unit_reliability.failure_rate_per_year[1] == 2
    assert found.branch_reliability.assumed.all()


def test_a_rate_alone_lasts_as_long_as_the_shortest_repair(case, write):
    rates = write("contingency,rate\nTower,0.05\nParked,1\n")
    found = gridrisk.load(case, contingencies=write(AUX, "list.aux"), outages=rates)
    assert found.contingencies[0].repair_hours == 11
    assert "outages" in found.inputs


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Mast,1,2", "row 2, column `contingency`: there is no contingency of this name"),
        ("Tower,1,2\ntower,1,2", "row 3: 'tower' is also in an earlier row"),
        ("Tower,1,2\n,1,2", "row 3: the row names nothing"),
        ("Tower,,2", "a repair time has no failure rate"),
    ],
)
def test_a_faulty_rate_is_refused(case, write, rows, said):
    rates = write(f"contingency,rate,mttr\n{rows}\n")
    assert said in refusal(case, contingencies=write(CON, "list.con"), outages=rates)


@pytest.mark.parametrize(
    ("text", "role", "said"),
    [
        (CON, "outages", "a PSS/E contingency file, and not a table for --outages"),
        (CON, "source", "a PSS/E contingency file, and not a case"),
        (CONTAB, "monitor", "a MATPOWER contingency table"),
        (AUX, "states", "a PowerWorld auxiliary file"),
        ("MONITOR ALL BRANCHES\nEND", "contingencies", "Give it with --monitor"),
        ("SUBSYSTEM A\nAREA 1\nEND", "changes", "Give it with --subsystems"),
        (AREAS.read_text(), "contingencies", "a PSS/E case, and not a table"),
        (AREAS.read_text(), "source", "Give it as CASE, with the suffix .raw"),
        (FOUR_BUS.read_text(), "contingencies", "a MATPOWER case"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_of_another_kind_is_named(case, write, text, role, said):
    assert said in refusal(**{"source": case, role: write(text, "file.txt")})


def test_a_list_of_contingencies_is_no_case(write):
    assert "Give it with --contingencies" in refusal(write(AUX, "list.aux"))


def test_a_groups_name_may_differ_in_case_and_may_name_whole_equipment(write):
    case = gridrisk.load(FAULTS / "three-winding.raw")
    parts = np.flatnonzero(case.grid.branches.equipment != "").tolist()
    rows = f"name,branch\nTower 14,1\ntower  14,{case.grid.branches.equipment[parts[0]]}\n"
    (group,) = gridrisk.load(case, contingencies=write(rows)).contingencies
    assert (group.name, group.branches) == ("Tower 14", tuple(sorted({0, *parts})))


def test_an_added_unit_is_not_taken_for_a_machine_with_an_id(write):
    case = gridrisk.load(CASES / "awkward.raw", changes=write("setting,bus,value\nnew_unit,3000,9"))
    text = "CONTINGENCY A\nREMOVE UNIT 3 FROM BUS 3000\nEND\nEND\n"
    assert "does not have exactly one unit 3" in refusal(case, contingencies=write(text, "a.con"))
