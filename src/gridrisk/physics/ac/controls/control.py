"""The interface of every control."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.regulators import Regulation


@dataclass(frozen=True, eq=False)
class Readings:
    """The solutions of some `rows` of a regulation: of one outage, or of a batch of them."""

    regulation: Regulation
    rows: Ints
    # From bus indices to their |V|, by row and bus.
    voltage_at: Callable[[Ints], Floats]


class Control:
    """A control shapes the equations, and then looks at each solution and may change something.

    The solve is repeated until no control does. Each solve makes its own instances.
    """

    def shape(self, equations: Equations) -> None:
        """Before the first solve."""

    def switch(self, readings: Readings) -> Bools:
        """Change the regulators' states, and say in which rows. Both solvers follow that."""
        return np.zeros(len(readings.rows), bool)

    def wants_to_move(self, readings: Readings) -> Bools:
        """The rows in which the network must change. Those are left to Newton's method."""
        return np.zeros(len(readings.rows), bool)

    def move(self, equations: Equations, voltage: Complexes) -> bool:
        """Change the network of one solved outage, and say whether anything moved."""
        return False

    def rescue(self, equations: Equations, start: Complexes) -> bool:
        """No solution was found from `start`. Change a regulator's state if that may be why."""
        return False

    def stuck(self, voltage: Complexes) -> int:
        """How many of its devices stay outside their band, though not at an end."""
        return 0
