"""What is studied: the loss of one state, what fails, and the year."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk import InputError
from gridrisk.adequacy import AdequacySettings
from gridrisk.adequacy.estimation import sampling
from gridrisk.adequacy.estimation.estimate import Estimate
from gridrisk.adequacy.estimation.sets import Sets, padded
from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import GENERATION, SYSTEM
from gridrisk.execution import Executor
from gridrisk.model import Reliability
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import lost_by_bus, supplied
from gridrisk.physics.topology import islands
from tests.adequacy.plain import least_shedding
from tests.all_parts import AllParts
from tests.support import random_case, small_case

EENS = "eens_mwh_per_year"
# One failure a year and ten hours to repair.
Q = 10 / 8770


def adequacy(case, **options):
    return gridrisk.assess_adequacy(case, **{"workers": 1, "quiet": True, "samples": 512} | options)


def feeder(lines=((1, 2, 0.1),), load_mw=(0, 50), **columns):
    """Its unit never fails."""
    return small_case(load_mw, lines, [(1, 50, 200)], **columns).replace(
        branch_reliability=Reliability(np.ones(len(lines)), 10),
        unit_reliability=Reliability([0], 0),
    )


def random_states(system, seed, count=12):
    random = np.random.default_rng(seed)
    levels = random.integers(system.calendar.level_count, size=count)
    return levels, random.random((count, len(system.components))) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_a_state_loses_what_linprog_finds_and_the_cheapest_buses_first(seed):
    prices = np.random.default_rng(seed).permutation(7) + 1.0
    case = random_case(seed, rating_mva=(5, 25)).replace(interruption_costs=prices)
    system, grid = System.of(case, None, None), case.grid
    levels, out = random_states(system, seed)
    rows, measures = system.measure(levels, out).toarray(), system.measures
    unrated = grid.replace(branches=grid.branches.replace(rating_mva=np.inf))
    for row, level, *down in zip(rows, levels, *system.elements_out(out)[:2], strict=True):
        state = ~down[0], ~down[1], grid.buses.load_mw * system.calendar.share[level]
        right = least_shedding(grid, *state, prices)
        assert row[measures.buses] == pytest.approx(right, abs=1e-5)
        added = right.sum() - least_shedding(unrated, *state).sum()
        assert row[measures.limited].sum() == pytest.approx(added, abs=1e-5)
        for branch in np.flatnonzero(row[measures.marginal])[:1]:
            more = grid.branches.rating_mva + 1e-3 * (np.arange(len(grid.branches)) == branch)
            uprated = grid.replace(branches=grid.branches.replace(rating_mva=more))
            saved = (right.sum() - least_shedding(uprated, *state, prices).sum()) / 1e-3
            assert saved <= row[measures.marginal][branch] + 1e-2
    assert rows[:, measures.limited].any()


@pytest.mark.parametrize("seed", range(8))
def test_with_no_limits_a_state_loses_what_every_study_counts(seed):
    case = gridrisk.load(AllParts(seed).case, profile="flat")
    system, grid = System.of(case, None, None), case.grid
    levels, out = random_states(system, seed)
    rows = system.measure(levels, out).toarray()
    for row, branch_out, unit_out in zip(rows, *system.elements_out(out)[:2], strict=True):
        given = Dispatch.of(grid)
        left = given.replace(online=given.online & ~unit_out)
        served = supplied(grid, left, islands(grid, ~branch_out))
        assert row[SYSTEM] == pytest.approx(lost_by_bus(grid, given, served).sum(), abs=1e-5)
        # Cutting off an equivalent can leave more for the customers.
        assert row[GENERATION] <= row[SYSTEM] + 1e-6 or branch_out.any()


def test_one_line_by_hand():
    summary = adequacy(feeder(), profile="flat", interruption_costs=100).summary
    assert summary[EENS] == pytest.approx(8760 * Q * 50)
    assert summary["cost_per_year"] == pytest.approx(100 * summary[EENS])
    assert summary["lolf_per_year"] == pytest.approx(1 - Q)
    assert summary["mean_duration_hours"] == pytest.approx(10)


def test_a_storm_makes_two_lines_fail_together():
    case, storm = feeder([(1, 2, 0.1)] * 2), pd.DataFrame({"hour": ["1001-1004"], "factor": [1000]})
    calm, stormy = (adequacy(case, profile="flat", weather=each) for each in (None, storm))
    assert calm.summary["lolf_per_year"] == pytest.approx(0.0022805 * (1 - Q))
    assert stormy.summary["lolf_per_year"] > 50 * calm.summary["lolf_per_year"]
    assert stormy.summary["weather_mean_factor"] == pytest.approx(1 + 999 * 4 / 8760)
    weeks = stormy.periods.query("period == 'week'").set_index("number")[EENS]
    assert weeks[6] + weeks[7] > 0.98 * weeks.sum()


def test_states_weigh_by_their_hours_and_take_neither_weather_nor_a_profile():
    states = pd.DataFrame({"state": ["low", "high"], "hours": [3, 1], "bus": 2, "mw": [20, 60]})
    result = adequacy(feeder(), states=states)
    assert result.summary[EENS] == pytest.approx(8760 * Q * 30)
    assert "no order in time" in " ".join(result.summary["assumptions"])
    with pytest.raises(InputError, match=r"--weather.*have no hours"):
        adequacy(feeder(), states=states, weather=pd.DataFrame({"hour": [1], "factor": [2]}))
    with pytest.raises(InputError, match="not both"):
        adequacy(feeder(), states=states, profile="rts")


def test_equipment_fails_as_one_and_an_external_grid_never():
    case = feeder([(1, 2, 0.1), (2, 3, 0.1)], (0, 0, 50), branches={"equipment": "T"})
    units = case.grid.units.replace(max_mw=np.inf)
    case = case.replace(
        grid=case.grid.replace(units=units), unit_reliability=Reliability.typical_of_units(1)
    )
    result = adequacy(case, profile="flat")
    assert result.summary[EENS] == pytest.approx(8760 * Q * 50)
    assert result.outages["name"].tolist() == ["T"]


def test_what_the_intact_grid_loses_is_said_first_and_a_dark_bus_is_left_out():
    result = adequacy(feeder(load_mw=(0, 50, 7), branches={"rating_mva": 45}), profile="flat")
    assert result.summary["intact_eens_mwh_per_year"] == pytest.approx(8760 * 5)
    assert result.summary[EENS] == pytest.approx(8760 * (5 + 45 * Q))
    assert result.limits["saved_mwh_per_year_per_mw"][0] == pytest.approx(8760 * (1 - Q), rel=1e-3)
    first, second, *_ = result.summary["warnings"]
    assert first.startswith("Even with nothing out")
    assert "7.0 MW is left out" in second


def test_a_shifter_that_no_shedding_relieves_is_warned_of():
    columns = {"rating_mva": 60, "shift_deg": [0, 0, 14]}
    case = feeder([(1, 2, 0.1), (1, 2, 0.5), (1, 2, 0.1)], branches=columns)
    result = adequacy(case, profile="flat", samples=64)
    assert result.summary["unsolved_hours_per_year"] > 8000
    assert "phase shifter" in result.summary["warnings"][0]


def test_a_grid_in_which_nothing_fails():
    case = feeder().replace(branch_reliability=Reliability([0], 0))
    assert adequacy(case).findings()[0].startswith("No load was lost")


def test_some_hours_of_rts_gmlc_and_the_loss_at_a_spur():
    """Bus 307 hangs on one line, and has two units of 55 MW."""
    system = System.of(gridrisk.load("rts-gmlc"), "4900-4923", None)
    hour, out = np.arange(4899, 4923), np.zeros((24, len(system.components)), bool)
    out[:, system.components.elements == 89] = True
    load_mw = system.calendar.states.load_mw[hour, system.grid.bus_index[307]]
    lost_mw = system.measure(hour, out)[:, [SYSTEM]].toarray()[:, 0]
    assert lost_mw == pytest.approx((load_mw - 110).clip(0))
    assert system.calendar.hours.sum() == 24


@pytest.mark.slow
def test_workers_and_a_reopened_folder_give_the_same_tables(tmp_path):
    case = random_case(1)
    alone = adequacy(case, samples=3000, out=tmp_path / "a", report=False)
    for other in (adequacy(case, samples=3000, workers=2), gridrisk.open_result(tmp_path / "a")):
        assert other.findings() == alone.findings()
        for name, table in alone.tables.items():
            pd.testing.assert_frame_equal(other.tables[name], table, check_dtype=False)


@pytest.mark.parametrize(
    "draws", [2048, pytest.param(sampling.FIRST_DRAWS, marks=pytest.mark.slow)]
)
def test_sampling_stops_at_the_precision_or_says_that_it_did_not(draws, monkeypatch):
    monkeypatch.setattr(sampling, "FIRST_DRAWS", draws)
    case = random_case(2, rating_mva=(20, 50))
    loose = adequacy(case, samples=None, precision=0.5).summary
    assert loose["precision_reached"]
    wanted = loose["eens_stderr_mwh_per_year"] / loose[EENS] / 1.2
    tight = adequacy(case, samples=None, precision=wanted).summary
    assert tight["draws"] > loose["draws"]
    assert tight["eens_stderr_mwh_per_year"] <= wanted * tight[EENS]
    assert "Raise --samples" in " ".join(adequacy(case, precision=0).summary["warnings"])


def test_lines_in_series_lose_their_load_once_and_no_sampled_error_is_0():
    case = feeder([(1, 2, 0.1), (2, 3, 0.1)], (0, 0, 50))
    system = System.of(gridrisk.load(case, profile="flat"), None, None)
    large = replace(system, grid_size=10**7)
    guess = Estimate.of(large, AdequacySettings(samples=10), Executor()).expected
    assert guess.measures[SYSTEM] == pytest.approx(8760 * 50 * (1 - (1 - Q) ** 2), rel=1e-9)
    summary = adequacy(case, profile="flat").summary
    assert summary["eens_stderr_mwh_per_year"] == pytest.approx(summary[EENS] / 512)


def test_many_spurs_that_overlap_are_one_loss_to_the_system():
    case = feeder([(1, bus, 0.1) for bus in range(2, 42)], [0] + [2] * 40)
    case = case.replace(branch_reliability=Reliability(np.full(40, 2), 200))
    large = replace(System.of(gridrisk.load(case, profile="flat"), None, None), grid_size=10**7)
    estimate, none = (
        Estimate.of(large, AdequacySettings(samples=128), Executor()),
        (8760 / 9160) ** 40,
    )
    assert estimate.short_hours.value[SYSTEM] == pytest.approx(8760 * (1 - none))
    assert estimate.passages.value[SYSTEM] == pytest.approx(80 * none)


def test_a_race_picks_sets_by_their_chances_and_alike_when_one_is_gone():
    members, chance = padded(np.arange(4)[:, None]), np.array([0.5, 0.3, 0.2, 0.0])
    given = np.arange(4), np.random.default_rng(0).random(20_000)
    picked = Sets(members, 4).raced(chance, *given)[:, 0]
    assert np.bincount(picked, minlength=4) / 20_000 == pytest.approx(chance, abs=0.01)
    without_first = Sets(members[1:], 4).raced(2 * chance[1:], *given)[:, 0]
    assert (without_first == picked)[picked > 0].all()


def test_a_grid_with_no_ratings_is_not_said_to_keep_them():
    result = adequacy(feeder(), profile="flat")
    assert "but there is none for 1 branch" in result.findings()[1]
    assert "no rating" in result.summary["warnings"][0]
    line = result.outages.iloc[0]
    assert line["eens_stderr_mwh_per_year"] == pytest.approx(line[EENS] / 512)
