"""The things that fail, and the probability of each state of the grid.

Components fail independently. With q the share of time that one is out and p = 1 − q, the intact
state has probability Π p, and any other state that times q / p of each component that is out.
The odds q / p are simply λ · r, the years of repair in a year.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Contingency, Reliability
from gridrisk.model.arrays import Bools, Floats, Ints, Texts
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.physics.outages import NOTHING, Outages, padded
from gridrisk.words import counted, some


@dataclass(frozen=True, eq=False)
class Components:
    """Branches, units, and groups with a rate of their own. `takes_out` says what each is.

    A list of states is an array with one row each: its components' indices, in rising order and
    padded with `NOTHING`.
    """

    takes_out: Outages
    odds: Floats
    name: Texts

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def of(cls, case: Case, branches: Bools, units: Bools) -> Self:
        """The chosen branches, and then the chosen units."""
        branch, unit = np.flatnonzero(branches), np.flatnonzero(units)
        return cls(
            Outages(
                np.append(branch, np.full(len(unit), NOTHING))[:, None],
                np.append(np.full(len(branch), NOTHING), unit)[:, None],
            ),
            np.append(
                odds_of(case.branch_reliability)[branch], odds_of(case.unit_reliability)[unit]
            ),
            np.append(case.grid.branches.name[branch], case.grid.units.name[unit]),
        )

    @property
    def probability_intact(self) -> Floats:
        return np.asarray(np.exp(-np.log1p(self.odds).sum(axis=-1)))

    def singles(self) -> Ints:
        return np.arange(len(self))[:, None]

    def relative_probability(self, states: Ints) -> Floats:
        """Each state's probability over the intact state's, which can be too small to hold."""
        return np.asarray(_and_one(self.odds)[..., states].prod(axis=-1))

    def in_seasons(self, rate_factor: Floats) -> Self:
        """With a row of odds for each row of branch factors. A group follows its first branch."""
        return replace(
            self, odds=self.odds * _and_one(rate_factor)[:, self.takes_out.branches[:, 0]]
        )

    def outages(self, states: Ints) -> Outages:
        takes_out = self.takes_out
        return Outages(_gathered(takes_out.branches, states), _gathered(takes_out.units, states))

    def names(self, states: Ints) -> Texts:
        return _joined(self.name, states, " + ")


def odds_of(reliability: Reliability) -> Floats:
    return reliability.failure_rate_per_year * reliability.repair_hours / HOURS_PER_YEAR


def labels(outages: Outages) -> Texts:
    """Each outage as users write it: `none`, `12`, `12+40`, `G7`."""
    branch_count, unit_count = (
        each.max(initial=-1) + 1 for each in (outages.branches, outages.units)
    )
    words = [*map(str, range(1, branch_count + 1)), *(f"G{row + 1}" for row in range(unit_count))]
    units = np.where(outages.units == NOTHING, NOTHING, outages.units + branch_count)
    texts = _joined(np.array(words, dtype=object), np.hstack([outages.branches, units]), "+")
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


def _is_changed(case: Case, branches: tuple[int, ...], units: tuple[int, ...]) -> bool:
    """Whether a what-if sets the failure rate or the repair time of one of these."""
    rows = {"branch": branches, "unit": units}
    return any(
        change.index in rows[change.setting.partition(".")[0]]
        for change in case.changes
        if change.setting.endswith(("failure_rate_per_year", "repair_hours"))
    )


def list_contingencies(
    case: Case, contingencies: tuple[Contingency, ...], branches: Bools, units: Bools
) -> Listing:
    """The user's own list, among the `branches` and `units` that can fail.

    A group with a rate is one more component, and a single element with a rate takes that rate.
    A group without one is its members' independent outages overlapping.
    """
    by_members: dict[tuple[tuple[int, ...], tuple[int, ...]], list[Contingency]] = {}
    for each in contingencies:
        members = (
            tuple(sorted({index for index in each.branches if branches[index]})),
            tuple(sorted({index for index in each.units if units[index]})),
        )
        by_members.setdefault(members, []).append(each)
    idle = by_members.pop(((), ()), [])
    named_units = np.isin(
        np.arange(len(units)), [unit for _, its_units in by_members for unit in its_units]
    )
    elements = Components.of(case, branches, named_units)
    of_branch, of_unit = np.cumsum(branches) - 1, np.cumsum(named_units) - 1 + branches.sum()
    odds, name = elements.odds.tolist(), elements.name.tolist()
    taken = [elements.takes_out.branches.tolist(), elements.takes_out.units.tolist()]
    states, names = [], []
    for (its_branches, its_units), alike in by_members.items():
        state = [*of_branch[list(its_branches)], *of_unit[list(its_units)]]
        names.append(" / ".join(each.name for each in alike))
        own = [each for each in alike if each.failure_rate_per_year is not None]
        own_odds = sum(
            (each.failure_rate_per_year or 0) * (each.repair_hours or 0) / HOURS_PER_YEAR
            for each in own
        )
        if len(state) == 1 and own:
            # A group that is down to one element in service adds to that element's own rate.
            replaced = any(len(each.branches) + len(each.units) == 1 for each in own)
            if replaced and _is_changed(case, its_branches, its_units):
                cause = f"{names[-1]} has a rate both here and in --changes."
                raise InputError(cause, "--contingencies", "Keep one of the two.")
            odds[state[0]] = own_odds + (0 if replaced else odds[state[0]])
        elif own:
            state = [len(odds)]
            odds.append(own_odds)
            name.append(names[-1])
            taken[0].append(list(its_branches))
            taken[1].append(list(its_units))
        states.append(state)
    components = Components(Outages.of(*taken), np.array(odds), np.array(name, dtype=object))
    listing = Listing.of(components, padded(states))
    assumptions = ["Only the listed contingencies are ranked, and the means are over them alone."]
    if overlapping := sum(len(state) > 1 for state in states):
        assumptions.append(
            f"No rate is given for {counted(overlapping, 'group')}. Such a group is only as likely "
            "as independent outages of its members overlapping."
        )
    warnings = (
        [f"Left out, as they take out nothing in service: {some(each.name for each in idle)}."]
        if idle
        else []
    )
    return replace(
        listing,
        names=np.array(["", *names], dtype=object),
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )
