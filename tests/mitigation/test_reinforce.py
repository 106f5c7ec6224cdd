"""Candidates beside whole studies, and plans beside what a hand calculation chooses."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.mitigation.reinforcement import choice
from gridrisk.mitigation.reinforcement.savings import barriers
from gridrisk.model import Reliability
from tests.support import random_case, small_case

QUICK = {"workers": 1, "quiet": True}
EENS = "eens_mwh_per_year"
COLUMNS = ["candidate", "cost_per_year", "setting", "branch", "bus", "value"]


def table(*rows):
    return pd.DataFrame(
        [row + (None,) * (len(COLUMNS) - len(row)) for row in rows], columns=COLUMNS
    )


def reinforce(case, candidates=None, **options):
    options = {"model": "dc", "samples": 256} | QUICK | options
    return gridrisk.reinforce(case, candidates=candidates, **options)


def steady(case):
    """Its units never fail."""
    return case.replace(unit_reliability=Reliability(np.zeros(len(case.grid.units)), 0))


def test_a_twin_of_line_9_comes_first_and_a_second_one_is_not_built():
    candidates = table(
        ("dearer twin", 250_000, "twin", 9),
        ("twin", 200_000, "twin", 9),
        ("no cost", None, "twin", 1),
        ("ghost", 5, "twin", 99),
    )
    result = reinforce("rbts", candidates, profile="rts", samples=2048, budget=1e6)
    first = result.candidates.iloc[0]
    assert first["candidate"] == "twin"
    assert first["adequacy_saving_mwh_per_year"] == pytest.approx(122.25, abs=0.1)
    assert first["saving_low_per_year"] < first["saving_per_year"] < first["saving_high_per_year"]
    assert (first["violations_removed"], first["violations_caused"]) == (1, 0)
    assert result.plan["candidate"].tolist() == ["twin"]
    assert result.candidates["verdict"].tolist() == ["chosen", "cured by the plan"]
    assert result.summary["plan_saving_per_year"] == pytest.approx(
        first["saving_per_year"], rel=1e-3
    )
    assert (result.summary["subsets_tried"], result.summary["greedy_gap"]) == (3, 0)
    no_cost, ghost = result.summary["warnings"][:2]
    assert "has no cost" in no_cost
    assert "no branch 99" in ghost
    assert result.findings()[0].startswith('Build "twin".')


EACH_KIND = table(
    ("twin", 1, "twin", 1),
    ("uprating", 1, "scale_rating", 1, None, 2),
    ("unit", 1, "new_unit", None, 5, 30),
    ("relays", 1, "pm", 3, None, 0.001),
    ("relays", 0, "pu", 3, None, 0.001),
    ("repair", 1, "repair_hours", 4, None, 2),
    ("trees", 1, "failure_rate_per_year", 3, None, 0.1),
)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("short_list", [0, choice._SHORT_LIST])
def test_each_saving_is_that_of_two_whole_runs(model, short_list, monkeypatch):
    monkeypatch.setattr(choice, "_SHORT_LIST", short_list)
    case = gridrisk.load(steady(random_case(3, 5, 2, (25, 70))), interruption_costs=1000)
    result = reinforce(case, EACH_KIND, model=model, samples=1024)

    def whole(changes):
        return (
            gridrisk.assess_adequacy(case, changes=changes, samples=1024, **QUICK),
            gridrisk.assess_vulnerability(case, changes=changes, model=model, **QUICK).summary,
        )

    adequacy, graph = whole(None)
    for name, rows in EACH_KIND.groupby("candidate"):
        (after, changed), found = whole(rows), result.candidates.set_index("candidate").loc[name]
        moved = gridrisk.compare(adequacy, after).differences.iloc[0]
        error = np.hypot(moved["stderr"], found["adequacy_saving_stderr_mwh_per_year"])
        assert found["adequacy_saving_mwh_per_year"] == pytest.approx(
            -moved["change"], abs=3 * error + 1e-9
        )
        assert graph[EENS] != changed[EENS]
        assert found["barrier_saving_mwh_per_year"] == pytest.approx(
            graph[EENS] - changed[EENS], abs=1e-6
        )
        assert found["saving_per_year"] == pytest.approx(1000 * found["saving_mwh_per_year"])
        if model == "ac":
            less = graph["ac_beyond_dc_mwh_per_year"] - changed["ac_beyond_dc_mwh_per_year"]
            assert found["ac_beyond_dc_saving_mwh_per_year"] == pytest.approx(less, abs=1e-5)
    assert len(result.plan) > 2
    together = result.summary["plan_barrier_saving_mwh_per_year"]
    assert result.plan["barrier_saving_mwh_per_year"].sum() == pytest.approx(together, abs=1e-6)


@pytest.mark.slow
def test_a_sample_of_the_events_gives_the_saving_within_its_error(monkeypatch):
    case, growth = (
        steady(random_case(5, 14, 8, (15, 40))),
        table(("growth", 1, "scale_load", None, None, 1.2)),
    )
    right = reinforce(case, growth, samples=16).candidates.iloc[0]
    assert right["barrier_saving_stderr_mwh_per_year"] == 0
    monkeypatch.setattr(barriers, "_WHOLE", 0)
    monkeypatch.setattr(barriers, "_LEAST", 250)
    found = reinforce(case, growth, samples=16).candidates.iloc[0]
    saved, error = (f"barrier_saving{each}_mwh_per_year" for each in ("", "_stderr"))
    assert 0 < found[error] < abs(right[saved]) / 3
    assert found[saved] == pytest.approx(right[saved], abs=3 * found[error])


def spurs():
    """Of 10, 8 and 7 MW. Each is out 4.18 hours a year, and a twin ends that."""
    lines = [(1, bus, 0.1) for bus in (2, 3, 4)]
    return steady(small_case([0, 10, 8, 7], lines, [(1, 25, 100)]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "budget", "costs", "plan"),
    [
        (100, None, (1000, 9000, 1000), ["1", "3"]),
        (100, 1000, (1000, 500, 500), ["2", "3"]),
        (100, 1000, (1000, 100, 950), ["2"]),
        (None, 1000, (1000, 100, 950), ["1"]),
        (100, 10, (1000, 500, 500), []),
        (None, None, (1, 1, 1), []),
    ],
)
def test_the_plan_is_what_pays_within_the_budget(price, budget, costs, plan):
    twins = table(*((str(row), cost, "twin", row) for row, cost in enumerate(costs, 1)))
    options = {"profile": "flat", "restoration_hours": 0, "samples": 32}
    result = reinforce(spurs(), twins, interruption_costs=price, budget=budget, **options)
    assert result.plan["candidate"].tolist() == plan
    assert result.candidates["saving_per_year"].isna().all() == (price is None)
    assert result.findings()


def test_two_that_help_only_together_are_found_among_all_subsets():
    case = small_case(
        [0, 0, 50], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 50, 99)], branches={"rating_mva": 45}
    )
    both = table(*((f"uprate {row}", 10, "scale_rating", row, None, 2) for row in (1, 2)))
    result = reinforce(steady(case), both, profile="flat", interruption_costs=1, samples=32)
    assert sorted(result.plan["candidate"]) == ["uprate 1", "uprate 2"]
    assert result.summary["greedy_gap"] == pytest.approx(5 * 8760, rel=0.01)
    assert "one at a time would have missed it" in " ".join(result.findings())


def test_a_candidate_that_leaves_no_solution_is_named_and_the_others_are_judged():
    candidates = table(("weak", 1, "x", 1, None, 50), ("twin", 1, "twin", 2))
    result = reinforce(spurs(), candidates, model="ac", samples=32)
    assert result.candidates["candidate"].tolist() == ["twin"]
    assert result.rejected["reason"][0].startswith("With it built")
    with pytest.raises(gridrisk.GridriskError, match="none of them can be judged"):
        reinforce(spurs(), candidates[:1], model="ac", samples=32)


@pytest.mark.slow
def test_proposals_are_of_each_kind_and_reopen(tmp_path):
    result = reinforce("rbts", out=tmp_path, report=False, samples=128)
    names = result.candidates["candidate"]
    assert names[0] == "a twin of the line from bus 5 to bus 6"
    assert {name.split()[1] for name in names} == {"twin", "higher", "protection"}
    assert result.plan.empty
    assert gridrisk.open_result(tmp_path).findings() == result.findings()
    with pytest.raises(gridrisk.InputError, match="no cost"):
        reinforce("rbts", budget=5)


def test_an_assessment_opens_with_the_energy_and_what_to_do_first():
    result = gridrisk.assess("rbts", model="dc", samples=256, **QUICK)
    summary, findings = result.summary, result.findings()
    for name in (EENS, "cost_per_year"):
        parts = result.adequacy.summary[name] + result.vulnerability.summary[name]
        assert summary[name] == pytest.approx(parts)
    assert "MWh a year is not supplied, which costs" in findings[0]
    assert findings[2].startswith("First, build a twin of the line from bus 5 to bus 6.")
    assert len(result.first_steps) == 3


@pytest.mark.slow
def test_a_budget_buys_no_cure_that_a_later_choice_makes_needless(monkeypatch):
    """Quicker repair gains most for its cost, and nothing once the twin is there."""
    monkeypatch.setattr(choice, "_SHORT_LIST", 0)
    candidates = table(
        ("repair", 100, "repair_hours", 1, None, 5.5),
        ("twin", 1000, "twin", 1),
        ("second twin", 1100, "twin", 1),
    )
    options = {"profile": "flat", "restoration_hours": 0, "samples": 32}
    result = reinforce(spurs(), candidates, interruption_costs=100, budget=1150, **options)
    assert result.plan["candidate"].tolist() == ["twin"]
    assert set(result.candidates["verdict"]) == {"chosen", "cured by the plan"}


def test_new_load_is_no_saving_and_a_part_of_the_year_is_said_first():
    lines, on = [(1, 2, 0.1), (2, 3, 0.1)], {"in_service": [True, False]}
    case = steady(small_case([0, 50, 30], lines, [(1, 50, 99)], branches=on))
    candidates = table(("connect", 1, "switch_in", 2), ("twin", 1e9, "twin", 1))
    result = reinforce(case, candidates, hours="1-168", interruption_costs=1, samples=32)
    assert "30 MW gets a supply" in result.rejected["reason"][0]
    assert "counted for 168 hours" in result.findings()[0]


def test_a_shortage_of_generation_gets_a_unit_proposed():
    case = small_case([0, 70], [(1, 2, 0.1)] * 2, [(1, 35, 40), (1, 35, 40)])
    assert reinforce(case, samples=32).candidates["candidate"][0] == "a unit of 4 MW at bus 2"
