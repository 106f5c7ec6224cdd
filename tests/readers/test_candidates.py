"""Candidates for reinforcement, and the named case that they are tried on."""

from itertools import permutations

import numpy as np
import pytest

import gridrisk
from gridrisk.model.digest import digest
from gridrisk.readers.changes import candidates
from gridrisk.readers.changes.candidates import conflict, read_candidates, with_candidates

HEADER = "candidate,cost_per_year,setting,branch,bus,value,repair_hours\n"
ROWS = {
    "twin": "twin,300,twin,9,,,4\n",
    "uprate": "uprate,40,scale_rating,1,,1.5,\nUprate ,2,scale_rating,6,,1.5,\n",
    "peaker": "peaker,,new_unit,,3,20,30\npeaker,,twin,5,,,2\npeaker,900,,,,,\n",
}


def physical(case):
    return digest(case.grid, case.branch_reliability, case.unit_reliability, case.protection)


def test_the_rbts_has_its_published_totals_and_outage_rates():
    case = gridrisk.load("rbts")
    assert (case.grid.units.max_mw.sum(), case.grid.buses.load_mw.sum()) == (240, 185)
    assert case.branch_reliability.failure_rate_per_year.tolist() == [1.5, 5, 4, 1, 1, 1.5, 5, 1, 1]
    rates = [0.03, 0.03, 0.02, 0.025, 0.01, 0.01, 0.02, 0.015, 0.015, 0.015, 0.015]
    np.testing.assert_allclose(case.unit_reliability.unavailability, rates)
    assert case.prices_per_mwh()[5] == 5513.2


def test_any_subset_is_what_its_rows_give_as_changes(write):
    case = gridrisk.load("rbts", changes=write("setting,branch\ntwin,1\n", "first.csv"))
    found = read_candidates(write(HEADER + "".join(ROWS.values())), case)
    assert [(each.name, each.cost_per_year) for each in found.good] == [
        ("twin", 300),
        ("uprate", 42),
        ("peaker", 900),
    ]
    for chosen in permutations(found.good, 2):
        built = with_candidates(case, chosen)
        rows = HEADER + "".join(ROWS[each.name] for each in chosen)
        assert physical(built) == physical(gridrisk.load(case, changes=write(rows)))
        assert physical(built.original) == physical(gridrisk.load("rbts"))
    assert with_candidates(case, found.good).branch_reliability.repair_hours[9:].tolist() == [
        *(10, 4, 2)
    ]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("bad,,twin,1,,,\n", "row 2, column `cost_per_year`: the candidate has no cost"),
        ("bad,-1,twin,1,,,\n", "a cost cannot be negative"),
        ("bad,much,twin,1,,,\n", "row 2, column `cost_per_year`"),
        ("bad,1,twin,1,,,\nbad,1,twin,99,,,\n", "row 3: the case has no branch 99"),
        ("bad,1,twin,1,,,\n,1,twin,2,,,\n", "row 3: the row names no candidate"),
        ("bad,1,,,,,\n", "the candidate changes nothing"),
        ("bad,1,scale_load,,1,0.9,\n", "row 2: there are no customers"),
    ],
)
def test_a_bad_candidate_leaves_the_others(write, rows, said):
    found = read_candidates(write(HEADER + rows + ROWS["twin"]), gridrisk.load("rbts"))
    assert [each.name for each in (*found.rejected, *found.good)] == ["bad", "twin"]
    assert said in found.rejected[0].reason


def test_only_those_that_set_the_same_thing_conflict(write):
    case = gridrisk.load("rbts")
    rows = "a,1,rating,1,,99,\nb,1,scale_rating,1,,2,\nc,1,twin,1,,,3\nd,1,twin,1,,,4\n"
    a, b, c, d = read_candidates(write(HEADER + rows), case).good
    assert [conflict(a, c), conflict(c, d)] == ["", ""]
    with pytest.raises(gridrisk.InputError, match=r"'a' and 'b' set the same .* 99 MVA.* 170 MVA"):
        with_candidates(case, [a, c, b])


def test_candidates_built_in_code_are_those_of_a_table(write):
    case = gridrisk.load("rts-gmlc")
    chosen = [
        candidates.twin(case, 4),
        candidates.uprating(case, 0, 1.2),
        candidates.better_protection(case, 2, pm=0.001, p=0.002),
    ]
    rows = "setting,branch,value,missing operation,hidden failure\n"
    rows += "twin,5,,,\nscale_rating,1,1.2,,\n,3,,0.001,0.002\n"
    built = with_candidates(case, chosen)
    assert physical(built) == physical(gridrisk.load(case, changes=write(rows)))
    assert [built.grid.branches.rating(each)[0] for each in "ABC"] == [210, 193 * 1.2, 240]
