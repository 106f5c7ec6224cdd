"""PSS/E's DC lines and FACTS devices, as the injections that they are set to hold.

DC quantities are in kV, kA and ohms, which gives MW.
"""

import math

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.readers.cases import controls
from gridrisk.readers.cases.builder import CaseBuilder, Record

_BY_POWER = 1
_HOLDS_DC_VOLTAGE = 1
_HOLDS_AC_VOLTAGE = 1


def add_two_terminal(parts: CaseBuilder, line: Record, rectifier: Record, inverter: Record) -> None:
    """The schedule holds at RCOMP ohms from the inverter: VSCHD = V_i + RCOMP · I.

    SETVL is amperes, or MW: at the rectifier if it is positive, at the inverter if negative.
    """
    mode, setting = line.whole("MDC", 0, range(3)), line.number("SETVL", 0.0)
    if not (
        mode and setting and all(parts.is_live(end.whole("IP")) for end in (rectifier, inverter))
    ):
        return
    scheduled_kv, ohms, compounding = (
        line.number("VSCHD"),
        line.number("RDC"),
        line.number("RCOMP", 0),
    )
    rises = [ohms - compounding, -compounding]
    if mode != _BY_POWER:
        current_ka = abs(setting) / 1000
    elif scheduled_kv:
        current_ka = _current_ka(abs(setting), scheduled_kv, rises[setting < 0])
    else:
        # A file converted from another format may give the power alone.
        scheduled_kv, current_ka, rises = abs(setting), 1.0, [0, 0]
    ends = [
        _converter(parts, converter, scheduled_kv + rise * current_ka, sign * current_ka)
        for converter, rise, sign in zip((rectifier, inverter), rises, (1, -1), strict=True)
    ]
    parts.add_dc_line(line.text("NAME"), *ends)
    parts.dc_lines_mw.append((scheduled_kv + rises[0] * current_ka) * current_ka)


def add_multi_terminal(parts: CaseBuilder, line: Record, *lines: Record) -> None:
    """On each pole one converter holds the voltage, and takes what the others leave."""
    if not (mode := line.whole("MDC", 0, range(3))):
        return
    parts.note("multi-terminal DC line", "taken as lossless")
    converters, sent_mw, ends = lines[: line.whole("NCONV")], 0.0, []
    for holder, positive in (("VCONV", True), ("VCONVN", False)):
        pole = [each for each in converters if (each.whole("CNVCOD", 1) >= 0) == positive]
        if not pole:
            continue
        holding = [each for each in pole if each.whole("IP") == line.whole(holder, 0)]
        if not holding:
            raise InputError(f"{holder} is not the bus of a converter on its pole.")
        others, dc_kv = (
            [each for each in pole if each is not holding[0]],
            abs(holding[0].number("SETVL")),
        )
        currents = [
            each.number("SETVL") / (dc_kv if mode == _BY_POWER else 1000) for each in others
        ]
        for each, current_ka in zip(
            [*others, holding[0]], [*currents, -sum(currents)], strict=True
        ):
            ends.append(_converter(parts, each, dc_kv, current_ka))
            sent_mw += max(current_ka, 0) * dc_kv
    parts.add_dc_line(line.text("NAME"), *ends)
    parts.dc_lines_mw.append(sent_mw)


def add_vsc(parts: CaseBuilder, line: Record, *converters: Record) -> None:
    """One end feeds DCSET MW into the grid. The other holds DCSET kV, and supplies the losses."""
    types = [each.whole("TYPE", among=range(4)) for each in converters]
    live = all(parts.is_live(each.whole("IBUS")) for each in converters)
    if not (line.whole("MDC", 1, range(2)) and all(types) and live):
        return
    if sorted(types) != [1, 2]:
        raise InputError("one converter must hold the DC voltage, and the other the power.")
    holding, feeding = converters if types[0] == _HOLDS_DC_VOLTAGE else converters[::-1]
    fed_mw, dc_kv, ohms = feeding.number("DCSET"), holding.number("DCSET"), line.number("RDC", 0.0)
    current_ka = fed_mw / dc_kv
    # The losses hardly depend on the current, so this settles at once.
    for _ in range(5):
        current_ka = _current_ka(fed_mw + _loss_mw(feeding, current_ka), dc_kv, -ohms)
    drawn_mw = dc_kv * current_ka + _loss_mw(holding, current_ka)
    ends = []
    for each, injected_mw in ((feeding, fed_mw), (holding, -drawn_mw)):
        number, setting = each.whole("IBUS"), each.number("ACSET", 1.0)
        if each.whole("MODE", 1) == _HOLDS_AC_VOLTAGE:
            limits = each.number("MINQ", -9999.0), each.number("MAXQ", 9999.0)
            _add_regulator(parts, each, number, line.text("NAME"), setting, limits)
            ends.append((number, complex(-injected_mw)))
        else:
            ends.append((number, -injected_mw * complex(1, controls.mvar_per_mw(setting))))
    parts.add_dc_line(line.text("NAME"), *ends)
    parts.dc_lines_mw.append(fed_mw)


def add_facts(parts: CaseBuilder, device: Record) -> None:
    """The shunt part holds a voltage. The series part holds a flow, or is an impedance."""
    if not (mode := device.whole("MODE", 1)):
        return
    start, end, name = device.whole("I"), device.whole("J", 0), device.text("NAME")
    if limit_mvar := device.number("SHMX", 9999.0):
        limits = -limit_mvar, limit_mvar
        _add_regulator(parts, device, start, name, device.number("VSET", 1.0), limits)
    if end and mode == 1:
        parts.note("series FACTS device", "its set flow became fixed injections in the bus loads")
        flow = device.pair("PDES", "QDES")
        parts.add_dc_line(name, (start, flow.real), (end, -flow))
    elif end and mode in (2, 3):
        parts.note("series FACTS device", "each became a branch, which fails like a line")
        impedance = device.pair("SET1", "SET2") * (mode == 3)
        parts.add_branch(start, end, impedance, name=name)
    elif end:
        mend = "Set its MODE to 1, with the flow that it carries, or take it out of service."
        raise InputError(f"a series device in MODE {mode} cannot be modelled.", mend=mend)


def _add_regulator(
    parts: CaseBuilder,
    device: Record,
    number: int,
    name: str,
    voltage_pu: float,
    limits_mvar: tuple[float, float],
) -> None:
    bus = parts.bus(number)
    bus["kind"] = max(bus["kind"], BusKind.PV)
    columns = controls.set_point(parts, number, device.whole("REMOT", 0), voltage_pu)
    share = device.number("RMPCT", 100.0)
    label = f"{name} at {number}"
    parts.add_regulator(number, label, limits_mvar=limits_mvar, reactive_share=share, **columns)


def _current_ka(power_mw: float, voltage_kv: float, ohms: float) -> float:
    """The I for which (V + R I) I = P."""
    return 2 * power_mw / (voltage_kv + math.sqrt(voltage_kv**2 + 4 * ohms * power_mw))


def _loss_mw(converter: Record, current_ka: float) -> float:
    loss_kw = (
        converter.number("ALOSS", 0.0) + converter.number("BLOSS", 0.0) * abs(current_ka) * 1e3
    )
    return max(loss_kw, converter.number("MINLOSS", 0.0)) / 1e3


def _converter(
    parts: CaseBuilder, converter: Record, dc_kv: float, current_ka: float
) -> tuple[int, complex]:
    """A line-commutated converter, whose current is positive as a rectifier.

    With V₀ = NB · 3√2/π · V_ac · TR / TAP and the drop D = NB · 3/π · XC · I, commutation runs
    from cos α = (V_dc + D) / V₀ to cos δ = (V_dc − D) / V₀, and the converter draws
    Q = |P| · (2 (δ − α) + sin 2α − sin 2δ) / (cos 2α − cos 2δ).
    """
    number, bridges = converter.whole("IP"), converter.number("NB", 1.0)
    ac_kv = converter.number("EBAS", 0.0) * parts.bus(number)["voltage_pu"]
    power_mw, share = dc_kv * current_ka, 0.0
    if converter.number("XCAP", 0.0):
        parts.note("converter", "its commutating capacitor was left out of the reactive power")
    if ac_kv:
        drop_kv = bridges * 3 / math.pi * converter.number("XC", 0.0) * abs(current_ka)
        least_kv = (dc_kv + drop_kv) / math.cos(math.radians(converter.number("ANMN", 0.0)))
        valve_kv = ac_kv * converter.number("TR", 1.0) / converter.number("TAP", 1.0)
        no_load_kv = bridges * 3 * math.sqrt(2) / math.pi * valve_kv
        # Outside this range the file's tap is not a solved one, and would move to the least angle.
        if not 1 < no_load_kv / least_kv < 1.3:
            no_load_kv = least_kv
        start, end = (math.acos((dc_kv + sign * drop_kv) / no_load_kv) for sign in (1, -1))
        overlap = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
        share = overlap / (math.cos(2 * start) - math.cos(2 * end)) if drop_kv else math.tan(start)
    return number, complex(power_mw, abs(power_mw) * share)
