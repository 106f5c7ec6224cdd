"""The measures of one list of outages, in each of some operating states.

Those that differ only in their injections are measured together, and what that leaves one by one.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.contingency.ac.islanding import AMOUNTS, IslandingRule
from gridrisk.errors import SolveError
from gridrisk.execution import Arrays
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.model.outages import Outages
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.lanes import WIDTH
from gridrisk.ranking.outages import severity
from gridrisk.ranking.outages.baseline import Baseline
from gridrisk.ranking.outages.evaluation import Evaluator, chunk_size, named, reduce
from gridrisk.ranking.outages.scope import Scope

_FLAGS = ("solved", "dark", "splits")
_LISTS = ("overloaded", "moved")
# Lanes of states pay once each has a run of them, or where Python takes longer than the solves.
_FEWEST_TOGETHER, _FEW_BUSES = 2 * WIDTH, 150


@dataclass(frozen=True, eq=False)
class Measured:
    """A row for each of the `states` whose base case has a solution.

    The lists of overloads and voltages have the place of their state as a first column.
    """

    states: Ints
    measures: Arrays
    baseline: Baseline


def measure_states(
    scope: Scope, outages: Outages, states: OperatingStates, chosen: Ints
) -> Measured:
    shape, grid = (len(states), len(outages)), scope.case.grid
    found = _Found(
        scope,
        outages,
        {name: np.zeros(shape) for name in (*severity.MEASURES, *AMOUNTS)}
        | {name: np.zeros(shape, bool) for name in _FLAGS},
    )
    baselines: dict[int, Baseline] = {}
    for state in chosen.tolist():
        if (found.measures["solved"][state] | found.diverged[state]).all():
            continue
        try:
            evaluator = Evaluator(scope, Dispatch.in_state(grid, states, state))
        except SolveError:
            baselines.pop(state, None)
            continue
        if state not in baselines:
            waiting = np.setdiff1d(chosen[chosen >= state], list(baselines))
            baselines |= {state: evaluator.baseline} | found.together(evaluator, states, waiting)
        order = evaluator.by_strain(outages)
        is_settled = found.measures["solved"][state] | found.diverged[state]
        found.alone(evaluator, state, order[~is_settled[order]])
    solved = np.array(sorted(baselines), int)
    measures = found.measures | {name: np.vstack(parts) for name, parts in found.lists.items()}
    if len(solved) < len(states):
        measures |= {name: values[solved] for name, values in found.measures.items()}
        for name in _LISTS:
            measures[name] = rows = measures[name][np.isin(measures[name][:, 0], solved)]
            rows[:, 0] = np.searchsorted(solved, rows[:, 0])
    baseline = Baseline.stacked(scope, [baselines[state] for state in solved.tolist()])
    if len(solved):
        baseline.put_intact(measures, outages)
    return Measured(solved, measures, baseline)


class _Found:
    """The measures so far, by state and outage."""

    def __init__(self, scope: Scope, outages: Outages, measures: Arrays) -> None:
        self._scope, self._outages, self.measures = scope, outages, measures
        self.diverged = np.zeros_like(measures["solved"])
        self.lists: dict[str, list[Floats]] = {name: [np.empty((0, 4))] for name in _LISTS}

    def alone(self, evaluator: Evaluator, state: int, rows: Ints) -> None:
        """These outages, in the evaluator's own state."""
        size = chunk_size(self._scope)
        for chunk in (rows[at : at + size] for at in range(0, len(rows), size)):
            measures = evaluator(self._outages.take(chunk))
            for name, values in self.measures.items():
                values[state, chunk] = measures[name]
            for name in _LISTS:
                self._list(name, state, chunk[measures[name][:, 0].astype(int)], measures[name])

    def together(
        self, evaluator: Evaluator, states: OperatingStates, chosen: Ints
    ) -> dict[int, Baseline]:
        """Those of the chosen states that differ from the evaluator's in their injections alone."""
        solver, grid = evaluator.solver, evaluator.grid

        def dispatch_in(some: Ints) -> Dispatch:
            dc_share = solver.base.dispatch.dc_share
            return Dispatch.in_state(grid, states, some).with_dc_share(grid, dc_share)

        dispatch = dispatch_in(chosen)
        if not (is_alike := solver.alike(dispatch)).all():
            dispatch = dispatch_in(chosen := chosen[is_alike])
        if len(chosen) < (2 if len(grid.buses) <= _FEW_BUSES else _FEWEST_TOGETHER):
            return {}
        bases, found = solver.in_states(dispatch).base_cases(solver.base.voltage)
        if not found.any():
            return {}
        if not found.all():
            dispatch, bases = dispatch_in(chosen := chosen[found]), bases[found]
        baseline = Baseline.of(self._scope, solver.network, bases)
        size = chunk_size(self._scope)
        for rows in (slice(at, at + size) for at in range(0, len(self._outages), size)):
            self._in_lanes(evaluator, chosen, dispatch, bases, baseline, rows)
        return dict(zip(chosen.tolist(), baseline.by_state(), strict=True))

    def _in_lanes(
        self,
        evaluator: Evaluator,
        states: Ints,
        dispatch: Dispatch,
        bases: Complexes,
        baseline: Baseline,
        rows: slice,
    ) -> None:
        """An outage stays unsettled if it is special, or has a solution that the lanes miss."""
        outages, solver = self._outages.take(rows), evaluator.solver
        cut_off = solver.cuts.cut_off(outages.branches)
        islanding_rule = IslandingRule(evaluator.grid, evaluator.island, dispatch)
        islanding, is_special = islanding_rule.regular(outages, cut_off)
        for name in AMOUNTS:
            self.measures[name][states, rows] = getattr(islanding, name)
        self.measures["splits"][states, rows] = cut_off.splits
        parts, lanes = baseline.parts(solver.kind), -(-len(outages) // WIDTH) * WIDTH
        table = np.empty((len(severity.MEASURES), *is_special.shape))
        is_solved = np.empty(is_special.shape, bool)
        in_states, (task, wanted) = solver.in_states(dispatch), solver.task(outages, cut_off)
        for some, solved, voltages in in_states.solve(bases, task, wanted):
            is_solved[some] = solved = solved & ~is_special[some]
            of_states = {name: values[some] for name, values in parts.items()}
            criteria = evaluator.criteria._replace(moved_pu=np.inf, **of_states)
            table[:, some], *lists = reduce(criteria, outages.branches, solved, voltages)
            for name, listed in zip(_LISTS, lists, strict=True):
                place, row = np.divmod(listed[:, 0].astype(int), lanes)
                self._list(name, states[some][place], rows.start + row, listed)
        for name, values in (named(self._scope, table) | {"solved": is_solved}).items():
            self.measures[name][states, rows] = values
        for at, outage in np.argwhere(wanted & ~is_special & ~is_solved).tolist():
            diverges = in_states.diverges(at, bases[at], task, outage)
            self.diverged[states[at], rows.start + outage] = diverges

    def _list(self, name: str, state: int | Ints, outage: Ints, listed: Floats) -> None:
        rows = np.empty((len(listed), 4))
        rows[:, 0], rows[:, 1], rows[:, 2:] = state, outage, listed[:, 1:]
        self.lists[name].append(rows)
