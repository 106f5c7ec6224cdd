"""The states of the grid that are ranked, and the probability of each.

Failure modes are independent. With q the share of time that one is out and p = 1 − q, the intact
state has probability Π p, and any other state that times q / p of each mode that is out.
The odds q / p are simply λ · r, the years of repair in a year.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.model import FailureModes
from gridrisk.model.arrays import Bools, Floats, Ints, Texts
from gridrisk.model.outages import NOTHING, Outages, joined_words, stacked


@dataclass(frozen=True, eq=False)
class Chances:
    """Those of the failure modes that a ranking combines. `takes_out` says what each is.

    A list of states is an array with one row each: its modes' places here, in rising order and
    padded with `NOTHING`.
    """

    takes_out: Outages
    odds: Floats
    rate_per_year: Floats
    name: Texts
    follows: Ints

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def of(cls, modes: FailureModes) -> Self:
        data = modes.reliability
        return cls(modes.outages, data.odds, data.failure_rate_per_year, modes.name, modes.follows)

    @property
    def probability_intact(self) -> Floats:
        return np.asarray(np.exp(-np.log1p(self.odds).sum(axis=-1)))

    def singles(self) -> Ints:
        return np.arange(len(self))[:, None]

    def relative_probability(self, states: Ints) -> Floats:
        """Each state's probability over the intact state's, which can be too small to hold."""
        return np.asarray(_and_one(self.odds)[..., states].prod(axis=-1))

    def frequency_per_year(self, states: Ints) -> Floats:
        """How often a mode fails while the state's others are out, whatever else is."""
        odds = _and_one(self.odds)[..., states]
        rates = _and_one(self.rate_per_year)[..., states] * (states != NOTHING)
        places = range(states.shape[1])
        return np.asarray(
            sum(rates[..., at] * np.delete(odds, at, axis=-1).prod(axis=-1) for at in places)
        )

    def in_seasons(self, rate_factor: Floats) -> Self:
        """With a row of odds for each row of branch factors."""
        factor = _and_one(rate_factor)[:, self.follows]
        return replace(self, odds=self.odds * factor, rate_per_year=self.rate_per_year * factor)


def _and_one(values: Floats) -> Floats:
    """With a 1 at the index `NOTHING`."""
    return np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True, eq=False)
class Listing:
    """The states to rank, the intact one first, and what a user should know of them."""

    chances: Chances
    states: Ints
    names: Texts
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # By state, in a list of the user's: whether it is only as likely as its members overlapping.
    lacks_rate: Bools | None = None

    @classmethod
    def of(cls, chances: Chances, *lists: Ints, assumptions: tuple[str, ...] = ()) -> Self:
        states = stacked(np.full((1, 1), NOTHING), *lists)
        return cls(chances, states, joined_words(chances.name, states, " + "), assumptions)

    @cached_property
    def outages(self) -> Outages:
        return self.chances.takes_out.overlapping(self.states)

    @property
    def labels(self) -> Texts:
        return self.outages.labels
