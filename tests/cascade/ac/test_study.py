"""`--model ac` in each command, on stock cases, and beside a DC result."""

from functools import cache

import numpy as np
import pytest

import gridrisk
from gridrisk.cascade.settings import METHODS
from gridrisk.readers.cases.named import matpower_files
from tests.cascade.ac.test_beside_peers import tight_grid
from tests.cascade.ac.test_rules import CARRIED_MW, long_lines
from tests.cascade.grids import ALONE, EVERYTHING, base_of, estimator_of, simulate, tiny_grid
from tests.support import CASES, assert_same_result


@cache
def rts_gmlc(model):
    return simulate("rts-gmlc", model=model, samples=240)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_each_estimator_agrees_with_the_exact_mean(method):
    options = {"model": "ac", "p": 0.1}
    exact = tiny_grid_in_full()
    assert not exact["draws"]
    estimator = estimator_of(tiny_grid(), method=method, samples=40, **options)
    means = [each.mean(each.lost_mw).value for each in map(estimator.ensemble, range(100))]
    assert 0 < np.std(means) < exact["expected_loss_mw"]
    assert abs(np.mean(means) - exact["expected_loss_mw"]) < 3 * np.std(means) / 10


@cache
def tiny_grid_in_full():
    return simulate(tiny_grid(), model="ac", p=0.1, samples=EVERYTHING).summary


@pytest.mark.slow
def test_two_workers_give_the_same_tables_and_arrays(monkeypatch):
    monkeypatch.setattr("gridrisk.cascade.estimation.estimators.LARGEST_CHUNK", 16)
    options = {"model": "ac", "p": 0.1, "samples": 100}
    alone, shared = (simulate(tight_grid(0), workers=count, **options) for count in (1, 2))
    assert_same_result(alone, shared)
    for name, values in alone.arrays.items():
        np.testing.assert_array_equal(values, shared.arrays[name])


@pytest.mark.slow
def test_the_intact_grid_loses_nothing_on_any_stock_case():
    count = 0
    for path in matpower_files().values():
        if path.stat().st_size > 900_000 or len((case := gridrisk.load(path)).grid.buses) > 3000:
            continue
        base, count = base_of(case, model="ac"), count + 1
        intact = base.intact
        assert (base.shed_mw, intact.worst) == (0, None), path.stem
        assert intact.redispatched().parts == [intact], path.stem
        shedding = intact.model.shed(intact.state, intact.state.voltage != 0, rated=True)
        assert shedding.lost_mw.sum() < 1e-3, path.stem
    assert count > 60


@pytest.mark.slow
def test_rts_gmlc_collapses_where_the_ranking_diverges():
    ranked = gridrisk.rank("rts-gmlc", rules="planning", samples=0, **ALONE).contingencies
    diverged = ranked[ranked["status"] == "diverged"].set_index("outage")["relief_mw"]
    replays = {row: rts_gmlc("ac").replay(row) for row in ("86", "89", "92")}
    for row, steps in replays.items():
        assert steps["no_solution"][0]
        assert steps["voltage_mw"][0] == pytest.approx(diverged[row], abs=0.05)
    assert rts_gmlc("ac").summary["failed_probability"] == 0


def test_the_causes_add_up_in_every_table():
    for result in map(rts_gmlc, ("dc", "ac")):
        causes = ["dark_mw", "shortage_mw", "voltage_mw", "overload_mw"]
        for table, total in (
            (result.sequences, "lost_mw"),
            (result.starters, "expected_loss_mw"),
            (result.replay(1), "shed_mw"),
        ):
            assert table[causes].sum(axis=1).to_numpy() == pytest.approx(table[total], abs=1e-6)
        assert result.causes["expected_loss_mw"].sum() == pytest.approx(
            result.summary["expected_loss_mw"]
        )


def test_sweep_and_mitigate_run_in_ac():
    case, options = long_lines(150, count=3), {"model": "ac", "p": 0.1, **ALONE}
    # One wrong trip of the two that are exposed leaves a single line.
    shed_mw = 150 - CARRIED_MW
    swept = gridrisk.sweep(case, vary="p", values=[0, 0.1], **options).sweep
    assert swept["expected_loss_mw"].tolist() == pytest.approx([0, 0.19 * shed_mw], abs=0.01)
    plan = gridrisk.mitigate(case, budget=3, upgraded_p=0, **options).summary
    assert plan["saving_mw"] == pytest.approx(0.19 * shed_mw, abs=0.01)
    around = gridrisk.sweep(long_lines(185), **options).sweep
    # Two lines carry 200 MW at most.
    assert around["load_mw"].tolist() == pytest.approx(185 * np.arange(0.8, 1.06, 0.05), rel=0.01)


def test_the_rules_follow_the_model_and_assess_stays_in_dc(command):
    done = command("cascade", CASES / "four-bus.m", "--model", "ac", "--p", 0, "--no-report")
    settings = gridrisk.open_result("gridrisk-results/four-bus-cascade").summary["settings"]
    assert (done.code, settings["model"], settings["rules"]) == (0, "ac", "planning")
    assessed = gridrisk.assess(CASES / "four-bus.m", model="ac", samples=10, **ALONE)
    assert assessed.cascades.summary["settings"]["model"] == "dc"
