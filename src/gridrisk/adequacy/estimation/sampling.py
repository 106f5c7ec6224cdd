"""The draws estimate what the guess gets wrong. Their sums and the guess's expectation add up."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridrisk.adequacy.estimation.guess import Guess
from gridrisk.adequacy.estimation.proposal import Draws, Proposal
from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import (
    GENERATION,
    SYSTEM,
    Rows,
    placed,
    scaled,
    without_rounding,
)
from gridrisk.execution import Arrays, Executor
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.results.standard_errors import paired_stderr, with_one_more_draw

# The system's figures are kept for each group of so many draws, to pair them with another run's.
GROUP = 16
# Fewer draws could miss a rare and large error, and stop with a standard error that is too small.
FIRST_DRAWS = 16_384
_LARGE_GRID_BUSES = 1000
# Where nothing is lost in this many draws, no precision can be reached.
_MOST_IN_VAIN = 4 * FIRST_DRAWS


@dataclass(frozen=True, eq=False)
class Sampler:
    """The work on one chunk, which is a block's number and how many draws it has."""

    guess: Guess
    seed: int
    has_passages: bool = True

    @cached_property
    def proposal(self) -> Proposal:
        return Proposal(self.guess)

    def __call__(self, chunk: tuple[int, int]) -> Arrays:
        """The sums of each value and of its square, and the groups' sums of the system's."""
        draws = self.proposal.draw(self.seed, *chunk)
        system, measures = self.guess.system, self.guess.system.measures
        errors, passages, shortage_mw = self._errors(draws)
        errors, passages = scaled(errors, draws.weight), scaled(passages, draws.weight)
        short = Rows(errors[:, measures.short])
        # The energy, the cost, the hours and the passages, of the system and of generation alone.
        indices = sparse.hstack([errors[:, : measures.short.stop], passages], "csc")
        headline, generation = (
            indices[:, place :: measures.place_count].toarray() for place in (SYSTEM, GENERATION)
        )
        lost = headline[:, 0]
        # A unit also counts for its part in the table's shortage, on which no branch has a bearing.
        blamed = lost[:, None] + np.outer(shortage_mw * draws.weight, ~system.components.is_network)
        values: dict[str, Any] = {
            "measures": errors,
            "passages": passages,
            "components": blamed * _score(draws),
            "network": headline - generation,
            "limits": errors[:, measures.limited].sum(axis=1)[:, None],
        }
        return {
            **{
                name: np.array([each.sum(axis=0), (each * each).sum(axis=0)])
                for name, each in values.items()
            },
            "periods": np.array(
                [sum_by(draws.period, each, len(system.calendar)) for each in (lost, lost**2)]
            ),
            "short_times_passages": np.asarray((short * passages).sum(axis=0)),
            "groups": np.add.reduceat(headline, np.arange(0, len(lost), GROUP)),
        }

    def _errors(self, draws: Draws) -> tuple[Rows, Rows, Floats]:
        """Of the measures and of the passages out of loss; and the table's shortage."""
        guess, system, out = self.guess, self.guess.system, draws.out
        short, calendar = system.measures.short, system.calendar
        now = calendar.level[draws.period]
        true, shortage = system.measure(now, out), guess.table.measure(now, out)
        guessed = Rows(shortage + guess.network(now, out))
        errors = without_rounding(Rows(true - guessed))

        # A loss ends by a repair, at the net rate Σμ − Σλ, or because the next hour is easier.
        ending = _score(draws) @ (1 / system.components.repair_hours)
        if not self.has_passages:
            passages = scaled(Rows(errors[:, short]), np.full(len(now), np.nan))
        elif calendar.share is not None and calendar.hours.all() and not system.components.varies:
            # A loss grows with the one load, so each level has its own net count of such hours.
            ending += (guess.table.leaving / calendar.level_hours)[now]
            passages = scaled(Rows(errors[:, short]), ending)
        else:
            by_load = self._ended_by_load(draws, true, guessed)
            passages = Rows(scaled(Rows(errors[:, short]), ending) + by_load)
        return errors, passages, shortage[:, [SYSTEM]].toarray()[:, 0]

    def _ended_by_load(self, draws: Draws, true: Rows, guessed: Rows) -> Rows:
        """By place, 1 if the next period ends a loss, less the guess at that."""
        guess, system, out = self.guess, self.guess.system, draws.out
        short, calendar = system.measures.short, system.calendar
        now, then = calendar.level[draws.period], calendar.next_level[draws.period]
        losing = (np.diff(true.indptr) > 0) & (now != then)
        before = Rows(true[losing][:, short])
        ended = before - before * system.measure(then[losing], out[losing])[:, short]
        change = guessed - guess.table.measure(then, out) - guess.network(then, out)
        foretold = scaled(Rows(change[:, short]), guess.table.eases[draws.period].astype(float))
        return without_rounding(Rows(placed(Rows(ended), losing) - foretold))


def _score(draws: Draws) -> Floats:
    """By draw and component, q · ∂ log(probability) / ∂q: 1 if it is out, or else −λ/μ."""
    return np.asarray((draws.out - draws.unavailability) / (1 - draws.unavailability))


class Sums:
    """Those of all the draws so far."""

    def __init__(self) -> None:
        self.count = 0
        self.totals: dict[str, Floats] = {}
        self.groups: list[Floats] = []

    def add(self, part: Arrays, count: int) -> None:
        self.count += count
        self.groups.append(part["groups"])
        for name in part.keys() - {"groups"}:
            self.totals[name] = self.totals.get(name, 0.0) + part[name]

    def whole_groups(self) -> Floats:
        """By group of draws, the mean error of the energy, the cost, the hours and the passages."""
        return np.vstack(self.groups)[: self.count // GROUP] / GROUP

    def mean(self, name: str) -> Floats:
        return np.asarray(self.totals[name][0] / self.count)

    def stderr(self, name: str) -> Floats:
        return self.stderr_of(*self.totals[name])

    def stderr_of(self, total: Floats, squares: Floats) -> Floats:
        return np.asarray(np.sqrt(self.covariance(squares, total, total).clip(0)))

    def covariance(self, products: Floats, first: Floats, second: Floats) -> Floats:
        """Of two means, from the sums of their values and of the products of those."""
        return np.asarray((products - first * second / self.count) / (self.count - 1) / self.count)


def with_unseen(value: Floats, stderr: Floats | float, draws: int) -> Floats:
    """Where the draws found next to no error, one draw's worth stands for what they missed."""
    one_draw = np.abs(value) / max(draws, 1)
    return np.where(stderr < one_draw / 100, one_draw, stderr)


def stderr_between(first: Floats, second: Floats, change: float) -> float:
    """Of the `change` between two runs' means, from a column of their `whole_groups`."""
    stderr = paired_stderr(first / max(len(first), 1), second / max(len(second), 1))
    return float(with_one_more_draw(stderr, change / (GROUP * max(len(second), 1))))


def default_samples(system: System) -> int:
    return int(min(max(1e8 / system.grid_size, FIRST_DRAWS), 1e6))


def sample(
    sampler: Sampler, guessed_mwh: float, precision: float, budget: int, executor: Executor
) -> Sums:
    """Draw in rounds, each as long as the last one's error calls for."""
    block = 128 if sampler.guess.system.grid_size > _LARGE_GRID_BUSES else 1024
    sums, wanted = Sums(), min(FIRST_DRAWS, budget)
    while wanted > sums.count:
        chunks = [(at // block, min(block, wanted - at)) for at in range(sums.count, wanted, block)]
        for (_, count), part in zip(chunks, executor.map("Sampling", sampler, chunks), strict=True):
            sums.add(part, count)
        lost_mwh = abs(guessed_mwh + sums.mean("measures")[SYSTEM])
        stderr, allowed = sums.stderr("measures")[SYSTEM], precision * lost_mwh
        if not lost_mwh and not stderr:
            wanted = _MOST_IN_VAIN
        elif stderr > allowed:
            needed = 1.1 * (stderr / allowed) ** 2 if allowed else math.inf
            wanted = block * math.ceil(sums.count * min(max(needed, 1.25), 4) / block)
        wanted = min(wanted, budget)
    return sums
