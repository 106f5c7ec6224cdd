"""Voltage controls, as the formats of planning programs describe them. Buses go by number."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusKind, SwitchedShunt
from gridrisk.model.arrays import Floats
from gridrisk.readers.cases.builder.case_builder import CaseBuilder
from gridrisk.words import StudyWarning, Topic

# More positions than any tap changer or capacitor bank has.
MAX_STEPS = 10_000

SHUNT_HELD, _REMOTE_HELD, _OWN_HELD = (
    StudyWarning(treatment, topic=Topic.VOLTAGE_CONTROL)
    for treatment in (
        "held at the file's setting, except with rank --adjust",
        "set to regulate a remote bus, which only --rules planning holds",
        "set to hold the file's voltage at its own bus, not at a remote one",
    )
)


def mvar_per_mw(power_factor: float) -> float:
    """Q / P, with the sign of the power factor."""
    return math.sqrt(1 - power_factor**2) / power_factor


def set_point(
    parts: CaseBuilder, number: int, regulated: int, voltage_pu: float, on: int = True
) -> dict[str, Any]:
    """The columns of a unit at bus `number` that holds `regulated`; 0 means its own bus.

    Where remote regulation is not solved, the unit holds the file's voltage at its own bus.
    """
    bus = parts.bus(number)
    if regulated in (0, number) or bus["kind"] == BusKind.PQ:
        return {"voltage_pu": voltage_pu}
    columns = {"voltage_pu": bus["voltage_pu"] if on else voltage_pu}
    kinds = {bus["kind"], parts.bus(regulated)["kind"] if parts.has_bus(regulated) else None}
    if kinds <= {BusKind.PQ, BusKind.PV}:
        columns |= {"remote_index": parts.index(regulated), "remote_voltage_pu": voltage_pu}
        treatment = _REMOTE_HELD
    else:
        treatment = _OWN_HELD
    if on:
        parts.note("unit", treatment)
    return columns


def settle_swing_buses(parts: CaseBuilder) -> None:
    """A swing bus holds its voltage whatever its machines are, and each of several its angle."""
    swings = [index for index, bus in enumerate(parts.buses) if bus["kind"] == BusKind.REFERENCE]
    plants: dict[int, list[dict[str, Any]]] = {index: [] for index in swings}
    for unit in parts.units:
        plants.get(unit["bus_index"], []).append(unit)
    has_capacity = any(unit["max_mw"] > 0 for unit in parts.units)
    for units in plants.values():
        for column in ("regulates", "forms_grid"):
            if not any(unit[column] for unit in units if unit["in_service"]):
                for unit in units:
                    unit[column] |= bool(unit["in_service"])
        for unit in units:
            unit["holds_angle"] = len(swings) > 1
            # Files converted from formats with no capacities write 0 there.
            if unit["max_mw"] == 0 and (unit["output_mw"] > 0 or not has_capacity):
                parts.note("swing unit", "no capacity is stated, so taken to have no limit")
                unit["max_mw"] = math.inf


def shunt_steps(blocks: list[tuple[int, float]], *, in_any_order: bool = False) -> list[float]:
    """The settings that blocks of (steps, Mvar a step) can reach.

    Reactors go in one after another from 0 downward, and capacitors upward.
    """
    if not 0 <= sum(abs(count) for count, _ in blocks) <= MAX_STEPS:
        raise InputError(f"a shunt cannot have more than {MAX_STEPS:,} steps.")
    sizes = [mvar for count, mvar in blocks for _ in range(count) if mvar]
    reached = {0.0, *accumulate(s for s in sizes if s < 0), *accumulate(s for s in sizes if s > 0)}
    if in_any_order:
        sums = {0.0}
        for size in sizes:
            if len(sums) < MAX_STEPS:
                sums |= {round(each + size, 6) for each in sums}
        reached |= sums
    return sorted({round(each, 6) for each in reached})


def add_switched_shunt(
    parts: CaseBuilder,
    number: int,
    regulated: int,
    band_pu: tuple[float, float],
    mvar: float,
    steps_mvar: list[float],
    *,
    continuous: bool,
) -> None:
    """Its present `mvar` is already among the bus's shunts."""
    regulated = regulated if parts.has_bus(regulated) and parts.is_live(regulated) else number
    if len(steps_mvar) > 1 and parts.is_live(number):
        buses = parts.index(number), parts.index(regulated)
        low, high = sorted(band_pu)
        parts.switched_shunts.append(
            SwitchedShunt(*buses, low, high, mvar, tuple(steps_mvar), continuous)
        )


def add_tap_changer(
    parts: CaseBuilder,
    regulated: int,
    band_pu: tuple[float, float],
    tap_range: tuple[float, float],
    positions: int,
    correction: Callable[[float], complex] | None = None,
) -> None:
    """For the branch that was added last. `correction` is the factor on its impedance, by tap."""
    lowest, highest = sorted(tap_range)
    if not (parts.has_bus(regulated) and 0 < lowest < highest < math.inf and positions > 1):
        return
    taps = np.linspace(lowest, highest, min(positions, MAX_STEPS)).tolist()
    present = parts.branches[-1]["tap"]
    factors = [abs(correction(tap) / correction(present)) for tap in taps] if correction else []
    parts.add_tap_changer(regulated, sorted(band_pu), taps, factors)


def are_angles(points: Sequence[float] | Floats) -> bool:
    """Whether a correction table's rising points are phase shifts, since no tap could be so."""
    return bool(points[0] <= 0 or points[-1] > 2)


def limits(rating_mva: list[float], *, as_currents: bool) -> dict[str, Any]:
    """The columns of a branch with ratings A, B and C, each in MVA at 1 pu."""
    columns = dict(zip(("rating_mva", "rating_b_mva", "rating_c_mva"), rating_mva, strict=True))
    if as_currents:
        columns |= {"power_limit": math.inf, "from_current_limit": 1, "to_current_limit": 1}
    return columns
