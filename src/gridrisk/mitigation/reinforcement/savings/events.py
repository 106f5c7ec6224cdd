"""The initiating events of the case and of all its candidates, under one numbering.

An event is a state, a faulted branch and the branch that is out before, or 0. The case's branches
keep their rows, and each candidate's new ones follow in the order of the catalogue. The listed
contingencies come last.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gridrisk.mitigation.choice import Plan
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.model import Case
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.reliability import unavailability
from gridrisk.vulnerability import Start, Vulnerability
from gridrisk.vulnerability.graph.stored import numbers_in

STATE, FAULT, PRIOR = range(3)
ALWAYS = -1
# What an event costs in a year: MWh and money at the barriers' best guesses, at their lowest and
# at their highest; and then the MWh that its outage loses in AC beyond DC.
VALUES, BEYOND_DC = 7, 6


class Events:
    """`owner` gives, for each branch number, the candidate that brings it or `ALWAYS`."""

    def __init__(self, catalogue: Catalogue, base: Vulnerability) -> None:
        self._catalogue, self._arrays, case = catalogue, base.arrays, catalogue.case
        self._count = count = len(case.grid.branches)
        cases = [case, *catalogue.alone]
        owners = [np.full(len(each.grid.branches) - count, at) for at, each in enumerate(cases[1:])]
        listed, added = _of_listed(base, count), sum(map(len, owners))
        self.owner = np.concatenate(
            [[ALWAYS] * (count + 1), *owners, np.full(listed.shape[1], ALWAYS)]
        )
        self._listed = {row + added: it.outage.rows for row, it in base.names().listed.items()}
        columns = np.hstack(
            [*(_columns(each)[:, count * (at > 0) :] for at, each in enumerate(cases)), listed]
        )
        start, end, self._rate, self._out, fails = np.pad(columns, ((0, 0), (1, 0)))
        # A bus inside new equipment is none of the case's, so the branch's other end stands for it.
        ends = np.column_stack([start, end]).astype(np.int64)
        ends = np.where(ends < len(case.grid.buses), ends, ends[:, ::-1])
        self._ends = ends.clip(max=len(case.grid.buses) - 1)
        was_failing = (fails > 0) & (self.owner == ALWAYS)
        for each in cases[1:]:
            fails[1 : count + 1] += _columns(each)[-1, :count]
        old = _started(base)
        old[:, FAULT:] += added * (old[:, FAULT:] > count)
        new = self._with_new_branches(old, fails > 0, was_failing, base.summary["pairs"] == "all")
        self.rows: Ints = np.unique(np.vstack([old, new]), axis=0)
        self.in_base: Bools = was_failing[self.rows[:, FAULT]] & (
            was_failing[self.rows[:, PRIOR]] | self.is_single
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def is_single(self) -> Bools:
        return np.asarray(self.rows[:, PRIOR] == 0)

    def frequency(self) -> Floats:
        """Roughly, a year."""
        state, fault, prior = self.rows.T
        overlap = np.where(prior > 0, self._out[prior], 1)
        return np.asarray(self._arrays["share"][state - 1] * self._rate[fault] * overlap)

    def exist_with(self, plan: Plan) -> Bools:
        return np.asarray(np.isin(self.owner[self.rows[:, FAULT:]], (ALWAYS, *plan)).all(axis=1))

    def hops_from(self, buses: Ints) -> Floats:
        """By event, from these buses to the nearest end of one of its branches."""
        grid = self._catalogue.case.grid
        branches, count = grid.branches, len(grid.buses)
        links = sparse.csr_array(
            (np.ones(len(branches)), (branches.from_index, branches.to_index)), (count, count)
        )
        by_bus = dijkstra(links, directed=False, indices=buses, unweighted=True, min_only=True)
        by_branch = by_bus[self._ends].min(axis=1)
        by_branch[0] = np.inf
        for row, members in self._listed.items():
            by_branch[row] = min(by_branch[members], default=0)
        # A fault on equipment that fails whole goes by its first part.
        np.minimum.at(
            by_branch, self._catalogue.first_part + 1, by_branch[1 : self._count + 1].copy()
        )
        return np.asarray(by_branch[self.rows[:, FAULT:]].min(axis=1))

    def rate_factors(self, changed: Case) -> Floats:
        """By event and value, what the other rates and repair times of this case multiply it by."""
        season = self._arrays["rate_factor"]
        old, new = (each.branch_reliability for each in (self._catalogue.case, changed))
        out_before, out = (
            unavailability(season * each.failure_rate_per_year, each.repair_hours)
            for each in (old, new)
        )
        more = 1, len(self.owner) - 1 - self._count
        rate = np.pad(
            _ratio(new.failure_rate_per_year, old.failure_rate_per_year), more, constant_values=1
        )
        down = np.pad(_ratio(out, out_before), ((0, 0), more), constant_values=1)
        state, fault, prior = self.rows.T
        factors = np.tile((rate[fault] * down[state - 1, prior])[:, None], VALUES)
        factors[:, BEYOND_DC] = down[state - 1, fault]
        return factors

    def rows_with(self, plan: Plan, chosen: Ints) -> Ints:
        """These events, with the rows that their branches have once this plan is built."""
        row = np.isin(self.owner, (ALWAYS, *plan)).cumsum() - 1
        return np.column_stack([self.rows[chosen, STATE], row[self.rows[chosen, FAULT:]]])

    def _with_new_branches(
        self, old: Ints, fails: Bools, was_failing: Bools, all_pairs: bool
    ) -> Ints:
        """Each one's fault, and its pairs: all, or with its neighbours and their own partners."""
        found, numbers = [], np.arange(len(fails))
        for branch in np.flatnonzero(fails & ~was_failing).tolist():
            shared = np.isin(self._ends, self._ends[branch]).sum(axis=1) * fails
            for row, branches in self._listed.items():
                shared[row] = max(shared[branches], default=0)
            is_partner = (shared > 0) | all_pairs
            is_partner[old[shared[old[:, FAULT]] == 2, PRIOR]] = True
            # Equipment that fails whole goes by its first part.
            is_partner[self._catalogue.first_part[is_partner[1 : self._count + 1]] + 1] = True
            found.append([branch, 0])
            for other in np.flatnonzero(is_partner & fails & (numbers != branch)).tolist():
                found += [[branch, other], [other, branch]]
        pairs, states = np.array(found, np.int64).reshape(-1, 2), len(self._arrays["share"])
        return np.column_stack(
            [np.arange(1, states + 1).repeat(len(pairs)), np.tile(pairs, (states, 1))]
        )


def starts_of(rows: Ints) -> list[Start]:
    return [Start(state, fault, prior or None) for state, fault, prior in rows.tolist()]


def values_of(by_start: Mapping[Start, Floats], rows: Ints) -> Floats:
    """The values of these events."""
    values = [by_start.get(start, [0.0] * VALUES) for start in starts_of(rows)]
    return np.array(values).reshape(-1, VALUES)


def _started(result: Vulnerability) -> Ints:
    vertices = result.vertices[result.vertices["kind"] == "initiating"]
    rows = [
        (state, fault, prior)
        for states, fault, prior in zip(
            vertices["states"], vertices["fault"], vertices["prior"].fillna(0), strict=True
        )
        for state in numbers_in(states)
    ]
    return np.array(rows, np.int64).reshape(-1, 3)


def _columns(case: Case) -> Floats:
    """By branch: its two ends, its rate, its unavailability and whether it can fault."""
    branches, data = case.grid.branches, case.branch_reliability
    fails = branches.in_service & branches.can_fail & (data.failure_rate_per_year > 0)
    ends = branches.from_index, branches.to_index
    return np.array([*ends, data.failure_rate_per_year, data.unavailability, fails])


def _of_listed(base: Vulnerability, count: int) -> Floats:
    """The same of the listed contingencies, whose ends play no part."""
    rate, hours, fails = (
        base.arrays[name][count:]
        for name in ("failure_rate_per_year", "repair_hours", "in_service")
    )
    return np.array([0 * rate, 0 * rate, rate, unavailability(rate, hours), fails & (rate > 0)])


def _ratio(new: Floats, old: Floats) -> Floats:
    return np.asarray(np.divide(new, old, out=np.ones(new.shape), where=old > 0))
