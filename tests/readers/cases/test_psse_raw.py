"""PSS/E RAW files. The expected values are worked by hand."""

import numpy as np
import pytest

import gridrisk
from gridrisk.model import BusKind, Contingency, commutation
from gridrisk.readers.cases.psse import text as raw_text
from tests.readers.support import edited, refusal, solved, stored
from tests.support import CASES, public_data

RAW = CASES / "awkward.raw"
SECTIONS = (
    "bus load fixed gen branch switch transformer area dc vsc table multi line zone transfer "
    "owner facts shunt gne motor"
)
BUSES = "1,'A',230,3\n2,'B',115,1,1,1,1,1.0\n3,'C',13.8,1,1,1,1,0.9"


@pytest.fixture
def raw(write):
    """The case of a file with three buses and these sections, whose ends have no comments."""

    def load(revision=33, **sections):
        sections = {"bus": BUSES, "gen": "1,'1',50"} | sections
        names = [name for name in SECTIONS.split() if name != "switch" or revision >= 34]
        body = "".join(f"{sections.get(name, '')}\n0\n" for name in names)
        settings = "GENERAL, THRSHZ=0.0001\nRATING, 1, 'RATE1'\n0\n@! I, NAME\n" * (revision >= 34)
        return gridrisk.load(write(f"0,100,{revision},0,0,50\n\n\n{settings}{body}Q\n", "case.raw"))

    return load


def load_mva(case):
    return case.grid.buses.load_mw + 1j * case.grid.buses.load_mvar


def test_the_179_bus_case_solves_to_its_own_voltages():
    grid = gridrisk.load(public_data("wscc179/wecc.raw")).grid
    assert (len(grid.buses), len(grid.branches), len(grid.units)) == (179, 263, 29)
    voltage, expected = solved(grid), stored(grid)
    np.testing.assert_allclose(voltage / voltage[0], expected / expected[0], atol=1e-4)


def test_quoted_names_may_hold_anything():
    assert gridrisk.load(RAW).grid.buses.name[3:5].tolist() == ["ST. JOHN'S", "MILL, A/B"]


def test_a_file_cut_at_any_line_is_refused(write):
    lines = RAW.read_text(encoding="utf-8").splitlines(keepends=True)
    for count in range(1, len(lines) - 1):
        assert "cut short" in refusal(write("".join(lines[:count]), "case.raw"))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("100.00, 33", "100.00, 28", "line 1: this is revision 28; 29 to 36 can be read"),
        ("100.00, 33", "100.00, 30", "its buses are laid out as from revision 31"),
        ("8,91,'1'", "8,92,'1'", "line 35 (branch): bus 92 is not among the buses"),
        ("0.01,0.07", "0.01,O.07", "line 35 (branch): X is 'O.07', which is not a number"),
        ("0.0\n1.0,0.0\n0 /", "0.0\n0 /", "the section ends in the middle of a record"),
        ("77,'ISLE'", "42,'ISLE'", "line 11 (bus): bus 42 is listed more than once"),
        (
            "BEGIN TRANSFORMER DATA",
            "BEGIN SYSTEM SWITCHING DEVICE DATA",
            "not those of revision 33",
        ),
    ],
)
def test_a_faulty_file_is_refused_by_its_line(write, old, new, said):
    assert said in refusal(write(edited(RAW, old, new), "case.raw"))


@pytest.mark.parametrize("revision", [34, 35])
def test_the_later_revisions_have_more_fields(raw, revision):
    more, rates = "0," * (revision == 35), "0," * 11
    case = raw(
        revision,
        load="2,'1',1,1,1,30,10,0,0,0,0,1,1,0,8,1,1",
        gen=f"1,'1',50,0,9,-9,1.02,0,{more}120,0,1,0,0,1,1,100,80,5",
        branch=f"1,2,'1',0.01,0.1,0.02,'Coast line',150,{rates}0,-0.3,0,0,1",
        switch=f"2,3,'@1',0.0001,900,{rates}0,1,1,2,'Tie'",
        shunt=f"2,{more}1,0,1,1.1,0.9,0,{more}100,'',25",
    )
    grid = case.grid
    assert load_mva(case)[1] == 22 + 9j
    assert (grid.units.base_mva[0], grid.units.max_mw[0], grid.units.min_mw[0]) == (120, 80, 5)
    assert grid.branches.name.tolist() == ["Coast line", "Tie"]
    assert grid.branches.rating_mva.tolist() == [150, 900]
    assert grid.branches.in_service.tolist() == [True, False]
    assert (grid.branches.from_shunt_pu[0], grid.buses.shunt_mvar[1]) == (-0.3j, 25)
    assert grid.frequency_hz == 50


def test_voltage_dependent_loads_and_remote_control_are_held_at_the_files_voltage(raw):
    case = raw(load="3,'1',1,1,1,10,1,10,2,10,-3", gen="1,'1',50,0,9,-9,1.05,2")
    assert load_mva(case)[2] == pytest.approx(10 + 9 + 8.1 + 1j * (1 + 1.8 + 2.43))
    assert case.grid.units.voltage_pu[0] == 1
    assert len(case.warnings) == 2


@pytest.mark.parametrize(
    "record",
    [
        "1,2,0,'1',1,1,1,0.0006,-0.0008\n0.06,0.08\n1.05\n0.96",
        "1,2,0,'1',2,2,1,0.0006,-0.0008\n0.03,0.04,50\n241.5\n110.4",
        "1,2,0,'1',3,3,2,60000,0.002\n1500000,0.05,50\n1.05,230\n0.92,120",
    ],
)
def test_each_unit_of_a_transformer_gives_the_same_branch(raw, record):
    branch = raw(transformer=record).grid.branches
    assert branch.tap[0] == pytest.approx(1.05 / 0.96)
    assert branch.resistance_pu[0] == pytest.approx(0.06 * 0.96**2)
    assert branch.reactance_pu[0] == pytest.approx(0.08 * 0.96**2)
    assert branch.from_shunt_pu[0] == pytest.approx(0.0006 - 0.0008j)


@pytest.mark.parametrize(
    ("revision", "skipped", "table"),
    [
        (33, 10, "1,-30,1.4,0,1,30,1.4"),
        (33, 10, "1,5,1,25,1.4"),
        (35, 20, "1,-30,1.4,0,0,1,0,30,1.4,0,0,0,0"),
    ],
)
def test_an_impedance_correction_table_is_interpolated(raw, revision, skipped, table):
    record = f"1,2,0\n0,0.1\n1,0,15,{'0,' * skipped}1\n1"
    case = raw(revision, transformer=record, table=table)
    assert case.grid.branches.reactance_pu[0] == pytest.approx(0.12)


@pytest.mark.parametrize(("status", "on"), [(1, "123"), (0, ""), (2, "13"), (3, "12"), (4, "23")])
def test_a_three_winding_transformer_is_a_star(raw, write, status, on):
    record = (
        f"1,2,3,'T',1,2,1,0,0,2,'Main',{status}\n0,0.1,100,0,0.08,50,0,0.1,50\n1,0,0,90\n1.02\n1"
    )
    case = raw(transformer=record)
    branches = case.grid.branches
    np.testing.assert_allclose(branches.reactance_pu, [0.07, 0.03, 0.13])
    assert branches.tap.tolist() == [1, 1.02, 1]
    assert branches.in_service.tolist() == [side in on for side in "123"]
    assert (branches.name[0], branches.rating_mva[0]) == ("Main winding 1", 90)
    assert case.bus_weight.tolist() == [1, 1, 1, 0]
    con = write("CONTINGENCY T\nOPEN BRANCH FROM BUS 2 TO BUS 1 TO BUS 3 CKT T\nEND", "list.con")
    assert gridrisk.load(case, contingencies=con).contingencies == (Contingency("T", (0, 1, 2)),)


def test_a_star_point_starts_at_the_voltage_that_balances_it(raw):
    case = raw(transformer="1,2,3\n0,0.2,100,0,0.2,100,0,0.2,100,0.3,170\n1\n1\n1")
    assert stored(case.grid)[3] == pytest.approx((1 + 1 + 0.9) / 3)


@pytest.mark.parametrize("setting", ["1,10,-500", "1,10,510", "2,10,1000"])
def test_a_dc_line_draws_its_power_its_losses_and_its_converters_reactive_power(raw, setting):
    # 1 kA at 500 kV through 10 ohms. With no commutating reactance, Q = P tan α.
    converters = "1,2,30,15,0,0,230,0.1,1\n2,2,30,18,0,0,115,0.1,1"
    case = raw(dc=f"'Link',{setting},500\n{converters}")
    expected = [510 + 510j * np.tan(np.radians(15)), -500 + 500j * np.tan(np.radians(18)), 0]
    np.testing.assert_allclose(load_mva(case), expected)
    assert "1 DC line carrying 510 MW" in case.warnings[0]


def test_a_converters_overlap_raises_its_reactive_power(raw):
    # For 15° of delay and 20° of overlap, cos φ is near (cos 15° + cos 35°) / 2.
    ends = np.cos(np.radians([15, 35]))
    ohms = 500 * (ends[0] - ends[1]) / ends.sum() * np.pi / 3
    case = raw(dc=f"'Link',1,0,500,500\n1,1,30,15,0,{ohms},230,0.1,1\n2,1")
    assert np.cos(np.angle(load_mva(case)[0])) == pytest.approx(ends.mean(), abs=0.005)


def test_a_vsc_line_feeds_its_power_and_holds_a_voltage(raw):
    case = raw(vsc="'V',1,1\n2,2,1,99,1.01,0,0,0,0,0,1,40,-30\n3,1,2,100,1,500")
    np.testing.assert_allclose(load_mva(case), [0, -99, 100.5])
    assert case.grid.buses.kind[1] == BusKind.PV
    assert (case.grid.units.voltage_pu[1], case.grid.units.min_mvar[1]) == (1.01, -30)


def test_a_multi_terminal_line_balances_at_the_converter_that_holds_its_voltage(raw):
    converters = "".join(
        f"{bus},1{',0' * 10},{mw}\n" for bus, mw in ((1, 300), (2, 500), (3, -100))
    )
    case = raw(multi=f"'M',3,1,1,1,2\n{converters}1,1\n1,2")
    np.testing.assert_allclose(load_mva(case), [300, -200, -100])


def test_a_multi_terminal_line_loses_what_its_network_does(raw):
    # 1 kA reaches the inverter at 500 kV through 4 ohms, and returns through 1 ohm of ground.
    converters = "".join(
        f"{bus},1{',0' * 10},{setting}\n" for bus, setting in ((1, 1000), (2, 500))
    )
    case = raw(multi=f"'M',2,3,1,2,2\n{converters}1,1\n2,2,1,1,'',3\n3,0,1,1,'',0,1\n1,2,'1',1,4")
    np.testing.assert_allclose(load_mva(case), [505, -500, 0])


@pytest.mark.parametrize("current_ka", [2, -2])
def test_a_vanishing_capacitor_leaves_a_converter_as_it_was(current_ka):
    state = 290, 255, current_ka, 4
    plain = commutation.mvar_per_mw(*state)
    assert commutation.mvar_per_mw_with_capacitor(*state, 1e-6) == pytest.approx(plain, rel=1e-4)
    # A capacitor shortens the overlap, and with none at all cos φ would be V / V₀.
    assert plain < commutation.mvar_per_mw_with_capacitor(*state, 8) < np.tan(np.arccos(255 / 290))


def test_an_induction_machine_draws_what_its_circuit_does(raw):
    # At a slip of 2 % the rotor is 1 + 0.2j, beside a magnetising reactance of 4.
    drawn = 5 * (1 / (1 - 0.2j) + 0.25j)
    circuit = "0,0,4,0.02,0.2"
    case = raw(motor=f"2,'1',1,2,0,1,1,1,1,2,5,0,2,{drawn.real},1,1,1,1,1,{circuit},1e12,1e12")
    assert load_mva(case)[1] == pytest.approx(drawn, rel=1e-4)


def test_a_facts_device_holds_a_voltage_and_a_flow(raw):
    case = raw(facts="'F',2,3,1,40,5,1.01,25", gne="'G',1")
    # The same current leaves bus 2 at 1 pu and reaches bus 3 at 0.9 pu.
    np.testing.assert_allclose(load_mva(case), [0, 40 + 5j / 0.9, -40 - 5j])
    assert (case.grid.units.max_mvar[1], case.grid.units.forms_grid[1]) == (25, False)
    assert len(case.warnings) == 3


def test_the_quick_way_to_split_a_line_gives_the_fields_of_the_thorough_one():
    random, taken = np.random.default_rng(0), 0
    parts = [",", ",", ", ", " ", "\t", "1.5", "'a b'", "'x,/'", "''", "'", '"q"', "/"]
    for _ in range(5000):
        line = "".join(random.choice(parts, random.integers(8)))
        if (words := raw_text._between_commas(line)) is not None:
            taken += 1
            thorough = map("".join, raw_text._FIELD.findall(line))
            assert "|".join(words).rstrip("|") == "|".join(thorough).rstrip("|"), line
    assert taken > 500
