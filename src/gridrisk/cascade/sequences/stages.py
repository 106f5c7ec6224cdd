"""The rules of one cascade, from a trip to the next point where chance decides.

They hold for any model of the grid, which they see as a `Part`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.notes import Note
from gridrisk.contingency.trips import Outcome, Part
from gridrisk.model import FailureModes, Grid, Outage
from gridrisk.physics.limits import OVERLOADED, TIE

REASONS = ("trigger", "overload", "hidden failure")
TRIGGER, OVERLOAD, HIDDEN = range(3)
# The loading at which an exposed branch is certain to trip.
CERTAIN_LOADING = 1.4


class History(NamedTuple):
    """What each island of a split inherits."""

    trips: int = 0
    exposed: frozenset[int] = frozenset()


class Step(NamedTuple):
    """A trip, the branch's loading just before it, and the load shed before the next trip.

    The first trip is of generation 1, and one that follows it directly of generation 2.
    """

    branch: int
    reason: int
    loading: float
    shed_mw: float
    splits: bool
    generation: int
    notes: list[Note]


@dataclass(slots=True)
class Followed:
    """The stages that follow from one point, by the branch that trips there.

    Within a chunk, sequences come in the order of the tree, and so ask again only for the latest.
    """

    kept: "dict[int, Stage]" = field(default_factory=dict)
    latest: "tuple[int, Stage] | None" = None


@dataclass(slots=True)
class Exposure:
    """Branches that may now trip wrongly, from the most loaded down.

    Each does so with probability p + (1 − p) · ramp, if none before it has.
    """

    part: Part
    history: History
    branches: list[int]
    ramps: list[float]
    followed: Followed = field(default_factory=Followed)


class Stage(NamedTuple):
    """What follows from one trip for certain: more trips, then an exposure in each live part."""

    steps: list[Step]
    exposures: list[Exposure]


class Stages:
    """Runs the stages of the cascades on one intact grid.

    Each trip takes out one of the `modes`: only a trigger can be a listed contingency's row.
    It keeps the first `kept` of them. Those are the likeliest, which later sequences pass through.
    """

    def __init__(
        self,
        grid: Grid,
        modes: FailureModes,
        intact: Part,
        interval: int,
        overload_trip: float,
        kept: int = 0,
    ) -> None:
        self._outages = [modes.outages[row] for row in range(len(modes))]
        self._intact, self._neighbours = intact, _neighbours(grid, self._outages)
        self._branch_count = len(grid.branches)
        self._interval, self._trip_above = interval, overload_trip * OVERLOADED
        self._firsts, self._room = Followed(), kept

    def first(self, trigger: int) -> Stage:
        return self._follow(self._firsts, self._intact, History(), trigger, TRIGGER)

    def after(self, exposure: Exposure, branch: int) -> Stage:
        return self._follow(exposure.followed, exposure.part, exposure.history, branch, HIDDEN)

    def _follow(
        self, followed: Followed, part: Part, history: History, branch: int, reason: int
    ) -> Stage:
        """The stage that this trip starts, run only if it is not among those `followed`."""
        if followed.latest is not None and followed.latest[0] == branch:
            return followed.latest[1]
        if branch in followed.kept:
            return followed.kept[branch]
        if reason == TRIGGER:
            part = part.around(self._outages[branch])
        stage = self._stage(part, history, branch, reason)
        if self._room:
            followed.kept[branch], self._room = stage, self._room - 1
        else:
            followed.latest = branch, stage
        return stage

    def _stage(self, part: Part, history: History, trigger: int, reason: int) -> Stage:
        stage, exposed = Stage([], []), history.exposed
        due = [(part, history.trips, trigger, reason)]
        while due:
            before, trips, branch, reason = due.pop()
            trips += 1
            parts, shed_mw, notes, splits = self._tripped(before, self._outages[branch], trips)
            loading = before.loading(branch) if branch < self._branch_count else 0.0
            stage.steps.append(Step(branch, reason, loading, shed_mw, splits, trips, notes))
            for each in parts:
                if each.worst is not None and each.loading(each.worst) > self._trip_above:
                    due.append((each, trips, each.worst, OVERLOAD))
                elif exposure := self._exposure(each, trips, exposed, branch):
                    stage.exposures.append(exposure)
        return stage

    def _tripped(self, part: Part, outage: Outage, trips: int) -> Outcome:
        """A trip, and the redispatch that it may call for."""
        tripped = part.without(outage)
        is_unbalanced = tripped.splits or outage.units or outage.actions
        if not (is_unbalanced or trips % self._interval == 0):
            return tripped
        parts, lost_mw, notes = list[Part](), tripped.lost_mw, list(tripped.notes)
        for each in tripped.parts:
            if is_unbalanced or each.worst is not None:
                redispatched = each.redispatched()
                parts += redispatched.parts
                lost_mw += redispatched.lost_mw
                notes += redispatched.notes
            else:
                parts.append(each)
        return Outcome(parts, lost_mw, notes, tripped.splits)

    def _exposure(
        self, part: Part, trips: int, exposed: frozenset[int], tripped: int
    ) -> Exposure | None:
        near = [
            each for each in self._neighbours[tripped] if each not in exposed and part.is_on(each)
        ]
        if not near:
            return None
        loadings = [part.loading(branch) for branch in near]
        order = _from_most_loaded(loadings)
        ramps = [0.0] * len(near)
        if part.worst is not None:
            ramps = [_ramp(loadings[each]) for each in order]
        history = History(trips, exposed.union(near))
        return Exposure(part, history, [near[each] for each in order], ramps)


def _neighbours(grid: Grid, outages: list[Outage]) -> list[list[int]]:
    """For each outage, the branches that share a bus with it and can trip, in rising order."""
    ends = np.column_stack([grid.branches.from_index, grid.branches.to_index]).tolist()
    at_bus: list[set[int]] = [set() for _ in range(len(grid.buses))]
    for branch in grid.branches.can_fail.nonzero()[0].tolist():
        for bus in ends[branch]:
            at_bus[bus].add(branch)
    return [
        sorted({other for branch in each.branches for bus in ends[branch] for other in at_bus[bus]})
        for each in outages
    ]


def _from_most_loaded(loadings: list[float]) -> list[int]:
    """Positions by falling loading. Ties go to the first, as in `most_loaded`."""
    left, order = list(loadings), []
    for _ in loadings:
        least = max(left) - TIE
        for position, loading in enumerate(left):
            if loading >= least:
                order.append(position)
                left[position] = -1.0
                break
    return order


def _ramp(loading: float) -> float:
    return 0.0 if loading <= OVERLOADED else min((loading - 1) / (CERTAIN_LOADING - 1), 1.0)
