"""PSS/E's line-commutated DC lines, as the injections that they are set to hold.

DC quantities are in kV, kA and ohms, which gives MW.
"""

import math

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Floats
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.psse.equipment import commutation

_BY_POWER = 1
# No solved tap leaves a converter with more voltage than this, over the least that it needs.
_WIDEST_MARGIN = 1.3
# A tap moves in steps, so a solved angle may be this far past its limit.
_ANGLE_SLACK_DEG = 2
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


def _add_line(parts: CaseBuilder, line: Record, ends: list[tuple[int, complex]]) -> None:
    parts.add_dc_line(line.text("NAME"), *ends)
    parts.dc_lines_mw.append(sum(max(drawn.real, 0) for _, drawn in ends))


def _terminal(
    parts: CaseBuilder, converter: Record, dc_kv: float, current_ka: float
) -> tuple[int, complex]:
    """A converter's bus, and what it draws there. Its current is positive as a rectifier."""
    number, bridges = converter.whole("IP"), converter.number("NB", 1.0)
    ac_kv = converter.number("EBAS", 0.0) * parts.bus(number)["voltage_pu"]
    power_mw, share = dc_kv * current_ka, 0.0
    if ac_kv and bridges:
        valve_kv = ac_kv * converter.number("TR", 1.0) / converter.number("TAP", 1.0)
        no_load_kv = 3 * math.sqrt(2) / math.pi * valve_kv
        parts.note("converter", "held at the reactive power drawn at the file's voltage")
        share = _mvar_per_mw(parts, converter, no_load_kv, dc_kv / bridges, current_ka)
    else:
        converter.ignore()
        parts.note("converter", "no bridge or no voltage is given, so no reactive power is drawn")
    return number, complex(power_mw, abs(power_mw) * share)


def _mvar_per_mw(
    parts: CaseBuilder, converter: Record, no_load_kv: float, dc_kv: float, current_ka: float
) -> float:
    """Of one bridge, at the file's tap if that is a solved one, and else at the least angle."""
    reactance, least_angle = converter.number("XC", 0.0), converter.number("ANMN", 0.0)
    if capacitor := converter.number("XCAP", 0.0):
        state = no_load_kv, dc_kv, current_ka, reactance, capacitor
        if reactance > 0 < capacitor and (share := commutation.mvar_per_mw_with_capacitor(*state)):
            return share
        parts.note("converter", "the commutating capacitor was left out of the reactive power")
    dc_kv += 2 * converter.number("RC", 0.0) * current_ka
    least_kv = dc_kv + commutation.drop_kv(reactance, current_ka)
    least_kv /= math.cos(math.radians(least_angle))
    if not 1 < no_load_kv / least_kv < _WIDEST_MARGIN:
        no_load_kv = least_kv
    cosine = least_kv * math.cos(math.radians(least_angle)) / no_load_kv
    if cosine < math.cos(math.radians((converter.number("ANMX", 0.0) or 90) + _ANGLE_SLACK_DEG)):
        parts.note("converter", "kept at the file's tap, which needs more than its largest angle")
    return commutation.mvar_per_mw(no_load_kv, dc_kv, current_ka, reactance)
