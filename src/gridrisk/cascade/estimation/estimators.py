"""The three estimators. Each enumerates some sequences, perhaps none, and samples the rest."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.sequences import chance
from gridrisk.cascade.sequences.walker import Path, Start, Walker, hazard, nothing_happens
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.trips import Part
from gridrisk.errors import InputError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import Case, FailureModes
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.options.rules import RULE_SETS

# Sequences are found with p no higher, so that some show a relay holding whose own p is 1.
HIGHEST_DESIGN_P = 0.95
# The share of the budget for enumeration, and that which it may take to cover every trigger.
ENUMERATED_SHARE, SHARE_FOR_TRIGGERS = 0.5, 0.9
# A round takes the openings within this factor of the likeliest, ahead of what they lead to.
ROUND_SPAN = 20.0
# Draws from one start share most of their sequences, so this many cost about as much as a start.
DRAWS_A_START = 10
LARGEST_CHUNK = 200
# The stages that a worker keeps, times the grid's buses. That is some 60 MB.
KEPT_BUSES = 400_000


class Frontier(NamedTuple):
    """The openings: where a sequence can leave those enumerated. Together they are all the rest."""

    # The enumerated path that it extends (0 is the empty one) and the branch that trips.
    parent: Ints
    branch: Ints
    probability: Floats
    key: chance.Keys

    def take(self, rows: Ints | Bools) -> "Frontier":
        return Frontier._make(column[rows] for column in self)

    def extended(self, more: "Frontier") -> "Frontier":
        return Frontier._make(np.concatenate(pair) for pair in zip(self, more, strict=True))


def relay_probabilities(case: Case, p: float) -> Floats:
    """By branch: the case's own value, or else `p`."""
    own = case.protection.hidden_failure
    return np.where(np.isnan(own), p, own)


def first_outages(case: Case, settings: CascadeSettings) -> FailureModes:
    whole_equipment = RULE_SETS[str(settings.rules)].whole_equipment
    return case.replace(states=None).failure_modes(whole_equipment=whole_equipment).faults


def trigger_probabilities(modes: FailureModes, trigger: str) -> Floats:
    """All are 0 if nothing can fail. A contingency with a rate of 0 never starts one."""
    rate = modes.reliability.failure_rate_per_year
    can_trip = modes.can_fail & (~modes.is_listed | (rate > 0))
    rates = rate if trigger == "rates" else 1.0
    weights = can_trip * rates
    if can_trip.any() and not weights.any():
        raise InputError(
            "every branch in service has a failure rate of 0, so no cascade can start.",
            "--trigger rates",
            "Correct the rates, or use --trigger uniform.",
        )
    return np.asarray(weights / (weights.sum() or 1))


class Estimator:
    """Enumerates once, and then draws any number of independent ensembles."""

    def __init__(
        self,
        case: Case,
        intact: Part,
        settings: CascadeSettings,
        executor: Executor,
        label: str = "",
    ) -> None:
        self._settings, self._executor, self._label = settings, executor, label
        self._p = relay_probabilities(case, settings.p)
        modes = first_outages(case, settings)
        self._triggers = trigger_probabilities(modes, settings.trigger)
        # Equipment that fails whole counts once, whichever of its parts a contingency takes.
        self._sizes = np.ones(len(modes), np.int64)
        for row in np.flatnonzero(modes.is_listed).tolist():
            self._sizes[row] = len({modes.parts.first[at] for at in modes.outages[row].branches})
        # A DC stage is as quickly found again as it is kept.
        kept = KEPT_BUSES // max(len(case.grid.buses), 64) if settings.model == "ac" else 0
        design_p = self._p.clip(max=HIGHEST_DESIGN_P)
        self._walker = Walker(case.grid, modes, intact, settings, design_p, kept)
        # About the same work in a chunk on any grid.
        self._chunk_size = int(np.clip(100_000 // len(case.grid.buses), 16, LARGEST_CHUNK))
        self._paths: list[Path] = [()]
        self._enumerated: list[Arrays] = []
        first = np.flatnonzero(self._triggers)
        keys = chance.extend(np.zeros(1, np.uint64), first)
        self._frontier = Frontier(np.zeros_like(first), first, self._triggers[first], keys)
        if settings.method == "stratified":
            covers_triggers = len(first) <= SHARE_FOR_TRIGGERS * settings.samples
            budget = max(int(ENUMERATED_SHARE * settings.samples), len(first) * covers_triggers)
            while len(self._paths) <= budget and len(self._frontier.branch):
                self._enumerate_round(budget + 1 - len(self._paths))

    def ensemble(self, stream: int = 0) -> Ensemble:
        parts = [*self._enumerated]
        if len(self._frontier.branch):
            parts += self._sample(stream, sum(len(part["lost_mw"]) for part in parts))
        by_branch = {
            "p": self._p,
            "design_p": self._walker.p,
            "trigger_probability": self._triggers,
            "branch_count": self._sizes,
        }
        return Ensemble.of(_joined(parts or [nothing_happens()]) | by_branch)

    def _enumerate_round(self, most: int) -> None:
        frontier = self._frontier
        near = np.flatnonzero(frontier.probability >= frontier.probability.max() / ROUND_SPAN)
        # Rounded, so that equal probabilities go by their keys and similar runs take the same.
        rarity = np.round(-np.log(frontier.probability[near]), 9)
        taken, paths = self._in_tree_order(near[np.lexsort((frontier.key[near], rarity))[:most]])
        found = _joined(self._walk("Enumerating cascades", [(path, None) for path in paths]))
        found["log_proposal"] = np.zeros(len(paths))
        is_left = np.ones(len(frontier.branch), bool)
        is_left[taken] = False
        new = self._openings(found, frontier.take(taken))
        self._frontier = frontier.take(is_left).extended(new)
        self._paths += paths
        self._enumerated.append(found)

    def _openings(self, found: Arrays, taken: Frontier) -> Frontier:
        """In each new sequence, the chances after its path: reached, and then taken."""
        counts = found["chance_count"]
        first, reach = np.cumsum(counts) - counts, taken.probability.copy()
        hazards = hazard(self._walker.p[found["chance_branch"]], found["chance_ramp"])
        hazards[found["chance_ramp"] == 1] = 0
        probability = np.zeros(len(hazards))
        for position in range(counts.max()):
            here = np.flatnonzero((found["settled"] <= position) & (position < counts))
            chances = first[here] + position
            probability[chances] = reach[here] * hazards[chances]
            reach[here] *= 1 - hazards[chances]
        is_open = probability > 0
        sequence = np.repeat(np.arange(len(counts)), counts)[is_open]
        branch = found["chance_branch"][is_open].astype(np.int64)
        keys = chance.extend(taken.key[sequence], branch)
        return Frontier(len(self._paths) + sequence, branch, probability[is_open], keys)

    def _sample(self, stream: int, sequences_before: int) -> list[Arrays]:
        frontier, count = self._frontier, self._settings.samples - sequences_before
        keys = chance.draw_keys(self._settings.seed, stream, count)
        chosen = chance.choose(frontier.key, frontier.probability, keys)
        taken, paths = self._in_tree_order(np.unique(chosen))
        rank = np.zeros(len(frontier.key), np.int64)
        rank[taken] = np.arange(len(taken))
        order = np.argsort(rank[chosen], kind="stable")
        groups = np.split(keys[order], np.cumsum(np.bincount(rank[chosen]))[:-1])
        parts = self._walk("Sampling cascades", list(zip(paths, groups, strict=True)))
        log_start = np.log(frontier.probability[taken] / frontier.probability.sum())
        for part in parts:
            part["log_proposal"] = log_start[part["start"]] + part["log_onward"]
            part["end_of_draw"] = part["end_of_draw"] + sequences_before
            sequences_before += len(part["start"])
        found = _joined(parts)
        found["end_of_draw"][order] = found["end_of_draw"].copy()
        return [found]

    def _in_tree_order(self, openings: Ints) -> tuple[Ints, list[Path]]:
        """The openings and their paths, sorted so that neighbours share their first stages."""
        rows = self._frontier.take(openings)
        pairs = zip(rows.parent.tolist(), rows.branch.tolist(), strict=True)
        paths = [(*self._paths[parent], branch) for parent, branch in pairs]
        order = sorted(range(len(paths)), key=paths.__getitem__)
        return openings[order], [paths[each] for each in order]

    def _walk(self, doing: str, starts: list[Start]) -> list[Arrays]:
        """The sequences of each chunk. Their `start` is a position in `starts`."""
        work = [1 if keys is None else max(len(keys) / DRAWS_A_START, 1) for _, keys in starts]
        _, firsts = np.unique((np.cumsum(work) - work) // self._chunk_size, return_index=True)
        chunks = [starts[first:end] for first, end in pairwise([*firsts.tolist(), len(starts)])]
        parts = self._executor.map(self._label + doing, self._walker, chunks)
        return [
            part | {"start": first + part["start"]}
            for part, first in zip(parts, firsts, strict=True)
        ]


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
