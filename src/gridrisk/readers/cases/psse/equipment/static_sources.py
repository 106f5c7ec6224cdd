"""PSS/E's VSC lines and FACTS devices. DC quantities are in kV, kA and ohms, which gives MW."""

import cmath
import math

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls
from gridrisk.readers.cases.psse.equipment.converters import current_for

_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2
_HOLDS_AC_VOLTAGE = 1
_HOLDS_FLOW, _BYPASSED, _IMPEDANCE = 1, 2, 3


def add_vsc(parts: CaseBuilder, line: Record, *converters: Record) -> None:
    """One end feeds DCSET MW into the grid. The other holds DCSET kV, and supplies the losses."""
    types = [each.whole("TYPE", among=range(4)) for each in converters]
    live = all(parts.is_live(each.whole("I")) for each in converters)
    if not (line.whole("MDC", 1, range(2)) and all(types) and live):
        if line.whole("MDC", 1) and any(types) and live:
            parts.note("VSC line", "one converter is out of service, so the other was left out")
        for each in (line, *converters):
            each.ignore()
        return
    if types == [_HOLDS_POWER] * 2:
        parts.note("VSC line", "no converter holds the DC voltage, so each keeps its set power")
        injected = [(each, each.number("DCSET")) for each in converters]
    elif sorted(types) == [_HOLDS_DC_VOLTAGE, _HOLDS_POWER]:
        holding, feeding = converters if types[0] == _HOLDS_DC_VOLTAGE else converters[::-1]
        injected = [
            (feeding, feeding.number("DCSET")),
            (holding, -_drawn_mw(line, holding, feeding)),
        ]
    else:
        raise InputError("one converter must hold the DC voltage, and the other the power.")
    ends = []
    for each, injected_mw in injected:
        number, setting, mvar_per_mw = each.whole("I"), each.number("ACSET", 1.0), 0.0
        if each.whole("MODE", 1) == _HOLDS_AC_VOLTAGE:
            limits = each.number("MINQ", -9999.0), each.number("MAXQ", 9999.0)
            _add_regulator(parts, each, number, line.text("NAME"), setting, limits)
        else:
            mvar_per_mw = controls.mvar_per_mw(setting)
        ends.append((number, -injected_mw * complex(1, mvar_per_mw)))
    parts.add_dc_line(line.text("NAME"), *ends)
    parts.dc_lines_mw.append(injected[0][1])


def _drawn_mw(line: Record, holding: Record, feeding: Record) -> float:
    fed_mw, dc_kv, ohms = feeding.number("DCSET"), holding.number("DCSET"), line.number("RDC", 0.0)
    current_ka = fed_mw / dc_kv
    # The losses hardly depend on the current, so this settles at once.
    for _ in range(5):
        current_ka = current_for(fed_mw + _loss_mw(feeding, current_ka), dc_kv, -ohms)
    return dc_kv * current_ka + _loss_mw(holding, current_ka)


def _loss_mw(converter: Record, current_ka: float) -> float:
    loss_kw = (
        converter.number("ALOSS", 0.0) + converter.number("BLOSS", 0.0) * abs(current_ka) * 1e3
    )
    return max(loss_kw, converter.number("MINLOSS", 0.0)) / 1e3


def add_facts(parts: CaseBuilder, device: Record) -> None:
    """The shunt part holds a voltage. The series part holds a flow, or is an impedance."""
    if not (mode := device.whole("MODE", 1)):
        device.ignore()
        return
    start, end, name = device.whole("I"), device.whole("J", 0), device.text("NAME")
    if limit_mvar := device.number("SHMX", 9999.0):
        limits = -limit_mvar, limit_mvar
        _add_regulator(parts, device, start, name, device.number("VSET", 1.0), limits)
    if end and mode == _HOLDS_FLOW:
        parts.note("series FACTS device", "each keeps its set flow, like a DC line")
        arriving = device.pair("PDES", "QDES")
        # One current runs through both ends, and the shunt part returns the active difference.
        leaving = arriving * _voltage(parts, start) / _voltage(parts, end)
        parts.add_dc_line(name, (start, complex(arriving.real, leaving.imag)), (end, -arriving))
    elif end and mode in (_BYPASSED, _IMPEDANCE):
        parts.note("series FACTS device", "each became a branch, which fails like a line")
        parts.add_branch(start, end, device.pair("SET1", "SET2") * (mode == _IMPEDANCE), name=name)
    elif end:
        remedy = "Set its MODE to 1, with the flow that it carries, or take it out of service."
        raise InputError(f"a series device in MODE {mode} cannot be modelled.", remedy=remedy)


def _voltage(parts: CaseBuilder, number: int) -> complex:
    bus = parts.bus(number)
    return cmath.rect(bus["voltage_pu"], math.radians(bus["angle_deg"]))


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
