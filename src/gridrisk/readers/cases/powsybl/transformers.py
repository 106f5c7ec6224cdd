"""XIIDM's transformers, and each leg of one with three windings.

From side 1 come an ideal transformer that multiplies the voltage by ρ · exp(jα), the shunt
admittance, and the series impedance. Both are in side 2's ohms.
"""

import cmath
import math
from typing import Any, NamedTuple

from gridrisk.errors import InputError
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.injections import band_pu, present_position
from gridrisk.readers.cases.powsybl.limits import End, rating_columns
from gridrisk.readers.cases.powsybl.topology import Terminal, Topology


class Step(NamedTuple):
    """The factors that one position of a tap changer puts on the ratio, and on r, x, g and b."""

    turns: complex = 1
    r: float = 1
    x: float = 1
    g: float = 1
    b: float = 1

    def times(self, other: "Step") -> "Step":
        return Step(*(mine * theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]


def add_transformer(topology: Topology, unit: Element) -> None:
    terminals = [topology.terminal(unit, side) for side in "12"]
    ends = [End(unit, side, topology.kv(at.bus)) for side, at in zip("12", terminals, strict=True)]
    ratio = unit.number("ratedU2") / unit.number("ratedU1")
    ratings = rating_columns(topology, *ends)
    _add_leg(topology, unit, "", terminals, ratio, name=topology.name(unit), **ratings)


def add_three_winding(topology: Topology, unit: Element) -> None:
    parts, name = topology.parts, topology.name(unit)
    terminals = [topology.terminal(unit, side) for side in "123"]
    star_kv = unit.number("ratedU0", unit.number("ratedU1"))
    is_on = any(t.closed for t in terminals)
    area = parts.bus(terminals[0].bus)["area"]
    star = Terminal(parts.add_star_point(name, in_service=is_on, base_kv=star_kv, area=area), is_on)
    equipment = parts.equipment_name(name)
    for side, terminal in zip("123", terminals, strict=True):
        ratings = rating_columns(topology, End(unit, side, topology.kv(terminal.bus)), None)
        names = {"name": f"{name} {side}", "equipment": equipment}
        ratio = star_kv / unit.number(f"ratedU{side}")
        _add_leg(topology, unit, side, [terminal, star], ratio, **names, **ratings)


def _add_leg(
    topology: Topology,
    unit: Element,
    side: str,
    terminals: list[Terminal],
    rated_ratio: float,
    **columns: Any,
) -> None:
    parts, (buses, closed) = topology.parts, zip(*terminals, strict=True)
    ratio_changer, phase_changer = (unit.first(f"{k}TapChanger{side}") for k in ("ratio", "phase"))
    (steps, present), (_, shifted) = (_steps(topology, c) for c in (ratio_changer, phase_changer))
    base_ohm = topology.kv(buses[1]) ** 2 / parts.base_mva
    nominal = rated_ratio * topology.kv(buses[0]) / topology.kv(buses[1])

    def series_pu(step: Step) -> complex:
        return (
            complex(unit.number(f"r{side}") * step.r, unit.number(f"x{side}") * step.x) / base_ohm
        )

    now, shunt = present.times(shifted), unit.pair(f"g{side}", f"b{side}")
    turns = nominal * now.turns
    wiring.connect(
        parts,
        buses,
        closed,
        series_pu(now),
        tap=1 / abs(turns),
        shift_deg=-math.degrees(cmath.phase(turns)),
        from_shunt_pu=complex(shunt.real * now.g, shunt.imag * now.b) * base_ohm * abs(turns) ** 2,
        is_transformer=True,
        **columns,
    )
    if phase_changer and _is_regulating(phase_changer):
        parts.note("phase shifter", "set to regulate, but held at the file's tap")
    if ratio_changer and (held := _held(topology, ratio_changer)):
        factors = {
            1 / abs(nominal * each.turns): abs(series_pu(each) / series_pu(now))
            if series_pu(now)
            else 1
            for each in (step.times(shifted) for step in steps)
        }
        taps = tuple(sorted(factors))
        if len(taps) > 1:
            band = band_pu(*held[1:], (taps[-1] - taps[0]) / (len(taps) - 1))
            parts.add_tap_changer(held[0], band, taps, [factors[tap] for tap in taps])
    for changer in filter(None, (ratio_changer, phase_changer)):
        changer.skip()


def _is_regulating(changer: Element) -> bool:
    return changer.flag("regulating") and changer.text("regulationMode") != "FIXED_TAP"


def _steps(topology: Topology, changer: Element | None) -> tuple[list[Step], Step]:
    """All of its steps, and the present one."""
    if changer is None:
        return [], Step()
    with changer.reading():
        steps = [
            Step(
                cmath.rect(step.number("rho", 1.0), math.radians(step.number("alpha", 0.0))),
                *(1 + step.number(name, 0.0) / 100 for name in "rxgb"),
            )
            for step in changer.every("step")
        ]
        names = "tapPosition", "solvedTapPosition"
        position = present_position(topology, changer, *names, _is_regulating(changer))
        at = position - changer.whole("lowTapPosition", 0)
        if at not in range(len(steps)):
            raise InputError(f"it has no step for the tap position {position}.")
    return steps, steps[at]


def _held(topology: Topology, changer: Element) -> tuple[int, float, float] | None:
    """The bus whose voltage a ratio tap changer holds, and its target and dead band in pu."""
    reference = changer.first("terminalRef")
    if not (reference and _is_regulating(changer) and changer.flag("loadTapChangingCapabilities")):
        return None
    if changer.text("regulationMode", "VOLTAGE") != "VOLTAGE":
        topology.parts.note("tap changer", "set to regulate reactive power, but held at its tap")
        return None
    with changer.reading():
        bus, closed = topology.referred(reference)
        target_kv = changer.value("regulationValue", changer.value("targetV", 0.0))
        band_kv, kv = changer.value("targetDeadband", 0.0), topology.kv(bus)
    return (bus, target_kv / kv, band_kv / kv) if closed and target_kv > 0 else None
