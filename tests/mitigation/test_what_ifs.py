"""A what-if takes effect in every study, or the result says that it does not."""

import shutil

import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk import InputError
from gridrisk.model import Contingency
from tests.support import CASES, small_case

RING = gridrisk.load(CASES / "four-bus.m", outages=CASES / "four-bus-outages.csv")
SPUR = small_case(
    [0, 40, 30],
    [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1)],
    [(1, 70, 100)],
    branches={"rating_mva": 99},
)


def table(**columns):
    return pd.DataFrame([columns])


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["122_HYDRO_1", "303_WIND_1"])
def test_a_unit_that_is_switched_out_stays_out_in_every_hour(unit):
    out, empty = (
        gridrisk.rank("rts-gmlc", hours=1, changes=changes)
        for changes in (table(setting="switch_out", unit=unit), table(unit=unit, capacity_mw=0))
    )
    before = gridrisk.rank("rts-gmlc", hours=1).units.set_index("name")["mean_rocof_hz_per_s"]
    assert before[unit] > 0 == out.units.set_index("name").loc[unit, "mean_rocof_hz_per_s"]
    assert out.hours["renewable_share"][0] == pytest.approx(empty.hours["renewable_share"][0])


def test_an_island_that_a_change_makes_is_in_no_hourly_figure():
    whole, split = (
        gridrisk.rank("rts-gmlc", hours=5727, changes=changes)
        for changes in (None, table(setting="switch_out", branch=52))
    )
    cut_off_mw = whole.contingencies.set_index("outage").loc["52", "cut_off_load_mw"]
    assert split.hours["load_mw"][0] == pytest.approx(whole.hours["load_mw"][0] - cut_off_mw)
    assert (split.units.query("bus == 207")["mean_rocof_hz_per_s"] == 0).all()


def test_an_edited_series_is_another_input(tmp_path):
    source = gridrisk.load("rts-gmlc").series_folder.parent
    shutil.copytree(source, tmp_path / "rts", ignore=shutil.ignore_patterns("REAL*"))
    before = gridrisk.rank(tmp_path / "rts", hours=1)
    load = tmp_path / "rts" / "timeseries_data_files" / "Load" / "DAY_AHEAD_regional_Load.csv"
    load.write_text(load.read_text().replace("985.0197922", "1200"))
    comparison = gridrisk.compare(before, gridrisk.rank(tmp_path / "rts", hours=1))
    assert comparison.summary["differences_in_input"] == ["the series input differs"]


def test_the_snapshot_as_one_state_breaks_the_same_limits():
    states = table(state="only", hours=8760, bus=101, mw=108)
    snapshot, over_time = (
        gridrisk.rank("rts-gmlc", samples=0),
        gridrisk.rank("rts-gmlc", states=states),
    )
    assert over_time.breaks_limit.tolist() == snapshot.breaks_limit.tolist()
    assert any("15 MW unsupplied on average" in each for each in over_time.findings())


def test_without_inertia_constants_an_idle_unit_has_no_rate_either():
    states = pd.DataFrame({"state": ["a", "b"], "hours": 1, "unit": 2, "mw": [0, 75]})
    assert gridrisk.rank(RING, states=states).units["frequency_risk_hz_per_s"].isna().all()


def test_setting_the_load_at_a_dc_terminal_keeps_the_transfer(tmp_path):
    line = "mpc.dcline = [1 3 1 60 60 0 0 1 1 0 100 0 0 0 0 0 0];\n"
    (tmp_path / "dc.m").write_text((CASES / "four-bus.m").read_text() + line)
    changed = gridrisk.load(tmp_path / "dc.m", changes=table(bus=3, load_mw=110))
    stated = gridrisk.load(tmp_path / "dc.m", states=table(state="a", hours=1, bus=3, mw=110))
    assert changed.grid.buses.load_mw[2] == stated.states.load_mw[0, 2] == 110 - 60


@pytest.mark.parametrize(
    ("role", "columns", "cause"),
    [
        ("outages", {"unit": 1, "Forced outage rate": 0.04, "MTTR": 50}, "share of time"),
        ("outages", {"branch": 1, "Failure rate (%/yr)": 4, "MTTR": 50}, "per cent"),
        ("relays", {"branch": 1, "p (%)": 0.5}, "per cent"),
        ("changes", {"branch": 1, "lambda": 0.1, "r": 10}, "repair time or the resistance"),
        ("changes", {"branch": 1, "outage": 1}, "could mean several things"),
        ("changes", {"branch": 1, "setting": "rate", "value": 250}, "could mean several things"),
        ("changes", {"branch": 1, "setting": "x (%)", "value": 5}, "could mean several things"),
    ],
)
def test_a_heading_with_another_usual_meaning_is_refused(role, columns, cause):
    with pytest.raises(InputError, match=cause):
        gridrisk.load(RING, **{role: table(**columns)})


def test_a_change_that_a_study_cannot_use_is_named():
    breaker, rate = table(branch=2, pm=0), table(branch=2, failure_rate_per_year=9)
    assert warned(
        gridrisk.assess_vulnerability(SPUR, model="dc", pm=0.1, changes=breaker), "no effect"
    )
    assert warned(gridrisk.simulate_cascades(SPUR, changes=rate), "only with --trigger rates")
    listed = RING.replace(contingencies=(Contingency("own", (1,), (), 1.0, 5.0),))
    with pytest.raises(InputError, match="own has a rate both here and in --changes"):
        gridrisk.rank(listed, changes=rate)


@pytest.mark.parametrize(
    "options", [{"samples": 100, "workers": 1}, pytest.param({}, marks=pytest.mark.slow)]
)
def test_cutting_off_load_for_good_is_not_shown_as_a_gain_alone(options):
    plans = (None, table(setting="switch_out", branch=3))
    comparison = gridrisk.compare(
        *(gridrisk.assess(SPUR, model="dc", changes=each, **options) for each in plans)
    )
    change = comparison.differences.set_index("figure")["change"]
    assert change[["unserved_mw", "base_shed_mw"]].tolist() == pytest.approx([30, 30])


def test_two_plans_keep_their_new_lines_apart():
    plans = (gridrisk.rank(RING, changes=table(setting="new_branch", branch=row)) for row in (2, 3))
    comparison = gridrisk.compare(*plans)
    new = comparison.moved_outages.query("outage == '5'")
    assert (len(new), new["pi_change"].isna().all()) == (2, True)
    assert warned(comparison, "add different lines")


def test_a_sweeps_margin_and_threshold_keep_their_yardstick():
    plans = (None, table(branch=1, rating_mva=400))
    sweeps = [
        gridrisk.sweep(RING, vary="loading", values=[0.3, 0.4], changes=each) for each in plans
    ]
    assert sweeps[0].summary["loading"] == sweeps[1].summary["loading"]
    with pytest.raises(InputError, match="a loss is large from"):
        gridrisk.compare(*(gridrisk.sweep(RING, vary="p", loading=each) for each in (0.3, 0.4)))


def test_a_twin_of_a_new_branch_takes_its_proportional_limit():
    once = gridrisk.load(RING, changes=table(setting="new_branch", branch=2))
    twice = gridrisk.load(once, changes=table(setting="new_branch", branch=5))
    limits = gridrisk.simulate_cascades(twice, limits="proportional", loading=0.5).limits
    assert limits.set_index("branch")["limit_mw"][[2, 5, 6]].tolist() == [143.75] * 3


def test_an_infinite_capacity_cascades_like_a_vast_one():
    def loss_mw(capacity_mw):
        grid = RING.grid.replace(units=RING.grid.units.replace(max_mw=capacity_mw))
        return gridrisk.simulate_cascades(RING.replace(grid=grid), p=0.3).summary[
            "expected_loss_mw"
        ]

    assert loss_mw(np.inf) == pytest.approx(loss_mw(1e4))
