"""pandapower's transformers of two and three windings, and what their taps do at any position."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record, star_impedances
from gridrisk.readers.cases.pandapower.branches import PARALLEL, derated, is_closed
from gridrisk.readers.cases.pandapower.buses import Opened
from gridrisk.readers.cases.pandapower.controllers import Bands
from gridrisk.readers.cases.pandapower.tables import Net, curve_at, is_on

_SIDES = ("hv", "mv", "lv")
_TAP_TABLE = "trafo_characteristic_table"


class Winding(NamedTuple):
    """The ends' rated voltages as tapped and shifted, and the impedance in pu of 1 MVA."""

    high_kv: complex
    low_kv: complex
    impedance: complex


class Section(NamedTuple):
    """A branch's values in per unit."""

    series: complex
    turns: complex
    from_shunt: complex
    to_shunt: complex


def add_transformer(
    net: Net, opened: Opened, bands: Bands, parts: CaseBuilder, unit: Record
) -> None:
    buses, own_mva = (unit.whole("hv_bus"), unit.whole("lv_bus")), unit.number("sn_mva")
    rated_kv = unit.number("vn_hv_kv"), unit.number("vn_lv_kv")
    shift = cmath.rect(1, math.radians(unit.number("shift_degree", 0.0)))

    def section(position: float) -> Section:
        winding = Winding(
            rated_kv[0] * _voltage_factor(net, unit, "hv", position) * shift,
            rated_kv[1] * _voltage_factor(net, unit, "lv", position),
            _short_circuit_pu(net, unit, "", position) / own_mva,
        )
        return _section(net, parts, unit, buses, winding, _magnetising_mva(unit, own_mva))

    closed = [is_closed(opened, unit, "t", bus) for bus in buses]
    limits = _limits(net, parts, derated(unit, own_mva), buses, rated_kv)
    for _ in range(unit.whole("parallel", 1, PARALLEL)):
        _add(parts, unit, buses, closed, section, name=unit.text("name"), **limits)
        _regulate(parts, unit, bands, section)


def add_three_winding(
    net: Net, opened: Opened, bands: Bands, parts: CaseBuilder, unit: Record
) -> None:
    """Each pair's short-circuit voltage is on the smaller of its two ratings."""
    sizes = [unit.number(f"sn_{side}_mva") for side in _SIDES]
    name, high_bus = unit.text("name", unit.place), parts.bus(unit.whole("hv_bus"))
    star = parts.add_star_point(name, in_service=is_on(unit), base_kv=high_bus["base_kv"])
    equipment, inner_kv = parts.equipment_name(name), unit.number("vn_hv_kv")

    def section(side: str, buses: tuple[int, ...], position: float) -> Section:
        pairs = [
            _short_circuit_pu(net, unit, f"_{each}", position) / min(sizes[at], sizes[at - 2])
            for at, each in enumerate(_SIDES)
        ]
        tap, outer = _voltage_factor(net, unit, side, position), unit.number(f"vn_{side}_kv")
        inner = inner_kv * cmath.rect(1, math.radians(unit.number(f"shift_{side}_degree", 0.0)))
        ends = (outer, inner / tap) if unit.whole("tap_at_star_point", 0) else (outer * tap, inner)
        high, low = ends if side == "hv" else ends[::-1]
        at = _SIDES.index(side)
        losses = _magnetising_mva(unit, sizes[at]) * (unit.text("loss_side", "hv") == side)
        winding = Winding(high, low, star_impedances(*pairs)[at])
        return _section(net, parts, unit, buses, winding, losses)

    if unit.text("loss_side", "hv") not in _SIDES and is_on(unit):
        parts.note("three-winding transformer", "its iron losses are on no winding, so left out")
    for side, size in zip(_SIDES, sizes, strict=True):
        number, order = unit.whole(f"{side}_bus"), 1 if side == "hv" else -1
        buses, rated_kv = (number, star)[::order], (unit.number(f"vn_{side}_kv"), math.nan)[::order]
        closed = (is_closed(opened, unit, "t3", number), is_on(unit))[::order]
        limits = _limits(net, parts, derated(unit, size), buses, rated_kv)
        at_position = partial(section, side, buses)
        label = f"{name} {side}"
        _add(parts, unit, buses, closed, at_position, name=label, equipment=equipment, **limits)
        if unit.text("tap_side") == side:
            _regulate(parts, unit, bands, at_position)


def _add(
    parts: CaseBuilder,
    unit: Record,
    buses: tuple[int, ...],
    closed: Any,
    section: Callable[[float], Section],
    **columns: Any,
) -> None:
    now = section(unit.number("tap_pos", math.nan))
    wiring.connect(
        parts,
        buses,
        closed,
        now.series,
        tap=abs(now.turns),
        shift_deg=math.degrees(cmath.phase(now.turns)),
        from_shunt_pu=now.from_shunt,
        to_shunt_pu=now.to_shunt,
        is_transformer=True,
        **columns,
    )


def _regulate(
    parts: CaseBuilder, unit: Record, bands: Bands, section: Callable[[float], Section]
) -> None:
    """Give the last branch its tap changer, if a controller moves it."""
    positions = _positions(unit)
    if unit.place not in bands or not positions:
        return
    bus, low_pu, high_pu = bands[unit.place]
    now = section(unit.number("tap_pos", math.nan))
    steps = {abs(each.turns): abs(each.series / now.series) for each in map(section, positions)}
    ratios = sorted(steps)
    if len(ratios) < 2:
        return
    if low_pu == high_pu:
        # A controller with no steps has no band, and real steps need one.
        half_step = (ratios[-1] - ratios[0]) / (len(ratios) - 1) / 2
        low_pu, high_pu = low_pu - half_step, high_pu + half_step
    parts.add_tap_changer(bus, (low_pu, high_pu), ratios, [steps[ratio] for ratio in ratios])


def _limits(
    net: Net,
    parts: CaseBuilder,
    rating_mva: float,
    buses: tuple[int, ...],
    rated_kv: tuple[float, ...],
) -> dict[str, float]:
    """pandapower judges each winding by its rated current. A star point, with NaN, has none."""
    if net.options.text("trafo_loading") == "power":
        return {"rating_mva": rating_mva}
    start, end = (
        math.inf if math.isnan(kv) else parts.bus(bus)["base_kv"] / kv
        for bus, kv in zip(buses, rated_kv, strict=True)
    )
    currents = {"from_current_limit": start, "to_current_limit": end}
    return {"rating_mva": rating_mva, "power_limit": math.inf, **currents}


def _magnetising_mva(unit: Record, own_mva: float) -> complex:
    loss_mw = unit.number("pfe_kw", 0.0) / 1000
    drawn_mva = unit.number("i0_percent", 0.0) / 100 * own_mva
    return complex(loss_mw, -math.sqrt(max(drawn_mva**2 - loss_mw**2, 0)))


def _section(
    net: Net,
    parts: CaseBuilder,
    unit: Record,
    buses: tuple[int, ...],
    winding: Winding,
    magnetising_mva: complex,
) -> Section:
    """The magnetising branch lies between the halves of the impedance: a T, here made a π."""
    high, low = (kv / parts.bus(bus)["base_kv"] for kv, bus in zip(winding, buses, strict=False))
    to_system, turns = parts.base_mva * abs(low) ** 2, high / low
    impedance, admittance = winding.impedance * to_system, magnetising_mva / to_system
    first = complex(
        impedance.real * unit.number("leakage_resistance_ratio_hv", 0.5),
        impedance.imag * unit.number("leakage_reactance_ratio_hv", 0.5),
    )
    if net.options.text("trafo_model") == "pi" or not impedance:
        return Section(impedance, turns, admittance / 2 / abs(turns) ** 2, admittance / 2)
    second = impedance - first
    series = impedance + first * second * admittance
    shunts = second * admittance / series / abs(turns) ** 2, first * admittance / series
    return Section(series, turns, *shunts)


def _positions(unit: Record) -> list[float]:
    """Those of the first tap changer."""
    low, high = unit.number("tap_min", math.nan), unit.number("tap_max", math.nan)
    return [low + step for step in range(int(high - low) + 1)] if 0 < high - low < 1000 else []


def _voltage_factor(net: Net, unit: Record, side: str, position: float) -> complex:
    """The factor on this side's rated voltage. The first tap changer is at `position`."""
    first, second = _stepped(unit, "tap", position), _stepped(unit, "tap2", _second_position(unit))
    if _has_table(unit):
        row = net.step(_TAP_TABLE, unit, position)
        first = cmath.rect(row.number("voltage_ratio"), math.radians(row.number("angle_deg", 0.0)))
    first = first if unit.text("tap_side") == side else 1
    return first * (second if unit.text("tap2_side") == side else 1)


def _short_circuit_pu(net: Net, unit: Record, pair: str, position: float) -> complex:
    """r + jx on the transformer's rating. `pair` is "", or with three windings such as "_hv"."""
    whole, real = (
        _percent(net, unit, f"{name}{pair}_percent", position) / 100 for name in ("vk", "vkr")
    )
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole))


def _has_table(unit: Record) -> bool:
    unit.ignore("id_characteristic_table")
    return bool(unit.whole("tap_dependency_table", 0))


def _second_position(unit: Record) -> float:
    unit.ignore("tap2_min", "tap2_max")
    return unit.number("tap2_pos", math.nan)


def _percent(net: Net, unit: Record, name: str, position: float) -> float:
    nominal = unit.number(name)
    if _has_table(unit):
        return net.step(_TAP_TABLE, unit, position).number(name)
    # pandapower 2 had curves. Version 3 follows them only in a net that has no tables.
    if "tap_dependency_table" not in unit.values:
        curve = unit.whole(f"{name}_characteristic", -1)
        if unit.whole("tap_dependent_impedance", 0) and curve >= 0:
            return curve_at(net.row("characteristic", curve).get("object"), position)
    return nominal


def _stepped(unit: Record, changer: str, position: float) -> complex:
    steps = position - unit.number(f"{changer}_neutral", math.nan)
    step = unit.number(f"{changer}_step_percent", 0.0) / 100
    angle = math.radians(unit.number(f"{changer}_step_degree", 0.0))
    # Before pandapower 3, a flag told the two kinds apart.
    kind = "Ideal" if unit.whole(f"{changer}_phase_shifter", 0) else "Ratio"
    if f"{changer}_changer_type" in unit.values:
        kind = unit.text(f"{changer}_changer_type")
    if math.isnan(steps) or kind not in ("Ideal", "Ratio", "Symmetrical"):
        return 1
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * step / 2))
    return 1 + cmath.rect(steps * step, angle)
