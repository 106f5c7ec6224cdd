"""What tap changers and switched shunts share: they step until a voltage is in its band."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence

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
# One that has turned back this often is hunting against another.
_MOST_TURNS = 3
_MOST_ROUNDS = 200
_NUDGE = 1e-6

# Changes to Y: the entries, their rows and columns as bus indices, and what is added.
Change = tuple[Ints, Ints, Ints, Complexes]


class Stepping(Control, ABC):
    """In each round every device outside its band takes one step, the way that its voltage asks.

    The continuous ones go together for the edges of their bands, by their sensitivities.
    One that cannot help rests, in a dead band that outages inherit from the base case.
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
        self._dead_band = equations.dead_bands.get(type(self), self._band).copy()
        equations.dead_bands[type(self)] = self._dead_band
        self._direction: dict[int, float] = {}
        self._turns: Counter[int] = Counter()
        self._rounds = 0

    def wants_to_move(self, readings: Readings) -> Bools:
        return np.asarray(self._shortfall(readings.voltage_at(self._bus)).any(axis=1))

    def move(self, equations: Equations, voltage: Complexes) -> bool:
        voltage_pu, factors = np.abs(voltage[self._bus]), equations.network.empty_factors()
        shortfall_pu = self._shortfall(voltage_pu)
        if not shortfall_pu.any() or isinstance(equations.solve(voltage, factors), NoSolution):
            return False
        self._rounds += 1
        # A continuous device at the edge of its band must help to keep it there.
        at_edge = (np.abs(voltage_pu - self._dead_band) <= BAND_MARGIN_PU).any(axis=0)
        moves, together = [], {}
        for device in np.flatnonzero((shortfall_pu != 0) | at_edge).tolist():
            (old, steps, continuous), short = self.settings(equations, device), shortfall_pu[device]
            if len(steps) < 2 or not (continuous or short):
                continue
            nudged = self.change(equations, device, old, old + _NUDGE)
            slopes = _voltage_changes(equations, factors, voltage, nudged)[self._bus] / _NUDGE
            is_powerless = abs(slopes[device]) * (steps[-1] - steps[0]) < _POWERLESS_PU
            direction = np.sign(short * slopes[device])
            new = _next_step(old, steps, direction, continuous)
            # Beyond this shortfall, the step would bring the voltage nearer to the band.
            worthwhile_pu = (abs(slopes[device] * (new - old)) - np.ptp(self._band[:, device])) / 2
            is_spent = self._turns[device] >= _MOST_TURNS or self._rounds > _MOST_ROUNDS
            if short and (is_powerless or is_spent):
                self._rest(device, short, abs(short))
            elif short and new == old:
                self._rest(device, short, np.inf)
            elif continuous and not (is_powerless or is_spent):
                together[device] = slopes
            elif short and abs(short) < worthwhile_pu:
                self._rest(device, short, worthwhile_pu)
            elif short:
                self._turns[device] += self._direction.get(device, 0) * direction < 0
                self._direction[device] = direction
                moves.append((device, old, new))
        if shortfall_pu[list(together)].any():
            moves += self._together(equations, together, shortfall_pu)
        for device, old, new in moves:
            entries, _, _, added = self.change(equations, device, old, new)
            np.add.at(equations.entries, entries, added)
            self.note(equations, device, new)
            self._dead_band[:, device] = self._band[:, device]
        return bool(moves)

    def stuck(self, voltage: Complexes) -> int:
        shortfall_pu = np.clip(voltage_pu := np.abs(voltage[self._bus]), *self._band) - voltage_pu
        edge_pu = np.where(shortfall_pu > 0, *self._dead_band)
        is_outside = (np.abs(shortfall_pu) > BAND_MARGIN_PU) & (voltage_pu > 0)
        return int((is_outside & np.isfinite(edge_pu)).sum())

    def _rest(self, device: int, shortfall_pu: float, until_pu: float) -> None:
        """Leave a device alone until its voltage is this far out, on the side where it is."""
        side = int(shortfall_pu < 0)
        self._dead_band[side, device] = self._band[side, device] - np.sign(shortfall_pu) * until_pu

    def _together(
        self, equations: Equations, slopes: dict[int, Floats], shortfall_pu: Floats
    ) -> Iterator[tuple[int, float, float]]:
        """The least moves of the continuous devices that bring all their voltages to the bands."""
        devices = list(slopes)
        sensitivity = np.column_stack(list(slopes.values()))[devices]
        wanted = np.linalg.lstsq(sensitivity, shortfall_pu[devices], rcond=1e-4)[0]
        for device, more in zip(devices, wanted, strict=True):
            old, steps, _ = self.settings(equations, device)
            yield device, old, float(np.clip(old + more, min(steps[0], old), max(steps[-1], old)))

    def _shortfall(self, voltage_pu: Floats) -> Floats:
        """How far each voltage must rise to be in its band; 0 if dead or in its dead band."""
        is_out = np.abs(np.clip(voltage_pu, *self._dead_band) - voltage_pu) > BAND_MARGIN_PU
        return np.asarray(
            (np.clip(voltage_pu, *self._band) - voltage_pu) * (is_out & (voltage_pu > 0))
        )


def _next_step(old: float, steps: Sequence[float], direction: float, continuous: bool) -> float:
    """The nearest step that way. A file rounds the present setting, which may be a step itself."""
    near = 0 if continuous else 1e-3 * (steps[-1] - steps[0]) / len(steps)
    if direction > 0:
        return next((step for step in steps if step > old + near), old)
    return next((step for step in reversed(steps) if step < old - near), old)


def _voltage_changes(
    equations: Equations, factors: Floats, voltage: Complexes, change: Change
) -> Floats:
    """By bus, to first order. They are 0 where a unit holds the voltage."""
    network, (_, rows, columns, added) = equations.network, change
    mismatch = np.zeros(len(voltage), complex)
    np.subtract.at(
        mismatch, network.position[rows], voltage[rows] * (added * voltage[columns]).conj()
    )
    is_free = network.free(equations.schedule, equations.controlled)
    pairs = mismatch.view(float).reshape(-1, 2) * is_free
    solve_linear(network.pattern, factors, pairs)
    if len(equations.buses):
        regulation = equations.regulation
        pairs[regulation.regulators.target[regulation.state[0] == 0]] = 0
    return np.asarray(pairs[network.position, 1] * np.abs(voltage))
