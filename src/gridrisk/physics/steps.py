"""What a listed contingency changes beside its outages, in one operating state.

Its steps were worked out in the case's snapshot. Customers who are cut off keep their share of the
bus, and no fall takes more from the customers than the state has.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridrisk.model import Contingency, Grid
from gridrisk.model.arrays import Complexes
from gridrisk.physics.dispatch import Dispatch

_NOISE_MW = 1e-6


class Stepped(NamedTuple):
    dispatch: Dispatch
    added_shunt_mva: Complexes | None
    dropped_mw: float


def stepped(grid: Grid, dispatch: Dispatch, contingencies: Iterable[Contingency]) -> Stepped:
    if not (contingencies := list(contingencies)):
        return Stepped(dispatch, None, 0.0)
    demand, in_snapshot = dispatch.demand, grid.demand().customers
    customers, equivalents, infeed = (
        each.astype(complex) for each in (demand.customers, demand.equivalents, demand.infeed)
    )
    shunt_mva, dropped_mw = np.zeros_like(customers), 0.0
    output_mw, dc_share = dispatch.output_mw.copy(), dispatch.dc_share.copy()
    for contingency in contingencies:
        for step in contingency.bus_steps:
            bus = step.bus
            shunt_mva[bus] += step.shunt_mva
            infeed[bus] += step.infeed_mva
            is_negative = demand.infeed[bus] != grid.buses.infeed_mva[bus]
            theirs = _customers_part(step.load_mva, in_snapshot[bus], is_negative)
            customers[bus], lost_mw = _customers_after(
                theirs, step.lost_mw, customers[bus], in_snapshot[bus]
            )
            equivalents[bus] += step.load_mva - theirs
            dropped_mw += lost_mw
        for unit, more_mw in contingency.output_steps:
            output_mw[unit] += more_mw
        dc_share[list(contingency.dc_lines)] = 0
    demand = demand.replace(customers=customers, equivalents=equivalents, infeed=infeed)
    # A unit that cannot be controlled has no capacity beyond what it gives.
    is_moved = grid.units.is_fixed & (output_mw != dispatch.output_mw)
    max_mw = np.where(is_moved, np.maximum(output_mw, 0), dispatch.max_mw)
    dispatch = dispatch.replace(demand=demand, output_mw=output_mw, max_mw=max_mw)
    return Stepped(dispatch.with_dc_share(grid, dc_share), shunt_mva, dropped_mw)


def _customers_part(load_mva: complex, in_snapshot: complex, is_negative: bool) -> complex:
    """What customers cannot give up is no customer's, and nor is a change to a negative load."""
    if in_snapshot.real <= 0:
        return load_mva if load_mva.real > 0 and not is_negative else 0
    return load_mva if (in_snapshot + load_mva).real > -_NOISE_MW else -in_snapshot


def _customers_after(
    load_mva: complex, lost_mw: float, now: complex, in_snapshot: complex
) -> tuple[complex, float]:
    """Their load after the step, and the part that was cut off."""
    cut_share = min(lost_mw / in_snapshot.real, 1) if in_snapshot.real > 0 else 0
    after = now + load_mva - cut_share * (now - in_snapshot)
    return (after if after.real > -_NOISE_MW else 0), cut_share * now.real
