"""What a pandapower transformer's taps do to its ratio and its impedance, at any position."""

import cmath
import math

from gridrisk.readers.cases.builder import Record
from gridrisk.readers.cases.pandapower.tables import Net, curve_at

_TABLE = "trafo_characteristic_table"


def positions(unit: Record) -> list[float]:
    """Those of the first tap changer."""
    low, high = unit.number("tap_min", math.nan), unit.number("tap_max", math.nan)
    return [low + step for step in range(int(high - low) + 1)] if 0 < high - low < 1000 else []


def voltage_factor(net: Net, unit: Record, side: str, position: float) -> complex:
    """The factor on this side's rated voltage. The first tap changer is at `position`."""
    first, second = _stepped(unit, "tap", position), _stepped(unit, "tap2", _second_position(unit))
    if _has_table(unit):
        row = net.step(_TABLE, unit, position)
        first = cmath.rect(row.number("voltage_ratio"), math.radians(row.number("angle_deg", 0.0)))
    first = first if unit.text("tap_side") == side else 1
    return first * (second if unit.text("tap2_side") == side else 1)


def short_circuit_pu(net: Net, unit: Record, pair: str, position: float) -> complex:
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
        return net.step(_TABLE, unit, position).number(name)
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
