"""MATPOWER's .m and .mat files, and PYPOWER's dicts."""

import hashlib

import numpy as np
import pytest
from pypower.api import case9, case118, ppoption, runpf
from scipy.io import savemat

import gridrisk
from gridrisk.model.digest import digest
from gridrisk.readers import files
from tests.readers.support import AWKWARD, FOUR_BUS, edited, refusal, solved, stored
from tests.support import CASES, FAULTS, public_data

TEXT = FOUR_BUS.read_text()
SAME_GRID = {
    "utf-16": TEXT.encode("utf-16"),
    "cp1252": TEXT.replace("A ring", "Å ring").encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "no angle limits": TEXT.replace("\t-360\t360", ""),
    "commas": TEXT.replace("\t0\t", ", 0, "),
    "no semicolons": TEXT.replace(";", ""),
    "another name": TEXT.replace("mpc", "grid"),
    "version 1": TEXT.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
    "a continued line": TEXT.replace("\t135\t135", " 135 ... it's long\n 135"),
    "a block comment": TEXT + "%{\nmpc.baseMVA = 1;\n%}\n",
    "nested block comments": TEXT + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\n%}\n",
    "a quotient": TEXT.replace("\t75\t", "\t150/2\t"),
    "code that is switched off": TEXT + "scale = 0;\nif scale\n mpc = scale_load(2, mpc);\nend\n",
    "code on other tables": TEXT + "mpc.gencost = [2 0 0 2 1 0];\nmpc.gencost(:, 5) = rand(1);\n",
}


@pytest.mark.parametrize("spelling", SAME_GRID)
def test_each_way_to_write_a_case_gives_the_same_grid(write, spelling):
    case = gridrisk.load(write(SAME_GRID[spelling], "case.m"))
    assert digest(case.grid) == digest(gridrisk.load(FOUR_BUS).grid)


def test_a_case_keeps_its_own_numbers_and_records_its_file():
    case = gridrisk.load(AWKWARD)
    assert case.grid.buses.number.tolist() == [700, 15, 3000, 42, 8, 91, 505, 77]
    assert np.flatnonzero(case.grid.branches.is_transformer).tolist() == [0, 5]
    sha256 = hashlib.sha256(AWKWARD.read_bytes()).hexdigest()
    assert case.inputs == {"case": {"name": "awkward.m", "sha256": sha256}}


def test_unit_conversions_after_the_tables_are_applied(write):
    code = """define_constants;
        Zbase = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) ./ Zbase;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));
        mpc.branch(2, BR_STATUS) = 0;"""
    grid = gridrisk.load(write(TEXT + code, "case.m")).grid
    np.testing.assert_allclose(grid.branches.reactance_pu, 0.02 / 174.24)
    np.testing.assert_allclose(grid.buses.load_mvar, [0, 0, 60, 45])
    assert grid.branches.in_service.tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(4, 1);",
        "mpc.branch(2, :) = [];",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "for k = 1:4\n mpc.bus(k, 3) = 0;\nend",
        "if rand > 0.5, mpc.baseMVA = 1; end",
        "if 0, mpc.baseMVA = 1; end",
        "k = 2; k = find(mpc.bus); mpc.bus(k, 3) = 0;",
        "k = 2, mpc.baseMVA = 1;",
        "disp('halved'), mpc.baseMVA = 50;",
        "mpc.baseMVA = __import__('os').getpid();",
        "other_script",
    ],
)
def test_any_other_code_that_may_change_the_grid_is_refused(write, code):
    message = refusal(write(TEXT + code, "case.m"))
    assert "case.m, line 25: " in message
    assert "gridrisk runs no code" in message


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("\t3\t4\t0\t0.02", "\t3\t9\t0\t0.02", "case.m, branch 4: bus 9 is not among the buses"),
        ("\t2\t75\t0", "\t7\t75\t0", "case.m, unit 2: bus 7 is not among the buses"),
        ("\t4\t1\t75", "\t4\t1\t7S", "mpc.bus row 4: '7S' is not a number"),
        ("\t4\t1\t75", "\t4\t75", "mpc.bus row 4: it has 12 values, and the first row has 13"),
        ("\t4\t1\t75", "\t4.5\t1\t75", "its number, 4.5, is not a whole number"),
        ("\t4\t1\t75", "\t4\t1\tNaN", "bus 4: load_mw is not a finite number"),
    ],
)
def test_a_faulty_case_is_refused_with_its_place_and_cause(write, old, new, said):
    assert said in refusal(write(edited(FOUR_BUS, old, new), "case.m"))


@pytest.mark.slow
def test_a_file_cut_anywhere_is_refused(write):
    for length in range(TEXT.rindex("]")):
        assert "case.m" in refusal(write(TEXT[:length], "case.m"))
    assert "cut short" in refusal(write(TEXT[:-20], "case.m"))


def test_a_dc_line_is_a_held_transfer_whose_converters_hold_what_no_unit_does(write):
    table = """mpc.dcline = [1 3 1 50 0 -10 5 1 1 0 99 -9 9 -9 9 1 0.02
                             1 4 0 50 0   0 0 1 1 0 99 -9 9 -9 9 0 0
                             2 4 1 20 19  0 0 1 1 0 99 -9 9 -9 9 0 0];"""
    case = gridrisk.load(write(TEXT + table, "case.m"))
    assert case.grid.buses.load_mw.tolist() == [50, 20, 52, 56]
    assert case.grid.demand().customers.tolist() == [0, 0, 100, 75]
    assert [line.drawn_mva for line in case.grid.dc_lines] == [(50 + 10j, -48), (20, -19)]
    assert case.grid.units.name[2:].tolist() == ["DC line 1 at 3", "DC line 3 at 4"]
    assert case.grid.units.output_mvar[2] == 5
    assert "2 DC lines carrying 70 MW" in case.warnings[0]


def test_a_converter_holds_its_set_point():
    assert abs(solved(gridrisk.load(FAULTS / "dc-line-voltage.m").grid))[1] == pytest.approx(1.03)


def test_code_inside_nested_comments_is_not_applied():
    assert gridrisk.load(FAULTS / "nested-comment.m").grid.buses.load_mw.sum() == 510


def test_dispatchable_loads_fuels_and_emergency_ratings_are_read(write):
    path = FAULTS / "dispatchable-load.m"
    assert gridrisk.load(path).grid.units.is_customer.tolist() == [False, True]
    marked = path.read_text() + "mpc.genfuel = {'wind'; 'hydro'};\nmpc.gentype = {'UN'; 'PS'};"
    units = gridrisk.load(write(marked.replace("200 0 0", "200 240 9900"), "case.m")).grid.units
    assert (units.forms_grid.tolist(), units.is_customer.any()) == ([False, True], False)
    branches = gridrisk.load(
        write(marked.replace("200 0 0", "200 240 9900"), "case.m")
    ).grid.branches
    assert (branches.rating("B")[0], branches.rating("C")[0]) == (240, 240)


def test_every_field_that_is_not_used_is_named(write, tmp_path):
    more = "mpc.convdc = [1 2];\nmpc.storage = [];\nmpc.new.kind = f(2);\nmpc.gencost = [2 0];"
    said = ("These fields of the case were not used: `convdc`, `new`.",)
    assert gridrisk.load(write(TEXT + more, "case.m")).warnings == said
    tables = case9() | {"convdc": np.ones((2, 2)), "storage": np.empty((0, 0)), "new": {"kind": 2}}
    savemat(tmp_path / "case.mat", {"mpc": tables})
    assert gridrisk.load(tables).warnings == gridrisk.load(tmp_path / "case.mat").warnings == said


def test_a_pypower_dict_solves_as_in_pypower():
    result, converged = runpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    voltage, expected = solved(gridrisk.load(case118()).grid), stored(gridrisk.load(result).grid)
    np.testing.assert_allclose(voltage / voltage[0], expected / expected[0], atol=1e-7)


def test_two_reference_buses_both_hold_their_angles_as_in_pypower():
    tables = case9()
    tables["bus"][1, [1, 8]] = 3, 4.0
    result, _ = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
    expected = stored(gridrisk.load(result).grid)
    np.testing.assert_allclose(solved(gridrisk.load(tables).grid), expected, atol=1e-7)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("in_struct", [False, True])
def test_a_mat_file_gives_the_same_grid(tmp_path, compressed, in_struct):
    tables = case9() | {"bus_name": np.array([[f"Bus é{n}"] for n in range(9)], object)}
    savemat(
        tmp_path / "case.mat", {"mpc": tables} if in_struct else tables, do_compression=compressed
    )
    expected = gridrisk.load(tables | {"bus_name": tables["bus_name"][:, 0]})
    assert digest(gridrisk.load(tmp_path / "case.mat").grid) == digest(expected.grid)


@pytest.mark.parametrize("name", ["case14", "case39", "case60nordic"])
def test_matpowers_cases_solve_to_their_own_voltages(name):
    grid = gridrisk.load(f"matpower:{name}").grid
    np.testing.assert_allclose(abs(solved(grid)), abs(stored(grid)), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "load_mw", "lowest_pu"),
    [("case33bw", 3.715, 0.91309), ("case69", 3.8021, 0.90919), ("case141", 11.944625, 0.92786)],
)
def test_feeders_in_ohms_and_kilowatts_solve_as_in_pypower(name, load_mw, lowest_pu):
    grid = gridrisk.load(f"matpower:{name}").grid
    assert grid.buses.load_mw.sum() == pytest.approx(load_mw)
    assert abs(solved(grid)).min() == pytest.approx(lowest_pu, abs=1e-5)


def test_a_case_with_expressions_in_its_tables_is_read():
    grid = gridrisk.load("matpower:case533mt_hi").grid
    assert (grid.base_mva, grid.buses.base_kv[0]) == (50 / 3, 135 / np.sqrt(3))


def test_a_pglib_case_is_read():
    grid = gridrisk.load(public_data("pglib/pglib_opf_case118_ieee.m")).grid
    assert (len(grid.branches), grid.buses.load_mw.sum()) == (186, 4242)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("nowhere.m", "nowhere.m: there is no such file"),
        ("case118", "write matpower:case118"),
        ("matpower:case119", "MATPOWER has no such case"),
        ("rts_gmlc", "Did you mean rts-gmlc?"),
        (CASES / "four-bus-outages.csv", "These are read: .m (MATPOWER)"),
        (CASES, "neither the RTS-GMLC nor the SINTEF layout"),
        ({"bus": []}, "the PYPOWER dict: it has no `baseMVA`"),
        (3, "is not a case"),
    ],
)
def test_what_is_no_case_is_refused(source, said):
    assert said in refusal(source)


@pytest.mark.parametrize("suffix", ["m", "raw", "aux", "json"])
def test_too_many_buses_are_refused(monkeypatch, suffix):
    monkeypatch.setattr(files, "MAX_BUSES", 7)
    assert "more than 7 buses" in refusal(CASES / f"awkward.{suffix}")
