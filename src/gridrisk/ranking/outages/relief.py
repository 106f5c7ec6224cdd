"""The relief of the outages that have no power flow, and its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.contingency.ac.relief import ACTIONS, MEANS, Reliever
from gridrisk.execution import Executor
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dispatch import Dispatch
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.listing import Listing
from gridrisk.ranking.outages.scope import Scope
from gridrisk.words import counted

_HOW, _ACTIONS = np.array([*MEANS, ""], object), np.array(ACTIONS, object)


@dataclass(frozen=True, eq=False)
class Relief:
    """By outage, and NaN where none was looked for. `actions` are (outage, bus, action, MW)."""

    scope: Scope
    listing: Listing
    state: Floats
    total_mw: Floats
    most_mw: Floats
    means: Floats
    actions: Floats

    def columns(self, hour_numbers: Ints | None = None) -> dict[str, Any]:
        found = ~np.isnan(self.means)
        how = _HOW[np.where(found, self.means, -1).astype(int)]
        how[(how == MEANS[0]) & (self.total_mw > 0)] = "shedding"
        columns = {"relief_high_mw": self.most_mw, "relief_by": how}
        if hour_numbers is not None:
            hour = hour_numbers[np.where(found, self.state, 0).astype(int)]
            columns["relief_hour"] = pd.arrays.IntegerArray(hour, ~found)
        return columns

    def tables(self, order: Ints) -> dict[str, pd.DataFrame]:
        if not self.scope.rules.corrects_voltage:
            return {}
        rows, buses = self.actions, self.scope.case.grid.buses
        rows = rows[np.lexsort((-rows[:, 3], order.argsort()[rows[:, 0].astype(int)]))]
        outage, bus, action = rows[:, :3].T.astype(int)
        columns = {
            "outage": self.listing.labels[outage],
            "bus": buses.number[bus],
            "name": buses.name[bus],
            "action": _ACTIONS[action],
            "shed_mw": rows[:, 3],
        }
        return {"relief": pd.DataFrame(columns)}

    def warnings(self) -> list[str]:
        if not (count := (self.means == len(MEANS) - 1).sum()):
            return []
        return [
            f"For {counted(count, 'outage')} no shedding was found that gives a solution, so "
            "`relief_mw` is empty. It is at most `relief_high_mw`."
        ]


def find_relief(
    scope: Scope,
    listing: Listing,
    states: OperatingStates,
    state: Floats,
    executor: Executor,
    evaluator: Evaluator | None = None,
) -> Relief:
    """Under the planning rules, for each outage that has a `state` and not NaN.

    `evaluator` is that of the only state, where there is just one.
    """
    totals, actions = np.full((3, len(state)), np.nan), [np.empty((0, 4))]
    for each in np.unique(state[~np.isnan(state)]) if scope.rules.corrects_voltage else ():
        dispatch = Dispatch.in_state(scope.case.grid, states, int(each))
        solver = (evaluator or Evaluator(scope, dispatch)).solver
        rows = np.flatnonzero(state == each)
        reliever = Reliever(solver, scope.rules, scope.case.monitored)
        chunks = [listing.outages.take(slice(row, row + 1)) for row in rows]
        found = executor.map("Finding relief", reliever, chunks, threads=True)
        for row, relief in zip(rows, found, strict=True):
            totals[:, row] = relief["totals"]
            actions.append(np.insert(relief["actions"], 0, row, axis=1))
    return Relief(scope, listing, state, totals[0], totals[1], totals[2], np.vstack(actions))
