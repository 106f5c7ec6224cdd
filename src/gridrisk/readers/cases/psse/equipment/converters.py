"""PSS/E's line-commutated DC lines, as the injections that they are set to hold.

DC quantities are in kV, kA and ohms, which gives MW.
"""

import math
from typing import NamedTuple

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Floats
from gridrisk.model.commutation import Converter
from gridrisk.readers.cases.builder import CaseBuilder, Record

_BY_POWER = 1
# Stands in for the resistance of a solid joint in the DC network.
_SOLID_OHMS = 1e-6


def current_for(power_mw: float, voltage_kv: float, ohms: float) -> float:
    """The I for which (V + R I) I = P."""
    return 2 * power_mw / (voltage_kv + math.sqrt(voltage_kv**2 + 4 * ohms * power_mw))


def add_two_terminal(parts: CaseBuilder, line: Record, *converters: Record) -> None:
    """The schedule holds at RCOMP ohms from the inverter: VSCHD = V_i + RCOMP · I.

    SETVL is amperes, or MW: at the rectifier if it is positive, at the inverter if negative.
    """
    mode, setting = line.whole("MDC", 0, range(3)), line.number("SETVL", 0.0)
    if not (mode and setting and all(parts.is_live(end.whole("IP")) for end in converters)):
        for each in (line, *converters):
            each.ignore()
        return
    scheduled_kv, compounding = line.number("VSCHD"), line.number("RCOMP", 0)
    rises = [line.number("RDC") - compounding, -compounding]
    if mode != _BY_POWER:
        current_ka = abs(setting) / 1000
    elif scheduled_kv:
        current_ka = current_for(abs(setting), scheduled_kv, rises[setting < 0])
    else:
        # A file converted from another format may give the power alone.
        scheduled_kv, current_ka, rises = abs(setting), 1.0, [0, 0]
    ends = [
        _terminal(parts, converter, scheduled_kv + rise * current_ka, sign * current_ka)
        for converter, rise, sign in zip(converters, rises, (1, -1), strict=True)
    ]
    _add_line(parts, line, ends)


def add_multi_terminal(parts: CaseBuilder, line: Record, *records: Record) -> None:
    """On each pole one converter holds the voltage, and takes what the others leave."""
    for each in (line, *records):
        each.ignore()
    if not (mode := line.whole("MDC", 0, range(3))):
        return
    converters = [each for each in records if each.kind == "multi-terminal converter"]
    pole = np.array([1 if each.whole("CNVCOD", 1) >= 0 else -1 for each in converters])
    holder = {1: line.whole("VCONV", 0), -1: line.whole("VCONVN", 0)}
    holds = np.array(
        [each.whole("IP") == holder[s] for each, s in zip(converters, pole, strict=True)], bool
    )
    for sign, field in ((1, "VCONV"), (-1, "VCONVN")):
        if (pole == sign).any() and holds[pole == sign].sum() != 1:
            raise InputError(f"{field} is not the bus of a converter on its pole.")
    setting = np.array([each.number("SETVL") for each in converters])
    if network := _dc_network(converters, records):
        conductance, incidence = network
    else:
        parts.note("multi-terminal DC line", "the DC network is incomplete, so taken as lossless")
        incidence = (np.unique(pole)[:, None] == pole).astype(float)
        conductance = np.zeros((len(incidence),) * 2)
    incidence *= pole
    nodes, held = len(conductance), incidence[:, holds]
    # Kirchhoff's current law at each DC bus, then the voltage across each holding converter.
    system = np.block([[conductance, -held], [held.T, np.zeros((holds.sum(),) * 2)]])
    dc_kv = np.array([abs(setting[holds & (pole == sign)][0]) for sign in pole])
    for _ in range(20):
        current_ka = np.where(holds, 0, setting / (dc_kv if mode == _BY_POWER else 1000))
        solution = np.linalg.solve(system, np.append(incidence @ current_ka, abs(setting[holds])))
        dc_kv, current_ka[holds] = incidence.T @ solution[:nodes], solution[nodes:]
    if not (dc_kv > 0).all():
        raise InputError("its DC network cannot carry the scheduled power.")
    states = zip(converters, dc_kv.tolist(), current_ka.tolist(), strict=True)
    _add_line(parts, line, [_terminal(parts, *state) for state in states])


def _dc_network(
    converters: list[Record], records: tuple[Record, ...]
) -> tuple[Floats, Floats] | None:
    """The conductance matrix of the DC buses, and which two each converter stands between."""
    buses = {each.whole("IDC"): each for each in records if each.kind == "DC bus"}
    on_bus = {
        each.whole("IP", 0): (number, each.whole("IDC2", 0)) for number, each in buses.items()
    }
    if not all(each.whole("IP") in on_bus for each in converters):
        return None

    def between(first: int, second: int) -> Floats:
        """0 is the ground."""
        for number in {first, second} - {0, *buses}:
            raise InputError(f"it has no DC bus {number}.")
        return np.array([(number == first) - (number == second) for number in buses], float)

    links = [
        (between(abs(each.whole("IDC")), abs(each.whole("JDC"))), each.number("RDC", 0.0))
        for each in records
        if each.kind == "DC link"
    ]
    incidence = np.array([between(*on_bus[each.whole("IP")]) for each in converters]).T
    for number in {second for _, second in on_bus.values()} & buses.keys():
        links.append((between(number, 0), buses[number].number("RGRND", 0.0)))
    conductance = np.zeros((len(buses),) * 2)
    for ends, ohms in links:
        conductance += np.outer(ends, ends) / max(ohms, _SOLID_OHMS)
    return conductance, incidence


class _End(NamedTuple):
    bus: int
    drawn_mva: complex
    converter: Converter | None = None


def _add_line(parts: CaseBuilder, line: Record, ends: list[_End]) -> None:
    parts.add_dc_line(
        line.text("NAME"),
        *((end.bus, end.drawn_mva) for end in ends),
        converters=tuple(end.converter for end in ends),
    )
    parts.dc_lines_mw.append(sum(max(end.drawn_mva.real, 0) for end in ends))


def _terminal(parts: CaseBuilder, record: Record, dc_kv: float, current_ka: float) -> _End:
    """What a converter draws at the file's voltage. Its current is positive as a rectifier."""
    number, bridges = record.whole("IP"), record.number("NB", 1.0)
    base_kv, voltage_pu = record.number("EBAS", 0.0), parts.bus(number)["voltage_pu"]
    if not (base_kv and voltage_pu and bridges):
        record.ignore()
        parts.note("converter", "no bridge or no voltage is given, so no reactive power is drawn")
        return _End(number, complex(dc_kv * current_ka))
    converter = Converter(
        dc_kv,
        current_ka,
        bridges,
        base_kv,
        ratio=record.number("TR", 1.0),
        tap=record.number("TAP", 1.0),
        resistance=record.number("RC", 0.0),
        reactance=record.number("XC", 0.0),
        capacitor=record.number("XCAP", 0.0),
        least_deg=record.number("ANMN", 0.0),
        largest_deg=record.number("ANMX", 0.0) or 90,
    )
    drawn = converter.at(voltage_pu)
    parts.note("converter", "held at one reactive power, which does not follow an outage")
    if drawn.is_capacitor_left_out:
        parts.note("converter", "the commutating capacitor was left out of the reactive power")
    if drawn.is_past_largest_angle:
        past = "needs more than its largest angle at the file's voltage"
        parts.note("converter", f"kept at the file's tap, which {past}")
    return _End(number, complex(dc_kv * current_ka, drawn.mvar), converter)
