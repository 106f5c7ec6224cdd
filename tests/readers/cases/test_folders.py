"""Folders in the RTS-GMLC and the SINTEF layout."""

import shutil
from dataclasses import fields

import numpy as np
import pytest

import gridrisk
from gridrisk.model.digest import digest
from gridrisk.readers.cases.named import rts_gmlc_folder
from tests.readers.support import refusal
from tests.support import public_data

MONTHS = "January February March April May June July August September October November December"
SINTEF = {
    "two.toml": "[MATPOWER_options]\nbaseMVA = 50",
    "two_bus.csv": "\ufeffbus_i;type;Pd;Qd;Gs;Bs;area;Vm;Va;baseKV;zone;Vmax;Vmin\n"
    "10;3;0;0;0;0;1;1;0;66;1;1.1;0.9\n20;1;0;0;0;0;1;1;0;66;1;1.1;0.9",
    "two_gen.csv": "bus;Pg;Qg;Qmax;Qmin;Vg;mBase;status;Pmax;Pmin\n10;5;0;9;-9;1;50;1;90;0",
    "two_branch.csv": "fbus;tbus;r;x;b;rateA;rateB;rateC;ratio;angle;status\n"
    "10;20;0;0.1;0;60;0;0;0;0;1\n10;20;0;0.2;0;60;0;0;0;0;1",
    "two_gendata.csv": ";Bus no;generation;\nOS no;;1;2\n;10;30,5;70",
    "two_loaddata.csv": ";Bus no;Type;Interruption cost;demand;\nOS no;;;;1;2\n;20;1;100;30,5;70",
    "two_opstates.csv": ";Month;Day;Hour;Month;Day;Hour\n"
    "OS no;1;1;1;2;2;2\n;7;1;1;2;1;1\n;;2;2;;2;2",
    "two_outagedata.csv": ";#;Main Type;Type;From bus;To bus;lambda;r;length;;\n"
    ";1;1;1;20;10;0.5;16;1;;\n;2;1;2;10;20;0.25;8;1;;",
    "two_protcontdata.csv": "#;From bus;To bus;Pm;Pu\n1;20;10;0.03;0.003\n2;10;20;0.01;0.001",
    "compdata_component_relative_lambda.csv": "Relative factors;;\n;;\n;Type 1;Type 2\n"
    + "".join(f"{name};{number};0,5\n" for number, name in enumerate(MONTHS.split(), 1)),
}


@pytest.fixture
def sintef(write, tmp_path):
    for name, text in SINTEF.items():
        write(text, name)
    return tmp_path


def test_rts_gmlc_has_its_rates_names_and_inertia():
    case = gridrisk.load("rts-gmlc")
    units = case.grid.units
    assert np.prod(1 - case.branch_reliability.unavailability) == pytest.approx(0.922136, abs=5e-7)
    assert (case.grid.branches.name[0], units.name[0]) == ("A1", "101_CT_1")
    assert (len(units), units.in_service.sum(), units.inertia_s[0], units.base_mva[0]) == (
        158,
        96,
        2.8,
        24,
    )
    assert case.unit_reliability.unavailability[0] == pytest.approx(0.1)
    branches = case.grid.branches
    assert (branches.rating("B")[1], branches.rating("C")[1]) == (208, 220)
    assert branches.length_km[1] == pytest.approx(88.51, abs=0.01)
    assert (~units.forms_grid).sum() == 57 + 4 + 1
    assert case.series_folder == rts_gmlc_folder()
    assert digest(gridrisk.load(rts_gmlc_folder().parent).grid) == digest(case.grid)


def test_rts_gmlc_is_the_grid_of_its_matpower_file():
    folder = gridrisk.load("rts-gmlc")
    file = gridrisk.load(
        public_data("rts-gmlc/RTS_GMLC.m"), outages=public_data("rts-gmlc/branch.csv")
    )
    only_in_folder = {"name", "longitude", "latitude", "base_mva", "inertia_s", "renewable"}
    only_in_folder |= {"rating_b_mva", "rating_c_mva", "length_km"}
    for part in ("buses", "branches", "units"):
        ours, theirs = getattr(folder.grid, part), getattr(file.grid, part)
        for name in {each.name for each in fields(ours)} - only_in_folder:
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)
    assert digest(folder.branch_reliability) == digest(file.branch_reliability)


def test_an_rts_gmlc_folder_needs_its_three_tables_and_no_series(tmp_path):
    for name in ("bus.csv", "branch.csv"):
        shutil.copy(rts_gmlc_folder() / name, tmp_path)
    assert "gen.csv: there is no such file" in refusal(tmp_path)
    shutil.copy(rts_gmlc_folder() / "gen.csv", tmp_path)
    assert gridrisk.load(tmp_path).series_folder is None


def test_a_sintef_folder_gives_states_seasons_and_breakers(sintef):
    case = gridrisk.load(sintef)
    assert (case.grid.base_mva, case.grid.buses.load_mw[1]) == (50, 70)
    assert case.states.load_mw.tolist() == [[0, 30.5], [0, 70]]
    assert case.states.output_mw.tolist() == [[30.5], [70]]
    assert case.states.rate_factor.tolist() == [[7, 0.5], [2, 0.5]]
    assert case.branch_reliability.failure_rate_per_year.tolist() == [0.5, 0.25]
    np.testing.assert_equal(case.protection.missing_from, [0.01, np.nan])
    np.testing.assert_equal(case.protection.unwanted_to, [0.003, np.nan])


@pytest.mark.parametrize("name", SINTEF)
def test_a_sintef_folder_with_a_file_missing_says_which(sintef, name):
    (sintef / name).unlink()
    assert name.removeprefix("two") in refusal(sintef)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("two_loaddata.csv", ";20;", ";30;", "two_loaddata.csv, row 3: the case has no bus 30"),
        ("two_loaddata.csv", ";70", ";", "row 3, column `6`: the value is missing"),
        ("two_gendata.csv", ";10;", ";20;", "row 3: the bus is not that of two_gen.csv's row"),
        ("two_gendata.csv", ";1;2", ";1;3", "does not number the states 1 to 2"),
        ("two_protcontdata.csv", "0.03", "3", "row 2, column `Pm`: 3 is above 1"),
    ],
)
def test_a_sintef_folder_whose_files_disagree_is_refused(sintef, write, name, old, new, said):
    write(SINTEF[name].replace(old, new), name)
    assert said in refusal(sintef)


def test_the_four_area_network_is_read_as_published():
    case = gridrisk.load(public_data("four-area"))
    states = case.states
    assert repr(case) == "<Case four-area: 25 buses, 30 branches, 38 units>"
    np.testing.assert_allclose(states.share, 1 / 12)
    np.testing.assert_allclose(states.output_mw.sum(axis=1), states.load_mw.sum(axis=1), atol=0.02)
    # The paper's blackout: all of January's load but that of the fourth area.
    assert states.load_mw[0, :-1].sum() == pytest.approx(1811.309)
    assert (case.branch_reliability.failure_rate_per_year[26], states.rate_factor[0, 26]) == (
        0.018,
        1.332,
    )
    assert set(case.protection.missing_from) == set(case.protection.missing_to) == {0.0205}
    assert (case.assumed_rates, case.warnings) == (0, ())
