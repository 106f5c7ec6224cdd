"""One power flow, with or without an outage."""

from typing import TYPE_CHECKING

from gridrisk.lazy import found_in

if TYPE_CHECKING:
    from gridrisk.flow.result import PowerFlowResult
    from gridrisk.flow.settings import FlowSettings
    from gridrisk.flow.study import power_flow, run_flow
else:
    __getattr__ = found_in(__name__, "settings", "result", "study")

__all__ = ["FlowSettings", "PowerFlowResult", "power_flow", "run_flow"]
