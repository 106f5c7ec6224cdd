"""Equipment that the grid holds as several branches, and that fails as one."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridrisk.model.arrays import Bools, Ints
from gridrisk.model.case import Case
from gridrisk.words import Doubt, some

_UNDER_PAPER = "In the ranking and the event graph, without --rules planning"


def equipment(case: Case, branches: Bools) -> dict[str, tuple[int, ...]]:
    """Each three-winding transformer and multi-section line, with those of its branches."""
    names, pieces = case.grid.branches.equipment, defaultdict(list)
    for branch in np.flatnonzero(branches & (names != "")).tolist():
        pieces[names[branch]].append(branch)
    return {name: tuple(parts) for name, parts in pieces.items()}


def is_overruled(case: Case) -> Bools:
    """The parts with typical values beside one that has data, which goes before them.

    Only the unchanged case's data does, or a what-if on one part would silence the others.
    """
    names, before = case.grid.branches.equipment, case.yardstick
    has_data, is_part = ~case.branch_reliability.assumed, names != ""
    has_data[: len(before.grid.branches)] = ~before.branch_reliability.assumed
    has_data &= case.grid.branches.in_service & case.grid.branches.can_fail & is_part
    known, overruled = set(names[has_data].tolist()), case.branch_reliability.assumed & is_part
    overruled[overruled] = [name in known for name in names[overruled]]
    return np.asarray(overruled)


def likeliest(case: Case, branches: tuple[int, ...], overruled: Bools) -> int:
    """The part whose rate stands for a piece of equipment, given `is_overruled`."""
    data = case.branch_reliability
    return max(
        branches,
        key=lambda at: (~overruled[at], data.failure_rate_per_year[at] * data.repair_hours[at]),
    )


def as_one(case: Case) -> tuple[Ints, Ints]:
    """By branch: the first part of its equipment, which names it, and the part that rates it."""
    branches = case.grid.branches
    first, rated_as = np.arange(len(branches)), np.arange(len(branches))
    overruled = is_overruled(case)
    for parts in equipment(case, branches.in_service & branches.can_fail).values():
        first[list(parts)], rated_as[list(parts)] = parts[0], likeliest(case, parts, overruled)
    return first, rated_as


def in_parts(case: Case) -> dict[str, tuple[int, ...]]:
    """The equipment of which several branches can fail."""
    fails = case.grid.branches.in_service & case.grid.branches.can_fail
    return {name: rows for name, rows in equipment(case, fails).items() if len(rows) > 1}


def parts_fail_alone(case: Case, where: str = _UNDER_PAPER) -> Iterator[Doubt]:
    """For a study that takes out one branch at a time."""
    branches, rate = case.grid.branches, case.branch_reliability.failure_rate_per_year
    pieces = in_parts(case)
    if faults := sum(rate[list(rows)].sum() for rows in pieces.values()):
        yield Doubt(
            f"{where}, each winding of a three-winding transformer and each section of a line "
            f"faults alone, at its own rate ({some(pieces, 3)}). If that is the rate of the whole, "
            "its faults count several times there.",
            float(faults / rate[branches.in_service & branches.can_fail].sum()),
        )
