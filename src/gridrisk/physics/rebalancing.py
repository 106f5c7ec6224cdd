"""Match generation to load in every island, without regard to the branches."""

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.ac.network import Dispatch
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.limits import VAST_MW


def rebalance(
    grid: Grid, dispatch: Dispatch, island: Ints, losses_mw: Floats | None = None
) -> Dispatch:
    """Raise units in proportion to headroom, or lower them in proportion to output.

    Where capacity is short, every load of the island is scaled down alike. An island with no
    capacity online is dead: its loads become 0 and its units go offline. A negative load is fixed
    generation, curtailed only when all units are at 0. `losses_mw`, by bus, are covered as far as
    there is headroom, and never shed load.
    """
    of_unit = island[grid.units.bus_index]
    max_mw = np.minimum(np.maximum(dispatch.max_mw, 0), VAST_MW) * dispatch.online
    output_mw = np.minimum(dispatch.output_mw * dispatch.online, max_mw)
    losses_mw = np.zeros(len(island)) if losses_mw is None else losses_mw
    by_bus = np.array([dispatch.load_mw, grid.buses.shunt_mw, losses_mw], dtype=float)
    scale, capacity = _rebalance(island, by_bus, of_unit, max_mw, output_mw)
    online = dispatch.online & (capacity[of_unit] > 0)
    load_mw, load_mvar = dispatch.load_mw * scale, dispatch.load_mvar * scale
    return Dispatch(load_mw, load_mvar, output_mw * online, dispatch.max_mw, online)


@kernel
def _rebalance(
    island: Ints, by_bus: Floats, of_unit: Ints, max_mw: Floats, output_mw: Floats
) -> tuple[Floats, Floats]:
    """Change `output_mw`, and return the factor on each bus's load and each island's capacity."""
    count = len(island)
    capacity, output, produced = np.zeros(count), np.zeros(count), np.zeros(count)
    load, injected, shunts, losses = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    for unit in range(len(of_unit)):
        capacity[of_unit[unit]] += max_mw[unit]
        output[of_unit[unit]] += output_mw[unit]
        produced[of_unit[unit]] += max(output_mw[unit], 0.0)
    for bus in range(count):
        load[island[bus]] += max(by_bus[0, bus], 0.0)
        injected[island[bus]] += max(-by_bus[0, bus], 0.0)
        shunts[island[bus]] += by_bus[1, bus]
        losses[island[bus]] += by_bus[2, bus]

    scale, gap = np.zeros(count), np.zeros(count)
    for bus in range(count):
        at = island[bus]
        served = _share(capacity[at] + injected[at] - shunts[at], load[at])
        gap[at] = served * load[at] - injected[at] + shunts[at] + losses[at] - output[at]
        kept = 1 - _share(-gap[at] - produced[at], injected[at])
        if capacity[at] > 0:
            scale[bus] = served if by_bus[0, bus] > 0 else kept if by_bus[0, bus] < 0 else 1.0
    for unit in range(len(of_unit)):
        at = of_unit[unit]
        raised = _share(gap[at], capacity[at] - output[at]) * (max_mw[unit] - output_mw[unit])
        output_mw[unit] += raised - _share(-gap[at], produced[at]) * max(output_mw[unit], 0.0)
    return scale, capacity


@subroutine
def _share(part: float, whole: float) -> float:
    """part / whole within 0 to 1, and 0 where there is no whole."""
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else 0.0
