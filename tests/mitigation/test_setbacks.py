"""What gets worse by dropping out of a figure is never shown as a gain."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk import InputError
from gridrisk.report import render_report
from tests.results.support import FORMAT_1
from tests.support import CASES, small_case

RING = gridrisk.load(CASES / "four-bus.m", outages=CASES / "four-bus-outages.csv")


def feeder(load_mw=90, reactances=(0.1, 0.5, 0.9), **branches):
    """A line of reactance x brings at most 100 / 2x MW: without the first, two bring 155.6 MW."""
    lines = [(1, 2, x) for x in reactances]
    columns = {"rating_mva": 100} | branches
    return small_case([0, load_mw], lines, [(1, load_mw, 900)], branches=columns)


def rank(case, **options):
    return gridrisk.rank(case, samples=0, **options)


def figure(comparison, name):
    return comparison.differences.set_index("figure").loc[name]


def piv_of(load_mw, reactances):
    """By hand: V² = (1 + √(1 - 4 P² X²)) / 2 at a load of no reactive power."""

    def voltage(lines):
        reactance = 1 / sum(1 / x for x in lines)
        return np.sqrt((1 + np.sqrt(1 - 4 * (load_mw / 100 * reactance) ** 2)) / 2)

    without = [reactances[:out] + reactances[out + 1 :] for out in (1, 2)]
    return [((voltage(reactances) - voltage(lines)) / 0.05) ** 2 for lines in without]


def test_a_new_collapse_leads_and_the_means_are_over_the_same_outages():
    before, after = rank(feeder(150)), rank(feeder(160))
    assert after.summary["expected_piv"] < 0.02 * before.summary["expected_piv"]

    comparison = gridrisk.compare(before, after)

    assert comparison.findings()[0].startswith("1 outage now has no solution")
    assert comparison.highlights()[0].rows["outage"].tolist() == ["1"]
    assert comparison.lost_solutions["lost_load_mw"].isna().all()
    probability = after.contingencies.set_index("outage")["probability"]
    weights = probability[["2", "3"]] / probability[["2", "3", "none"]].sum()
    by_hand = [weights @ piv_of(load_mw, (0.1, 0.5, 0.9)) for load_mw in (150, 160)]
    assert figure(comparison, "expected_piv")[["before", "after"]].tolist() == pytest.approx(
        by_hand, rel=1e-4
    )
    assert (comparison.differences["change"] >= 0).all()
    assert "outage lost its solution" in render_report(comparison)


def test_a_collapse_that_is_cured_is_no_loss():
    comparison = gridrisk.compare(rank(feeder(160)), rank(feeder(150)))
    assert not comparison.setbacks
    assert (comparison.differences["change"] <= 0).all()


def test_a_collapse_in_both_runs_is_no_news():
    before, after = rank(feeder(160)), rank(feeder(170))
    comparison = gridrisk.compare(before, after)
    assert not comparison.setbacks
    assert figure(comparison, "expected_piv")["after"] == after.summary["expected_piv"]


def test_a_new_blackout_leads_and_counts_with_all_its_load():
    def fed_by(units):
        case = small_case([0, 50], [(1, 2, 0.1)], [(1, 50, 90), (2, 0, 90)][:units])
        return rank(case, generators=True)

    comparison = gridrisk.compare(fed_by(2), fed_by(1))
    assert comparison.lost_solutions["outage"].tolist() == ["G1"]
    assert comparison.differences["figure"].tolist()[:2] == ["diverged_outages", "risk_mw"]
    assert figure(comparison, "risk_mw")["change"] > 0


def over_states(*loads_mw):
    states = pd.DataFrame({"state": range(len(loads_mw)), "hours": 100, "bus": 2, "mw": loads_mw})
    return rank(feeder(1), states=states)


@pytest.mark.parametrize(
    ("before", "after", "first_words"),
    [
        ((50, 150), (50, 160), "1 outage now has no solution in some hours"),
        ((50, 150, 160), (50, 160, 160), "1 outage now has no solution in some hours"),
        ((50, 150), (50, 800), "The intact grid now has no solution in 1 of 2 hours"),
    ],
)
def test_hours_that_lose_a_solution(before, after, first_words):
    first, second = over_states(*before), over_states(*after)
    assert second.summary["expected_piv"] < first.summary["expected_piv"]
    comparison = gridrisk.compare(first, second)
    assert comparison.findings()[0].startswith(first_words)
    assert figure(comparison, "expected_piv")["before"] > 0
    assert comparison.differences.query("change < 0")["within_noise"].all()


def test_a_rating_that_is_removed():
    comparison = gridrisk.compare(rank(feeder()), rank(feeder(rating_mva=[np.inf, 100, 100])))
    assert (
        "The rating is gone from 1 branch (the line from bus 1 to bus 2" in comparison.findings()[0]
    )


def test_pairs_that_one_screen_chose_are_in_neither_mean():
    before = rank(RING, order=2)
    rows = before.contingencies
    after = type(before)(
        before.summary | {"expected_pi": 0.0},
        before.tables | {"contingencies": rows[rows["outage"] != "1+4"]},
    )
    comparison = gridrisk.compare(before, after)
    assert comparison.differences["within_noise"].all()
    assert "1 double outage in one run only" in comparison.summary["warnings"][0]


@pytest.fixture(scope="module")
def released():
    return gridrisk.open_result(FORMAT_1 / "assess")


def test_a_sequence_whose_loss_becomes_unknown(released):
    before = released.vulnerability
    events = before.events
    gone = events["sequence"].str.startswith("fault 3, pc 2")
    flagged = events[gone].head(1).assign(flags="diverged", lost_mw=np.nan)[list(before.flagged)]
    remaining = events.loc[~gone & events["critical"], "frequency_per_year"].sum()
    after = type(before)(
        before.summary | {"critical_frequency_per_year": remaining},
        before.tables | {"events": events[~gone], "flagged": flagged},
        before.arrays,
    )
    for pair, setbacks in (((before, after), 1), ((after, before), 0)):
        comparison = gridrisk.compare(*pair)
        assert comparison.differences["within_noise"].all()
        assert comparison.moved_events.empty
        assert sum("now unknown for 1 sequence" in it for it in comparison.setbacks) == setbacks


def test_a_loss_that_is_now_only_bounded(released):
    before = released.vulnerability
    events = before.events.copy()
    events.loc[0, ["lost_mw", "flags", "critical"]] = [5.0, "opf_failed", False]
    flagged = events.head(1)[list(before.flagged)]
    after = type(before)(before.summary, before.tables | {"events": events, "flagged": flagged})
    comparison = gridrisk.compare(before, after)
    assert "now unknown for 1 sequence (once in 120 years" in comparison.findings()[0]
    whole = before.summary["critical_frequency_per_year"]
    sides = figure(comparison, "critical_frequency_per_year")[["before", "after"]]
    assert sides.tolist() == pytest.approx([whole - 0.0082] * 2)


def test_exploring_less_is_no_gain():
    before, after = (
        gridrisk.assess_vulnerability(RING, model="dc", critical_mw=100, min_frequency=cut)
        for cut in (0, 0.007)
    )
    assert "could hold all of the fall" in gridrisk.compare(before, after).findings()[0]


@pytest.mark.parametrize(
    "study",
    [
        lambda case: gridrisk.simulate_cascades(case, large_mw=10),
        lambda case: gridrisk.sweep(case, vary="p", values=[0.01], large_mw=10),
        lambda case: gridrisk.mitigate(case, budget=1),
        lambda case: gridrisk.assess_vulnerability(case, model="dc", critical_mw=10),
    ],
)
def test_load_that_is_shed_from_the_start_is_no_gain(study):
    before, after = (
        study(small_case([0, 90], [(1, 2, 0.1)] * 2, [(1, mw, mw)], branches={"rating_mva": 50}))
        for mw in (90, 60)
    )
    setback, inputs, *_ = gridrisk.compare(before, after).findings()
    assert "now sheds 30 MW, against 0 MW" in setback
    assert inputs == "In the second run: the grid differs."


def test_sweeps_over_different_values_have_no_common_knee():
    before, after = (gridrisk.sweep(RING, vary="p", values=[0.01, last]) for last in (0.1, 0.2))
    comparison = gridrisk.compare(before, after)
    assert "Only one run has p 0.1, 0.2" in comparison.summary["warnings"][0]
    assert len(comparison.differences) == 2


@pytest.mark.parametrize(
    ("part", "settings", "summary", "flag"),
    [
        ("rank", {"rules": "planning"}, {}, "--rules is paper in one and planning"),
        ("rank", {"voltage_change": 0.05}, {}, "--voltage-change"),
        ("rank", {}, {"inputs": {"monitor": {"sha256": "1"}}}, "--monitor"),
        ("cascade", {"rating": "B"}, {}, "--rating is A in one and B"),
        ("vulnerability", {}, {"pairs": "interacting"}, "--pairs is all in one and interacting"),
    ],
)
def test_other_rules_are_refused_also_beside_a_result_older_than_the_option(
    released, part, settings, summary, flag
):
    old = released.parts[part]
    summary = old.summary | summary | {"settings": old.summary["settings"] | settings}
    with pytest.raises(InputError, match=flag):
        gridrisk.compare(old, type(old)(summary, old.tables, old.arrays))


def test_a_spur_that_is_switched_out_with_its_load_is_no_gain():
    lines = [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1)]
    case = small_case([0, 40, 30], lines, [(1, 70, 100)], branches={"rating_mva": 60})
    opened = pd.DataFrame({"branch": [3], "in_service": [0]})
    comparison = gridrisk.compare(rank(case), rank(case, changes=opened))
    assert figure(comparison, "expected_lost_load_mw")["change"] < 0
    assert "now leaves out 30 MW of load, against 0 MW" in comparison.findings()[0]


def test_an_overload_that_moves_into_the_intact_grid_is_no_gain():
    case = small_case([0, 100], [(1, 2, 0.01)] * 2, [(1, 100, 200)], branches={"rating_mva": 50.1})
    derated = pd.DataFrame({"branch": [1, 2], "rating_mva": 30})
    said = gridrisk.compare(rank(case), rank(case, changes=derated)).findings()[0]
    assert said.startswith("The intact grid is now overloaded by 40 MVA, against 0 MVA.")
