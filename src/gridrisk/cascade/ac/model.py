"""What all parts of an AC cascade share: the solvers, and the limits by which they are judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.cascade.ac import flows
from gridrisk.cascade.ac.flows import MARGIN_MVA, State
from gridrisk.cascade.sequences import notes
from gridrisk.cascade.sequences.notes import Note
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.shedder import AcShedder, AcShedding, Rung

# Below this the voltage has collapsed, though the equations may still have a root.
COLLAPSE_PU = 0.8
# An interior point stops this near a limit that binds.
_BINDING_MVA = 0.01


@dataclass(frozen=True, eq=False)
class AcModel:
    """`limits` admit the intact grid. A voltage outside `sound_pu` is one to restore."""

    network: AcNetwork
    controls: Controls
    limits: OperatingLimits
    sound_pu: tuple[Floats, Floats]
    collapse_pu: Floats
    intact_island: Ints

    @property
    def grid(self) -> Grid:
        return self.network.grid

    def loadings(self, state: State) -> Floats:
        flows_mva = self.network.admittance.flows_mva(state.voltage, state.branch_on)
        return self.limits.network.loading(self.grid, state.voltage, flows_mva)

    def solved(self, state: State, buses: Bools) -> State | None:
        """With the island of these buses solved. None: no solution within the reactive limits.

        A power flow leaves its reference without any. That stands in the main part of an island,
        as in every study, but would let one small unit hold up any load that is cut off with it.
        """
        found = flows.solved(self.network, self.controls, state, buses)
        if found is None:
            return None
        state, reference = found
        is_cut_off = 2 * np.count_nonzero(buses) <= self._intact_size[reference]
        return None if is_cut_off and self.beyond_reactive_limits(state)[reference] else state

    def beyond_reactive_limits(self, state: State) -> Bools:
        """By bus. Only a reference can be."""
        (least, most), given = self._reactive_range(state), flows.given_mva(self.network, state)
        return np.asarray((given.imag < least - MARGIN_MVA) | (given.imag > most + MARGIN_MVA))

    def is_outside_band(self, state: State, buses: Bools) -> bool:
        size, (low_pu, high_pu) = np.abs(state.voltage), self.sound_pu
        return bool((buses & ((size < low_pu) | (size > high_pu))).any())

    def voltage_notes(self, before: State, after: State, buses: Bools) -> list[Note]:
        """The lowest voltage, the lowest of those under their band, and the new reactive limits."""
        size = np.where(buses & self.limits.network.judged, np.abs(after.voltage), np.inf)
        lowest, (low,) = int(size.argmin()), (size < self.sound_pu[0]).nonzero()
        noted = [Note(notes.LOWEST, lowest, size[lowest])] if size[lowest] < np.inf else []
        if len(low):
            low = low[np.argsort(size[low], kind="stable")][: notes.MOST_BUSES]
            noted += [Note(notes.LOW, bus, size[bus]) for bus in low.tolist()]
        return noted + _limit_notes(before, after, buses)

    def shed(self, state: State, buses: Bools, *, rated: bool) -> AcShedding | None:
        """The least shedding in the islands of these buses. None: the solve failed."""
        found = self._shedder.shed(
            *(state.branch_on, state.dispatch, self.limits if rated else self._unrated),
            *(buses, state.voltage),
            held_pu=np.abs(state.voltage),
            shunts_out=state.shunts_out,
        )
        return None if found.rung == Rung.BOUNDED else found

    def after(self, state: State, shedding: AcShedding, buses: Bools) -> tuple[State, list[Note]]:
        """The state that a shedding leaves, and what it did besides shedding load."""
        branches, dropped, size = self.grid.branches, shedding.dropped, np.abs(shedding.voltage)
        after = State(
            state.branch_on & ~dropped[branches.from_index] & ~dropped[branches.to_index],
            shedding.dispatch,
            shedding.voltage,
            state.at_limit,
            np.where(size > 0, size, 1.0),
            shedding.switched,
        )
        least, most = self._reactive_range(after)
        given = self.grid.per_bus(after.dispatch.output_mvar * after.dispatch.online)
        at_limit = 1 * (given > most - _BINDING_MVA) - (given < least + _BINDING_MVA)
        regulates = self.grid.per_bus(self.grid.regulating & after.dispatch.online) > 0
        has_range = regulates & (most - least > 2 * _BINDING_MVA)
        after = after.replace(at_limit=np.where(has_range, at_limit, state.at_limit))
        noted = [
            Note(kind, bus)
            for kind, chosen in (
                (notes.SHUNT_OUT, shedding.switched & ~state.shunts_out),
                (notes.DROPPED, dropped),
            )
            for bus in np.flatnonzero(chosen).tolist()
        ]
        size = np.where(buses & self.limits.network.judged & (size > 0), size, np.inf)
        if size.min() < np.inf:
            noted.append(Note(notes.RESTORED, int(size.argmin()), size.min()))
        return after, noted + _limit_notes(state, after, buses)

    def is_out_of_capacity(self, state: State, island: Ints) -> Bools:
        """By bus: whether its island is live, and every unit there gives all that it can."""
        dispatch, home = state.dispatch, island[self.grid.units.bus_index]
        is_free = dispatch.online & ~self.grid.units.is_fixed & (dispatch.max_mw > 0)
        spare_mw = sum_by(home, (dispatch.capacity_mw - dispatch.output_mw) * is_free, len(island))
        return np.asarray((spare_mw[island] < _BINDING_MVA) & (state.voltage != 0))

    def _reactive_range(self, state: State) -> tuple[Floats, Floats]:
        """By bus, the least and the most that its units can give."""
        grid, dispatch = self.grid, state.dispatch
        regulating = grid.regulating & dispatch.online
        # Where none regulates, the units of a reference take that on.
        moving = regulating | (
            dispatch.online & (grid.per_bus(regulating) == 0)[grid.units.bus_index]
        )
        least, most = (
            grid.per_bus(np.where(moving, limit, dispatch.output_mvar * dispatch.online))
            for limit in (self.limits.min_mvar, self.limits.max_mvar)
        )
        has_units = grid.per_bus(moving) > 0
        return np.where(has_units, least, -np.inf), np.where(has_units, most, np.inf)

    @cached_property
    def _shedder(self) -> AcShedder:
        return AcShedder(self.network)

    @cached_property
    def _unrated(self) -> OperatingLimits:
        return self.limits.without_ratings()

    @cached_property
    def _intact_size(self) -> Ints:
        """By bus, the number of buses in its intact island."""
        return np.bincount(self.intact_island)[self.intact_island]


def _limit_notes(before: State, after: State, buses: Bools) -> list[Note]:
    (reached,) = (buses & (after.at_limit != before.at_limit) & (after.at_limit != 0)).nonzero()
    return [
        Note(notes.AT_MAX_MVAR if after.at_limit[bus] > 0 else notes.AT_MIN_MVAR, bus)
        for bus in reached.tolist()
    ]
