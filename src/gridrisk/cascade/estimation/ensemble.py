"""A set of sequences with their weights, and every estimate that can be made from it.

Some sequences are enumerated, and count with their exact probability. The others were reached by
N independent draws from the rest, and count as  (draws / N) · probability / proposal.
Only the draws have an error. A sequence's loss does not depend on p, so all figures can be
had for other relay probabilities by reweighting.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.cascade.sequences.walker import hazard
from gridrisk.errors import InputError
from gridrisk.execution import Arrays
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.results.standard_errors import Z_95, with_one_more_draw

# With no hit in N draws, a share above this over N is ruled out at 95 %.
UNSEEN_HITS = 3.0


class Estimate(NamedTuple):
    value: float
    stderr: float


class Totals(NamedTuple):
    """Several sums of weight · value: the exact part of each, and the sampled part's moments."""

    exact: Floats
    sampled: Floats
    # Σ over the draws of (the draw's share of `sampled`)².
    squares: Floats
    draws: int
    unexplored: float

    @property
    def value(self) -> Floats:
        return self.exact + self.sampled

    @property
    def stderr(self) -> Floats:
        spread = (self.draws * self.squares - self.sampled**2).clip(0)
        return np.asarray(np.sqrt(spread / max(self.draws - 1, 1)))

    @property
    def probability_stderr(self) -> Floats:
        return np.asarray(with_one_more_draw(self.stderr, self.unexplored / max(self.draws, 1)))

    def probability_band(self) -> tuple[Floats, Floats]:
        """A 95 % band, symmetric in the log of the sampled part so that it stays above 0."""
        width = np.exp(Z_95 * self.stderr / np.where(self.sampled > 0, self.sampled, 1))
        unseen = UNSEEN_HITS * self.unexplored / max(self.draws, 1)
        high = self.exact + np.where(self.sampled > 0, self.sampled * width, unseen)
        return self.exact + self.sampled / width, np.maximum(high.clip(max=1), self.value)

    def from_the_top(self) -> "Totals":
        """Each total plus all after it, for groups that share no sequence."""
        exact, sampled, squares = (np.cumsum(each[::-1])[::-1] for each in self[:3])
        return Totals(exact, sampled, squares, self.draws, self.unexplored)


@dataclass(frozen=True, eq=False)
class Ensemble:
    # By branch: the relays' p, and that by which the sequences were found.
    p: Floats
    design_p: Floats
    # By failure mode, the branches first: the chance to be first, and how many it takes out.
    trigger_probability: Floats
    branch_count: Ints
    # By sequence. One that was enumerated has a `log_proposal` of 0.
    lost_mw: Floats
    log_proposal: Floats
    step_count: Ints
    chance_count: Ints
    # By trip, one sequence after another: the fields of `stages.Step`.
    step_branch: NDArray[np.int32]
    step_reason: NDArray[np.int8]
    step_loading: Floats
    step_shed_mw: Floats
    step_splits: Bools
    step_generation: NDArray[np.int32]
    step_note_count: NDArray[np.int32]
    # By `Note`, one trip after another.
    note_kind: NDArray[np.int8]
    note_bus: NDArray[np.int32]
    note_value: Floats
    # By chance of a wrong trip, one sequence after another.
    chance_branch: NDArray[np.int32]
    chance_ramp: Floats
    chance_tripped: Bools
    chance_lost_before_mw: Floats
    # By draw: the sequence in which it ended.
    end_of_draw: Ints

    @classmethod
    def of(cls, arrays: Arrays) -> Self:
        if "note_kind" not in arrays:
            # An older result has no generations and no notes.
            blank = np.zeros(len(arrays["step_branch"]), np.int32)
            arrays = arrays | dict.fromkeys(["step_generation", "step_note_count"], blank)
            arrays |= dict.fromkeys(["note_kind", "note_bus", "note_value"], blank[:0])
        arrays = {"branch_count": np.ones(len(arrays["p"]), np.int64)} | arrays
        parts: dict[str, Any] = {each.name: arrays[each.name] for each in fields(cls)}
        return cls(**parts)

    def arrays(self) -> Arrays:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __len__(self) -> int:
        return len(self.lost_mw)

    def reweighted(self, p: Floats) -> Self:
        """The same sequences, under other relay probabilities."""
        if (unseen := (p > 0) & (self.design_p == 0)).any():
            raise InputError(
                "its p was 0, so no sequence shows what its failure would do.",
                f"branch {unseen.argmax() + 1}",
                "Simulate again with a p above 0.",
            )
        other = self.of(self.arrays() | {"p": p})
        for shared in ("draws", "sequence_of_step", "sequence_of_chance"):
            other.__dict__[shared] = getattr(self, shared)
        return other

    @cached_property
    def draws(self) -> Ints:
        """By sequence; 0 for one that was enumerated."""
        return np.bincount(self.end_of_draw, minlength=len(self))

    @cached_property
    def sequence_of_step(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.step_count)

    @cached_property
    def sequence_of_chance(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.chance_count)

    @cached_property
    def step_of_note(self) -> Ints:
        return np.repeat(np.arange(len(self.step_branch)), self.step_note_count)

    def noted(self, kind: int) -> Floats:
        """By sequence, the sum of the values of its notes of one kind."""
        chosen = self.note_kind == kind
        sequence = self.sequence_of_step[self.step_of_note[chosen]]
        return np.bincount(sequence, self.note_value[chosen], len(self)).astype(float)

    @cached_property
    def branches_out(self) -> Ints:
        """By sequence."""
        counts = self.branch_count[self.step_branch]
        return np.bincount(self.sequence_of_step, counts, len(self)).astype(np.int64)

    @cached_property
    def first_step(self) -> Ints:
        return np.cumsum(self.step_count) - self.step_count

    @cached_property
    def path_probability(self) -> Floats:
        """Each sequence's own probability, which is exact."""
        log_product, zeros = self._product
        return np.asarray(np.exp(log_product) * (zeros == 0))

    @cached_property
    def weight(self) -> Floats:
        """What each sequence stands for in every estimate."""
        return np.asarray(self._weight_but_for_zeros * (self._product[1] == 0))

    @property
    def unexplored(self) -> float:
        """The probability of all that was not enumerated."""
        exact = self.weight[self.draws == 0].sum()
        return max(1 - float(exact), 0.0) if len(self.end_of_draw) else 0.0

    def totals(self, sequence: Ints, group: Ints, amount: Floats, count: int) -> Totals:
        """Sums by group of amounts that are already weighted. A sequence is in a group once."""
        draws = self.draws[sequence]
        sampled = np.where(draws > 0, amount, 0)
        parts = (amount - sampled, sampled, sampled**2 / draws.clip(1))
        exact, sampled, squares = (np.bincount(group, part, count).astype(float) for part in parts)
        return Totals(exact, sampled, squares, len(self.end_of_draw), self.unexplored)

    def total(self, amount: Floats) -> Estimate:
        """The sum of an amount by sequence that is already weighted."""
        totals = self._one_total(amount)
        return Estimate(float(totals.value[0]), float(totals.stderr[0]))

    def probability(self, happens: Floats) -> Estimate:
        """`happens` is 1 or 0 for each sequence."""
        totals = self._one_total(self.weight * happens)
        return Estimate(float(totals.value[0]), float(totals.probability_stderr[0]))

    def upper_bound(self, happens: Floats) -> float:
        """The top of a probability's 95 % band, which is above 0 even if no draw showed it."""
        return float(self._one_total(self.weight * happens).probability_band()[1][0])

    def mean(self, value: Floats | Bools) -> Estimate:
        """The expectation of a value by sequence."""
        return self.total(self.weight * value)

    def shares_of_draws(self, value: Floats | Bools) -> Floats:
        """What each draw adds to `mean(value)`."""
        return np.asarray((self.weight * value / self.draws.clip(1))[self.end_of_draw])

    def slopes(self) -> Totals:
        """∂ E[loss] / ∂ p, by branch. A branch is exposed once at most, so E is linear in its p.

        What was lost before an exposure is the same on either outcome and cancels in the mean.
        Leaving it out takes most of the noise from the sampled part.
        """
        sequence, factor = self.sequence_of_chance, self._factors
        is_alone = self._product[1][sequence] == (factor == 0)
        others = self._weight_but_for_zeros[sequence] * is_alone / np.where(factor > 0, factor, 1)
        slope = np.where(self.chance_tripped, 1, -1) * (1 - self.chance_ramp)
        amount = others * slope * (self.lost_mw[sequence] - self.chance_lost_before_mw)
        return self.totals(sequence, self.chance_branch.astype(np.int64), amount, len(self.p))

    def _one_total(self, amount: Floats) -> Totals:
        return self.totals(np.arange(len(self)), np.zeros(len(self), np.int64), amount, 1)

    @cached_property
    def _factors(self) -> Floats:
        trips = hazard(self.p[self.chance_branch], self.chance_ramp)
        return np.where(self.chance_tripped, trips, 1 - trips)

    @cached_property
    def _product(self) -> tuple[Floats, Floats]:
        """By sequence: the log of the product of its factors that are not 0, and how many are."""
        factors, sequence, started = self._factors, self.sequence_of_chance, self.step_count > 0
        first = np.ones(len(self))
        first[started] = self.trigger_probability[self.step_branch[self.first_step[started]]]
        logs = np.bincount(sequence, np.log(np.where(factors > 0, factors, 1)), len(self))
        return np.log(first) + logs, np.bincount(sequence, factors == 0, len(self)).astype(float)

    @cached_property
    def _weight_but_for_zeros(self) -> Floats:
        share = np.where(self.draws > 0, self.draws / max(len(self.end_of_draw), 1), 1)
        return np.asarray(share * np.exp(self._product[0] - self.log_proposal))


def effective_count(weights: Floats) -> float:
    """Kish's (Σ w)² / Σ w²: how many equal weights would tell as much."""
    if not weights.any():
        return 0.0
    scaled = weights / np.abs(weights).max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())
