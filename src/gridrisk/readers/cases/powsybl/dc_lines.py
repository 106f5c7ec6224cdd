"""XIIDM's HVDC lines, and the converter stations at their ends."""

import math

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import controls
from gridrisk.readers.cases.powsybl import injections
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.topology import Topology

_DIRECTIONS = {"SIDE_1_RECTIFIER_SIDE_2_INVERTER": 1, "SIDE_1_INVERTER_SIDE_2_RECTIFIER": -1}


def add_dc_line(topology: Topology, line: Element) -> None:
    """The rectifier draws the set point. Each station loses its share, and the line r · I²."""
    stations = [topology.element(line.key(f"converterStation{side}")).take() for side in "12"]
    forward_mw = _forward_mw(topology, line, stations)
    rectifier, inverter = stations if forward_mw >= 0 else stations[::-1]
    sent_mw, kept = abs(forward_mw), [1 - each.number("lossFactor") / 100 for each in stations]
    first, second = kept if forward_mw >= 0 else kept[::-1]
    on_line_mw = sent_mw * first
    received_mw = (
        on_line_mw - line.number("r") * (on_line_mw / line.number("nominalV")) ** 2
    ) * second
    ends = [
        (topology.terminal(station), complex(drawn_mw, _drawn_mvar(station, drawn_mw)))
        for station, drawn_mw in ((rectifier, sent_mw), (inverter, -received_mw))
    ]
    line.ignore("maxP")
    if all(terminal.closed for terminal, _ in ends):
        topology.parts.add_dc_line(topology.name(line), *((at.bus, mva) for at, mva in ends))
        topology.parts.dc_lines_mw.append(sent_mw)


def add_voltage_source_converter(topology: Topology, station: Element) -> None:
    """Its reactive power, which does not depend on the transfer."""
    terminal = topology.terminal(station)
    limits = injections.reactive_limits(station, -station.value("p", 0.0))
    if station.flag("voltageRegulatorOn", None):
        target_kv = station.number("voltageSetpoint")
        injections.add_regulator(topology, station, terminal, target_kv, limits)
    else:
        given_mvar = station.number("reactivePowerSetpoint")
        topology.parts.add_equivalent(terminal.bus, complex(0, -given_mvar) * terminal.closed)
    station.skip()


def refuse_detailed_converter(topology: Topology, converter: Element) -> None:
    if topology.terminal(converter, "1").closed:
        remedy = "Describe the link as an hvdcLine between two converter stations."
        raise InputError("a converter of a detailed DC grid cannot be modelled.", remedy=remedy)


def _forward_mw(topology: Topology, line: Element, stations: list[Element]) -> float:
    """From side 1 to side 2. A line that follows the angle between its ends is held as solved."""
    if (mode := line.text("convertersMode")) not in _DIRECTIONS:
        raise InputError("its convertersMode does not say which side is the rectifier.")
    set_mw = line.number("activePowerSetpoint") * _DIRECTIONS[mode]
    for droop in line.every("hvdcAngleDroopActivePowerControl"):
        if droop.flag("enabled"):
            topology.parts.note("DC line", "set to follow the angle between its ends, but held")
            buses = [topology.terminal(station).bus for station in stations]
            if topology.solved.issuperset(buses):
                start, end = (topology.parts.bus(bus)["angle_deg"] for bus in buses)
                most_mw = line.limit("maxP", math.inf)
                set_mw = droop.number("p0") + droop.number("droop") * (start - end)
                set_mw = min(max(set_mw, -most_mw), most_mw)
        droop.skip()
    return set_mw


def _drawn_mvar(station: Element, drawn_mw: float) -> float:
    """A line-commutated converter draws reactive power whichever way the transfer goes."""
    if station.tag != "lccConverterStation":
        return 0.0
    return abs(drawn_mw * controls.mvar_per_mw(station.number("powerFactor")))
