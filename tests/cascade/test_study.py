"""`simulate_cascades`: reference values, its tables, and its command."""

import inspect
from dataclasses import fields
from functools import cache

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.cascade import CascadeSettings, SweepSettings
from gridrisk.cascade.estimation import estimators
from gridrisk.cascade.sequences.walker import Walker
from gridrisk.execution import Executor
from gridrisk.mitigation import MitigationSettings
from tests.cascade.grids import parallel_lines, simulate, small_grid
from tests.support import CASES, assert_same_result


@cache
def case118():
    return simulate("matpower:case118", samples=1000)


@pytest.mark.parametrize(("p", "expected_mw"), [(0.01, 12.08), (0, 11.74)])
def test_case30_gives_the_reference_loss(p, expected_mw):
    result = simulate("matpower:case30", limits="proportional", p=p, samples=600)
    assert result.summary["expected_loss_mw"] == pytest.approx(expected_mw, abs=0.02)


def test_case118_gives_the_reference_loss():
    assert case118().summary["expected_loss_mw"] == pytest.approx(76.1, rel=0.05)


def test_reweighting_agrees_with_a_fresh_run_on_case118():
    relays = pd.DataFrame({"branch": range(1, 100), "p": 0.002})
    fresh = simulate("matpower:case118", relays=relays, samples=1000, seed=1).summary
    value, stderr = case118().expected_loss_with(dict.fromkeys(relays["branch"], 0.002))
    stderr = np.hypot(stderr, fresh["expected_loss_stderr_mw"])
    assert abs(value - fresh["expected_loss_mw"]) < 3 * stderr
    assert case118().summary["expected_loss_mw"] - value > 3 * stderr


def test_the_tables_add_up_to_the_summary():
    result = case118()
    summary, sequences, bins = result.summary, result.sequences, result.distribution
    probability, lost_mw = sequences["probability"], sequences["lost_mw"]
    assert sequences["sequence"].is_unique
    assert summary["enumerated_sequences"] + sequences["draws"].sum() == 1000
    for total in (
        probability @ lost_mw,
        bins["probability"] @ bins["size_mw"],
        result.starters["expected_loss_mw"].sum(),
    ):
        assert total == pytest.approx(summary["expected_loss_mw"])
    area = bins["density"] @ (bins["to_mw"] - bins["from_mw"])
    assert area == pytest.approx(summary["blackout_probability"])
    for size_mw, reached in result.exceedance[["size_mw", "probability"]].to_numpy():
        assert reached == pytest.approx(probability[lost_mw.round(6) >= size_mw].sum())
    by_count = sequences.groupby("branches_out")["probability"].sum()
    assert result.branches_out["probability"].tolist() == pytest.approx(by_count.tolist())
    assert result.starters["large_share"].sum() == pytest.approx(1)

    top, large = result.spreaders.iloc[0], sequences[lost_mw > summary["large_mw"]]
    for column, word in (("by_overload", "{}( |$)"), ("by_hidden_failure", r"{}\*")):
        has_it = large["sequence"].str.count("> " + word.format(top["branch"])) > 0
        assert top[f"large_{column}"] == pytest.approx(large["probability"][has_it].sum())


def test_the_fitted_curves_are_the_fit_in_the_summary():
    summary, curve = case118().summary, case118().exceedance.dropna()
    assert curve["size_mw"].min() >= summary["tail_from_mw"]
    slope = np.polyfit(np.log(curve["size_mw"]), np.log(curve["power_law_probability"]), 1)[0]
    assert slope == pytest.approx(1 - summary["tail_exponent"])
    assert curve["power_law_probability"].iloc[0] == pytest.approx(
        curve["probability"].iloc[0], rel=0.1
    )


def test_a_reopened_result_replays_a_sequence(tmp_path):
    result = simulate(parallel_lines([45] * 4), p=0.1, out=tmp_path / "out", report=False)
    reopened = gridrisk.open_result(tmp_path / "out")
    assert_same_result(result, reopened)
    steps = reopened.replay("1>2*>3")
    assert steps["reason"].tolist() == ["trigger", "hidden failure", "overload"]
    assert steps["loading"].tolist() == pytest.approx([25 / 45, 100 / 3 / 45, 50 / 45])
    assert steps["lost_mw"].tolist() == pytest.approx([0, 0, 55])
    assert reopened.replay(1)["lost_mw"].iloc[-1] == reopened.sequences["lost_mw"][0]
    assert reopened.findings() == result.findings()
    for unknown in (0, 999, "9 > 9"):
        with pytest.raises(gridrisk.InputError, match="there is no sequence"):
            reopened.replay(unknown)


def test_a_large_blackout_that_was_never_drawn_is_bounded_and_not_called_impossible():
    result = simulate(parallel_lines([500, 500]), p=1e-6, method="plain", samples=300)
    assert result.summary["large_probability"] == 0
    assert result.summary["large_probability_stderr"] == pytest.approx(1 / 300)
    assert "At most 1 in 100 outages could." in result.findings()[1]


def test_two_workers_give_the_same_tables():
    assert_same_result(case118(), simulate("matpower:case118", samples=1000, workers=2))


def test_a_resumed_run_gives_the_same_tables(tmp_path, monkeypatch):
    options = {"samples": 300, "p": 0.1, "out": tmp_path / "out", "report": False}
    walk, calls = Walker.__call__, []

    def stopping(walker, starts):
        calls.append(starts)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return walk(walker, starts)

    monkeypatch.setattr(Walker, "__call__", stopping)
    with pytest.raises(KeyboardInterrupt):
        simulate(small_grid(), **options)
    resumed = simulate(small_grid(), resume=True, **options)
    assert calls[3] == calls[2]
    assert_same_result(resumed, simulate(small_grid(), **options))


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        ("simulate_cascades", CascadeSettings),
        ("sweep", SweepSettings),
        ("mitigate", MitigationSettings),
    ],
)
def test_a_function_and_its_settings_have_the_same_defaults(function, settings):
    keywords = inspect.signature(getattr(gridrisk, function)).parameters
    assert all(keywords[each.name].default == each.default for each in fields(settings))


def test_the_command_prints_findings_and_writes_the_folder(command):
    done = command(
        "cascade", CASES / "awkward.m", "--reserve", "0.1", "--samples", 50, "--no-report"
    )
    result = gridrisk.open_result("gridrisk-results/awkward-cascade")
    assert (done.code, result.summary["settings"]["reserve"]) == (0, 0.1)
    assert result.findings()[0] in done.out


@pytest.mark.parametrize(
    "wrong",
    [
        *("--p 1.5", "--p nan", "--limits soft", "--loading 0", "--reserve lots", "--reserve -1"),
        *("--interval 0", "--overload-trip 0.9", "--trigger x", "--method x", "--samples 1"),
        *("--large-mw -1", "--seed -1"),
    ],
)
def test_a_wrong_option_is_named(command, wrong):
    done = command("cascade", CASES / "awkward.m", *wrong.split())
    assert done.code == 2
    assert done.err.startswith(f"error: {wrong.split()[0]}: ")


@pytest.mark.slow
def test_plain_sampling_comes_in_chunks_that_do_not_change_the_tables(monkeypatch):
    sizes, run = [], Executor.map

    def counting(executor, label, work, chunks):
        sizes.append(len(chunks))
        return run(executor, label, work, chunks)

    monkeypatch.setattr(Executor, "map", counting)
    case, options = small_grid(), {"method": "plain", "samples": 40_000}
    in_chunks = simulate(case, **options)
    assert_same_result(simulate(case, **options, workers=2), in_chunks)
    monkeypatch.setattr(estimators, "DRAWS_A_START", 10**9)
    assert_same_result(simulate(case, **options), in_chunks)
    assert sizes == [12, 12, 1]
