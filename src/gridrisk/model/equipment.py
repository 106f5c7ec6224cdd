"""Equipment that the grid holds as several branches, and that fails as one."""

from collections import defaultdict

import numpy as np

from gridrisk.model.arrays import Bools, Ints
from gridrisk.model.case import Case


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
