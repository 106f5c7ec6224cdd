"""How large cascades of hidden relay failures and overloads get, and what moves their size."""

from gridrisk.cascade.difference import Difference, cascade_differences
from gridrisk.cascade.result import Cascades
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.cascade.study import run_cascades, simulate_cascades
from gridrisk.cascade.sweeps.result import Sweep
from gridrisk.cascade.sweeps.study import SweepSettings, run_sweep, sweep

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
