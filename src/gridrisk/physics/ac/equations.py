"""One island's power flow equations, as the controls shape and change them."""

from functools import cached_property

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, begins_run, sum_by
from gridrisk.physics.ac.network import (
    AcNetwork,
    AcSolution,
    Island,
    NoSolution,
    Schedule,
    leading_units,
)
from gridrisk.physics.ac.newton import Controlled
from gridrisk.physics.ac.regulators import HIGHEST, LOWEST, SHARE, Regulation, Regulators
from gridrisk.physics.ac.sharing import SINGLE, Sharing, room_mw
from gridrisk.physics.dispatch import Dispatch

# Stands in for no reactive limit, so that a unit's can be taken from its bus's.
VAST_PU = 1e4
# Times the admittance at a regulator. The batch's single precision bears no more.
GAIN = 1e4


class Equations:
    """Controls set the attributes before the first solve, and change `regulation` or `entries`.

    `target`, `set_pu` and `ranges` are by unit. They count only where `has_regulators`; otherwise
    each regulating bus simply holds its own voltage.
    """

    def __init__(
        self, network: AcNetwork, island: Island, dispatch: Dispatch, pickup: float = 0.0
    ) -> None:
        self.network, self.grid, self.island = network, network.grid, island
        units = self.grid.units
        self.dispatch = dispatch.replace(online=dispatch.online & island.buses[units.bus_index])
        self.has_regulators = self.is_distributed = False
        self.target, self.set_pu = units.bus_index, units.voltage_pu
        self.ranges = np.tile([1.0, 0.0, -VAST_PU, VAST_PU], (len(units), 1))
        self.shares = np.array([[pickup, 0.0]])
        self.entries = network.entries(island.branches)
        # Where taps and switched shunts have moved to, by their places in the grid.
        self.taps: dict[int, float] = {}
        self.shunts_mvar: dict[int, float] = {}
        # By kind of control: the voltages beyond which each of its devices acts.
        self.dead_bands: dict[type, Floats] = {}

    @cached_property
    def held(self) -> Schedule:
        """The schedule with every regulating bus held at its own set point."""
        return Schedule.of(self.grid, self.dispatch, self.island.buses, self.island.reference)

    @cached_property
    def regulating(self) -> Bools:
        """By unit."""
        units = self.grid.units
        return np.asarray(
            self.dispatch.online & units.regulates & (self.held.kind != BusKind.PQ)[units.bus_index]
        )

    @cached_property
    def buses(self) -> Ints:
        """Each regulator's bus, group after group."""
        if not self.has_regulators:
            return np.empty(0, np.int64)
        (buses,) = (self._leading >= 0).nonzero()
        return buses[np.argsort(self.target[self._leading[buses]], kind="stable")]

    @cached_property
    def regulation(self) -> Regulation:
        """With one row, in which all regulate."""
        network, buses, scale = self.network, self.buses, self.network.wiring.row_scale
        leading = self._leading[buses]
        bus, target = network.position[buses], network.position[self.target[leading]]
        is_first = begins_run(target)
        starts, group = np.append(is_first.nonzero()[0], len(buses)), is_first.cumsum() - 1
        # Of a group's set points the last unit's holds.
        last, gain = np.zeros(len(starts) - 1, np.int64), np.zeros(len(starts) - 1)
        np.maximum.at(last, group, leading)
        np.maximum.at(gain, group, GAIN * np.minimum(scale[bus], scale[target]))
        regulators = Regulators(
            starts, bus, target, network.slots(bus, target), self.set_pu[last][group], gain[group]
        )
        state, readings = np.zeros((1, len(buses)), np.int8), np.zeros((2, 1, len(buses)))
        ranges = self.ranges_with(self.regulating)[None]
        return Regulation(regulators, ranges, np.zeros(1, np.int64), state, *readings)

    def ranges_with(self, regulating: Bools) -> Floats:
        """By regulator, the ranges of these units summed. A reference has no limits."""
        at, count = self.grid.units.bus_index[regulating], len(self.grid.buses)
        ranges = np.column_stack(
            [sum_by(at, column, count)[self.buses] for column in self.ranges[regulating].T]
        )
        is_reference = (self.held.kind[self.buses] == BusKind.REFERENCE) & (ranges[:, SHARE] > 0)
        ranges[is_reference, LOWEST], ranges[is_reference, HIGHEST] = -VAST_PU, VAST_PU
        return ranges

    @cached_property
    def schedule(self) -> Schedule:
        """Without the regulators' own Q, which their equations supply."""
        if not self.has_regulators:
            return self.held
        grid, voltage_pu = self.grid, self.held.voltage_pu.copy()
        own_pu = grid.per_bus(self.dispatch.output_mvar * self.regulating) / grid.base_mva
        voltage_pu[self.buses] = self.regulation.regulators.set_pu
        return self.held.replace(power_pu=self.held.power_pu - 1j * own_pu, voltage_pu=voltage_pu)

    @cached_property
    def room_mw(self) -> Floats:
        return room_mw(self.dispatch, self.grid.units.is_fixed)

    @cached_property
    def controlled(self) -> Controlled | None:
        """None where the equations are the plain ones."""
        if not (self.has_regulators or self.is_distributed or self.shares.any()):
            return None
        grid, network = self.grid, self.network
        room = np.column_stack([grid.per_bus(column) for column in self.room_mw.T]) / grid.base_mva
        # External grids that hold their angles take up every imbalance between them.
        is_shared = self.is_distributed and (self.held.kind == BusKind.REFERENCE).sum() == 1
        reference = int(network.position[self.island.reference]) if is_shared else SINGLE
        return Controlled(
            self.regulation,
            Sharing(room[network.order], reference, self.shares),
            plan=np.empty((len(self.buses), 2)),
            penalty=np.zeros((len(room), 2)),
        )

    def solve(self, start: Complexes, factors: Floats | None = None) -> AcSolution | NoSolution:
        return self.network.solve(
            self.schedule,
            self.island.branches,
            start,
            factors,
            controlled=self.controlled,
            entries=self.entries,
        )

    @cached_property
    def _leading(self) -> Ints:
        return leading_units(self.grid, self.regulating)
