from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import gridrisk
from tests.cascade.grids import ALONE, EVERYTHING, parallel_lines, simulate, tiny_grid
from tests.support import CASES, small_case

EXACT = {"p": 0.2, "samples": EVERYTHING}


def mitigate(case, **options):
    return gridrisk.mitigate(case, **ALONE, **options)


def upgraded(case, branches, to=0.005, **options):
    relays = pd.DataFrame({"branch": list(branches), "p": to})
    return simulate(case, relays=relays, **options)


def pairs_of_lines(loads):
    """Each load has its own unit and two lines, and is lost if one trips and the other fails."""
    starts = 2 * np.arange(len(loads)) + 1
    lines = [(start, start + 1, 0.1) for start in starts for _ in range(2)]
    units = np.column_stack([starts, loads, loads])
    return small_case(np.kron(loads, [0, 1]), lines, units, branches={"rating_mva": 999})


def test_each_row_is_what_a_new_simulation_gives():
    result = mitigate(tiny_grid(), budget=3, **EXACT)
    chosen = result.upgrades["branch"].tolist()
    assert len(chosen) == 3
    for count, row in enumerate(result.upgrades.to_dict("records"), 1):
        fresh = upgraded(tiny_grid(), chosen[:count], **EXACT).summary
        assert row["expected_loss_mw"] == pytest.approx(fresh["expected_loss_mw"])
        assert row["large_probability"] == pytest.approx(fresh["large_probability"])
    for stage, branches in {"before": [], "after": chosen, "bound": range(1, 7)}.items():
        fresh = (
            upgraded(tiny_grid(), branches, **EXACT) if branches else simulate(tiny_grid(), **EXACT)
        )
        expected_mw = fresh.summary["expected_loss_mw"]
        assert result.summary[f"expected_loss_{stage}_mw"] == pytest.approx(expected_mw)
        curve = result.exceedance.query("stage == @stage")["probability"]
        assert curve.tolist() == pytest.approx(fresh.exceedance["probability"].tolist())


def test_the_greedy_gap_is_that_to_the_best_of_all_subsets():
    result = mitigate(tiny_grid(), budget=2, **EXACT)
    best_mw = min(
        upgraded(tiny_grid(), pair, **EXACT).summary["expected_loss_mw"]
        for pair in combinations(range(1, 7), 2)
    )
    found = result.alternatives.set_index("choice")["expected_loss_mw"]
    assert found["best of all"] == pytest.approx(best_mw)
    assert result.summary["greedy_gap_mw"] == pytest.approx(found["greedy"] - best_mw, abs=1e-9)


def test_a_gap_is_reported_where_greed_misses_the_best():
    costs = pd.DataFrame({"branch": [1, 3, 5], "cost": [6, 5, 5]})
    result = mitigate(pairs_of_lines([70, 50, 50]), costs=costs, budget=10, upgraded_p=0, p=0.06)
    assert result.upgrades["branch"].tolist() == [1]
    assert result.summary["greedy_gap_mw"] == pytest.approx(0.3)
    assert result.summary["share_of_bound"] == pytest.approx(70 / 340)
    assert "the best saves 0.30 MW more" in result.findings()[-1]
    assert "3 branches in service have no cost" in result.summary["assumptions"][-1]


@pytest.mark.parametrize(
    ("cost", "budget", "expected"),
    [([1, 10, 10], 10, [3]), ([0.1, 0.2, 0.3], 0.3, [3, 1]), ([0, 4, 5], 4, [1, 3])],
)
def test_money_buys_the_most_saving_that_fits(cost, budget, expected):
    costs = pd.DataFrame({"branch": [1, 3, 5], "cost": cost})
    result = mitigate(pairs_of_lines([20, 100, 90]), costs=costs, budget=budget)
    assert result.upgrades["branch"].tolist() == expected
    assert result.summary["spent"] <= budget + 1e-12


@pytest.mark.slow
def test_on_case118_the_choice_beats_simple_ones_and_holds_in_a_new_simulation():
    options = {"p": 0.02, "samples": 1600}
    result = mitigate("matpower:case118", budget=20, **options)
    share = result.alternatives.set_index("choice")["share_of_bound"]
    assert share["greedy"] > 1.3 * share["most loaded"] > 1.3 * share["random"]
    assert share["random"] == pytest.approx(20 / 186, abs=0.02)
    summary = result.summary
    assert summary["saving_mw"] != summary["saving_when_chosen_mw"]
    fresh = upgraded("matpower:case118", result.upgrades["branch"], seed=1, **options).summary
    stderr = np.hypot(fresh["expected_loss_stderr_mw"], summary["expected_loss_after_stderr_mw"])
    assert abs(fresh["expected_loss_mw"] - summary["expected_loss_after_mw"]) < 3 * stderr


def test_no_upgrade_is_bought_that_saves_nothing(tmp_path):
    mitigate(parallel_lines([60, 60]), out=tmp_path / "out", report=False)
    result = gridrisk.open_result(tmp_path / "out")
    assert result.upgrades.empty
    assert result.findings() == ["No upgrade within the budget lowers the expected loss."]
    assert result.summary["expected_loss_after_mw"] == pytest.approx(100)


def test_a_relay_that_is_already_better_is_left_alone():
    result = mitigate(pairs_of_lines([50]), relays=pd.DataFrame({"branch": [1], "p": [0.001]}))
    assert result.upgrades["branch"].tolist() == [2]
    assert result.summary["expected_loss_bound_mw"] == pytest.approx(50 * (0.001 + 0.005) / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "--budget: 0 is too small"),
        ({"budget": -1}, "--budget"),
        ({"budget": 2.5}, "not a number of branches"),
        ({"upgraded_p": 0.01}, "--upgraded-p: no branch in service has a p above"),
        ({"budget": 3, "costs": {"branch": [2], "cost": [7]}}, r"cheapest, branch 2 .*costs 7"),
        ({"costs": {"branch": [2], "cost": [-7]}}, "row .*cost"),
    ],
)
def test_a_budget_or_cost_that_cannot_be_used_is_named(options, message):
    costs = pd.DataFrame(options["costs"]) if "costs" in options else None
    with pytest.raises(gridrisk.InputError, match=message):
        mitigate(tiny_grid(), **(options | {"costs": costs}))


def test_the_command_reads_costs(command, tmp_path):
    (tmp_path / "costs.csv").write_text("branch,cost\n2,1500\n3,1000\n7,9000\n")
    arguments = "--costs costs.csv --budget 2500 --samples 200 --no-report --out out"
    done = command("mitigate", CASES / "awkward.m", *arguments.split())
    assert done.code == 0
    assert set(pd.read_csv(tmp_path / "out" / "upgrades.csv")["branch"]) == {2, 3}
    assert "2 branches for 2,500" in done.out
