"""One grid in every format, and what is special to PowerWorld, pandapower and PowSyBl."""

import io
import json

import numpy as np
import pandas as pd
import powerio
import pytest

import gridrisk
from gridrisk.model.digest import digest
from tests.readers.support import AWKWARD, edited, refusal, solved
from tests.support import CASES

AUX, SUBSTATION = CASES / "awkward.aux", CASES / "substation.json"
# From pandapower 3.5's own power flow of substation.json: |V| in pu, and the angle in degrees.
PANDAPOWER = {
    0: (1.02, 5.0),
    1: (1.03, 4.66270191),
    3: (1.022276766, 4.65707869),
    4: (1.074067953, -150.02567263),
    5: (1.033274633, -150.93351056),
    6: (1.03, 4.94662994),
    7: (1.067142748, -143.61368335),
    8: (1.025, 5.64310432),
}


def ranked(source):
    """The formats order their branches differently, so outages are matched by their ends."""
    table = gridrisk.rank(source, samples=0, workers=1, quiet=True).contingencies
    return table[["from_bus", "to_bus", "status", "probability", "pi", "piv", "cut_off_load_mw"]]


def assert_ranks_as_awkward(source):
    pd.testing.assert_frame_equal(ranked(source), ranked(AWKWARD), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("suffix", ["raw", "aux", "json"])
def test_the_same_grid_gives_the_same_ranking(suffix):
    assert_ranks_as_awkward(CASES / f"awkward.{suffix}")


@pytest.mark.parametrize(
    ("written_as", "suffix"),
    [("psse", "raw"), ("psse34", "raw"), ("psse35", "raw"), ("powerworld", "aux")],
)
def test_another_tools_export_gives_the_same_ranking(write, written_as, suffix):
    text = powerio.emit(powerio.parse(AWKWARD), written_as).text
    assert_ranks_as_awkward(write(text, f"case.{suffix}"))


def test_a_powsybl_file_gives_the_same_voltages_and_ratings(write):
    text = powerio.emit(powerio.parse(CASES / "four-bus.m"), "xiidm").text
    grid, expected = (
        gridrisk.load(write(text, "case.xiidm")).grid,
        gridrisk.load(CASES / "four-bus.m").grid,
    )
    np.testing.assert_allclose(solved(grid), solved(expected), atol=1e-9)
    np.testing.assert_allclose(grid.branches.rating_mva, 135)


@pytest.mark.parametrize("suffix", ["raw", "aux"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_and_circuits_are_the_files_own_in_any_encoding(write, suffix, encoding):
    text = (CASES / f"awkward.{suffix}").read_text(encoding="utf-8")
    case = gridrisk.load(
        write(text.replace("\n", "\r\n").encode(encoding), f"case.{suffix.upper()}")
    )
    assert case.grid.buses.name[5].casefold() == "söder"
    assert case.grid.branches.name[:2].tolist() == ["700-42 (A1)", "42-700 (B2)"]
    assert case.grid.units.name[1:3].tolist() == ["3000_A", "3000_B"]
    assert case.warnings == (
        "1 switched shunt: held at the file's setting, except with rank --adjust.",
    )


def test_powerworlds_base_power_and_line_shunts_are_read(write):
    shunt = """LineShunt (BusNumFrom,BusNumTo,Circuit,ID,BusNumLoc,Status,MWNom,MvarNom)
        {\n700 42 "A1" "1" 42 "Closed" 0 -30\n}"""
    grid = gridrisk.load(write(edited(AUX, '"100"', '"200"') + shunt, "case.aux")).grid
    assert grid.branches.reactance_pu[8] == pytest.approx(0.1 * 200 / 250)
    assert (grid.branches.from_shunt_pu[0], grid.branches.to_shunt_pu[0]) == (0, -0.15j)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("1 -4 120\n}", "1 -4 120\n", "line 56: this block is never closed"),
        ('42 "1" "Closed" 90 30', '42 "1" "Closed" 90', "line 34: the record does not have"),
        ('42 "1" "Closed" 90 30', '42 "1" "Shut" 90 30', "line 34 (load): Status is 'shut'"),
        ("// The first", "VSCDCLine (Name)\n{\n1\n}\n//", "by their older field names"),
        ("// The first", "MTDCRecord (Number)\n{\n1\n}\n//", "multi-terminal DC lines are not"),
        ("// The first", "3WXFormer (BusNumStar)\n{\n99\n}\n//", "its windings are not among"),
    ],
)
def test_a_powerworld_file_that_cannot_be_read_whole_is_refused(write, old, new, said):
    assert said in refusal(write(edited(AUX, old, new), "case.aux"))


def net_of(path):
    """What a pandapower net is: a dict of DataFrames and settings."""
    stored = json.loads(path.read_text())["_object"]
    return {
        name: pd.read_json(io.StringIO(value["_object"]), orient="split", precise_float=True)
        if isinstance(value, dict)
        else value
        for name, value in stored.items()
    }


def test_a_pandapower_net_solves_as_in_pandapower():
    case = gridrisk.load(SUBSTATION)
    magnitude, angle = np.array(list(PANDAPOWER.values())).T
    assert case.grid.buses.number.tolist() == [*PANDAPOWER, 9]
    voltage = solved(case.grid)[:-1]
    np.testing.assert_allclose(voltage, magnitude * np.exp(1j * np.radians(angle)), atol=1e-7)
    assert case.grid.branches.rating_mva[0] == pytest.approx(np.sqrt(3) * 110 * 0.6 * 0.9)
    assert case.grid.branches.name.tolist().count("Grid transformer") == 2
    for said in ("1 bus: merged", "1 branch: open at one end", "1 DC line", "three-winding"):
        assert any(said in warning for warning in case.warnings)


def test_a_net_in_memory_is_read_like_its_json():
    assert digest(gridrisk.load(net_of(SUBSTATION)).grid) == digest(gridrisk.load(SUBSTATION).grid)


def test_what_pandapower_has_and_the_model_lacks_is_refused(write):
    net = net_of(SUBSTATION) | {"vsc_bipolar": pd.DataFrame({"in_service": [False, True]})}
    assert "the pandapower net, vsc_bipolar 1: this kind of element cannot be" in refusal(net)
    assert "not a pandapower net" in refusal(write('{"baseMVA": 100}', "case.json"))


def test_powerworlds_dc_lines_hold_their_transfers(write):
    lines = """DATA (DCTransmissionLine, [BusNum,BusNum:1,DCLID,DCLMode,DCLSetPointMag,
        DCLSetPointSpecifiedEnd,DCLSetVolt,DCLR,NumBridges,NumBridges:1,DCBaseAC,DCBaseAC:1,
        DCLRTR,DCLITR,DCLAlphaMin,DCLGammaMin])
        {\n700 42 1 "Power" 50 "Inverter" 250 5 1 1 230 230 0.1 0.1 15 20\n}
        DATA (VSCDCLine, [DCName,BusNum,BusNum:1,DCLR,DCMode,DCMode:1,DCSet,DCSet:1,ACMode,
        ACMode:1,ACSet,ACSet:1,ALoss,ALoss:1])
        {\n"V" 700 42 0 "Voltage" "Power" 100 20 "Power Factor" "Power Factor" 1 0.8 300 200\n}"""
    case = gridrisk.load(write(AUX.read_text(encoding="utf-8") + lines, "case.aux"))
    lcc, vsc = case.grid.dc_lines
    # 0.2 kA lose 0.2 MW. With no reactance, each bridge draws P · tan of its least angle.
    tangents = np.tan(np.radians([15, 20]))
    np.testing.assert_allclose(lcc.drawn_mva, [50.2, -50] + 1j * tangents * [50.2, 50])
    np.testing.assert_allclose(vsc.drawn_mva, [-20 - 15j, 20.5])
    assert not [warning for warning in case.warnings if "not used" in warning]
