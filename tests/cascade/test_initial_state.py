import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.cascade import CascadeSettings
from gridrisk.cascade.study import initial_state
from tests.cascade.grids import base_of, losses, parallel_lines, simulate
from tests.support import small_case


def star(loads):
    lines = [(1, bus + 2, 0.1) for bus in range(len(loads))]
    return small_case([0, *loads], lines, [(1, 1, 1000)])


def changed(case, **row):
    return gridrisk.load(case, changes=pd.DataFrame([row]))


def test_proportional_limits_halve_the_floor_until_no_branch_is_too_full():
    case = star([100, 56, 4, 0])
    # The floor starts at 10 MW, where the mean of flow / max(flow, floor) is 0.6.
    assert base_of(case, loading=0.5).limit == pytest.approx(np.array([100, 56, 10, 10]) * 1.2)
    high = base_of(case, loading=0.65)
    assert high.limit == pytest.approx(np.array([100, 56, 5, 5]) * 0.7 / 0.65)
    assert high.loading == pytest.approx(0.65)
    swept = initial_state(case, CascadeSettings(loading=0.5).for_case(case), highest_loading=0.65)
    assert swept.limit == pytest.approx(high.limit * 0.65 / 0.5)


def test_a_loading_that_cannot_be_reached_is_refused():
    with pytest.raises(gridrisk.InputError, match=r"(?s)0\.79 cannot be reached.*reaches 0\.742"):
        simulate(star([100, 56, 4, 0]))
    with pytest.raises(gridrisk.InputError, match="No branch carries power"):
        simulate(star([0, 0]))
    with pytest.raises(gridrisk.InputError, match="no branch in service has a rating"):
        simulate(star([1, 2]), limits="rated", loading=0.5)
    with pytest.raises(gridrisk.InputError, match="no scaling of the load"):
        simulate(parallel_lines([50, 50], load_mw=0), loading=0.5)


def test_rated_limits_scale_the_load_and_report_first_shedding_apart():
    summary = simulate(parallel_lines([100, 100]), loading=0.8).summary
    assert (summary["load_mw"], summary["large_mw"]) == pytest.approx((160, 16))
    assert summary["base_shed_mw"] == 0
    overloaded = simulate(parallel_lines([40, 40]))
    assert overloaded.summary["base_shed_mw"] == pytest.approx(20)
    assert overloaded.summary["expected_loss_mw"] == pytest.approx(80)
    assert "overloads a branch" in overloaded.summary["warnings"][0]


def test_the_reference_starts_a_case_with_no_dispatch_and_says_so():
    lines = [(1, 2, 0.1), (3, 2, 0.1), (4, 2, 0.1)]
    case = small_case([0, 90, 0, 0], lines, [(1, 0, 100), (3, 0, 100), (4, 0, 200)])
    base = base_of(case, limits="rated")
    assert base.flow == pytest.approx([90, 0, 0])
    assert "bus 1, starts from 90.0 MW in place of 0.0 MW" in base.warnings[0]
    # A reference that has no capacity leaves the load to the others, by theirs.
    case = small_case([0, 90, 0, 0], lines, [(1, 0, 0), (3, 0, 100), (4, 0, 200)])
    assert base_of(case, limits="rated").flow == pytest.approx([0, 30, 60])


def test_a_change_does_not_move_its_own_yardstick():
    case = parallel_lines([0, 0])
    limits = base_of(case).limit
    heavier = changed(case, setting="load_mw", bus=2, value=120)
    assert base_of(heavier).limit == pytest.approx(limits)
    assert simulate(heavier).summary["large_mw"] == pytest.approx(10)
    rerated = changed(case, setting="rating_mva", branch=2, value=150)
    assert base_of(rerated).limit == pytest.approx([limits[0], 150])
    rated = changed(parallel_lines([100, 100]), setting="rating_mva", branch=2, value=900)
    assert base_of(rated, loading=0.8).load_mw == pytest.approx(160)


def test_a_new_branch_under_proportional_limits_takes_its_twins_limit():
    case = parallel_lines([0, 0])
    base = base_of(changed(case, setting="new_branch", branch=1))
    assert base.limit == pytest.approx([50 / 0.79] * 3)


def test_a_lowered_capacity_binds_under_any_reserve():
    case = small_case([0, 100, 0], [(1, 2, 0.1), (3, 2, 0.1)], [(1, 50, 90), (3, 50, 90)])
    lowered = changed(case, setting="capacity_mw", unit=1, value=52)
    assert losses(simulate(lowered, p=0, reserve=0.2)) == pytest.approx({"1": 40, "2": 48})
    raised = simulate(changed(case, setting="capacity_mw", unit=1, value=200))
    assert "only with --reserve case" in raised.summary["warnings"][0]
