"""Where a blackout will come from, and what to strengthen first.

Each name is imported when first used, so that `gridrisk --help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from gridrisk.errors import GridriskError, InputError, RunError, SolveError
from gridrisk.results import presentation

if TYPE_CHECKING:
    from gridrisk.adequacy import assess_adequacy
    from gridrisk.cascade import simulate_cascades, sweep
    from gridrisk.flow import power_flow
    from gridrisk.inspection import check
    from gridrisk.mitigation import assess, mitigate, reinforce
    from gridrisk.model import Case
    from gridrisk.ranking import rank
    from gridrisk.readers import load
    from gridrisk.reopen import compare, open_result
    from gridrisk.vulnerability import assess_vulnerability

_HOMES = {
    "Case": "model",
    "compare": "reopen",
    "assess": "mitigation",
    "power_flow": "flow",
    "rank": "ranking",
    "assess_vulnerability": "vulnerability",
    "assess_adequacy": "adequacy",
    "simulate_cascades": "cascade",
    "sweep": "cascade",
    "mitigate": "mitigation",
    "reinforce": "mitigation",
    "check": "inspection",
    "load": "readers",
    "open_result": "reopen",
}

__all__ = [
    "Case",
    "GridriskError",
    "InputError",
    "RunError",
    "SolveError",
    "assess",
    "assess_adequacy",
    "assess_vulnerability",
    "check",
    "compare",
    "load",
    "mitigate",
    "open_result",
    "power_flow",
    "rank",
    "reinforce",
    "simulate_cascades",
    "sweep",
]

presentation.presenter = lambda: cast(presentation.Presenter, import_module("gridrisk.report"))


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridrisk")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridrisk' has no attribute {name!r}")
    return getattr(import_module(f"gridrisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
