"""What RAW and PowerWorld files give the planner's model. The values are worked by hand."""

import numpy as np
import pytest

import gridrisk
from gridrisk.model import BusKind, SwitchedShunt
from gridrisk.model.elements import NO_BUS
from tests.readers.support import edited, solved
from tests.support import CASES, FAULTS

AREAS, AUX = CASES / "two-areas.raw", CASES / "awkward.aux"
STATION = """SUBSTATION DATA\n1,'Birch',59.9,10.7,0.1
1,'',2,1\n2,'',2,1\n3,'',2,1\n0\n1,2,'1','',2,{coupler}\n2,3,'1','',2,{breaker}\n0
2,1,'B',1,'1'\n2,1,'L','A'\n2,2,'B',3,'1'\n2,2,'L','B'\n2,3,'B',1,'2'\n0\n0 /"""


@pytest.fixture
def areas(write):
    return lambda old="", new="": gridrisk.load(write(edited(AREAS, old, new), "case.raw")).grid


@pytest.fixture
def aux(write):
    return lambda more: gridrisk.load(write(AUX.read_text(encoding="utf-8") + more, "case.aux"))


def test_a_raw_file_fills_the_model(areas):
    grid = areas()
    buses, branches, units = grid.buses, grid.branches, grid.units
    assert (grid.demand().customers[3], grid.demand().infeed[3]) == (50 + 10j, 10)
    assert (buses.emergency_min_pu[3], buses.zone[4], buses.owner[4]) == (0.92, 2, 7)
    assert buses.number[buses.is_internal].tolist() == [9, 10]
    assert branches.rating("C")[[0, 2, 6]].tolist() == [130, 100, 165]
    # NXFRAT makes the lines' ratings currents, and XFRRAT leaves the transformer's in MVA.
    assert branches.to_current_limit[[0, 6]].tolist() == [1, np.inf]
    assert branches.power_limit[[0, 6]].tolist() == [np.inf, 1]
    assert units.remote_index.tolist() == [NO_BUS, 3, 3, NO_BUS]
    assert (units.remote_voltage_pu[1], units.voltage_pu[1], units.reactive_share[1]) == (
        1.01,
        1,
        40,
    )
    assert units.forms_grid.tolist() == [True, True, False, False]
    assert [(line.name, line.buses) for line in grid.dc_lines] == [("Link", (2, 0))]
    assert grid.switched_shunts == (SwitchedShunt(3, 3, 0.98, 1.04, 10, (-15, 0, 10, 20)),)
    (changer,) = grid.tap_changers
    assert (changer.branch, changer.regulated_bus, changer.low_pu) == (6, 3, 0.99)
    assert changer.taps == pytest.approx([0.9, 0.95, 1, 1.05, 1.1])


@pytest.mark.parametrize(("lengths", "km"), [((75, 102), 75), ((47, 63), 75.6), ((1, 1), np.nan)])
def test_a_lengths_unit_is_told_from_the_lines_impedances(write, lengths, km):
    # √(0.06 · 0.11) radians at 50 Hz are 76 km.
    text = (
        AREAS.read_text().replace(",47\n", f",{lengths[0]}\n").replace(",63\n", f",{lengths[1]}\n")
    )
    found = gridrisk.load(write(text, "case.raw")).grid.branches.length_km[0]
    assert found == pytest.approx(km, abs=0.1, nan_ok=True)


def test_a_shunt_may_switch_its_blocks_in_any_order(areas):
    steps = areas("4,'1',1,0,1,1.04", "4,'1',1,1,1,1.04").switched_shunts[0].steps_mvar
    assert steps == (-15, -5, 0, 5, 10, 20)


def test_several_swing_buses_each_hold_their_angle(areas):
    assert not areas().units.holds_angle.any()
    assert areas("13.8,2", "13.8,3").units.holds_angle.tolist() == [True, True, True, False]


def test_a_swing_bus_holds_its_voltage_even_with_only_an_infeed_machine(areas):
    units = areas("300,0,0,1,1", "300,0,0,1,1,0,1,0,1,0,1,4,1").units
    assert (units.regulates[0], units.forms_grid[0]) == (True, True)


def test_a_swing_unit_that_gives_power_and_states_no_capacity_has_no_limit(areas):
    assert areas("100,300,0", "100,0,0").units.max_mw.tolist() == [np.inf, 100, 30, 0]


def test_an_open_breaker_leaves_its_line_hanging_from_the_other_end(areas):
    grid = areas("SUBSTATION DATA\n0 /", STATION.format(coupler=1, breaker=0))
    assert (grid.branches.in_service[1], grid.branches.hangs_from[1]) == (False, 0)
    assert (len(grid.buses), grid.buses.latitude[1]) == (7, 59.9)


def test_an_open_coupler_splits_its_bus(areas):
    grid = areas("SUBSTATION DATA\n0 /", STATION.format(coupler=0, breaker=1))
    section = grid.bus_index[10]
    assert grid.buses.load_mw[[1, section]].tolist() == [40, 60]
    assert grid.branches.to_index[:2].tolist() == [section, 1]
    assert grid.buses.kind[section] == BusKind.PQ


def test_a_customer_stays_apart_from_a_negative_load_beside_it():
    demand = gridrisk.load(FAULTS / "netted-load.raw").grid.demand()
    assert (demand.customers[2], demand.infeed[2]) == (100, 70)


def test_a_branch_of_no_impedance_is_a_tie():
    voltage = solved(gridrisk.load(FAULTS / "zero-impedance.raw").grid)
    # Two lines of 0.1 pu carry 1 pu: V² (1 − V²) = 0.05².
    assert np.abs(voltage[1:]) == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - 0.05**2)))


def test_a_unit_with_its_regulator_off_sets_no_voltage():
    assert abs(solved(gridrisk.load(FAULTS / "regulator-off.aux").grid)[1]) == pytest.approx(1.03)


def test_powerworlds_older_fields_are_used(aux):
    grid = aux(
        """DATA (Bus, [BusNum, BusNomVolt, BusKVVolt])\n{\n600 20 20.6\n}
        DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineX, LineTap:1, XFNominalKV, XFTableNum,
            LineShuntMVR, LineShuntMW:1, LineXFType, XFRegBus, XFTapMin:1, XFTapMax:1, XFStep:1])
        {\n600 700 "1" 0.1 0.95 21 4 -30 2 "LTC" 700 0.9 1.1 0.1\n}
        DATA (XFCorrection, [XFCorTableNum, XFCorTap, XFCorFactor, XFCorTap:1, XFCorFactor:1])
        {\n4 0.9 1.2 1.1 1.0\n}"""
    ).grid
    branches, (changer,) = grid.branches, grid.tap_changers
    assert (grid.buses.voltage_pu[-1], branches.tap[-1]) == pytest.approx((1.03, 0.95 * 1.05))
    assert branches.reactance_pu[-1] == pytest.approx(0.1 * 1.1025)
    assert (branches.from_shunt_pu[-1], branches.to_shunt_pu[-1]) == (-0.3j, 0.02)
    assert changer.taps == pytest.approx([0.945, 1.05, 1.155])
    assert changer.impedance_factors == pytest.approx(np.array([1.155, 1.05, 1]) / 1.1025)


def test_powerworlds_limits_controls_and_equipment_fill_the_model(aux):
    grid = aux(
        """DATA (LimitSet, [LSName, LSAmpMVA, LSPULow, LSCtgPULow])
        {\n"Default" "Amps" 0.95 0.88\n}
        Gen (BusNum, ID, RegBusNum, FuelType)\n{\n3000 "B" 42 "Solar"\n}
        Load (BusNum, ID, DistStatus, DistMWInput)\n{\n42 "1" "Closed" 15\n}
        Shunt (BusNum, ID, RegLow, RegHigh, BlockNumberStep1, BlockMvarPerStep1)
        {\n42 "1" 0.98 1.03 2 10\n}
        MultiSectionLine (BusNumFrom, BusNumTo, Circuit)
        {\n8 42 "&1"\n<SUBDATA Bus>\n91\n</SUBDATA>\n}"""
    ).grid
    assert (grid.buses.min_voltage_pu[0], grid.buses.emergency_min_pu[0]) == (0.95, 0.88)
    assert np.isinf(grid.branches.power_limit).all()
    assert (grid.units.remote_index[2], grid.units.forms_grid[2]) == (3, False)
    assert (grid.demand().customers[3].real, grid.demand().infeed[3]) == (90, 15)
    assert grid.switched_shunts == (SwitchedShunt(3, 3, 0.98, 1.03, 10, (0, 10, 20)),)
    assert np.flatnonzero(grid.branches.equipment == "8-42 (&1)").tolist() == [4, 5]


def test_powerworlds_unknown_fields_and_blocks_are_named(aux):
    case = aux('Load (BusNum, ID, Boost, Memo)\n{\n42 "1" 3 "x"\n}\nDFACTS (BusNum)\n{\n42\n}')
    assert case.warnings[-2:] == (
        "1 load record: these fields are set, and were not used: `Boost`.",
        "These blocks were not used: `dfacts`.",
    )
