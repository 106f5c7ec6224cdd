"""The outages that are solved one by one: none, each single one, and some of two and three.

What each adds to the loss of its own parts is a term. Their sum is a first guess at any state's
loss, and its expectation is exact. An outage that is missed here is still drawn, so a miss costs
precision and never biases.
"""

from collections import defaultdict
from dataclasses import dataclass
from heapq import nlargest
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.adequacy.estimation.generation import OutageTable
from gridrisk.adequacy.estimation.knots import Knots
from gridrisk.adequacy.estimation.sets import MOST_MEMBERS, Sets, padded
from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import (
    SYSTEM,
    Rows,
    placed,
    scaled,
    stacked,
    without_rounding,
)
from gridrisk.contingency.cuts import cutting_pairs, signatures
from gridrisk.contingency.dc.batch import LEAST_LOSS_MW
from gridrisk.execution import Arrays, Executor
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import NOTHING

_STATES_A_CHUNK = 1000
# Beside a loss that is there already, an outage must add this share to become a term.
_LEAST_ADDED = 0.01
# Pairs that split nothing are tried while pairs × (buses + 100) stays below this.
_PAIR_EFFORT = 6e6
_MOST_CUTS, _MOST_OVERLAPS = 20_000, 500
_MOST_TRIPLES, _MOST_PARTNERS = 100, 12


class Terms(NamedTuple):
    """`members` has the components of each term, as in `Sets`.

    `added` has a row for each term and knot, and `intact` one for each level. Both hold what
    comes on top of the shortage in the `OutageTable`.
    """

    intact: Rows
    members: Ints
    added: Rows
    tried: int


@dataclass(frozen=True, eq=False)
class _Excess:
    """The work on one chunk, which has a row for each state: its level and its components."""

    table: OutageTable

    def __call__(self, states: Ints) -> Arrays:
        system = self.table.system
        out = np.zeros((len(states), len(system.components) + 1), bool)
        out[np.arange(len(states))[:, None], states[:, 1:]] = True
        given = states[:, 0], out[:, :-1]
        rows = without_rounding(system.measure(*given) - self.table.measure(*given))
        return {"data": rows.data, "indices": rows.indices, "indptr": rows.indptr}


class Enumeration:
    def __init__(self, table: OutageTable, knots: Knots, executor: Executor) -> None:
        self.system, self.knots, self._executor = table.system, knots, executor
        self._work, self._width = _Excess(table), table.system.measures.width

    def terms(self, pairs: Ints) -> Terms:
        """Those that add, of all single outages, these pairs and the triples they suggest."""
        count, intact = len(self.system.components), self._intact()
        at_knots, singles = Rows(intact[self.knots.level]), padded(np.arange(count)[:, None])
        terms = Terms(intact, singles[:0], Rows((0, self._width)), 0)
        terms = self._adding(singles, terms, at_knots, self.knots.screened)
        pairs = np.unique(
            np.vstack([pairs, overlapping_pairs(self.system, *self._losing(terms))]), axis=0
        )
        terms = self._adding(padded(pairs), terms, at_knots, self.knots.screened)
        most_mw = abs(terms.added[:, [SYSTEM]].toarray()).reshape(-1, len(self.knots)).max(axis=1)
        # Where its pairs lose all there is at the peak, a triple adds only at lower loads.
        triples = likely_triples(self.system, terms.members, most_mw)
        return self._adding(triples, terms, at_knots, self.knots.probes)

    def _losing(self, singles: Terms) -> tuple[Ints, Rows]:
        """The components that lose load alone, and what each adds by bus at the highest load."""
        at_peak = singles.added[len(self.knots) - 1 :: len(self.knots)]
        return singles.members[:, 0], Rows(at_peak[:, self.system.measures.buses])

    def _intact(self) -> Rows:
        """Solved at every level. Under a profile, none loses below a level that does not."""
        calendar = self.system.calendar
        none = np.full((1, MOST_MEMBERS), NOTHING)
        is_solved = calendar.level_hours > 0
        if calendar.share is not None:
            is_whole = np.diff(self._solve(none, self.knots.level).indptr) == 0
            is_whole &= self._work.table.margin_mw[self.knots.level] >= 0
            is_solved[: self.knots.level[is_whole].max(initial=-1) + 1] = False
        return placed(self._solve(none, np.flatnonzero(is_solved)), is_solved)

    def _adding(self, outages: Ints, known: Terms, intact: Rows, screened: Ints) -> Terms:
        """`known`, and the outages whose loss at a `screened` knot it does not foretell."""
        if not len(outages):
            return known
        knots, tried = self.knots, known.tried + len(outages)

        def added(some: Ints, at: Ints) -> tuple[Rows, Rows]:
            guess = self._foretold(some, at, known, intact)
            return without_rounding(self._solve(some, knots.level[at]) - guess), guess

        matters = self._matters(*added(outages, screened))
        outages = outages[matters.reshape(len(outages), len(screened)).any(axis=1)]
        if not len(outages):
            return known._replace(tried=tried)
        every, probes = np.arange(len(knots)), knots.probes
        probed = added(outages, probes)[0]
        is_straight = self._is_straight(probed, probes)
        spread = np.array(
            [np.interp(knots.load_mw, knots.load_mw[probes], row) for row in np.eye(len(probes))]
        )
        straight = (
            sparse.kron(sparse.eye_array(len(outages), format="csr")[is_straight], spread.T)
            @ probed
        )
        return Terms(
            known.intact,
            np.vstack([known.members, outages[is_straight], outages[~is_straight]]),
            stacked(
                [known.added, Rows(straight), added(outages[~is_straight], every)[0]], self._width
            ),
            tried,
        )

    def _foretold(self, outages: Ints, at: Ints, known: Terms, intact: Rows) -> Rows:
        """For each outage and each knot: the intact grid's loss, and the terms within it."""
        count = len(self.system.components)
        cells = Sets(known.members, count).out_in(Sets(outages, count).membership.T)
        holds = Rows((np.ones(len(cells[0])), cells), (len(outages), len(known.members)))
        chosen = sparse.eye_array(len(self.knots), format="csr")[at]
        return Rows(
            intact[np.tile(at, len(outages))] + sparse.kron(holds, chosen, "csr") @ known.added
        )

    def _matters(self, added: Rows, foretold: Rows) -> Bools:
        """Whether a place starts or stops losing load, or the loss changes by a fair share."""
        more_mw, before_mw = (
            np.abs(rows[:, [SYSTEM]].toarray()[:, 0]) for rows in (added, foretold)
        )
        switches = np.diff(Rows(added[:, self.system.measures.short]).indptr) > 0
        return np.asarray(switches | (more_mw > _LEAST_ADDED * before_mw + LEAST_LOSS_MW))

    def _is_straight(self, probed: Rows, probes: Ints) -> Bools:
        """Whether the loss at the middle probe lies on the line between those at the ends."""
        lost_mw = probed[:, [SYSTEM]].toarray().reshape(-1, len(probes))
        low, middle, high = self.knots.load_mw[probes[[0, len(probes) // 2, -1]]]
        if self.system.calendar.share is None or not low < middle < high:
            return np.zeros(len(lost_mw), bool)
        between_mw = lost_mw[:, 0] + (lost_mw[:, 2] - lost_mw[:, 0]) * (middle - low) / (high - low)
        return np.asarray(np.abs(between_mw - lost_mw[:, 1]) <= 1e-3 * np.abs(between_mw))

    def _solve(self, outages: Ints, levels: Ints) -> Rows:
        """A row for each outage and each level."""
        states = np.column_stack([np.tile(levels, len(outages)), outages.repeat(len(levels), 0)])
        chunks = [
            states[at : at + _STATES_A_CHUNK] for at in range(0, len(states), _STATES_A_CHUNK)
        ]
        parts = [
            Rows(
                (part["data"], part["indices"], part["indptr"]),
                (len(part["indptr"]) - 1, self._width),
            )
            for part in self._executor.map("Solving outages", self._work, chunks)
        ]
        return stacked(parts, self._width)


def likely_pairs(system: System) -> Ints:
    """Those that split the grid and, on a small one, all others that have a branch in them."""
    components = system.components
    count, branches = len(components), components.is_network.sum()
    if branches * (count - branches / 2) * (system.grid_size + 100) <= _PAIR_EFFORT:
        return np.column_stack(np.triu_indices(branches, 1, count))
    return cuts(system)


def overlapping_pairs(system: System, alone: Ints, added_mw: Rows) -> Ints:
    """Of the components that lose load `alone`, the pairs that lose it at the same bus."""
    q = system.components.mean_unavailability[alone]
    risk = scaled(Rows(abs(added_mw)), q)
    overlap = sparse.triu(risk @ risk.T, 1, "coo")
    most = np.argsort(-overlap.data, kind="stable")[:_MOST_OVERLAPS]
    return np.sort(alone[np.column_stack([overlap.row[most], overlap.col[most]])], axis=1)


def likely_triples(system: System, members: Ints, added_mw: Floats) -> Ints:
    """Unions of two terms that are pairs with a member in common, where those add most."""
    q, partners = system.components.mean_unavailability, defaultdict(list)
    is_pair = members[:, 1] != NOTHING
    for (first, second, _), pair_mw in zip(members[is_pair], added_mw[is_pair], strict=True):
        partners[first].append((pair_mw, second))
        partners[second].append((pair_mw, first))
    risk: dict[tuple[int, ...], float] = {}
    for shared, every in partners.items():
        best = sorted(every, key=lambda each: -each[0] * q[each[1]])[:_MOST_PARTNERS]
        for (first_mw, first), (second_mw, second) in combinations(best, 2):
            triple = sorted((shared, first, second))
            risk[tuple(triple)] = q[triple].prod() * min(first_mw, second_mw)
    return np.array(nlargest(_MOST_TRIPLES, risk, risk.__getitem__), np.int64).reshape(-1, 3)


def cuts(system: System) -> Ints:
    """The likeliest of the pairs that split the grid together."""
    signature, modes = signatures(system.grid, system.counted), system.components.modes
    related = sparse.triu(cutting_pairs(signature, modes.outages.branches), k=1, format="csr")
    related.sort_indices()
    found = np.column_stack(related.nonzero()).astype(np.int64)
    chance = system.components.mean_unavailability[found].prod(axis=1)
    return np.asarray(found[np.argsort(-chance, kind="stable")[:_MOST_CUTS]])
