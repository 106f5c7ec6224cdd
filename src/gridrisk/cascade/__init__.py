"""How large cascades of hidden relay failures and overloads get, and what moves their size."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.cascade.difference import Difference, cascade_differences
    from gridrisk.cascade.result import Cascades
    from gridrisk.cascade.settings import CascadeSettings
    from gridrisk.cascade.study import run_cascades, simulate_cascades
    from gridrisk.cascade.sweeps.result import Sweep
    from gridrisk.cascade.sweeps.settings import SweepSettings
    from gridrisk.cascade.sweeps.study import run_sweep, sweep
else:
    __getattr__ = found_in(
        __name__,
        "settings",
        "sweeps.settings",
        "difference",
        "result",
        "study",
        "sweeps.result",
        "sweeps.study",
    )

__all__ = [
    "CascadeSettings",
    "Cascades",
    "Difference",
    "Sweep",
    "SweepSettings",
    "cascade_differences",
    "run_cascades",
    "run_sweep",
    "simulate_cascades",
    "sweep",
]
