"""The measures of one list of outages, in each of some operating states."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Ints
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import Outages
from gridrisk.ranking.outages.baseline import Baseline
from gridrisk.ranking.outages.evaluation import DETAILS, Evaluator
from gridrisk.ranking.outages.scope import Scope


@dataclass(frozen=True, eq=False)
class Measured:
    """A row for each of the `states` whose base case has a solution.

    The details have the place of their state among those as a first column.
    """

    states: Ints
    measures: Arrays
    baseline: Baseline


class Measurer:
    def __init__(self, scope: Scope, outages: Outages) -> None:
        self._scope, self._outages = scope, outages

    def measure(self, states: OperatingStates, chosen: Ints) -> Measured:
        evaluator, solved, parts, baselines = None, [], [], []
        for state in chosen.tolist():
            with suppress(SolveError):
                dispatch = Dispatch.in_state(self._scope.case.grid, states, state)
                evaluator = (
                    evaluator.at(dispatch) if evaluator else Evaluator(self._scope, dispatch)
                )
                parts.append(evaluator.measure_all("", self._outages, Executor()))
                solved.append(state)
                baselines.append(evaluator.baseline)
        measures = {
            name: np.vstack([np.insert(part[name], 0, at, axis=1) for at, part in enumerate(parts)])
            if name in DETAILS
            else np.array([part[name] for part in parts])
            for name in (parts[0] if parts else ())
        }
        return Measured(np.array(solved, int), measures, Baseline.stacked(self._scope, baselines))
