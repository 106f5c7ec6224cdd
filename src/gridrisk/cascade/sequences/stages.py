"""The rules of one cascade, from a trip to the next point where chance decides.

They hold for any model of the grid, which they see as a `Part`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from gridrisk.model import Grid
from gridrisk.physics.limits import OVERLOADED, TIE

REASONS = ("trigger", "overload", "hidden failure")
TRIGGER, OVERLOAD, HIDDEN = range(3)
# The loading at which an exposed branch is certain to trip.
CERTAIN_LOADING = 1.4


class Part(Protocol):
    """A part of the grid that goes on alone, at one moment. Nothing changes it."""

    @property
    def is_split(self) -> bool:
        """Whether the last trip formed a new island. There are no loadings until a redispatch."""

    @property
    def worst(self) -> int | None:
        """The most overloaded branch, if there is one."""

    def is_on(self, branch: int) -> bool: ...

    def loading(self, branch: int) -> float: ...

    def around(self, branch: int) -> Self:
        """Of the intact grid, the part that holds this branch."""

    def without(self, branch: int) -> Self: ...

    def redispatched(self) -> tuple[Sequence[Self], float]:
        """The parts that still have load, and the load that was lost."""


class History(NamedTuple):
    """What each island of a split inherits."""

    trips: int = 0
    exposed: frozenset[int] = frozenset()


class Step(NamedTuple):
    """A trip, the branch's loading just before it, and the load shed before the next trip."""

    branch: int
    reason: int
    loading: float
    shed_mw: float
    splits: bool


@dataclass(slots=True)
class Exposure:
    """Branches that may now trip wrongly, from the most loaded down.

    Each does so with probability p + (1 − p) · ramp, if none before it has.
    """

    part: Part
    history: History
    branches: list[int]
    ramps: list[float]
    # Sequences come in the order of the tree, so only the latest outcome is asked for again.
    latest: "tuple[int, Stage] | None" = None


class Stage(NamedTuple):
    """What follows from one trip for certain: more trips, then an exposure in each live part."""

    steps: list[Step]
    exposures: list[Exposure]


class Stages:
    """Runs the stages of the cascades on one intact grid."""

    def __init__(self, grid: Grid, intact: Part, interval: int, overload_trip: float) -> None:
        self._intact, self._neighbours = intact, _neighbours(grid)
        self._interval, self._trip_above = interval, overload_trip * OVERLOADED

    def first(self, trigger: int) -> Stage:
        return self._stage(self._intact.around(trigger), History(), trigger, TRIGGER)

    def after(self, exposure: Exposure, branch: int) -> Stage:
        if exposure.latest is None or exposure.latest[0] != branch:
            exposure.latest = branch, self._stage(exposure.part, exposure.history, branch, HIDDEN)
        return exposure.latest[1]

    def _stage(self, part: Part, history: History, trigger: int, reason: int) -> Stage:
        stage, exposed = Stage([], []), history.exposed
        due = [(part, history.trips, trigger, reason)]
        while due:
            before, trips, branch, reason = due.pop()
            after, trips = before.without(branch), trips + 1
            parts: Sequence[Part] = (after,)
            shed_mw = 0.0
            is_split = after.is_split
            if is_split or (after.worst is not None and trips % self._interval == 0):
                parts, shed_mw = after.redispatched()
            loading = before.loading(branch)
            stage.steps.append(Step(branch, reason, loading, shed_mw, is_split))
            for each in parts:
                if each.worst is not None and each.loading(each.worst) > self._trip_above:
                    due.append((each, trips, each.worst, OVERLOAD))
                elif exposure := self._exposure(each, trips, exposed, branch):
                    stage.exposures.append(exposure)
        return stage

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


def _neighbours(grid: Grid) -> list[list[int]]:
    """For each branch, those that share a bus with it and can trip, in rising order."""
    ends = list(
        zip(grid.branches.from_index.tolist(), grid.branches.to_index.tolist(), strict=True)
    )
    at_bus: list[set[int]] = [set() for _ in range(len(grid.buses))]
    for branch in grid.branches.can_fail.nonzero()[0].tolist():
        for bus in ends[branch]:
            at_bus[bus].add(branch)
    return [sorted(at_bus[start] | at_bus[end]) for start, end in ends]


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
