"""Whole sequences from their paths: the work that is handed out in chunks.

A path is a trigger, then the hidden failures that chance decided, as indices of failure modes.
In its sequence every other exposed branch holds, unless its loading makes the trip certain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gridrisk.cascade.sequences import chance
from gridrisk.cascade.sequences.stages import Exposure, Stage, Stages, Step
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.trips import Part
from gridrisk.errors import SolveError, located
from gridrisk.execution import Arrays
from gridrisk.model import FailureModes, Grid
from gridrisk.model.arrays import Floats, Ints

Number = TypeVar("Number", float, Floats)
Path = tuple[int, ...]
# A path to follow as it is, or with the keys of the draws that go on from it at random.
Start = tuple[Path, chance.Keys | None]

# Importance sampling shares this much probability among the branches of each exposure. Twice
# it, for the two islands of a split, is below 1, so sequences stay short.
RAISED = 0.25


class Decision(NamedTuple):
    """An exposure as it went: the branches that had their chance, of which the last may trip."""

    branches: list[int]
    ramps: list[float]
    tripped: bool
    lost_before_mw: float
    exposed_count: int


@dataclass(slots=True)
class Trace:
    """One sequence."""

    steps: list[Step] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    lost_mw: float = 0.0
    # How many of the decisions came up to the path's last failure.
    settled: int = 0
    # The log of the probability that a draw went from its start to this sequence.
    log_onward: float = 0.0


class Walker:
    """Turns a chunk of starts into sequences. `p` is by branch, and `kept` that of `Stages`."""

    def __init__(
        self,
        grid: Grid,
        modes: FailureModes,
        intact: Part,
        settings: CascadeSettings,
        p: Floats,
        kept: int = 0,
    ) -> None:
        self.grid, self.intact, self.settings, self.p = grid, intact, settings, p
        self._modes, self._kept = modes, kept

    def __reduce__(self) -> tuple[Any, ...]:
        return Walker, (self.grid, self._modes, self.intact, self.settings, self.p, self._kept)

    @cached_property
    def _stages(self) -> Stages:
        rules = self.settings.interval, self.settings.overload_trip
        return Stages(self.grid, self._modes, self.intact, *rules, self._kept)

    def __call__(self, starts: list[Start]) -> Arrays:
        traces: list[Trace] = []
        start_of: list[int] = []
        ends = [np.zeros(0, np.int64)]
        for number, (path, keys) in enumerate(starts):
            if keys is None:
                traces.append(self.trace(path))
            else:
                ends.append(np.zeros(len(keys), np.int64))
                for trace, draws in self._sample(path, keys):
                    ends[-1][draws] = len(traces)
                    traces.append(trace)
            start_of += [number] * (len(traces) - len(start_of))
        return _arrays(traces) | {"start": np.array(start_of), "end_of_draw": np.concatenate(ends)}

    def trace(self, path: Path) -> Trace:
        try:
            return self._follow(path)
        except SolveError:
            describe, is_listed = self.grid.describe_branch, self._modes.is_listed[path[0]]
            trigger = self._modes.name[path[0]] if is_listed else describe(path[0])
            hidden = list(map(describe, path[1:]))
            failures = f" and the hidden failure of {', '.join(hidden)}" if hidden else ""
            with located(f"the cascade after {trigger}{failures}"):
                raise

    def _follow(self, path: Path) -> Trace:
        trace = Trace()
        waiting: list[Exposure] = []
        stage: Stage | None = self._stages.first(path[0])
        while stage is not None or waiting:
            if stage is not None:
                trace.steps += stage.steps
                for step in stage.steps:
                    trace.lost_mw += step.shed_mw
                waiting += stage.exposures[::-1]
            stage = self._decide(waiting.pop(), path, trace) if waiting else None
        return trace

    def _decide(self, exposure: Exposure, path: Path, trace: Trace) -> Stage | None:
        """Record how an exposure goes, and return what follows its trip, if it has one."""
        branches, ramps, count = exposure.branches, exposure.ramps, len(exposure.branches)
        for end, branch in enumerate(branches, 1):
            if branch in path or ramps[end - 1] == 1:
                decision = Decision(branches[:end], ramps[:end], True, trace.lost_mw, count)
                trace.decisions.append(decision)
                if branch in path:
                    trace.settled = len(trace.decisions)
                return self._stages.after(exposure, branch)
        trace.decisions.append(Decision(branches, ramps, False, trace.lost_mw, count))
        return None

    def _sample(self, start: Path, keys: chance.Keys) -> Iterator[tuple[Trace, Ints]]:
        """Each sequence in which some draws end, with their positions. Draws go on together."""
        waiting = [(start, np.arange(len(keys)), 0.0)]
        while waiting:
            path, draws, log_onward = waiting.pop()
            trace = self.trace(path)
            branches, hazards = self._open_chances(trace)
            # A last chance that every draw takes stands for the end of the sequence.
            hazards.append(1.0)
            numbers = chance.uniform(keys[draws, None], np.array([*branches, 0]))
            taken = (numbers <= hazards).argmax(axis=1)
            for each in sorted(set(taken.tolist())):
                log_held = sum(math.log1p(-held) for held in hazards[:each])
                log_next = log_onward + log_held + math.log(hazards[each])
                if each < len(branches):
                    waiting.append(((*path, branches[each]), draws[taken == each], log_next))
                else:
                    trace.log_onward = log_next
                    yield trace, draws[taken == each]

    def _open_chances(self, trace: Trace) -> tuple[list[int], list[float]]:
        """The branches that could fail after the path, and how likely the sampling makes that."""
        branches, hazards, raised = [], [], 0.0 if self.settings.method == "plain" else RAISED
        for decision in trace.decisions[trace.settled :]:
            for branch, ramp in zip(decision.branches, decision.ramps, strict=True):
                if 0 < (own := hazard(self.p.item(branch), ramp)) < 1:
                    branches.append(branch)
                    hazards.append(max(own, raised / decision.exposed_count))
        return branches, hazards


def hazard(p: Number, ramp: Number) -> Number:
    """The probability of a wrong trip: p up to the limit, rising linearly to 1 along the ramp."""
    return ramp + (1 - ramp) * p


def nothing_happens() -> Arrays:
    """The one sequence of a grid in which no branch can trip."""
    return _arrays([Trace()]) | {"log_proposal": np.zeros(1), "end_of_draw": np.zeros(0, int)}


def _arrays(traces: list[Trace]) -> Arrays:
    """The fields of `Ensemble`, and how many of each sequence's chances its path settles."""
    trips = [step for trace in traces for step in trace.steps]
    steps = np.array([step[:-1] for step in trips], float).reshape(-1, 6)
    notes = np.array([note for step in trips for note in step.notes], float).reshape(-1, 3)
    decisions = [decision for trace in traces for decision in trace.decisions]
    sizes = np.array([len(decision.branches) for decision in decisions], np.int64)
    chances_before = np.r_[0, np.cumsum(sizes)]
    first = np.r_[0, np.cumsum([len(trace.decisions) for trace in traces])]
    settled = first[:-1] + [trace.settled for trace in traces]
    tripped = np.zeros(chances_before[-1], bool)
    tripped[chances_before[1:] - 1] = [decision.tripped for decision in decisions]
    return {
        "lost_mw": np.array([trace.lost_mw for trace in traces]),
        "log_onward": np.array([trace.log_onward for trace in traces]),
        "settled": chances_before[settled] - chances_before[first[:-1]],
        "step_count": np.array([len(trace.steps) for trace in traces]),
        "step_branch": steps[:, 0].astype(np.int32),
        "step_reason": steps[:, 1].astype(np.int8),
        "step_loading": steps[:, 2].copy(),
        "step_shed_mw": steps[:, 3].copy(),
        "step_splits": steps[:, 4] > 0,
        "step_generation": steps[:, 5].astype(np.int32),
        "step_note_count": np.array([len(step.notes) for step in trips], np.int32),
        "note_kind": notes[:, 0].astype(np.int8),
        "note_bus": notes[:, 1].astype(np.int32),
        "note_value": notes[:, 2].copy(),
        "chance_count": np.diff(chances_before[first]),
        "chance_branch": np.array([each for one in decisions for each in one.branches], np.int32),
        "chance_ramp": np.array([each for one in decisions for each in one.ramps], float),
        "chance_tripped": tripped,
        "chance_lost_before_mw": np.repeat([one.lost_before_mw for one in decisions], sizes),
    }
