"""What is out, by typed ids: one outage, or many as arrays. Its label is written and read here.

A label has the branches' rows, then G and each unit's row, then C and the place in the list of
each contingency whose actions apply: `12+40+G7+C3`. The intact grid's is `none`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Bools, Ints, Texts

NOTHING = -1
INTACT = "none"
_PREFIXES = ("", "G", "C")


class Outage(NamedTuple):
    """Indices, in rising order.

    `actions` are the places among a case's contingencies of those that also change a load, a
    shunt or an output, or block a DC line.
    """

    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    actions: tuple[int, ...] = ()

    @classmethod
    def of(cls, *members: Iterable[int]) -> "Outage":
        return cls(*(tuple(sorted(set(each))) for each in members))

    @classmethod
    def parse(cls, label: str) -> "Outage":
        """From a label that a result holds."""
        members: dict[str, list[int]] = {prefix: [] for prefix in _PREFIXES}
        for word in label.split("+") if label not in (INTACT, "") else ():
            prefix = word.rstrip("0123456789")
            members[prefix].append(int(word[len(prefix) :]) - 1)
        return cls(*map(tuple, members.values()))

    @property
    def words(self) -> list[str]:
        """The label of each member."""
        return [
            f"{mark}{at + 1}" for mark, some in zip(_PREFIXES, self, strict=True) for at in some
        ]

    @property
    def label(self) -> str:
        return "+".join(self.words) or INTACT

    @property
    def rows(self) -> list[int]:
        """Those of its branches, from 1."""
        return [index + 1 for index in self.branches]

    @property
    def size(self) -> int:
        return len(self.branches) + len(self.units) + len(self.actions)

    @property
    def is_of_branches(self) -> bool:
        """Whether every bus draws and gives what it did."""
        return not (self.units or self.actions)

    def union(self, *others: "Outage") -> "Outage":
        return Outage.of(*map(chain, self, *others))


@dataclass(frozen=True, eq=False)
class Outages:
    """One row an `Outage`, padded with `NOTHING`."""

    branches: Ints
    units: Ints
    actions: Ints

    def __len__(self) -> int:
        return len(self.branches)

    def __getitem__(self, row: int) -> Outage:
        rows = (table[row].tolist() for table in self._tables)
        return Outage(*(tuple([at for at in each if at != NOTHING]) for each in rows))

    @classmethod
    def of(cls, outages: Sequence[Outage]) -> Self:
        return cls(*(padded([each[part] for each in outages]) for part in range(3)))

    @classmethod
    def stacked(cls, *lists: "Outages") -> Self:
        return cls(*map(stacked, *(each._tables for each in lists)))

    @cached_property
    def count(self) -> Ints:
        """The size of each."""
        return np.asarray((np.hstack(self._tables) != NOTHING).sum(axis=1))

    @cached_property
    def labels(self) -> Texts:
        words: list[str] = []
        columns = []
        for prefix, members in zip(_PREFIXES, self._tables, strict=True):
            columns.append(np.where(members == NOTHING, NOTHING, members + len(words)))
            words += [f"{prefix}{row}" for row in range(1, members.max(initial=-1) + 2)]
        texts = joined_words(np.array([*words], dtype=object), np.hstack(columns), "+")
        texts[self.count == 0] = INTACT
        return texts

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(table[rows] for table in self._tables))

    def overlapping(self, states: Ints) -> Self:
        """For each row of `states`, the union of the outages that it names."""
        return type(self)(*(_gathered(table, states) for table in self._tables))

    def masks(self, is_out: Bools, *counts: int) -> list[Bools]:
        """The same for a table by state and outage: by state, what is out of each kind."""
        state, row = is_out.nonzero()
        masks = [np.zeros((len(is_out), count + 1), bool) for count in counts]
        for mask, table in zip(masks, self._tables, strict=True):
            mask[state[:, None], table[row]] = True
        return [mask[:, :-1] for mask in masks]

    @property
    def _tables(self) -> tuple[Ints, Ints, Ints]:
        return self.branches, self.units, self.actions


def without(chosen: Bools, indices: Ints | Sequence[int]) -> Bools:
    left = chosen.copy()
    left[[index for index in indices if index != NOTHING]] = False
    return left


def padded(rows: Sequence[Sequence[int]]) -> Ints:
    counts = np.fromiter(map(len, rows), np.int64, len(rows))
    table = np.full((len(rows), counts.max(initial=1)), NOTHING)
    table[np.arange(table.shape[1]) < counts[:, None]] = list(chain.from_iterable(rows))
    return table


def stacked(*tables: Ints) -> Ints:
    """Padded tables, one under another."""
    whole = np.full((sum(map(len, tables)), max(each.shape[1] for each in tables)), NOTHING)
    first = 0
    for each in tables:
        whole[first : first + len(each), : each.shape[1]] = each
        first += len(each)
    return whole


def joined_words(words: Texts, rows: Ints, separator: str) -> Texts:
    """The words that each row's indices name, as one text."""
    words, started = np.append(words, ""), rows[:, 0] != NOTHING
    texts: Texts = words[rows[:, 0]]
    for column in rows.T[1:]:
        present = column != NOTHING
        texts[present & started] += separator
        texts[present] += words[column[present]]
        started = started | present
    return texts


def _gathered(members: Ints, states: Ints) -> Ints:
    """The members of each state's rows: in rising order, once each, and padded."""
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
