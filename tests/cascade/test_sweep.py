import runpy

import numpy as np
import pytest

import gridrisk
from gridrisk.cascade.estimation.estimators import Estimator
from gridrisk.cascade.sweeps.knee import find_knee
from tests.cascade.grids import ALONE, EVERYTHING, parallel_lines, simulate, tiny_grid
from tests.support import CASES, ROOT, public_data

LOADINGS = np.linspace(0.5, 0.9, 9)


def sweep(case, **options):
    return gridrisk.sweep(case, **ALONE, **options)


@pytest.mark.parametrize(
    ("vary", "values"),
    [("p", [0, 0.01, 0.3]), ("interval", [1, 4]), ("reserve", [0, 0.3]), ("loading", [0.3, 0.6])],
)
def test_each_value_gives_what_a_run_of_its_own_gives(vary, values):
    result = sweep(tiny_grid(), vary=vary, values=values, samples=EVERYTHING, large_mw=30)
    for row in result.sweep.to_dict("records"):
        alone = simulate(tiny_grid(), samples=EVERYTHING, large_mw=30, **{vary: row["value"]})
        for name in ("expected_loss_mw", "large_probability"):
            assert row[name] == pytest.approx(alone.summary[name])
        curve = result.exceedance[result.exceedance["value"] == row["value"]]
        assert curve["probability"].tolist() == pytest.approx(
            alone.exceedance["probability"].tolist()
        )
    assert result.sweep["expected_loss_mw"].nunique() == len(values)
    assert any(line.startswith("On average") for line in result.findings())


def test_a_sweep_of_p_simulates_once_and_names_the_p_nearest_history(monkeypatch):
    ensemble, calls = Estimator.ensemble, []
    monkeypatch.setattr(Estimator, "ensemble", lambda self: calls.append(1) or ensemble(self))
    result = sweep("matpower:case30", vary="p", limits="proportional", samples=400)
    exponents = result.sweep.set_index("value")["tail_exponent"]
    assert (len(calls), result.sweep["tail_from_mw"].nunique(), exponents.nunique()) == (1, 1, 6)
    assert result.summary["p_nearest_history"] == (exponents - 2).abs().idxmin()
    assert "against the historical 2" in result.findings()[-1]


@pytest.mark.parametrize("name", ["case118", "wscc179"])
def test_prompt_control_about_halves_the_expected_loss(name):
    case = "matpower:case118" if name == "case118" else public_data("wscc179/wecc.raw")
    result = sweep(case, vary="interval", values="1,4", samples=400)
    prompt_mw, slow_mw = result.sweep["expected_loss_mw"]
    assert 0.4 < 1 - prompt_mw / slow_mw < 0.6


@pytest.mark.slow
def test_the_knee_and_margin_are_where_one_outage_starts_to_overload(tmp_path):
    # With one of three lines out, the others are full at a loading of 2/3.
    options = {"interval": 1, "p": 0, "reserves": [0.1], "out": tmp_path / "out", "report": False}
    sweep(parallel_lines([60] * 3), values=LOADINGS, **options)
    result = gridrisk.open_result(tmp_path / "out")
    assert result.summary["knee"] == pytest.approx(2 / 3, abs=1e-3)
    assert result.summary["margin"] == pytest.approx(2 / 3 - 100 / 180, abs=1e-3)
    assert result.knees["reserve"].tolist() == ["case", "0.1"]
    assert result.knees["slope_above_mw"].tolist() == pytest.approx([180, 180], rel=0.01)
    assert result.findings()[:2] == [
        "Keep the mean loading of the branches below 66.7 %. The case runs at 55.6 %, which is "
        "11.1 points below this knee. Above it each point adds 1.8 MW to the average loss, and "
        "below it 0 MW.",
        "With a reserve of 10 %, the knee is at 66.7 %, against 66.7 % with every unit free to "
        "reach its capacity.",
    ]


def test_shedding_in_the_base_case_counts_towards_the_knee():
    # The unit's 200 MW run out at a loading of 0.2, and no outage loses more after that.
    result = sweep(parallel_lines([500] * 2), values=np.linspace(0.1, 0.3, 5), p=0)
    assert result.sweep["expected_loss_mw"].tolist() == [0] * 5
    assert result.summary["knee"] == pytest.approx(0.2, abs=1e-3)
    assert "counting what the base case sheds" in result.findings()[0]


def test_a_step_that_lies_before_the_knee_is_said():
    result = sweep(parallel_lines([500] * 2), values=np.linspace(0.1, 0.3, 5), p=0)
    assert "has risen" not in result.findings()[0]
    result.sweep.loc[1, "expected_loss_mw"] = result.sweep.loc[2, "expected_loss_mw"] = 5
    assert "has risen before that, from 0 MW at 10.0 % to 5.0 MW at" in result.findings()[0]


@pytest.mark.slow
def test_default_loadings_lie_around_a_rated_cases_own():
    rated, unrated = (sweep(parallel_lines([rating] * 2), p=0) for rating in (250, 0))
    assert rated.sweep["value"].tolist() == pytest.approx(np.linspace(0.16, 0.24, 9))
    assert unrated.sweep["value"].tolist() == pytest.approx(LOADINGS)


def test_a_straight_flat_falling_or_noisy_curve_has_no_knee():
    exact, bent = np.zeros(9), np.maximum(LOADINGS - 0.7, 0)
    assert find_knee(LOADINGS, bent, exact).at == pytest.approx(0.7, abs=1e-3)
    for curve, stderr in [
        (3 * LOADINGS, exact),
        (exact + 5, exact),
        (-bent, exact),
        (bent, exact + 1),
    ]:
        assert np.isnan(find_knee(LOADINGS, curve, stderr).at)


def test_the_command_sweeps_loading(command):
    done = command(
        "sweep", CASES / "awkward.m", "--values", "0.2, 0.4", "--samples", 30, "--no-report"
    )
    assert done.code == 0
    assert "takes at least 5 loadings" in done.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "seed"}, "--vary"),
        ({"values": "0.5,high"}, "--values: 'high' is not a number"),
        ({"values": []}, "there are no values"),
        ({"vary": "interval", "values": [1.5]}, "--values.*whole number"),
        ({"vary": "p", "values": [2]}, "--values.*at most 1"),
        ({"vary": "p", "reserves": [0.1]}, "--reserves"),
        ({"limits": "proportional", "values": [0.5, 1.2]}, "1.2 cannot be reached"),
    ],
)
def test_wrong_values_are_named(options, message):
    with pytest.raises(gridrisk.InputError, match=message):
        sweep(tiny_grid(), **options)


@pytest.mark.slow
def test_the_example_redraws_the_papers_figures(tmp_path, capsys):
    example = runpy.run_path(ROOT / "examples" / "hidden_failure_figures.py")
    example["redraw"](CASES / "four-bus.m", tmp_path, samples=40, **ALONE)
    for number in range(2, 10):
        assert "mark-symbol" in (tmp_path / f"figure-{number}.svg").read_text(encoding="utf-8")
    assert "by interval" in capsys.readouterr().out
