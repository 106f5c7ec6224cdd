"""XIIDM: the faults that other tools have had, and what is read beyond a power flow."""

import numpy as np
import pytest

import gridrisk
from gridrisk.model.digest import digest
from tests.readers.cases.powsybl.random_networks import random_network
from tests.readers.cases.test_damage import try_damaged
from tests.readers.support import edited, refusal, solved
from tests.support import FAULTS

AMPS = FAULTS / "transformer-amps.xiidm"
LOAD = '<iidm:load id="D"'
LIMITS = '<iidm:currentLimits permanentLimit="900"/>'
END = "</iidm:network>"


@pytest.fixture(scope="module")
def network():
    return random_network(1)


@pytest.fixture
def changed(write):
    return lambda old, new: write(edited(AMPS, old, new), "case.xiidm")


def in_version(network, minor):
    text = network.save_to_string("XIIDM", {"iidm.export.xml.version": f"1.{minor}"})
    assert f'/schema/iidm/1_{minor}"' in text
    return text


@pytest.mark.parametrize("minor", [5, 9, 11, 15])
def test_every_version_gives_the_same_grid(network, write, minor):
    older, newest = (
        gridrisk.load(write(text, "case.xiidm"))
        for text in (in_version(network, minor), network.save_to_string())
    )
    np.testing.assert_allclose(solved(older.grid), solved(newest.grid), atol=1e-12)
    np.testing.assert_array_equal(older.grid.branches.rating("C"), newest.grid.branches.rating("C"))
    assert older.warnings == newest.warnings
    assert not [warning for warning in newest.warnings if "not used" in warning]


def test_what_is_switched_off_stands_beside_its_busbar(network, write):
    grid = gridrisk.load(write(network.save_to_string(), "case.xiidm")).grid
    line, unit = (
        list(grid.branches.name).index("open at a node"),
        list(grid.units.name).index("off"),
    )
    assert grid.buses.name[[grid.branches.to_index[line], grid.units.bus_index[unit]]].tolist() == [
        "B0",
        "B0",
    ]
    assert grid.buses.name[grid.branches.hangs_from[line]] == "D0"
    assert (grid.branches.in_service[line], grid.units.in_service[unit]) == (False, False)
    assert (grid.frequency_hz, len(grid.dc_lines)) == (50, 2)


def test_a_unit_with_its_regulator_off_holds_no_voltage():
    grid = gridrisk.load(FAULTS / "regulator-off.xiidm").grid
    assert abs(solved(grid)).min() == pytest.approx(0.9527, abs=5e-5)


def test_a_cable_open_at_one_end_keeps_its_charging():
    grid = gridrisk.load(FAULTS / "open-end.xiidm").grid
    assert abs(solved(grid)).max() == pytest.approx(1.064, abs=5e-4)


def test_a_current_counts_at_the_voltage_of_its_own_side():
    assert gridrisk.load(AMPS).grid.branches.rating_mva[0] == pytest.approx(98.2, abs=0.05)


def test_temporary_limits_are_ratings_b_and_c(changed):
    limits = """<iidm:apparentPowerLimits permanentLimit="80">
        <iidm:temporaryLimit name="long" acceptableDuration="1200" value="90"/>
        <iidm:temporaryLimit name="short" acceptableDuration="300" value="95"/>
        <iidm:temporaryLimit name="trip" acceptableDuration="60"/></iidm:apparentPowerLimits>"""
    branches = gridrisk.load(changed(LIMITS, limits + LIMITS)).grid.branches
    assert [branches.rating(letter)[0] for letter in "ABC"] == [80, 90, 95]
    assert branches.to_current_limit[0] == pytest.approx(98.207 / 80, abs=1e-5)


@pytest.mark.parametrize(
    ("permanent", "temporary", "ratings", "said"),
    [
        ("", (90, 95), [90, 90, 95], "the lowest temporary one is taken"),
        ('permanentLimit="NaN"', (90, 95), [90, 90, 95], "the lowest temporary one is taken"),
        ('permanentLimit="80"', (50, 95), [80, 80, 95], "below the permanent one"),
        ('permanentLimit="80"', (90, 9999), [80, 90, 90], ""),
    ],
)
def test_a_gap_among_the_limits_is_filled_from_the_others(
    changed, permanent, temporary, ratings, said
):
    limits = f"""<iidm:apparentPowerLimits {permanent}>
        <iidm:temporaryLimit name="long" acceptableDuration="1200" value="{temporary[0]}"/>
        <iidm:temporaryLimit name="short" acceptableDuration="300" value="{temporary[1]}"/>
        </iidm:apparentPowerLimits>"""
    case = gridrisk.load(changed(LIMITS, limits))
    assert [case.grid.branches.rating(letter)[0] for letter in "ABC"] == ratings
    assert [said in warning for warning in case.warnings] == [True] * bool(said)


def test_only_the_selected_group_of_limits_counts(changed):
    case = gridrisk.load(changed('selectedOperationalLimitsGroupId2="G"', ""))
    assert case.grid.branches.rated.tolist() == [False, True]
    assert "no group of its limits is selected" in case.warnings[0]


def test_regulating_taps_and_shunts_start_where_they_were_solved(write):
    changer = """<iidm:ratioTapChanger lowTapPosition="4" tapPosition="4" solvedTapPosition="5"
        loadTapChangingCapabilities="true" regulating="true" regulationMode="VOLTAGE"
        regulationValue="63" targetDeadband="1.26"><iidm:terminalRef id="T1" side="TWO"/>
        <iidm:step rho="1" x="10"/><iidm:step rho="1.25"/></iidm:ratioTapChanger>"""
    shunt = """<iidm:shunt id="C" sectionCount="2" voltageRegulatorOn="true" targetV="63" bus="B">
        <iidm:shuntNonLinearModel><iidm:section b="0.001"/><iidm:section b="0.003"/>
        </iidm:shuntNonLinearModel></iidm:shunt>"""
    group = "<iidm:operationalLimitsGroup2"
    text = edited(AMPS, group, changer + group).replace(LOAD, shunt + LOAD)
    grid = gridrisk.load(write(text, "case.xiidm")).grid
    (taps,), (steps,) = grid.tap_changers, grid.switched_shunts
    assert (grid.branches.tap[0], *taps.taps, *taps.impedance_factors) == pytest.approx(
        (0.8, 0.8, 1, 1, 1.1)
    )
    assert (taps.regulated_bus, taps.low_pu, taps.high_pu) == pytest.approx((1, 0.99, 1.01))
    assert (steps.mvar, *steps.steps_mvar) == pytest.approx((11.907, 0, 3.969, 11.907))


def test_what_is_not_used_is_named(write):
    more = '<iidm:extension id="GA"><standbyAutomaton b0="1"/><startup cost="2"/></iidm:extension>'
    text = edited(AMPS, LOAD, f'<iidm:flywheel id="F"/>{LOAD} newFactor="2"')
    assert set(gridrisk.load(write(text.replace(END, more + END), "case.xiidm")).warnings) == {
        "1 `flywheel` element: not used.",
        "1 `standbyAutomaton` element: not used.",
        "1 `load` element: these fields are set, and were not used: `newFactor`.",
    }


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('p0="100"', 'p0="lots"', "line 10 (load D): p0 is 'lots', which is not a number"),
        ('bus2="B"', 'bus2="Z"', "(twoWindingsTransformer T1): the voltage level 'VB' has no bus"),
        ('Limit="900"', 'Limit="-900"', "its permanent limit is negative"),
        ('id="T2"', 'id="T1"', "its id is that of another element"),
        (END, "", "it cannot be read as XML: no element found"),
        ("<iidm:network", '<!DOCTYPE a [<!ENTITY b "c">]><iidm:network', "it has a DOCTYPE"),
        (LOAD, "<a>" * 99 + LOAD, "more than 30 deep"),
        ("schema/iidm", "other", "not an XIIDM network"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place_and_cause(changed, old, new, said):
    assert said in refusal(changed(old, new))


def test_a_damaged_file_never_gives_a_traceback(network, tmp_path):
    path = tmp_path / "every-element.xiidm"
    try_damaged(path, network.save_to_string().encode(), lambda: gridrisk.load(path), 80)


@pytest.mark.parametrize("seed", range(3))
def test_version_18_gives_the_same_grid(write, seed):
    texts = [in_version(random_network(seed), minor) for minor in (17, 18)]
    # Version 1.18 moved each device's regulation into one element.
    assert ["voltageRegulatorOn" in text for text in texts] == [True, False]
    older, newer = (gridrisk.load(write(text, "case.xiidm")) for text in texts)
    assert digest(newer.grid) == digest(older.grid)
    assert newer.warnings == older.warnings


def test_a_low_limit_is_where_its_duration_starts(changed):
    limits = """<iidm:apparentPowerLimits detectionKind="LOW">
        <iidm:temporaryLimit name="long" acceptableDuration="1200" value="80"/>
        <iidm:temporaryLimit name="short" acceptableDuration="300" value="90"/>
        <iidm:temporaryLimit name="trip" acceptableDuration="60" value="95"/>
        </iidm:apparentPowerLimits>"""
    branches = gridrisk.load(changed(LIMITS, limits)).grid.branches
    assert [branches.rating(letter)[0] for letter in "ABC"] == [80, 90, 95]
