import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridrisk
from gridrisk import InputError
from gridrisk.execution import Executor
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.readers.cases.rts_gmlc.series import read_series
from gridrisk.year import choose_hours, cluster


@pytest.fixture(scope="module")
def case():
    return gridrisk.load("rts-gmlc")


@pytest.fixture(scope="module")
def week(case):
    return choose_hours(case, "1-168", Executor())


def published(case, name):
    return pd.read_csv(case.series_folder.parent / "timeseries_data_files" / name)


def test_loads_and_availability_are_the_published_megawatts(case, week):
    load, grid = published(case, "Load/DAY_AHEAD_regional_Load.csv"), case.grid
    for area in (1, 2, 3):
        total_mw = week.states.load_mw[:, grid.buses.area == area].sum(axis=1)
        np.testing.assert_allclose(total_mw, load[str(area)][:168])
    for file, unit in (
        ("WIND/DAY_AHEAD_wind", "317_WIND_1"),
        ("Hydro/DAY_AHEAD_hydro", "122_HYDRO_1"),
    ):
        available_mw = week.states.max_mw[:, grid.units.name == unit].ravel()
        np.testing.assert_allclose(available_mw, published(case, f"{file}.csv")[unit][:168])
    assert week.states.name[24] == "2020-01-02 00:00"


def test_the_dispatch_is_feasible_and_as_cheap_as_an_independent_lp(case, week):
    grid, cost = case.grid, read_series(case.series_folder, case.grid).cost_per_mwh
    # 101_CT_1: 13,114 Btu/kWh up to 40 %, then three fifths at their own rates, at $10.3494.
    assert cost[0] == pytest.approx(10.3494 * (0.4 * 13.114 + 0.2 * (9.456 + 9.476 + 10.352)))
    factors = DcNetwork(grid).factorise(grid.branches.in_service)
    shift = np.column_stack([factors.flows_mw(row) for row in np.eye(len(grid.buses))])
    by_unit, rating = shift[:, grid.units.bus_index], grid.branches.rating_mva
    for hour in (0, 11, 66, 160):
        load_mw, output_mw = week.states.load_mw[hour], week.states.output_mw[hour]
        drawn = shift @ load_mw
        best = linprog(
            cost,
            A_ub=np.vstack([by_unit, -by_unit]),
            b_ub=np.append(rating + drawn, rating - drawn),
            A_eq=np.ones((1, len(cost))),
            b_eq=[load_mw.sum()],
            bounds=[(0, most) for most in week.states.max_mw[hour]],
        )
        assert output_mw.sum() == pytest.approx(load_mw.sum())
        assert (np.abs(by_unit @ output_mw - drawn) < rating + 1e-6).all()
        assert cost @ output_mw == pytest.approx(best.fun, rel=1e-6)


def test_an_hour_does_not_depend_on_those_before_it(case, week):
    alone = choose_hours(case, "12,67,161", Executor())
    np.testing.assert_allclose(
        alone.states.output_mw, week.states.output_mw[[11, 66, 160]], atol=1e-6
    )


def test_a_changed_load_scales_every_hour_and_an_impossible_hour_is_shown(case, week):
    changes = pd.DataFrame({"setting": ["load_mw"], "bus": [106], "value": [136 * 4]})
    changed = gridrisk.load(case, changes=changes)
    hours = choose_hours(changed, "1,5727", Executor())
    factor = np.where(case.grid.buses.number == 106, 4, 1)
    np.testing.assert_allclose(hours.states.load_mw[0], factor * week.states.load_mw[0])
    assert gridrisk.rank(changed, hours="1,5727").hours["status"].tolist() == [
        "solved",
        "no dispatch",
    ]
    assert "such as 5727" in cluster(case.grid, hours, 2, seed=0).assumptions[-1]


def test_clusters_are_real_hours_that_keep_the_time_the_peak_and_the_energy(case, week):
    few = cluster(case.grid, week, 12, seed=0)
    all_mw, few_mw = (each.states.load_mw.sum(axis=1) for each in (week, few))
    assert (len(few.states), few.states.hours.sum()) == (12, 168)
    np.testing.assert_array_equal(few.states.output_mw, week.states.output_mw[few.number - 1])
    assert few_mw.max() == all_mw.max()
    assert np.bincount(few.state_of_hour[:168]).tolist() == few.states.hours.tolist()
    assert few.state_of_hour[few.number - 1].tolist() == list(range(12))
    assert (few.state_of_hour[168:] == -1).all()
    assert few_mw @ few.states.share == pytest.approx(all_mw.mean(), rel=0.03)


def test_pointers_are_followed_in_any_case_and_a_fault_is_named(case, tmp_path):
    shutil.copytree(
        case.series_folder.parent, tmp_path / "rts", ignore=shutil.ignore_patterns("REAL*")
    )
    pointers = tmp_path / "rts" / "SourceData" / "timeseries_pointers.csv"
    pointers.write_text(pointers.read_text().replace("/Hydro/", "/HYDRO/"))
    assert read_series(pointers.parent, case.grid).varies.sum() == 80
    wind = tmp_path / "rts" / "timeseries_data_files" / "WIND" / "DAY_AHEAD_wind.csv"
    wind.write_text(wind.read_text().replace(",795.1,", ",calm,", 1))
    with pytest.raises(InputError, match="row 2, column `317_WIND_1`: 'calm' is not a number"):
        read_series(pointers.parent, case.grid)
    wind.unlink()
    with pytest.raises(
        InputError, match=r"timeseries_pointers.csv, row \d+.*wind.csv is not there"
    ):
        read_series(pointers.parent, case.grid)


def test_the_series_scale_only_customers(case, week):
    buses, pump_mw = case.grid.buses, 20 * (case.grid.buses.number == 106)
    grid = case.grid.replace(buses=buses.replace(load_mw=buses.load_mw + pump_mw, pump_mva=pump_mw))
    states = choose_hours(case.replace(grid=grid, unchanged=case), "1-3", Executor()).states
    np.testing.assert_allclose(states.load_mw, week.states.load_mw[:3] + pump_mw)
    np.testing.assert_allclose(states.output_mw.sum(axis=1), states.load_mw.sum(axis=1))


def test_a_dead_island_leaves_the_rest_its_dispatch(case, week):
    # Branches 5 and 10 are all that reach bus 106, which has no unit.
    changes = pd.DataFrame({"setting": "switch_out", "branch": [5, 10]})
    states = choose_hours(gridrisk.load(case, changes=changes), "1", Executor()).states
    served_mw = week.states.load_mw[0, case.grid.buses.number != 106].sum()
    assert states.output_mw.sum() == pytest.approx(served_mw)
