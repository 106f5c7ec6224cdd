"""How many trips follow each, and the findings in words."""

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.cascade.estimation.propagation import propagation_figures, propagation_table
from gridrisk.cascade.wording import chance, per_cent
from gridrisk.model import Contingency
from tests.cascade.grids import EVERYTHING, estimator_of, parallel_lines, simulate, tiny_grid
from tests.support import FAULTS, reliable, small_case


def test_generations_by_hand():
    # A wrong trip, of chance 1 − 0.9², overloads the last line.
    result = simulate(parallel_lines([60] * 3), p=0.1)
    table, summary = result.propagation, result.summary
    assert table["expected_trips"].tolist() == pytest.approx([1, 0.19, 0.19])
    assert table["propagation"].tolist() == pytest.approx([0.19, 1, 0])
    assert table["by_overload"].tolist() == pytest.approx([0, 0, 0.19])
    assert table["by_hidden_failure"].tolist() == pytest.approx([0, 0.19, 0])
    figures = [summary[name] for name in ("expected_trips", "spread_probability", "propagation")]
    assert figures == pytest.approx([1.38, 0.19, 0.38 / 1.38])


def test_after_a_split_a_trip_has_a_child_in_each_island():
    lines = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    case = small_case(
        [0, 30, 30, 0], lines, [(1, 30, 45), (4, 30, 45)], branches={"rating_mva": 99}
    )
    rates = pd.DataFrame(
        {"branch": [1, 2, 3], "failure_rate_per_year": [0, 1, 0], "repair_hours": 1}
    )
    table = simulate(case, p=0.7, outages=rates, trigger="rates").propagation
    assert table["propagation"].tolist() == pytest.approx([1.4, 0])


def test_the_errors_of_the_ratios_match_their_scatter():
    exact = simulate(tiny_grid(), p=0.2, samples=EVERYTHING)
    estimator, found = estimator_of(tiny_grid(), p=0.2, method="importance", samples=200), []
    for ensemble in map(estimator.ensemble, range(100)):
        whole, second = propagation_figures(ensemble), propagation_table(ensemble).iloc[1]
        found.append(
            [[each["propagation"], each["propagation_stderr"]] for each in (whole, second)]
        )
    values, errors = np.transpose(found)
    assert errors.mean(axis=1) == pytest.approx(values.std(axis=1), rel=0.2)
    truth = [exact.summary["propagation"], exact.propagation["propagation"][1]]
    assert (np.abs(values.mean(axis=1) - truth) < 3 * values.std(axis=1) / 10).all()


@pytest.mark.parametrize("trigger", ["uniform", "rates"])
def test_the_findings_name_what_to_do_first_and_give_a_return_period(trigger):
    case = small_case(
        [0, 90, 10], [(1, 2, 0.1), (1, 3, 0.1)], [(1, 100, 200)], branches={"rating_mva": 200}
    )
    rates = pd.DataFrame(
        {"branch": [1, 2], "failure_rate_per_year": [0.02, 0.06], "repair_hours": 1}
    )
    said = simulate(case, p=0, outages=rates, trigger=trigger, large_mw=50).findings()
    assert said[0].startswith(
        "Guard first against an outage of the line from bus 1 to bus 2. It loses 90 MW on average, "
        "mostly in areas cut off from every unit"
    )
    assert f"follows {50 if trigger == 'uniform' else 25} % of outages" in said[2]
    assert said[2].endswith("cascades cause one about once in 50 years.")


def test_chances_and_shares_are_never_rounded_to_all_or_nothing():
    assert list(map(chance, [0.23, 1.9e-4, 0.9996, 1])) == [
        "23 %",
        "1 in 5,300",
        "over 99.9 %",
        "100 %",
    ]
    assert per_cent(0.0004) == "under 0.1 %"


def test_a_branch_that_was_seldom_drawn_is_given_its_own_loss():
    lines, load_mw = [(1, bus, 0.1) for bus in range(2, 42)], [0] + [7] * 40
    case = small_case(load_mw, lines, [(1, 280, 999)], branches={"rating_mva": 9})
    result = simulate(case, p=0, method="plain", samples=10)
    assert result.starters["loss_if_first_mw"].dropna().to_numpy() == pytest.approx(7)
    assert "It loses 7.0 MW on average" in result.findings()[0]
    assert f"only {len(result.sequences)} of 40 first outages" in result.findings()[0]


def test_a_first_outage_that_takes_out_no_branch_is_a_parent_too():
    """A unit or one of two lines fails. Only the line exposes another."""
    units = [(1, 40, 200), (2, 60, 60)]
    case = reliable(small_case([0, 100], [(1, 2, 0.1)] * 2, units))
    unit = Contingency("unit", units=(1,), failure_rate_per_year=1, repair_hours=1)
    line = Contingency("line", (0,), failure_rate_per_year=1, repair_hours=1)
    options = {"p": 0.5, "trigger": "rates", "limits": "rated"}
    result = simulate(case.replace(contingencies=(unit, line)), **options)
    # Each of the two starts half of the cascades, and half of the line's have a second trip.
    assert result.branches_out["probability"].tolist() == pytest.approx([0.5, 0.25, 0.25])
    assert result.summary["propagation"] == pytest.approx(0.25 / 1.25)
    assert result.propagation["expected_trips"].sum() == pytest.approx(1.25)


def test_a_contingency_counts_a_transformer_once_whichever_windings_it_takes():
    case = gridrisk.load(FAULTS / "three-winding.raw")
    windings = tuple(np.flatnonzero(case.grid.branches.equipment != "").tolist())
    entry = Contingency("two windings", windings[1:], failure_rate_per_year=1, repair_hours=1)
    result = simulate(case.replace(contingencies=(entry,)), p=0, rules="planning")
    assert result.sequences.set_index("sequence")["branches_out"]["C1"] == 1
