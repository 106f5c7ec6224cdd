"""How fast the frequency would fall if one unit were lost."""

from dataclasses import dataclass

import numpy as np

from gridrisk.model import Grid, OperatingStates
from gridrisk.model.arrays import Floats

_PRODUCING_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Inertia:
    """E = Σ H · S over the units that produce, and by unit f₀ · ΔP / (2 E), without it in E.

    A rate is 0 for a unit that does not produce. It is NaN where no inertia would be left, and
    everything is NaN if a producing unit has no inertia constant.
    """

    stored_mws: Floats  # by state
    rocof_hz_per_s: Floats  # by state and unit


def inertia_of(grid: Grid, states: OperatingStates) -> Inertia:
    producing = states.online & (states.output_mw > _PRODUCING_MW)
    own_mws = np.where(producing, grid.units.inertia_s * grid.units.base_mva, 0.0)
    left_mws = own_mws.sum(axis=1, keepdims=True) - own_mws
    rate = grid.frequency_hz * states.output_mw / (2 * np.where(left_mws > 0, left_mws, np.nan))
    is_idle = ~producing & ~np.isnan(left_mws)
    return Inertia(own_mws.sum(axis=1), np.where(is_idle, 0.0, rate))
