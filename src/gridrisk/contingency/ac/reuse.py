"""The sheddings that another can reuse: a parent's as its start, and a twin circuit's whole."""

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter

import numpy as np

from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.limits import Limits
from gridrisk.physics.shedding.ac.optimal_flow import Parent

Branches = tuple[int, ...]

# The parents that are kept, times the grid's buses. That is about 400 MB.
_MOST_KEPT_BUSES = 500_000
# With more branches out than this, a warm start takes as long as a cold one.
_MOST_OUT = 3


class Parents:
    """`make` gives the parent for a state and some branches out.

    `troubles` says whether one branch's outage calls for corrective action, and splits nothing.
    """

    def __init__(
        self,
        make: Callable[[int, Branches], Parent],
        troubles: Callable[[int, int], bool],
        bus_count: int,
    ) -> None:
        self._make, self._troubles, self._room = make, troubles, _MOST_KEPT_BUSES // bus_count
        # The one that was used longest ago comes first.
        self._kept: dict[tuple[int, Branches], Parent] = {}
        self._is_troubling: dict[tuple[int, int], bool] = {}

    def of(self, state: int, out: Branches) -> Parent | None:
        """The dearest shedding for one of these branches alone, or else the intact grid's."""
        if len(out) > _MOST_OUT:
            return None
        singles: list[Branches] = [
            (branch,) for branch in out if len(out) > 1 and self._troubling(state, branch)
        ]
        return max((self._parent(state, each) for each in singles or [()]), key=attrgetter("cost"))

    def _troubling(self, state: int, branch: int) -> bool:
        if (state, branch) not in self._is_troubling:
            self._is_troubling[state, branch] = self._troubles(state, branch)
        return self._is_troubling[state, branch]

    def _parent(self, state: int, out: Branches) -> Parent:
        parent = self._kept.pop((state, out), None) or self._make(state, out)
        self._kept[state, out] = parent
        if len(self._kept) > self._room:
            del self._kept[next(iter(self._kept))]
        return parent


class Twins:
    """Branches with the same ends, admittances and limits, to the last bit."""

    def __init__(self, admittance: Admittance, limits: Limits) -> None:
        branches, alike = admittance.grid.branches, defaultdict(list)
        ends, terms = (branches.from_index, branches.to_index), admittance.terms.view(float)
        traits = np.column_stack([*ends, terms, limits.rating_mva, limits.weights])
        for branch in np.flatnonzero(branches.in_service).tolist():
            alike[traits[branch].tobytes()].append(branch)
        self._alike = {at: some for some in alike.values() if len(some) > 1 for at in some}

    def has_any(self, out: Branches) -> bool:
        return not self._alike.keys().isdisjoint(out)

    def first(self, out: Branches) -> Branches:
        """The same outage, with the first branches of each set of twins."""
        chosen: set[int] = set()
        for branch in out:
            twins = self._alike.get(branch, [branch])
            chosen.add(next(each for each in twins if each not in chosen))
        return tuple(sorted(chosen))
