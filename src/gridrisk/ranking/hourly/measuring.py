"""The measures of one list of outages, in each of some operating states.

Without controls, states differ only in their injections. All but the solves themselves are then
done for the states together, since on a small grid Python's share would be the larger one.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.execution import Arrays
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.aftermath import Aftermaths
from gridrisk.physics.batch.linearised import Linearised
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import Outages
from gridrisk.ranking.outages import severity
from gridrisk.ranking.outages.baseline import Baseline
from gridrisk.ranking.outages.evaluation import Evaluator, chunk_size, named, reduce
from gridrisk.ranking.outages.scope import Scope

_OF_AFTERMATH = ("lost_load_mw", "cut_off_load_mw", "cut_off_generation_mw")
_FLAGS = ("solved", "dark", "splits")
_LISTS = ("overloaded", "moved")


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
        {name: np.zeros(shape) for name in (*severity.MEASURES, *_OF_AFTERMATH)}
        | {name: np.zeros(shape, bool) for name in _FLAGS},
    )
    baselines: dict[int, Baseline] = {}
    for state in chosen.tolist():
        if state not in baselines:
            with suppress(SolveError):
                evaluator = Evaluator(scope, Dispatch.in_state(grid, states, state))
                baselines |= found.together(
                    evaluator, states, np.setdiff1d(chosen[chosen >= state], list(baselines))
                )
                if state not in baselines:
                    found.alone(evaluator, state, evaluator.by_strain(outages))
                    baselines[state] = evaluator.baseline
    solved = np.array(sorted(baselines), int)
    measures = {name: values[solved] for name, values in found.measures.items()}
    for name, parts in found.lists.items():
        measures[name] = rows = np.vstack(parts)
        rows[:, 0] = np.searchsorted(solved, rows[:, 0])
    baseline = Baseline.stacked(scope, [baselines[state] for state in solved.tolist()])
    if len(solved):
        baseline.put_intact(measures, outages)
    return Measured(solved, measures, baseline)


class _Found:
    """The measures so far, by state and outage."""

    def __init__(self, scope: Scope, outages: Outages, measures: Arrays) -> None:
        self._scope, self._outages, self.measures = scope, outages, measures
        self.lists: dict[str, list[Floats]] = {name: [np.empty((0, 4))] for name in _LISTS}

    def alone(self, evaluator: Evaluator, state: int, rows: Ints) -> None:
        """These outages, in the evaluator's own state."""
        for chunk in self._chunks(rows):
            measures = evaluator(self._outages.take(chunk))
            for name, values in self.measures.items():
                values[state, chunk] = measures[name]
            for name in _LISTS:
                self._list(name, state, chunk, measures[name])

    def together(
        self, evaluator: Evaluator, states: OperatingStates, chosen: Ints
    ) -> dict[int, Baseline]:
        """Those of the chosen states that differ from the evaluator's in their injections alone."""
        solver, grid = evaluator.solver, evaluator.grid
        chosen = chosen[solver.can_shift(states.online[chosen])]
        powers_pu = (
            Dispatch.in_state(grid, states, chosen).injection_pu(grid) if len(chosen) else ()
        )
        bases = {
            state: base
            for state, power_pu in zip(chosen.tolist(), powers_pu, strict=True)
            if (base := solver.shifted(power_pu))
        }
        if not bases:
            return {}
        chosen = np.array(list(bases))
        voltage = np.array([base.voltage for base in bases.values()])[:, solver.network.position]
        baseline = Baseline.of(self._scope, solver.network, voltage)
        aftermaths = Aftermaths(grid, evaluator.island, Dispatch.in_state(grid, states, chosen))
        for chunk in self._chunks(evaluator.by_strain(self._outages)):
            self._in_batches(evaluator, chosen, list(bases.values()), baseline, aftermaths, chunk)
        for state in chosen[~self.measures["solved"][chosen].all(axis=1)].tolist():
            left = np.flatnonzero(~self.measures["solved"][state])
            self.alone(evaluator.at(Dispatch.in_state(grid, states, state)), state, left)
        return dict(zip(bases, baseline.by_state(), strict=True))

    def _in_batches(
        self,
        evaluator: Evaluator,
        states: Ints,
        bases: Sequence[Linearised],
        baseline: Baseline,
        aftermaths: Aftermaths,
        rows: Ints,
    ) -> None:
        """An outage that is special, or that the batch does not solve, stays unsolved."""
        outages, cells = self._outages.take(rows), np.ix_(states, rows)
        remains = evaluator.cuts.remains(outages.branches)
        aftermath, is_special = aftermaths.regular(outages, remains)
        parts, blank = (
            baseline.parts(evaluator.solver.kind),
            evaluator.blank_yardstick._replace(moved_pu=np.inf),
        )
        table, solved = np.empty((len(states), len(severity.MEASURES), len(rows))), ~is_special
        solutions = evaluator.solver.solve_shifted(bases, outages, remains, np.arange(len(rows)))
        for place, (order, by_batch, voltages) in enumerate(solutions):
            solved[place, order] = by_batch = by_batch & solved[place, order]
            yardstick = blank._replace(**{name: values[place] for name, values in parts.items()})
            table[place][:, order], *lists = reduce(
                yardstick, outages.branches[order], by_batch, voltages
            )
            for name, listed in zip(_LISTS, lists, strict=True):
                self._list(name, states[place], rows[order], listed)
        found = named(self._scope, table.swapaxes(0, 1)) | {
            name: getattr(aftermath, name) for name in _OF_AFTERMATH
        }
        for name, values in (found | {"solved": solved, "splits": remains.splits}).items():
            self.measures[name][cells] = values

    def _list(self, name: str, state: int, outages: Ints, listed: Floats) -> None:
        if len(listed):
            rows = np.empty((len(listed), 4))
            rows[:, 0], rows[:, 1], rows[:, 2:] = (
                state,
                outages[listed[:, 0].astype(int)],
                listed[:, 1:],
            )
            self.lists[name].append(rows)

    def _chunks(self, rows: Ints) -> list[Ints]:
        size = chunk_size(self._scope)
        return [rows[at : at + size] for at in range(0, len(rows), size)]
