"""Equipment that the grid holds as several branches, and that fails as one."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridrisk.model.arrays import Bools, Ints
from gridrisk.model.case import Case
from gridrisk.words import Doubt, some


def equipment(case: Case, branches: Bools) -> dict[str, tuple[int, ...]]:
    """Each three-winding transformer and multi-section line, with those of its branches."""
    names, pieces = case.grid.branches.equipment, defaultdict(list)
    for branch in np.flatnonzero(branches & (names != "")).tolist():
        pieces[names[branch]].append(branch)
    return {name: tuple(parts) for name, parts in pieces.items()}


def likeliest(case: Case, branches: tuple[int, ...]) -> int:
    """The part whose rate stands for a piece of equipment. Data goes before typical values."""
    data = case.branch_reliability
    return max(
        branches,
        key=lambda at: (~data.assumed[at], data.failure_rate_per_year[at] * data.repair_hours[at]),
    )


def as_one(case: Case) -> tuple[Ints, Ints]:
    """By branch: the first part of its equipment, which names it, and the part that rates it."""
    branches = case.grid.branches
    first, rated_as = np.arange(len(branches)), np.arange(len(branches))
    for parts in equipment(case, branches.in_service & branches.can_fail).values():
        first[list(parts)], rated_as[list(parts)] = parts[0], likeliest(case, parts)
    return first, rated_as


def in_parts(case: Case) -> dict[str, tuple[int, ...]]:
    """The equipment of which several branches can fail."""
    fails = case.grid.branches.in_service & case.grid.branches.can_fail
    return {name: rows for name, rows in equipment(case, fails).items() if len(rows) > 1}


def parts_fail_alone(case: Case, *, has_rule: bool = True) -> Iterator[Doubt]:
    """For a study that takes out one branch at a time, though it may have a rule that does not."""
    branches, rate = case.grid.branches, case.branch_reliability.failure_rate_per_year
    pieces, rule = in_parts(case), "use --rules planning, under which it fails whole, or "
    if faults := sum(rate[list(rows)].sum() for rows in pieces.values()):
        yield Doubt(
            "Each winding of a three-winding transformer, and each section of a line, faults alone "
            f"and at its own rate ({some(pieces, 3)}). If that is the rate of the whole, its "
            f"faults count several times: {rule * has_rule}divide the rate among the parts with "
            "--outages.",
            float(faults / rate[branches.in_service & branches.can_fail].sum()),
        )
