"""The indices, beside published values, a full enumeration and a simulation in time."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.adequacy import AdequacySettings
from gridrisk.adequacy.estimation.estimate import Estimate
from gridrisk.adequacy.estimation.sampling import Sampler
from gridrisk.adequacy.system.losses import System
from gridrisk.execution import Executor
from tests.adequacy.plain import Triangle
from tests.support import public_data

EENS, EENS_STDERR = "eens_mwh_per_year", "eens_stderr_mwh_per_year"
INDICES = [
    (EENS, EENS_STDERR),
    ("lole_hours_per_year", "lole_stderr_hours_per_year"),
    ("lolf_per_year", "lolf_stderr_per_year"),
]
RBTS_EENS = 132.6945
TWIN = pd.DataFrame({"setting": ["twin"], "branch": [9]})
triangle = cache(Triangle)


def adequacy(case, **options):
    return gridrisk.assess_adequacy(case, workers=1, quiet=True, **options)


@cache
def rbts():
    return adequacy("rbts", profile="rts")


def assert_agrees(figures, right, their_errors=(0, 0, 0), digits=1e-4):
    """Within three standard errors, and the rounding of the right value."""
    for (name, error), value, theirs in zip(INDICES, right, their_errors, strict=False):
        allowed = 3 * np.hypot(figures[error], theirs) + digits * value
        assert figures[name] == pytest.approx(value, abs=allowed), name


def test_rbts():
    result = rbts()
    total, generation, network = (row for _, row in result.indices.iterrows())
    assert_agrees(total, (RBTS_EENS, 11.0857, 1.23486), digits=1e-5)
    assert total[EENS_STDERR] < 1e-3 * RBTS_EENS
    assert generation[EENS_STDERR] == 0
    assert_agrees(generation, (9.861351, 1.091560, 0.228207), digits=3e-6)
    assert network[EENS] == pytest.approx(total[EENS] - generation[EENS])
    assert total["cost_per_year"] == pytest.approx(720_631, abs=3 * total["cost_stderr_per_year"])
    for bus, right in {3: 10.011, 5: 0.1396, 6: 122.543}.items():
        assert_agrees(result.buses.set_index("bus").loc[bus], [right])
    assert result.outages["outage"][0] == "9"
    assert "from bus 5 to bus 6" in " ".join(result.findings())


@pytest.mark.slow
def test_a_twin_of_line_9_and_the_paired_error_of_what_it_saves():
    twin = adequacy("rbts", profile="rts", changes=TWIN)
    assert_agrees(twin.summary, (10.4405, 1.13713, 0.241408), digits=1e-5)
    moved = gridrisk.compare(rbts(), twin).differences.set_index("figure").loc[EENS]
    assert moved["change"] == pytest.approx(-122.254, abs=3 * moved["stderr"] + 1e-3)
    assert moved["paired"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "right", "their_errors"),
    [
        ({}, (1300.3, 10.511, 2.197), (0.9, 0.007, 0.002)),
        ({"rating": "B"}, (1178.4, 9.417, 2.025), (0.3, 0.002, 0.001)),
        (
            {"changes": pd.DataFrame({"branch": range(1, 39), "scale_rating": 0.8})},
            (1627, 12.88, 2.66),
            (7, 0.04, 0.01),
        ),
    ],
)
def test_rts_79(options, right, their_errors):
    folder = public_data("rts79")
    tables = {"outages": folder / "rts79-outages.csv", "profile": folder / "rts79-load.csv"}
    result = adequacy(folder / "rts79.m", samples=16_384, **tables, **options)
    assert_agrees(result.summary, right, their_errors)
    assert_agrees(result.indices.iloc[1], (1176.298, 9.394175, 2.019675), digits=1e-6)
    assert result.summary["cost_per_year"] is None


@pytest.mark.slow
def test_95_per_cent_intervals_hold_the_exact_value_that_often():
    """Runs of the default length are put together from a larger pool of draws."""
    system = System.of(gridrisk.load("rbts"), None, None)
    estimate = Estimate.of(system, AdequacySettings(samples=10), Executor())
    sampler = Sampler(estimate.guess, 1)
    pool = np.concatenate([sampler((block, 4096))["groups"][:, 0] / 16 for block in range(20)])
    pool += estimate.expected.measures[0]
    assert pool.mean() == pytest.approx(RBTS_EENS, abs=3 * pool.std() / len(pool) ** 0.5)
    runs = np.random.default_rng(0).choice(pool, (1000, 1024))
    holds = np.abs(runs.mean(axis=1) - RBTS_EENS) < 1.96 * runs.std(axis=1) / 32
    assert 0.9 < holds.mean() < 0.98


@pytest.mark.slow
@pytest.mark.parametrize("hours", [None, "1-47"])
def test_every_place_agrees_with_all_states_enumerated(hours):
    """Without the last hour, each passage is found by solving the next hour too."""
    plain = triangle()
    result = adequacy(plain.case, profile=plain.profile, hours=hours, samples=8192)
    rest = adequacy(plain.case, profile=plain.profile, hours=48, samples=2048) if hours else None
    for table, key, buses in [("indices", 0, (0, 1, 2)), ("buses", 2, [1]), ("areas", 2, [2])]:

        def row(of, table=table, key=key):
            rows = of.tables[table]
            return rows.iloc[0] if table == "indices" else rows[rows.iloc[:, 0] == key].iloc[0]

        found = row(result).copy()
        for name, error in INDICES if rest else ():
            found[name] += row(rest)[name]
            found[error] = np.hypot(found[error], row(rest)[error])
        assert_agrees(found, plain.exact(buses))


def test_the_parts_add_up_and_each_outage_saves_what_it_says():
    plain = triangle()
    result = adequacy(plain.case, profile=plain.profile, samples=8192)
    total, outages = result.summary, result.outages.set_index("outage")
    by_bus = result.buses.set_index("bus")[EENS]
    assert total["cost_per_year"] == pytest.approx(30 * by_bus[2] + 20 * by_bus[3])
    for rows in (result.buses, result.areas, *(g for _, g in result.periods.groupby("period"))):
        assert rows[EENS].sum() == pytest.approx(total[EENS])
    for component, label in enumerate(["1", "2", "3", "G1", "G2"]):
        without = plain.exact(rate=plain.RATE * (np.arange(5) != component))
        assert_agrees(outages.loc[label], [plain.exact()[0] - without[0]])
    mean_hours = plain.exact()[1] / plain.exact()[2]
    error = total["mean_duration_stderr_hours"]
    assert total["mean_duration_hours"] == pytest.approx(mean_hours, abs=3 * error)
    assert error < 0.02 * mean_hours


@pytest.mark.slow
@pytest.mark.parametrize("storm", [1, 6])
def test_a_simulation_in_time_agrees(storm):
    plain, factor = triangle(), np.where(np.arange(48) // 12 == 3, storm, 1)
    weather = pd.DataFrame({"hour": ["37-48"], "factor": [storm]}) if storm > 1 else None
    result = adequacy(plain.case, profile=plain.profile, weather=weather, samples=8192).summary
    for (name, error), runs in zip(INDICES[::2], plain.in_time(factor), strict=True):
        allowed = 3 * np.hypot(result[error], runs.std() / len(runs) ** 0.5)
        assert allowed < 0.06 * result[name]
        assert result[name] == pytest.approx(runs.mean(), abs=allowed)
    assert (result[EENS] > 1.3 * plain.exact()[0]) == (storm > 1)
