"""A distributed slack."""

from gridrisk.physics.ac.controls.control import Control
from gridrisk.physics.ac.equations import Equations


class DistributedSlack(Control):
    """The units take up the imbalance together, as `sharing` says."""

    def shape(self, equations: Equations) -> None:
        equations.is_distributed = True
