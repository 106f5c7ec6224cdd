"""Double outages, their screen, and the user's own list."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.contingency.screening.severity import Screen
from gridrisk.model import Contingency
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.ranking import RankingSettings
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.scope import Scope
from tests import peers
from tests.support import random_case, reliable, small_case


def pairs_of(ranking):
    table = ranking.contingencies
    return table[table["outage"].str.contains("+", regex=False)].set_index("outage")


@pytest.fixture(scope="module")
def full():
    return gridrisk.rank("rts-gmlc", order=2)


@pytest.mark.slow
def test_sampled_pairs_agree_with_pypower(full):
    pairs = pairs_of(full)
    assert len(pairs) == 120 * 119 / 2
    base = peers.power_flow(peers.pypower_case(gridrisk.load("rts-gmlc").grid))
    for label, row in pairs.sample(frac=1, random_state=0).groupby("status").head(20).iterrows():
        expected = peers.outage_indices(base, label)
        assert (expected is None) == (row["status"] == "diverged"), label
        for name, value in (expected or {}).items():
            assert row[name] == pytest.approx(value, rel=1e-6, abs=1e-6), (label, name)


def test_the_means_are_over_states_of_up_to_two_outages(full):
    q = gridrisk.load("rts-gmlc").branch_reliability.unavailability
    expected = q[6] * q[85] * np.delete(1 - q, [6, 85]).prod()
    assert pairs_of(full).loc["7+86", "probability"] == pytest.approx(expected)
    solved = full.contingencies.query("status != 'diverged'")
    mean = np.average(solved["pi"], weights=solved["probability"])
    assert full.summary["expected_pi"] == pytest.approx(mean)
    assert full.summary["probability_unranked"] == pytest.approx(0.8 / 10_000, rel=0.05)
    assert full.summary["solved_by_newton"] < 0.01 * len(full.contingencies)


@pytest.mark.parametrize("seed", range(3))
def test_the_screens_closed_form_is_the_dc_flow(seed):
    case = random_case(seed, extra_lines=9)
    grid, on = case.grid, case.grid.branches.in_service
    scope = Scope.of(case, RankingSettings())
    evaluator, network = Evaluator(scope, Dispatch.of(grid)), DcNetwork(grid)
    injection = network.injection_mw(grid.buses.load_mw, grid.units.output_mw)
    flow_mw, block, zeros = network.flows_mw(on, injection), np.arange(len(on)), np.zeros(len(on))
    screen = Screen(
        network, 10, block, grid.branches.rating_mva**-2, flow_mw, block, zeros, 0, zeros
    )
    together = screen.with_diagonals([screen.diagonals(block)]).together(block)

    def pi(*out):
        flows = network.flows_mw(~np.isin(block, out), injection)
        return ((flows / grid.branches.rating_mva) ** 2).sum()

    pairs = np.column_stack(np.triu_indices(len(on), 1))
    for a, b in pairs[~evaluator.solver.cuts.cut_off(pairs).splits]:
        assert together[a, b] == pytest.approx(pi(a, b) - pi(a) - pi(b) + pi(), abs=1e-9)


def test_the_screen_keeps_the_riskiest_and_says_what_it_left(full):
    screened = gridrisk.rank("rts-gmlc", order=2, max_pairs=700, samples=0)
    chosen, every = pairs_of(screened), pairs_of(full)
    assert len(chosen) == 700
    pd.testing.assert_series_equal(chosen["pi"], every.loc[chosen.index, "pi"])
    assert every.nlargest(100, "rpi").index.isin(chosen.index).all()
    assert every.nlargest(10, "pi").index.isin(chosen.index).all()
    left_out = every["probability"].drop(chosen.index).sum()
    assert any(f"probability of {left_out:.3g}" in note for note in screened.summary["assumptions"])
    unranked = screened.summary["probability_unranked"] - full.summary["probability_unranked"]
    assert unranked == pytest.approx(left_out)


@pytest.mark.parametrize("source", ["matpower:case14", "matpower:case30"])
def test_the_screen_takes_units_and_grids_without_ratings(source):
    ranking = gridrisk.rank(source, order=2, max_pairs=40, generators=True, samples=0)
    assert len(pairs_of(ranking)) == 40


def listed(*contingencies, **options):
    case = gridrisk.load("rts-gmlc").replace(contingencies=contingencies)
    return gridrisk.rank(case, **options)


def test_a_group_has_its_own_rate_or_that_of_its_members_overlapping(full):
    ranking = listed(
        Contingency("tower", (24, 25), (), 0.5, 17.52),
        Contingency("overlap", (85, 6)),
        Contingency("own rate", (10,), (), 1.0, 87.6),
        Contingency("three", (0, 1, 40)),
        Contingency("with a unit", (3,), (2,)),
    )
    table, every = ranking.contingencies.set_index("name"), pairs_of(full)
    odds = table["probability"] / ranking.summary["probability_intact"]
    assert sorted(table["outage"]) == ["1+2+41", "11", "25+26", "4+G3", "7+86", "none"]
    assert odds[["tower", "own rate"]].tolist() == pytest.approx([0.001, 0.01])
    assert odds["overlap"] == pytest.approx((0.02 * 768 / 8760) ** 2)
    assert table.loc["tower", "pi"] == pytest.approx(every.loc["25+26", "pi"], abs=1e-9)
    base = peers.power_flow(peers.pypower_case(gridrisk.load("rts-gmlc").grid))
    assert table.loc["three", "pi"] == pytest.approx(peers.outage_indices(base, "1+2+41")["pi"])
    estimate = ranking.summary["monte_carlo"]["ranked_states"]["pi"]
    assert abs(estimate["mean"] - ranking.summary["expected_pi"]) < 3 * estimate["stderr"]


def test_a_state_listed_twice_counts_once_and_an_idle_one_is_reported():
    off = len(gridrisk.load("rts-gmlc").grid.units) - 1
    ranking = listed(
        Contingency("a", (1, 2)), Contingency("b", (2, 1)), Contingency("c", (), (off,))
    )
    assert ranking.outages["name"].tolist() == ["a / b"]
    assert any("in service: c." in warning for warning in ranking.summary["warnings"])


def test_a_list_from_a_file(command, tmp_path):
    (tmp_path / "list.csv").write_text("name,branch\ntower,25\ntower,26\nsingle,11\n")
    options = ("rank", "rts-gmlc", "--contingencies", "list.csv", "--no-report")
    assert command(*options, "--out", "out").code == 0
    assert gridrisk.open_result("out").outages["outage"].tolist() == ["11", "25+26"]
    refused = command(*options, "--order", 2)
    assert (refused.code, "--contingencies" in refused.err) == (2, True)


def test_a_rated_bus_fault_is_one_component_whatever_units_it_takes():
    """The unit's own outages are not ranked, so they make no state less likely."""
    lines, units = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)], [(1, 30, 100), (3, 20, 50)]
    case = small_case([0, 50, 0], lines, units)
    line, bus = Contingency("line", (0,)), Contingency("bus", (), (), 0.5, 10, buses=(2,))
    before, after = (
        gridrisk.rank(case.replace(contingencies=listed), samples=0)
        for listed in ((line,), (line, bus))
    )
    expected = before.summary["probability_intact"] / (1 + 0.5 * 10 / 8760)
    assert after.summary["probability_intact"] == pytest.approx(expected)


def test_a_group_keeps_its_rate_when_all_but_one_member_are_in_another_island():
    """The group's 7 failures a year add to the 1 of the branch that is left of it."""
    lines = [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1), (4, 5, 0.1)]
    case = reliable(small_case([0, 50, 10, 0, 5], lines, [(1, 60, 200), (4, 5, 20)]), rate=1.0)
    tower = Contingency("tower", (0, 3), (), 7, 10)
    ranking = gridrisk.rank(case.replace(contingencies=(tower,)), samples=0)
    assert ranking.outages["frequency_per_year"].tolist() == pytest.approx([8])
