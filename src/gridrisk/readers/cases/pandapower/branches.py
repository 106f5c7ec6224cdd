"""pandapower's lines, transformers and impedances in per unit, as its power flow takes them."""

import cmath
import math
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import CaseBuilder, Record, star_impedances

# The open switches: the kind of element ("l", "t" or "t3"), its index, and the bus at that end.
Opened = set[tuple[str, int, int]]

_SIDES = ("hv", "mv", "lv")
_PARALLEL = range(1, 101)
# pandapower's converters write a current or a power this high for "unrated".
_UNRATED_KA, _UNRATED_MVA = 100, 99_000


def is_on(record: Record) -> bool:
    with record.reading():
        return bool(record.whole("in_service", 1))


def add_line(opened: Opened, parts: CaseBuilder, line: Record) -> None:
    start, end = line.whole("from_bus"), line.whole("to_bus")
    base_kv, length_km = parts.bus(start)["base_kv"], line.number("length_km")
    base_ohm = base_kv**2 / parts.base_mva
    ohm_per_km = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
    siemens_per_km = 2 * math.pi * parts.frequency_hz * line.number("c_nf_per_km", 0.0) / 1e9
    leak_pu = line.number("g_us_per_km", 0.0) / 1e6 * length_km * base_ohm / 2
    limit_ka = line.number("max_i_ka", math.inf)
    rating_mva = math.sqrt(3) * base_kv * limit_ka if limit_ka < _UNRATED_KA else math.inf
    in_service = _closed(opened, parts, line, "l", start, end)
    for _ in range(line.whole("parallel", 1, _PARALLEL)):
        parts.add_branch(
            start,
            end,
            ohm_per_km * length_km / base_ohm,
            charging_pu=siemens_per_km * length_km * base_ohm,
            from_shunt_pu=leak_pu,
            to_shunt_pu=leak_pu,
            rating_mva=_derated(line, rating_mva),
            in_service=in_service,
            name=line.text("name"),
        )


def add_impedance(parts: CaseBuilder, link: Record) -> None:
    impedance, size = link.pair("rft_pu", "xft_pu"), link.number("sn_mva") / parts.base_mva
    if is_on(link) and not cmath.isclose(impedance, link.pair("rtf_pu", "xtf_pu")):
        raise InputError("it differs by direction, and cannot be modelled.")
    parts.add_branch(
        link.whole("from_bus"),
        link.whole("to_bus"),
        impedance / size,
        from_shunt_pu=link.pair("gf_pu", "bf_pu") * size,
        to_shunt_pu=link.pair("gt_pu", "bt_pu") * size,
        rating_mva=_derated(link, link.number("sn_mva")),
        in_service=is_on(link),
        name=link.text("name"),
    )


def add_transformer(opened: Opened, parts: CaseBuilder, unit: Record) -> None:
    buses, own_mva = (unit.whole("hv_bus"), unit.whole("lv_bus")), unit.number("sn_mva")
    high, low = (_tap(unit, side) * unit.number(f"vn_{side}_kv") for side in ("hv", "lv"))
    in_service = _closed(opened, parts, unit, "t", *buses)
    for _ in range(unit.whole("parallel", 1, _PARALLEL)):
        _add_t_section(
            parts,
            unit,
            buses,
            (high * cmath.rect(1, math.radians(unit.number("shift_degree", 0.0))), low),
            _short_circuit(unit, "") / own_mva,
            _magnetising_mva(unit, own_mva),
            rating_mva=_derated(unit, own_mva),
            in_service=in_service,
            name=unit.text("name"),
        )


def add_three_winding(opened: Opened, parts: CaseBuilder, unit: Record) -> None:
    """Each pair's short-circuit voltage is on the smaller of its two ratings."""
    sizes = [unit.number(f"sn_{side}_mva") for side in _SIDES]
    pairs = [
        _short_circuit(unit, f"_{side}") / min(sizes[at], sizes[(at + 1) % 3])
        for at, side in enumerate(_SIDES)
    ]
    name, high_bus = unit.text("name", unit.place), parts.bus(unit.whole("hv_bus"))
    star = parts.add_star_point(name, in_service=is_on(unit), base_kv=high_bus["base_kv"])
    for side, size, impedance in zip(_SIDES, sizes, star_impedances(*pairs), strict=True):
        number, tap = unit.whole(f"{side}_bus"), _tap(unit, side)
        inner, outer = complex(unit.number("vn_hv_kv")), complex(unit.number(f"vn_{side}_kv"))
        inner, outer = (
            (inner / tap, outer) if unit.whole("tap_at_star_point", 0) else (inner, outer * tap)
        )
        inner *= cmath.rect(1, math.radians(unit.number(f"shift_{side}_degree", 0.0)))
        order = 1 if side == "hv" else -1
        _add_t_section(
            parts,
            unit,
            (number, star)[::order],
            (outer, inner)[::order],
            parts.not_zero(impedance, "winding"),
            _magnetising_mva(unit, size) * (unit.text("loss_side", "hv") == side),
            rating_mva=_derated(unit, size),
            in_service=_closed(opened, parts, unit, "t3", number),
            name=f"{name} {side}",
        )


def _closed(opened: Opened, parts: CaseBuilder, element: Record, kind: str, *buses: int) -> bool:
    if is_on(element) and any((kind, element.whole("index"), bus) in opened for bus in buses):
        parts.note("branch", "behind an open switch, so out of service at both ends")
        return False
    if is_on(element) and len({parts.index(bus) for bus in buses}) < len(buses):
        parts.note("branch", "bypassed by closed switches, so out of service")
        return False
    return is_on(element)


def _derated(element: Record, rating_mva: float) -> float:
    if rating_mva >= _UNRATED_MVA:
        return math.inf
    return rating_mva * element.number("df", 1.0) * element.number("max_loading_percent", 100) / 100


def _short_circuit(unit: Record, pair: str) -> complex:
    whole, real = unit.number(f"vk{pair}_percent") / 100, unit.number(f"vkr{pair}_percent") / 100
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole))


def _magnetising_mva(unit: Record, own_mva: float) -> complex:
    loss_mw, drawn_mva = (
        unit.number("pfe_kw", 0.0) / 1000,
        unit.number("i0_percent", 0.0) / 100 * own_mva,
    )
    return complex(loss_mw, -math.sqrt(max(drawn_mva**2 - loss_mw**2, 0)))


def _tap(unit: Record, side: str) -> complex:
    """The factor on this side's rated voltage, from each of its tap changers."""
    if unit.whole("tap_dependency_table", 0) or unit.whole("tap_dependent_impedance", 0):
        raise InputError(
            "a table of taps cannot be read.", mend="Give it the present tap's values."
        )
    factor = 1 + 0j
    for changer in ("tap", "tap2"):
        steps = unit.number(f"{changer}_pos", math.nan) - unit.number(
            f"{changer}_neutral", math.nan
        )
        if unit.text(f"{changer}_side") != side or math.isnan(steps):
            continue
        # Before pandapower 3, a flag told the two kinds apart.
        older = "Ideal" if unit.whole(f"{changer}_phase_shifter", 0) else "Ratio"
        kind = (
            unit.text(f"{changer}_changer_type")
            if f"{changer}_changer_type" in unit.values
            else older
        )
        step = unit.number(f"{changer}_step_percent", 0.0) / 100
        angle = math.radians(unit.number(f"{changer}_step_degree", 0.0))
        if kind == "Ideal":
            factor *= cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * step / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(steps * step, angle)
    return factor


def _add_t_section(
    parts: CaseBuilder,
    unit: Record,
    buses: tuple[int, ...],
    rated_kv: tuple[complex, ...],
    impedance: complex,
    magnetising_mva: complex,
    **columns: Any,
) -> None:
    """`impedance` is in pu of 1 MVA, and the magnetising branch lies between its halves."""
    high, low = (kv / parts.bus(bus)["base_kv"] for kv, bus in zip(rated_kv, buses, strict=True))
    to_system = parts.base_mva * abs(low) ** 2
    impedance, admittance = impedance * to_system, magnetising_mva / to_system
    first = complex(
        impedance.real * unit.number("leakage_resistance_ratio_hv", 0.5),
        impedance.imag * unit.number("leakage_reactance_ratio_hv", 0.5),
    )
    second = impedance - first
    series = impedance + first * second * admittance
    tap, shift = cmath.polar(high / low)
    parts.add_branch(
        buses[0],
        buses[1],
        series,
        tap=tap,
        shift_deg=math.degrees(shift),
        from_shunt_pu=second * admittance / series / tap**2,
        to_shunt_pu=first * admittance / series,
        is_transformer=True,
        **columns,
    )
