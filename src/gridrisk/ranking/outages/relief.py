"""For an outage with no power flow: the least load to shed so that it has one, and where.

Units move within their limits, voltages stay in their band, and ratings are ignored.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.execution import Arrays, Executor
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import Outages, without
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.shedder import NOTHING_SHED_MW, AcShedder, Rung
from gridrisk.ranking.outages.components import Listing
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.scope import Scope
from gridrisk.words import counted

# By rung of the ladder.
_HOW = np.array(["redispatch", "shunts out", "buses dropped", "not found", ""], object)
_ACTIONS = np.array(["shed", "shunt out", "drop"], object)
# The band of a bus that has none.
_WIDEST_PU = (0.5, 1.5)


@dataclass(frozen=True, eq=False)
class Relief:
    """By outage, and NaN where none was looked for. `actions` are (outage, bus, action, MW)."""

    scope: Scope
    listing: Listing
    state: Floats
    total_mw: Floats
    most_mw: Floats
    rung: Floats
    actions: Floats

    def columns(self, hour_numbers: Ints | None = None) -> dict[str, Any]:
        found = ~np.isnan(self.rung)
        how = _HOW[np.where(found, self.rung, -1).astype(int)]
        how[(self.rung == Rung.PLAIN) & (self.total_mw > 0)] = "shedding"
        columns = {
            "relief_high_mw": self.most_mw,
            "relief_by": how,
        }
        if hour_numbers is not None:
            hour = hour_numbers[np.where(found, self.state, 0).astype(int)]
            columns["relief_hour"] = pd.arrays.IntegerArray(hour, ~found)
        return columns

    def tables(self, order: Ints) -> dict[str, pd.DataFrame]:
        if not self.scope.rules.planning:
            return {}
        rows, buses = self.actions, self.scope.case.grid.buses
        rows = rows[np.lexsort((-rows[:, 3], order.argsort()[rows[:, 0].astype(int)]))]
        outage, bus, action = rows[:, :3].T.astype(int)
        columns = {
            "outage": self.listing.labels[outage],
            "bus": buses.number[bus],
            "name": buses.name[bus],
        }
        return {
            "relief": pd.DataFrame(columns | {"action": _ACTIONS[action], "shed_mw": rows[:, 3]})
        }

    def warnings(self) -> list[str]:
        if not (count := (self.rung == Rung.BOUNDED).sum()):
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
    for each in np.unique(state[~np.isnan(state)]) if scope.rules.planning else ():
        dispatch = Dispatch.in_state(scope.case.grid, states, int(each))
        reliever, rows = (
            _Reliever(evaluator or Evaluator(scope, dispatch)),
            np.flatnonzero(state == each),
        )
        chunks = [listing.outages.take(slice(row, row + 1)) for row in rows]
        found = executor.map("Finding relief", reliever, chunks, threads=True)
        for row, relief in zip(rows, found, strict=True):
            totals[:, row] = relief["totals"]
            actions.append(np.insert(relief["actions"], 0, row, axis=1))
    return Relief(scope, listing, state, totals[0], totals[1], totals[2], np.vstack(actions))


class _Reliever:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, grid, base = evaluator, evaluator.grid, evaluator.solver.base
        self._shedder = AcShedder(evaluator.solver.network)
        rules, monitored = evaluator.scope.rules, evaluator.scope.case.monitored
        if monitored is not None:
            # A bus that is not judged must still keep a voltage that can be lived with.
            monitored = replace(monitored, buses=np.ones_like(monitored.buses))
        limits = rules.after_outage(grid, monitored)
        band = np.maximum(limits.low_pu, _WIDEST_PU[0]), np.minimum(limits.high_pu, _WIDEST_PU[1])
        self._limits = self._shedder.admitting(
            OperatingLimits.of(grid, band, np.inf), base.dispatch, base.voltage
        )

    def __call__(self, outage: Outages) -> Arrays:
        evaluator, grid, shedder = self._evaluator, self._evaluator.grid, self._shedder
        remnant = evaluator.solver.remnant(outage, evaluator.cuts.remains(outage.branches))
        assert remnant.island is not None
        if (added := remnant.added_shunt_mva) is not None and added.any():
            shunts = {
                "shunt_mw": grid.buses.shunt_mw + added.real,
                "shunt_mvar": grid.buses.shunt_mvar + added.imag,
            }
            shedder = AcShedder(AcNetwork(grid.replace(buses=grid.buses.replace(**shunts))))
        buses, on = remnant.island.buses, without(grid.branches.in_service, outage.branches[0])
        shedding = shedder.shed(
            on, remnant.dispatch, self._limits, buses, evaluator.solver.base.voltage
        )
        shed_mw = np.where(buses & (shedding.lost_mw > NOTHING_SHED_MW), shedding.lost_mw, 0)
        is_found = shedding.rung != Rung.BOUNDED
        action, bus = np.nonzero(
            [(shed_mw > 0) & ~shedding.dropped, shedding.switched, shedding.dropped]
        )
        totals = (shed_mw.sum(),) * 2 if is_found else (np.nan, shedding.most_mw[buses].sum())
        return {
            "totals": np.array([*totals, shedding.rung]),
            "actions": np.column_stack([bus, action, shed_mw[bus] * (action != 1)])[
                : len(bus) * is_found
            ],
        }
