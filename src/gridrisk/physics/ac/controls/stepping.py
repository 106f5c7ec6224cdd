"""What tap changers and switched shunts share: they step until a voltage is in its band."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridrisk.model import SwitchedShunt, TapChanger
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.controls.control import Control, Readings
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import NoSolution
from gridrisk.physics.ac.newton import solve_linear

BAND_MARGIN_PU = 1e-5
# A device whose whole range moves its voltage by less has no say in it: a unit holds that bus.
_POWERLESS_PU = 1e-5
# One that has turned back this often is hunting, since its step is wider than its band.
_MOST_TURNS = 3
_NUDGE = 1e-6

# Changes to Y: the entries, their rows and columns as bus indices, and what is added.
Change = tuple[Ints, Ints, Ints, Complexes]


class Stepping(Control, ABC):
    """In each round every device outside its band takes one step, the way that its voltage asks.

    A continuous one goes for the edge of its band, by its sensitivity.
    """

    @abstractmethod
    def devices(self, equations: Equations) -> Sequence[TapChanger | SwitchedShunt]:
        """All of the grid's."""

    @abstractmethod
    def settings(self, equations: Equations, device: int) -> tuple[float, Sequence[float], bool]:
        """Where it is, where it can be (nowhere if it is out), and whether anywhere in between."""

    @abstractmethod
    def change(self, equations: Equations, device: int, old: float, new: float) -> Change: ...

    @abstractmethod
    def note(self, equations: Equations, device: int, setting: float) -> None:
        """Record where it has moved to."""

    def shape(self, equations: Equations) -> None:
        devices = self.devices(equations)
        self._bus = np.array([each.regulated_bus for each in devices], np.int64)
        self._band = np.array([(each.low_pu, each.high_pu) for each in devices]).reshape(-1, 2).T
        self._direction: dict[int, float] = {}
        self._turns: Counter[int] = Counter()

    def wants_to_move(self, readings: Readings) -> Bools:
        return np.asarray(self._shortfall(readings.voltage_at(self._bus)).any(axis=1))

    def move(self, equations: Equations, voltage: Complexes) -> bool:
        shortfall_pu = self._shortfall(np.abs(voltage[self._bus]))
        factors, equations.stuck[type(self)] = equations.network.empty_factors(), 0
        if not shortfall_pu.any() or isinstance(equations.solve(voltage, factors), NoSolution):
            return False
        moves = []
        for device in shortfall_pu.nonzero()[0].tolist():
            old, steps, continuous = self.settings(equations, device)
            if len(steps) < 2:
                continue
            nudged = self.change(equations, device, old, old + _NUDGE)
            slope = _voltage_change(equations, factors, voltage, nudged, self._bus[device]) / _NUDGE
            is_hunting = self._turns[device] >= _MOST_TURNS and not continuous
            if is_hunting or abs(slope) * (steps[-1] - steps[0]) < _POWERLESS_PU:
                equations.stuck[type(self)] += 1
                continue
            wanted = shortfall_pu[device] / slope
            self._turns[device] += self._direction.get(device, 0) * wanted < 0
            self._direction[device] = wanted
            new = _next_step(old, steps, wanted)
            if continuous:
                damping = (self._bus == self._bus[device]).sum() * (1 + self._turns[device] / 2)
                new = float(
                    np.clip(old + wanted / damping, min(steps[0], old), max(steps[-1], old))
                )
            if new != old:
                moves.append((device, old, new))
        for device, old, new in moves:
            entries, _, _, added = self.change(equations, device, old, new)
            np.add.at(equations.entries, entries, added)
            self.note(equations, device, new)
        return bool(moves)

    def _shortfall(self, voltage_pu: Floats) -> Floats:
        """How far each voltage must rise to be in its band; 0 for a dead bus."""
        shortfall_pu = np.clip(voltage_pu, *self._band) - voltage_pu
        return np.asarray(shortfall_pu * (np.abs(shortfall_pu) > BAND_MARGIN_PU) * (voltage_pu > 0))


def _next_step(old: float, steps: Sequence[float], direction: float) -> float:
    """The nearest step that way. A file rounds the present setting, which may be a step itself."""
    near = 1e-3 * (steps[-1] - steps[0]) / len(steps)
    if direction > 0:
        return next((step for step in steps if step > old + near), old)
    return next((step for step in reversed(steps) if step < old - near), old)


def _voltage_change(
    equations: Equations, factors: Floats, voltage: Complexes, change: Change, bus: int
) -> float:
    """To first order, at this bus."""
    network, (_, rows, columns, added) = equations.network, change
    mismatch = np.zeros(len(voltage), complex)
    np.subtract.at(
        mismatch, network.position[rows], voltage[rows] * (added * voltage[columns]).conj()
    )
    pairs = mismatch.view(float).reshape(-1, 2) * network.free(
        equations.schedule, equations.controlled
    )
    solve_linear(network.pattern, factors, pairs)
    if len(equations.buses):
        regulation = equations.regulation
        if network.position[bus] in regulation.regulators.target[regulation.state[0] == 0]:
            return 0.0
    return float(pairs[network.position[bus], 1] * abs(voltage[bus]))
