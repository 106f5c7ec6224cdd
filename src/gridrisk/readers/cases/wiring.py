"""What formats with switches share: buses that merge, ends that are open, and starting angles."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridrisk.model import BusKind, Case
from gridrisk.readers.cases.builder import CaseBuilder

# Transformers' vector groups shift the phase by multiples of this.
_CLOCK_HOUR_DEG = 30.0


def groups(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """A label for each of `count` points, equal for those that the pairs join."""
    # A file has thousands of small voltage levels, for which scipy's graphs cost far more.
    parent = list(range(count))

    def root(point: int) -> int:
        while parent[point] != point:
            parent[point] = point = parent[parent[point]]
        return point

    for start, end in pairs:
        parent[root(start)] = root(end)
    return [root(point) for point in range(count)]


def connect(
    parts: CaseBuilder,
    buses: Sequence[int],
    closed: Sequence[bool],
    impedance_pu: complex,
    **columns: Any,
) -> None:
    """Add a branch. It is in service only if it is `closed` at both ends, on different buses."""
    start, end = buses
    if all(closed) and parts.index(start) == parts.index(end):
        parts.note("branch", "bypassed by closed switches, so only its charging is kept")
        parts.add_shunt(start, _looped_pu(impedance_pu, columns) * parts.base_mva)
        closed = (False, False)
    elif sum(closed) == 1 and parts.is_live(held := start if closed[0] else end):
        parts.note("branch", "open at one end, so out of service but for its charging")
        columns["hangs_from"] = parts.index(held)
    parts.add_branch(start, end, impedance_pu, in_service=all(closed), **columns)


def _looped_pu(impedance_pu: complex, branch: dict[str, Any]) -> complex:
    """The admittance of a branch with both ends on one bus."""
    turns = cmath.rect(branch.get("tap", 1.0), math.radians(branch.get("shift_deg", 0.0)))
    circulating = abs(1 / turns - 1) ** 2 / impedance_pu if turns != 1 else 0
    charging = 0.5j * branch.get("charging_pu", 0.0) * (1 + abs(turns) ** -2)
    shunts = branch.get("from_shunt_pu", 0) + branch.get("to_shunt_pu", 0)
    return complex(circulating + charging + shunts)


def add_load(parts: CaseBuilder, number: int, drawn_mva: complex) -> None:
    """A bus that was merged away is remembered with its customers, for a table to set them."""
    parts.add_load(number, drawn_mva)
    if drawn_mva.real > 0 and parts.bus(number)["number"] != number:
        parts.name_device("merged load", number, str(number), drawn_mva)


def add_internal_bus(parts: CaseBuilder, name: str, beside: int, **columns: Any) -> int:
    """A point of an equivalent, numbered after the other buses. Nobody limits its voltage."""
    number = parts.highest_own + 1
    while parts.has_bus(number):
        number += 1
    copied = {key: parts.bus(beside)[key] for key in ("base_kv", "voltage_pu", "angle_deg", "area")}
    limits = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5, "is_internal": True}
    parts.add_bus(number, name=name, **limits, **copied | columns)
    return number


def finish(parts: CaseBuilder, name: str) -> Case:
    """The case, in which internal buses weigh nothing, and what cannot fail has no failures."""
    case = parts.case(name)
    is_real = np.array([branch.get("can_fail", True) for branch in parts.branches], bool)
    typical = case.branch_reliability
    return case.replace(
        bus_weight=case.bus_weight * ~case.grid.buses.is_internal,
        branch_reliability=typical.replace(
            failure_rate_per_year=typical.failure_rate_per_year * is_real, assumed=is_real
        ),
    )


def wrapped(angle_deg: Any) -> Any:
    """From −180° to 180°."""
    return (angle_deg + 180) % 360 - 180


def start_angles(parts: CaseBuilder, *, is_solved: bool) -> None:
    """Newton's method does not get from a flat start across a shift of 150°, so start beyond it.

    A solved file keeps its angles, unless it was solved without its vector groups.
    """
    buses = parts.buses
    neighbours: list[list[tuple[int, float]]] = [[] for _ in buses]
    is_live = [bus["kind"] != BusKind.ISOLATED for bus in buses]
    for branch in parts.branches:
        start, end = branch["from_index"], branch["to_index"]
        if branch["in_service"] and is_live[start] and is_live[end]:
            turn = _CLOCK_HOUR_DEG * round(branch.get("shift_deg", 0.0) / _CLOCK_HOUR_DEG, 0)
            neighbours[start].append((end, -turn))
            neighbours[end].append((start, turn))
            if turn and not (buses[start]["is_internal"] or buses[end]["is_internal"]):
                across = wrapped(buses[start]["angle_deg"] - buses[end]["angle_deg"])
                is_solved &= abs(wrapped(across - turn)) <= abs(across)
    if is_solved:
        return
    references = [at for at, bus in enumerate(buses) if bus["kind"] == BusKind.REFERENCE]
    seen = set[int]()
    for reached in (references, *([at] for at in range(len(buses)))):
        if seen.intersection(reached):
            continue
        seen.update(reached)
        for at in reached:
            for other, turn in neighbours[at]:
                if other not in seen:
                    buses[other]["angle_deg"] = buses[at]["angle_deg"] + turn
                    seen.add(other)
                    reached.append(other)
