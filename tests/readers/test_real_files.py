"""Files as other programs saved them. real/FOLDER-files.tsv gives each a verdict and evidence.

| verdict | the file | `evidence` |
| --- | --- | --- |
| solved | balances at its own voltages, and our base case returns to them | |
| balanced | balances, but a control was changed after it was solved | |
| close | does not balance to 1 MVA, but our base case returns to its voltages | |
| peer | is solved by another program, which agrees with us | the program, if not the usual one |
| edited | was edited after it was solved, and balances with that undone | |
| DC | holds the angles of a DC power flow, and balances by them | |
| published | has a base case that is a published solution | the name of that solution |
| stale tap | has converter taps that need more than its largest angle | |
| stale Mvar | gives its inverter less Mvar than its least angle needs | the buses that are off |
| unsolvable | is read, but has no base case, as `note` says | a part of the message |
| refused | has a fault, which the message names | a part of the message |

Those of contingency analysis go with a `case`, or else with one that is made for them.

| verdict | the file | `evidence` |
| --- | --- | --- |
| list | opens the lines that it names | how many contingencies it gives |
| monitor | is a .mon file | how many branches and buses it monitors |
| subsystems | is a .sub file | a subsystem, and how many buses it has |
| no list | holds no contingency | a part of the message |
"""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridrisk
from tests.readers.real import edits, psse, published
from tests.readers.real.balance import dc_imbalance_mw, imbalance_mva, leftover_mva, loadings
from tests.readers.real.peers import GAP_FROM_PEER, from_powerio
from tests.readers.support import refusal
from tests.support import public_data

# Windows allows no file named aux.tsv or con.tsv.
TABLES = {
    path.name.removesuffix("-files.tsv"): path
    for path in sorted((Path(__file__).parent / "real").glob("*-files.tsv"))
}
PEERS = GAP_FROM_PEER | {"raw": psse.gap_from_pypowsybl}
WITHIN_PU = 0.002
WITHIN_MVA = 1.0
WITHIN_LOADING = 0.02
READ = (
    *("solved", "balanced", "close", "peer", "edited", "DC", "published"),
    *("stale tap", "stale Mvar", "unsolvable"),
)
POWSYBL = ("xiidm", "cgmes", "ucte")
# How a file says that a bus has no lower voltage limit.
STATED_ZERO = {".xiidm": r'lowVoltageLimit="0\.0"', ".raw": r"9\.9990*, *0\.0*,"}


def rows_of(table):
    lines = table.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE, restval=""))


def judged(*verdicts):
    return [
        pytest.param(f"real/{folder}/{row['file']}", row, id=f"{folder}/{row['file']}")
        for folder, table in TABLES.items()
        for row in rows_of(table)
        if row["verdict"] in verdicts
    ]


def distance_pu(case):
    return gridrisk.check(case, rules="planning").distance_from_file_pu


@pytest.mark.parametrize("folder", TABLES)
def test_every_file_has_one_verdict(folder):
    rows = rows_of(TABLES[folder])
    found = sorted(path.name for path in public_data(f"real/{folder}").iterdir())
    assert sorted(row["file"] for row in rows) == found
    assert {row["verdict"] for row in rows} <= set(re.findall(r"^\| (.*?) \|", __doc__, re.M))


@pytest.mark.parametrize(("name", "row"), judged(*READ))
def test_a_file_gives_a_plausible_model(name, row):
    path = public_data(name)
    grid = gridrisk.load(path).grid
    buses, branches, units = grid.buses, grid.branches, grid.units

    low, high = buses.min_voltage_pu, buses.max_voltage_pu
    assert ((low >= 0) & (low < 1.3) & (low < high) & (high > 1) & np.isfinite(high)).all()
    if (low < 0.5).any():
        assert re.search(STATED_ZERO[path.suffix], path.read_text(encoding="cp1252"))
    assert not (buses.emergency_min_pu >= buses.emergency_max_pu).any()
    assert not np.isinf([buses.emergency_min_pu, buses.emergency_max_pu]).any()

    ratings = np.array([branches.rating(letter) for letter in "ABC"])
    given = ratings[np.isfinite(ratings)]
    assert ((given > 0.01) & (given < 20_000) & (given.round(3) != 9999)).all()
    multiples = [branches.power_limit, branches.from_current_limit, branches.to_current_limit]
    tightest = np.fmin.reduce([*multiples, branches.to_power_limit])[branches.rated]
    assert ((tightest > 0.5) & (tightest < 2)).all()
    if path.parent.name in POWSYBL:
        # Elsewhere B and C are sets that the file's author may fill with anything.
        assert (ratings[1:] >= ratings[0]).all()

    for least, most in ((units.min_mw, units.max_mw), (units.min_mvar, units.max_mvar)):
        assert ((least <= most) & (least < np.inf) & (most > -np.inf)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "row"), [each for each in judged(*READ) if each.id.startswith(POWSYBL)]
)
def test_the_voltage_limits_are_pypowsybls_or_else_the_usual_ones(name, row):
    from pypowsybl import network

    path = public_data(name)
    levels, buses = network.load(path).get_voltage_levels(), gridrisk.load(path).grid.buses
    low = (levels.low_voltage_limit / levels.nominal_v).fillna(0.9)
    high = (levels.high_voltage_limit / levels.nominal_v).fillna((low + 0.2).where(low >= 1.1, 1.1))
    theirs = np.column_stack([low, high])
    ours = np.column_stack([buses.min_voltage_pu, buses.max_voltage_pu])[~buses.is_internal]
    # A boundary node is in no voltage level.
    assert set(map(tuple, ours.round(9))) <= {*map(tuple, theirs.round(9)), (0.9, 1.1)}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "row"), judged("solved", "close"))
def test_the_base_case_breaks_the_limits_that_the_files_own_solution_breaks(name, row):
    case = gridrisk.load(public_data(name))
    buses, one_outage = case.grid.buses, {"branch": [case.grid.branches.in_service.argmax() + 1]}
    options = {"contingencies": pd.DataFrame(one_outage), "samples": 0, "workers": 1, "quiet": True}
    tables = gridrisk.rank(case, rules="planning", **options).tables

    outside_pu = np.maximum(
        buses.min_voltage_pu - buses.voltage_pu, buses.voltage_pu - buses.max_voltage_pu
    )
    listed = np.isin(buses.number, tables["base_voltage_violations"].bus)
    judged_buses = np.isin(buses.number, tables["base_voltages"].bus) & ~buses.is_internal
    assert (outside_pu[listed] > -WITHIN_PU).all()
    assert listed[judged_buses & (outside_pu > WITHIN_PU)].all()
    assert listed.sum() < judged_buses.sum()

    loading = loadings(case.grid)
    listed = np.isin(np.arange(len(loading)) + 1, tables["base_overloads"].branch)
    assert not (loading[listed] < 1 - WITHIN_LOADING).any()
    assert listed[loading > 1 + WITHIN_LOADING].all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "row"), judged("solved", "balanced"))
def test_a_solved_file_balances_at_its_own_voltages(name, row):
    case = gridrisk.load(public_data(name))
    assert imbalance_mva(case.grid).max() < WITHIN_MVA
    assert (distance_pu(case) < WITHIN_PU) == (row["verdict"] == "solved")


@pytest.mark.parametrize(("name", "row"), judged("close"))
def test_the_base_case_returns_to_a_files_rough_voltages(name, row):
    assert distance_pu(gridrisk.load(public_data(name))) < WITHIN_PU


@pytest.mark.slow
@pytest.mark.parametrize(("name", "row"), judged("peer"))
def test_a_peer_agrees(name, row):
    path = public_data(name)
    gap_pu = from_powerio if row["evidence"] == "powerio" else PEERS[path.parent.name]
    assert gap_pu(path, gridrisk.load(path)) < WITHIN_PU


@pytest.mark.slow
@pytest.mark.parametrize(("name", "row"), judged("edited"))
def test_an_edited_file_balances_once_the_edit_is_undone(write, name, row):
    assert imbalance_mva(gridrisk.load(public_data(name)).grid).max() > WITHIN_MVA
    assert imbalance_mva(edits.restored(public_data(name), write)).max() < WITHIN_MVA


@pytest.mark.parametrize(("name", "row"), judged("DC"))
def test_a_file_solved_in_dc_balances_in_dc(name, row):
    assert dc_imbalance_mw(gridrisk.load(public_data(name)).grid).max() < WITHIN_MVA


@pytest.mark.parametrize(("name", "row"), judged("published"))
def test_the_base_case_is_the_published_solution(name, row):
    drawn_mva, size_pu, angle_deg = published.SOLUTIONS[row["evidence"]]
    grid = gridrisk.check(public_data(name)).case.grid
    expected = size_pu * np.exp(1j * np.radians(angle_deg))
    np.testing.assert_allclose(published.voltages(grid), expected, rtol=0, atol=1e-4)
    if drawn_mva:
        np.testing.assert_allclose(grid.terminals.drawn_mva, drawn_mva, rtol=0, atol=0.05)


@pytest.mark.parametrize(("name", "row"), judged("stale tap"))
def test_with_the_published_taps_the_base_case_is_the_published_solution(write, name, row):
    path = public_data(name)
    assert any("largest angle" in each for each in gridrisk.load(path).warnings)
    text = path.read_text(encoding="cp1252")
    for before, after in published.MOVED_TAPS.items():
        text = text.replace(before, after)
    case = gridrisk.check(write(text, path.name)).case
    assert not any("largest angle" in each for each in case.warnings)
    at_converters = np.abs(published.voltages(case.grid))[2:4]
    np.testing.assert_allclose(at_converters, published.WITH_MOVED_TAPS_PU, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("name", "row"), judged("stale Mvar"))
def test_no_inverter_could_draw_what_the_files_voltages_give_it(write, name, row):
    path = public_data(name)
    text, grid = path.read_text(encoding="cp1252"), gridrisk.load(path).grid
    off = grid.buses.number[imbalance_mva(grid) > WITHIN_MVA]
    assert row["evidence"] == " ".join(map(str, sorted(off)))

    # With the line blocked, what is left over at a converter's bus is what the file gives it.
    blocked = write(text.replace("'EATL P1     '  1", "'EATL P1     '  0") + "Q\n", path.name)
    case = gridrisk.load(blocked)
    bus, _, _, least_deg = text.partition("'EATL P1")[2].splitlines()[2].split()[:4]
    given_mva = -leftover_mva(case.grid)[0][grid.bus_index[int(bus)]]
    # Overlap only adds to Q = |P| tan γ.
    assert given_mva.imag < -given_mva.real * np.tan(np.radians(float(least_deg))) - WITHIN_MVA
    # No unit is in the inverter's island, so the line is idle in our base case too.
    assert psse.gap_from_pypowsybl(blocked, case) < WITHIN_PU


@pytest.mark.parametrize(("name", "row"), judged("unsolvable"))
def test_a_file_with_no_base_case_is_told_so(name, row):
    case = gridrisk.load(public_data(name))
    with pytest.raises(gridrisk.GridriskError, match=row["evidence"]):
        gridrisk.rank(case, samples=0, workers=1, quiet=True)
    if name.endswith(".raw"):
        (cause,) = (each for ending, each in psse.NO_BASE_CASE.items() if name.endswith(ending))
        assert re.search(cause, public_data(name).read_text(encoding="cp1252"))
    else:
        from pypowsybl import loadflow, network

        assert loadflow.run_ac(network.load(public_data(name)))[0].status.name != "CONVERGED"


@pytest.mark.parametrize(("name", "row"), judged("refused"))
def test_a_refusal_names_the_cause(name, row):
    assert row["evidence"]
    assert row["evidence"] in refusal(public_data(name))


def case_of(name, row):
    if not row["case"]:
        return psse.case_for(public_data(name).read_text(encoding="utf-8"))
    return gridrisk.load(row["case"] if ":" in row["case"] else public_data(f"real/{row['case']}"))


@pytest.mark.parametrize(("name", "row"), judged("list"))
def test_a_list_opens_the_lines_that_it_names(name, row):
    path = public_data(name)
    case = gridrisk.load(case_of(name, row), contingencies=path)
    assert len(case.contingencies) == int(row["evidence"])
    lines = case.grid.branches.take(
        [index for each in case.contingencies for index in each.branches]
    )
    ends = np.sort(case.grid.buses.number[[lines.from_index, lines.to_index]], axis=0).tolist()
    opened = set(zip(*ends, lines.circuit, strict=True))
    assert opened
    assert psse.named_branches(path.read_text(encoding="utf-8")) <= opened


@pytest.mark.parametrize(("name", "row"), judged("monitor"))
def test_a_mon_file_is_read(name, row):
    monitored = gridrisk.load(case_of(name, row), monitor=public_data(name)).monitored
    assert f"{monitored.branches.sum()} {monitored.buses.sum()}" == row["evidence"]


@pytest.mark.parametrize(("name", "row"), judged("subsystems"))
def test_a_sub_file_is_read(write, name, row):
    subsystem, count = row["evidence"].split()
    mon = write(f"MONITOR VOLTAGE RANGE SUBSYSTEM {subsystem} 0.9 1.1\nEND", "study.mon")
    case = gridrisk.load(case_of(name, row), monitor=mon, subsystems=public_data(name))
    assert case.monitored.buses.sum() == int(count)


@pytest.mark.parametrize(("name", "row"), judged("no list"))
def test_a_file_with_no_contingency_is_refused(name, row):
    assert row["evidence"] in refusal(case_of(name, row), contingencies=public_data(name))
