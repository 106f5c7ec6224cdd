"""The things that fail, and the probability of each state of the grid.

Components fail independently. With q the share of time that one is out and p = 1 − q, the intact
state has probability Π p, and any other state that times q / p of each component that is out.
The odds q / p are simply λ · r, the years of repair in a year.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.model import Case, Reliability
from gridrisk.model.arrays import Bools, Floats, Ints, Texts
from gridrisk.model.equipment import equipment, is_overruled, likeliest
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.physics.outages import NOTHING, Outages


@dataclass(frozen=True, eq=False)
class Components:
    """Branches, units, and groups that fail as one. `takes_out` says what each is.

    A list of states is an array with one row each: its components' indices, in rising order and
    padded with `NOTHING`.
    """

    takes_out: Outages
    odds: Floats
    rate_per_year: Floats
    name: Texts

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def of(
        cls, case: Case, branches: Bools, units: Bools, *, whole_equipment: bool = False
    ) -> Self:
        """The chosen branches, and then the chosen units.

        With `whole_equipment`, the branches of one transformer or line are one component.
        """
        of_branches, of_units = case.branch_reliability, case.unit_reliability
        branches = branches & case.grid.branches.can_fail
        pieces = equipment(case, branches) if whole_equipment else {}
        own, names = np.arange(len(branches)), case.grid.branches.name.copy()
        members = np.full((len(branches), max([1, *map(len, pieces.values())])), NOTHING)
        members[:, 0], overruled = own, is_overruled(case)
        for name, parts in pieces.items():
            branches[list(parts[1:])] = False
            members[parts[0], : len(parts)], names[parts[0]] = parts, name
            own[parts[0]] = likeliest(case, parts, overruled)
        branch, unit = np.flatnonzero(branches), np.flatnonzero(units)
        return cls(
            Outages(
                np.vstack([members[branch], np.full((len(unit), members.shape[1]), NOTHING)]),
                np.append(np.full(len(branch), NOTHING), unit)[:, None],
                np.full((len(branch) + len(unit), 1), NOTHING),
            ),
            np.append(odds_of(of_branches)[own[branch]], odds_of(of_units)[unit]),
            np.append(
                of_branches.failure_rate_per_year[own[branch]], of_units.failure_rate_per_year[unit]
            ),
            np.append(names[branch], case.grid.units.name[unit]),
        )

    @property
    def probability_intact(self) -> Floats:
        return np.asarray(np.exp(-np.log1p(self.odds).sum(axis=-1)))

    def singles(self) -> Ints:
        return np.arange(len(self))[:, None]

    def relative_probability(self, states: Ints) -> Floats:
        """Each state's probability over the intact state's, which can be too small to hold."""
        return np.asarray(_and_one(self.odds)[..., states].prod(axis=-1))

    def frequency_per_year(self, states: Ints) -> Floats:
        """How often a component fails while the state's others are out, whatever else is."""
        odds = _and_one(self.odds)[..., states]
        rates = _and_one(self.rate_per_year)[..., states] * (states != NOTHING)
        places = range(states.shape[1])
        return np.asarray(
            sum(rates[..., at] * np.delete(odds, at, axis=-1).prod(axis=-1) for at in places)
        )

    def in_seasons(self, rate_factor: Floats) -> Self:
        """With a row of odds for each row of branch factors. A group follows its first branch."""
        factor = _and_one(rate_factor)[:, self.takes_out.branches[:, 0]]
        return replace(self, odds=self.odds * factor, rate_per_year=self.rate_per_year * factor)

    def outages(self, states: Ints) -> Outages:
        parts = (self.takes_out.branches, self.takes_out.units, self.takes_out.steps)
        return Outages(*(_gathered(members, states) for members in parts))

    def names(self, states: Ints) -> Texts:
        return _joined(self.name, states, " + ")


def odds_of(reliability: Reliability) -> Floats:
    return reliability.failure_rate_per_year * reliability.repair_hours / HOURS_PER_YEAR


def labels(outages: Outages) -> Texts:
    """Each outage as users write it: `none`, `12`, `12+40`, `G7`. `C3` is contingency 3's steps."""
    words: list[str] = []
    columns = []
    for prefix, members in (("", outages.branches), ("G", outages.units), ("C", outages.steps)):
        columns.append(np.where(members == NOTHING, NOTHING, members + len(words)))
        rows = map(str, range(1, members.max(initial=-1) + 2))
        words += [prefix + row for row in rows] if prefix else rows
    texts = _joined(np.array([*words], dtype=object), np.hstack(columns), "+")
    texts[outages.count == 0] = "none"
    return texts


def _joined(words: Texts, rows: Ints, separator: str) -> Texts:
    """The words that each row's indices name, as one text."""
    words, started = np.append(words, ""), rows[:, 0] != NOTHING
    texts: Texts = words[rows[:, 0]]
    for column in rows.T[1:]:
        present = column != NOTHING
        texts[present & started] += separator
        texts[present] += words[column[present]]
        started = started | present
    return texts


def stacked(*lists: Ints) -> Ints:
    """Lists of states, one after another."""
    table = np.full((sum(map(len, lists)), max(each.shape[1] for each in lists)), NOTHING)
    first = 0
    for each in lists:
        table[first : first + len(each), : each.shape[1]] = each
        first += len(each)
    return table


def _and_one(values: Floats) -> Floats:
    """With a 1 at the index `NOTHING`."""
    return np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)


def _gathered(members: Ints, states: Ints) -> Ints:
    """The members of each state's components: in rising order, once each, and padded."""
    last = np.iinfo(np.int64).max
    table = np.vstack([members, np.full(members.shape[1], NOTHING)])[states]
    table = table.reshape(len(states), states.shape[1] * members.shape[1])
    if table.shape[1] == 1:
        return table
    table = np.sort(np.where(table == NOTHING, last, table), axis=1)
    table[:, 1:][table[:, 1:] == table[:, :-1]] = last
    table.sort(axis=1)
    table = table[:, : (table != last).sum(axis=1).max(initial=1)]
    return np.where(table == last, NOTHING, table)


@dataclass(frozen=True, eq=False)
class Listing:
    """The states to rank, the intact one first, and what a user should know of them."""

    components: Components
    states: Ints
    names: Texts
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, components: Components, *lists: Ints, assumptions: tuple[str, ...] = ()) -> Self:
        states = stacked(np.full((1, 1), NOTHING), *lists)
        return cls(components, states, components.names(states), assumptions)

    @cached_property
    def outages(self) -> Outages:
        return self.components.outages(self.states)

    @cached_property
    def labels(self) -> Texts:
        return labels(self.outages)
