"""What each table puts into a case."""

import hashlib

import numpy as np
import pytest

import gridrisk
from gridrisk.model import Contingency
from tests.readers.support import AWKWARD, FOUR_BUS, refusal
from tests.support import CASES

STATES = "state,hours,bus,unit,mw,mvar\n"


def test_a_case_without_tables_is_returned_as_it_is():
    case = gridrisk.load(FOUR_BUS)
    assert gridrisk.load(case) is case


def test_outages_give_units_their_rates_and_branches_their_weights(write):
    path = write("branch,unit,rate,mttr,weight\n2,,,,3\n,G2,4,60,\n")
    case = gridrisk.load(FOUR_BUS, outages=path)
    assert case.branch_weight.tolist() == [1, 3, 1, 1]
    assert case.assumed_rates == 4
    assert case.unit_reliability.failure_rate_per_year.tolist() == [8, 4]
    assert case.unit_reliability.assumed.tolist() == [True, False]
    assert case.inputs["outages"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_relays_costs_and_bus_weights_set_only_what_they_list(write):
    case = gridrisk.load(
        AWKWARD,
        relays=write("branch,p\n2,0.05\n", "relays.csv"),
        costs=write("from_bus;to_bus;cost\n700;15;1 200,5\n", "costs.csv"),
        bus_weights=write("bus,weight\n42,0\n", "weights.csv"),
    )
    np.testing.assert_equal(case.protection.hidden_failure[:3], [np.nan, 0.05, np.nan])
    np.testing.assert_equal(case.protection.upgrade_cost[:2], [1200.5, np.nan])
    assert case.bus_weight.tolist() == [1, 1, 1, 0, 1, 1, 1, 1]


def test_states_set_loads_and_outputs_and_leave_the_rest(write):
    rows = "winter,6570,700,,90,\nwinter,,,4,30,\nsummer,2190,700,,45,-5\n"
    states = gridrisk.load(AWKWARD, states=write(STATES + rows)).states
    assert states.name.tolist() == ["winter", "summer"]
    assert states.share.tolist() == [0.75, 0.25]
    assert states.load_mw[:, :3].tolist() == [[90, 0, 20], [45, 0, 20]]
    assert states.load_mvar[:, 0].tolist() == [30, -5]
    assert states.online[:, 3].tolist() == [True, False]


def test_states_whose_dispatch_does_not_follow_the_load_are_warned_of(write):
    case = gridrisk.load(FOUR_BUS, states=write(STATES + "a,10,3,,101,\nb,10,3,,10,\n"))
    assert "in 1 state (b)" in case.warnings[0]
    assert "last 20 h in all" in case.assumptions[0]


def test_contingencies_group_rows_by_name(write):
    text = "name,branch,rate,mttr\ntower,2,0.05,20\nplant,1+G2,,\ntower,3,,\nstorm,1 4,2,\n"
    case = gridrisk.load(AWKWARD, contingencies=write(text))
    assert case.contingencies == (
        Contingency("tower", (1, 2), (), 0.05, 20),
        Contingency("plant", (0,), (1,)),
        Contingency("storm", (0, 3), (), 2, 11),
    )
    assert "its branches and units, or 11 h if it names none: storm" in case.assumptions[0]


def test_a_list_without_names_has_one_outage_a_row(write):
    case = gridrisk.load(FOUR_BUS, contingencies=write("branch\n2\n1 + 3\n"))
    assert case.contingencies == (Contingency("1-3", (1,)), Contingency("1-2 + 2-4", (0, 2)))


def test_a_con_file_names_circuits_machines_and_buses(write):
    text = """COM Outages for the winter study
        CONTINGENCY 'Tower 7/8' / both circuits
          OPEN BRANCH FROM BUS 42 TO BUS 700 CIRCUIT A1
          trip line from bus 700 to bus 42 ckt 'B2'
        END
        CONTINGENCY PLANT
          REMOVE MACHINE B FROM BUS 3000
          DISCONNECT BUS 8
        END
        END"""
    case = gridrisk.load(CASES / "awkward.raw", contingencies=write(text, "list.con"))
    assert case.contingencies == (
        Contingency("Tower 7/8", (0, 1)),
        Contingency("PLANT", (4, 9), (2,), buses=(4,)),
    )


@pytest.mark.parametrize(
    ("role", "text", "said"),
    [
        ("relays", "branch,p\n1,1.5\n", "row 2, column `p`: 1.5 is above 1"),
        ("costs", "branch,cost\n1,-5\n", "row 2, column `cost`: -5 is negative"),
        ("bus_weights", "bus,weight\n9,1\n", "row 2: the case has no bus 9"),
        ("states", STATES + "a,10,9,,5,\n", "row 2: the case has no bus 9"),
        ("states", STATES + "a,10,,3,5,\n", "row 2: the case has no unit 3"),
        ("states", STATES + "a,10,,,5,\n", "neither a bus nor a unit"),
        ("states", STATES + "a,10,3,1,5,\n", "unit 1 at bus 1 is not at bus 3"),
        ("states", STATES + "a,10,,2,150,\n", "unit 2 at bus 2 gives 0 to 100 MW, not 150"),
        ("states", STATES + "a,0,3,,5,\n", "more than 0 hours"),
        ("states", STATES + "a,10,3,,5,\na,20,4,,5,\n", "row 3, column `hours`: an earlier row"),
        ("states", STATES + "a,10,3,,5,\na,10,3,,6,\n", "bus 3, in this state, is also in row 2"),
        ("contingencies", "name,branch\na,1\n,2\n", "row 3, column `name`: the row has no name"),
        ("contingencies", "name,branch,rate\na,1,1\na,2,2\n", "row 3: row 2 gives this group"),
        ("contingencies", "branch\n1+7\n", "row 2: the case has no branch 7"),
    ],
)
def test_a_table_that_does_not_fit_the_grid_is_refused(write, role, text, said):
    assert said in refusal(FOUR_BUS, **{role: write(text)})
