"""In every format that may leave out a voltage limit, the usual one stands in for it."""

import math

import pandapower
import pytest

import gridrisk
from tests.readers.support import edited, refusal
from tests.support import FAULTS


def xiidm(write, low, high):
    given = {"low": low, "high": high}
    limits = "".join(f' {end}VoltageLimit="{230 * pu}"' for end, pu in given.items() if pu)
    return with_level(write, limits)


def with_level(write, limits):
    return write(
        edited(FAULTS / "no-voltage-limit.xiidm", 'id="V1"', f'id="V1"{limits}'), "a.xiidm"
    )


def raw(write, low, high):
    sections = [
        f"0, 100, 33, 0, 0, 60\n\n\n1,'A',230,3,1,1,1,1,0,{high or ''},{low or ''}\n2,'B',230,1",
        "2,'1',1,1,1,10,0",
        "0\n1,'1',10,0,50,-50,1,0,100,0,1,0,0,1,1,100,50,0",
        "1,2,'1',0,0.1",
    ]
    return write("\n0\n".join(sections) + "\n0\nQ\n", "a.raw")


def aux(write, low, high):
    text = f"""Bus (Number, NomkV, Slack, LimitLow, LimitHigh)
        {{\n1 230 "YES" {low or '""'} {high or '""'}\n2 230 "NO" "" ""\n}}
        Gen (BusNum, ID, MWSetPoint, MWMax)\n{{\n1 "1" 0 50\n}}
        Branch (BusNumFrom, BusNumTo, Circuit, R, X)\n{{\n1 2 "1" 0 0.1\n}}\n"""
    return write(text, "a.aux")


def net(_, low, high):
    made = pandapower.create_empty_network()
    pandapower.create_bus(made, 230, min_vm_pu=low or math.nan, max_vm_pu=high or math.nan)
    pandapower.create_bus(made, 230)
    pandapower.create_ext_grid(made, 0)
    pandapower.create_line_from_parameters(made, 0, 1, 10, 0, 0.4, 0, 1)
    return made


def first_band(case):
    return case.grid.buses.min_voltage_pu[0], case.grid.buses.max_voltage_pu[0]


@pytest.mark.parametrize("source", [xiidm, raw, aux, net])
@pytest.mark.parametrize(
    ("given", "band", "is_said"),
    [
        ((None, None), (0.9, 1.1), False),
        ((None, 1.05), (0.9, 1.05), False),
        ((0.95, None), (0.95, 1.1), False),
        ((0.95, 1.05), (0.95, 1.05), False),
        ((None, 0.85), (0.65, 0.85), True),
        ((1.15, None), (1.15, 1.35), True),
    ],
)
def test_a_limit_that_is_not_given_is_filled_in(write, source, given, band, is_said):
    case = gridrisk.load(source(write, *given))
    assert first_band(case) == pytest.approx(band)
    assert any("0.2 pu wide" in warning for warning in case.warnings) == is_said


@pytest.mark.parametrize(
    ("low", "high", "band"),
    [
        ("NaN", "NaN", (0.9, 1.1)),
        ("NaN", "0.0", (0.9, math.inf)),
        ("-1.7976931348623157E308", "1.7976931348623157E308", (0, math.inf)),
    ],
)
def test_javas_ways_to_give_no_limit(write, low, high, band):
    path = with_level(write, f' lowVoltageLimit="{low}" highVoltageLimit="{high}"')
    assert first_band(gridrisk.load(path)) == band


def test_an_infinite_lower_limit_is_refused(write):
    said = refusal(with_level(write, ' lowVoltageLimit="Infinity"'))
    assert "(voltageLevel V1): no voltage could meet its limits" in said


def test_a_bus_with_no_limit_does_not_lift_that_of_one_merged_with_it():
    merged = net(None, 0.95, 1.05)
    pandapower.create_bus(merged, 230, min_vm_pu=0, max_vm_pu=0)
    pandapower.create_switch(merged, 0, 2, "b")
    assert first_band(gridrisk.load(merged)) == (0.95, 1.05)
