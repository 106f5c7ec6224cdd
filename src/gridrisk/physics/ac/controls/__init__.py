"""The controls of a power flow. Each is one class behind `Control`, and one line here."""

from dataclasses import dataclass

from gridrisk.physics.ac.controls.control import Control
from gridrisk.physics.ac.controls.distributed_slack import DistributedSlack
from gridrisk.physics.ac.controls.reactive_limits import ReactiveLimits
from gridrisk.physics.ac.controls.remote_regulation import RemoteRegulation
from gridrisk.physics.ac.controls.shunts import Shunts
from gridrisk.physics.ac.controls.taps import Taps
from gridrisk.physics.ac.equations import Equations


@dataclass(frozen=True)
class Controls:
    """Which controls act. `from_file` takes a solved file's reactive outputs as the start.

    With `file_outputs_allowed`, a unit's reactive limits are widened to hold that output.
    """

    q_limits: bool = False
    distributed_slack: bool = False
    remote_regulation: bool = False
    taps: bool = False
    shunts: bool = False
    from_file: bool = False
    file_outputs_allowed: bool = False

    def shape(self, equations: Equations) -> list[Control]:
        """Put the controls to work on these equations. They are listed as they take turns."""
        chosen = (
            (self.distributed_slack, DistributedSlack()),
            (self.remote_regulation, RemoteRegulation(from_file=self.from_file)),
            (self.q_limits, ReactiveLimits(widened=self.file_outputs_allowed)),
            (self.taps, Taps()),
            (self.shunts, Shunts()),
        )
        controls: list[Control] = [control for is_on, control in chosen if is_on]
        for control in controls:
            control.shape(equations)
        return controls
