"""DC lines, external grids and ratings in a cascade."""

import numpy as np
import pytest

import gridrisk
from gridrisk.model import DcLine
from tests.cascade.grids import base_of, losses, parallel_lines, simulate
from tests.support import FAULTS, small_case

RATED = {"rating_mva": 999}


def with_link(case, start, end, mw):
    transfer_mw = np.zeros(len(case.grid.buses))
    transfer_mw[[start - 1, end - 1]] = mw, -mw
    buses = case.grid.buses
    buses = buses.replace(load_mw=buses.load_mw + transfer_mw, transfer_mva=transfer_mw)
    link = DcLine("link", (start - 1, end - 1), (mw, -mw))
    return case.replace(grid=case.grid.replace(buses=buses, dc_lines=(link,)))


def test_an_island_that_dies_after_a_split_stops_its_export_to_the_other():
    lines = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    case = small_case([0, 10, 50, 0], lines, [(1, 50, 90), (4, 10, 15)], branches=RATED)
    lost_mw = losses(simulate(with_link(case, 2, 3, 40), p=0.1))
    expected = {"2": 0, "2 > 1*": 10 + 35, "2 > 3*": 50}
    assert {text: lost_mw[text] for text in expected} == pytest.approx(expected)


def test_a_trip_in_one_synchronous_area_reaches_the_other():
    lines = [(1, 2, 0.1), (3, 4, 0.1), (5, 6, 0.1)]
    units = [(1, 50, 90), (4, 10, 15), (5, 7, 9)]
    case = with_link(small_case([0, 10, 50, 0, 0, 7], lines, units, branches=RATED), 2, 3, 40)
    assert losses(simulate(case, p=0)) == pytest.approx({"1": 45, "2": 50, "3": 7})


def test_an_external_grid_has_no_limit_either_way():
    summary = simulate(FAULTS / "external-grid.json", limits="rated").summary
    assert summary["base_shed_mw"] == 0
    assert not any("redispatched" in line for line in summary["warnings"])
    # It takes in what the solar plant gives beyond the load.
    columns = {"min_mw": [-np.inf, 0], "is_fixed": [False, True], "forms_grid": [True, False]}
    units = [(1, -68, np.inf), (2, 100, 100)]
    base = base_of(small_case([0, 30], [(1, 2, 0.1)], units, generators=columns, branches=RATED))
    assert (base.flow[0], base.warnings) == (pytest.approx(-70), ())


def test_external_grids_start_from_their_angles_at_any_loading():
    case = small_case(
        [0, 100, 0],
        [(1, 2, 0.1), (2, 3, 0.1)],
        [(1, 100, np.inf), (3, 0, np.inf)],
        buses={"angle_deg": np.degrees([0.02, 0, 0])},
        branches={"rating_mva": 200},
        generators={"holds_angle": True, "min_mw": -np.inf},
    )
    assert base_of(case).flow == pytest.approx([60, -40])
    assert base_of(case, loading=0.5).flow == pytest.approx([110, -90])


def test_a_reference_left_at_0_gives_the_flows_of_the_power_flow():
    base = base_of(gridrisk.load(FAULTS / "reference-output-zero.m"))
    assert np.abs(base.flow) == pytest.approx([60, 60, 30])


def test_the_rating_holds_after_a_trip_and_the_intact_grid_keeps_a():
    def with_ratings(a):
        case = parallel_lines([a, a])
        branches = case.grid.branches.replace(rating_b_mva=90, rating_c_mva=[110, np.nan])
        return case.replace(grid=case.grid.replace(branches=branches))

    def lost_mw(**options):
        return losses(simulate(with_ratings(60), p=0, interval=1, **options))

    assert lost_mw() == pytest.approx({"1": 40, "2": 40})
    assert lost_mw(rules="planning") == pytest.approx({"1": 10, "2": 10})
    assert lost_mw(rules="planning", rating="C") == pytest.approx({"1": 10, "2": 0})
    tight = base_of(with_ratings(45), rating="B")
    assert (tight.shed_mw, tight.loading) == pytest.approx((10, 1))
    with pytest.raises(gridrisk.InputError, match="has a rating B"):
        simulate(parallel_lines([60, 60]), rating="B")
    assert (
        "only with --limits rated"
        in base_of(with_ratings(60), limits="proportional", rating="B").warnings[0]
    )


def test_a_branch_that_is_no_equipment_never_trips():
    case = small_case(
        [0, 10, 5],
        [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1)],
        [(1, 15, 20)],
        branches={"can_fail": [True, True, False]},
    )
    result = simulate(case, p=0.5, loading=0.4)
    assert set(losses(result)) == {"1", "2", "1 > 2*", "2 > 1*"}


def test_a_shortage_in_the_base_case_is_shared_in_proportion():
    case = small_case([0, 30, 90], [(1, 2, 0.1), (1, 3, 0.1)], [(1, 120, 80)], branches=RATED)
    assert losses(simulate(case, p=0)) == pytest.approx({"1": 20, "2": 60})
