"""Corrective action for an outage with no power flow: the least load to shed so that it has one.

Units move within their limits, voltages stay in their band, and ratings are ignored.
"""

from dataclasses import replace

import numpy as np

from gridrisk.contingency.ac.batch import OutageSolver
from gridrisk.contingency.rules import Rules
from gridrisk.execution import Arrays
from gridrisk.model import Monitored
from gridrisk.model.outages import Outages, without
from gridrisk.physics.shedding.ac.limits import WIDEST_PU, OperatingLimits
from gridrisk.physics.shedding.ac.shedder import NOTHING_SHED_MW, AcShedder, FallbackStage

# What it takes, by the shedding's fallback stage; and what is done at a bus.
MEANS = ("redispatch", "shunts out", "buses dropped", "not found")
ACTIONS = ("shed", "shunt out", "drop")


class Reliever:
    """Gives `totals`: the MW, their upper bound and the means; and `actions`: (bus, action, MW)."""

    def __init__(self, solver: OutageSolver, rules: Rules, monitored: Monitored | None) -> None:
        self._solver, grid, base = solver, solver.network.grid, solver.base
        self._shedder = AcShedder(solver.network)
        if monitored is not None:
            # A bus that is not judged must still keep a voltage that can be lived with.
            monitored = replace(monitored, buses=np.ones_like(monitored.buses))
        limits = rules.after_outage(grid, monitored)
        band = np.maximum(limits.low_pu, WIDEST_PU[0]), np.minimum(limits.high_pu, WIDEST_PU[1])
        self._limits = self._shedder.admitting(
            OperatingLimits.of(grid, band, np.inf), base.dispatch, base.voltage
        )

    def __call__(self, outage: Outages) -> Arrays:
        solver, shedder = self._solver, self._shedder
        island, dispatch, shunt_mva = solver.main_island(outage)
        assert island is not None
        if shunt_mva is not None:
            shedder = AcShedder(solver.network.with_shunts(shunt_mva))
        buses, on = island.buses, without(shedder.grid.branches.in_service, outage.branches[0])
        shedding = shedder.shed(on, dispatch, self._limits, buses, solver.base.voltage)
        shed_mw = np.where(buses & (shedding.lost_mw > NOTHING_SHED_MW), shedding.lost_mw, 0)
        is_found = shedding.stage != FallbackStage.BOUNDED
        taken = [(shed_mw > 0) & ~shedding.dropped, shedding.switched, shedding.dropped]
        action, bus = np.nonzero(np.array(taken) & is_found)
        totals = (shed_mw.sum(),) * 2 if is_found else (np.nan, shedding.most_mw[buses].sum())
        return {
            "totals": np.array([*totals, shedding.stage]),
            "actions": np.column_stack([bus, action, shed_mw[bus] * (action != 1)]),
        }
