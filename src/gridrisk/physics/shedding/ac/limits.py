"""What a shedding must keep, and how that is widened to admit the intact grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED

# A branch that the intact grid overloads may carry this much of its flow there.
INTACT_OVERLOAD_ALLOWANCE = 1.05
# An interior point needs a little room around the intact grid's own values.
_ROOM_PU = 1e-4


@dataclass(frozen=True, eq=False)
class OperatingLimits:
    """`power_mva`, and `current_mva` in MVA at 1 pu, have a row for each end of the branches."""

    min_voltage_pu: Floats
    max_voltage_pu: Floats
    power_mva: Floats
    current_mva: Floats
    # By unit. `extra_mw` is what it may give beyond its capacity.
    min_mvar: Floats
    max_mvar: Floats
    extra_mw: Floats

    @classmethod
    def of(
        cls,
        grid: Grid,
        band_pu: tuple[Floats, Floats] | None = None,
        power_mva: Floats | float | None = None,
        current_mva: Floats | float = np.inf,
    ) -> Self:
        """By default the buses' own band, and rating A. Infinite limits are none."""
        buses, units, shape = grid.buses, grid.units, (2, len(grid.branches))
        return cls(
            *(band_pu or (buses.min_voltage_pu, buses.max_voltage_pu)),
            np.broadcast_to(grid.branches.rating_mva if power_mva is None else power_mva, shape),
            np.broadcast_to(current_mva, shape),
            *(units.min_mvar, units.max_mvar, np.zeros(len(units))),
        )

    @cached_property
    def inverse_squares(self) -> Floats:
        """By end, the from ends first: 1 / limit² of its power and of its current."""
        return np.column_stack([self.power_mva.ravel(), self.current_mva.ravel()]) ** -2.0

    def loading(self, admittance: Admittance, voltage: Complexes, branch_on: Bools) -> Floats:
        """By branch: that of its more loaded end."""
        flow_mva, branches = (
            np.abs(admittance.flows_mva(voltage, branch_on)),
            admittance.grid.branches,
        )
        magnitude = np.maximum(np.abs(voltage), 1e-9)
        at_ends = magnitude[branches.from_index], magnitude[branches.to_index]
        limit_mva = np.minimum(self.power_mva, self.current_mva * at_ends)
        return np.asarray((flow_mva / limit_mva).max(axis=0))

    def outside_band(self, voltage: Complexes) -> tuple[Bools, Bools]:
        """The live buses that are below their band, and those above it."""
        magnitude = np.abs(voltage)
        below = (magnitude > 0) & (magnitude * OVERLOADED < self.min_voltage_pu)
        return below, magnitude > self.max_voltage_pu * OVERLOADED

    def admitting_loading(self, loading: Floats) -> Self:
        """With room for the branches that are overloaded at this loading."""
        factor = overload_allowance(loading)
        return replace(
            self, power_mva=self.power_mva * factor, current_mva=self.current_mva * factor
        )

    def admitting_voltage(self, voltage: Complexes) -> Self:
        """With a band that holds these voltages."""
        magnitude, (below, above) = np.abs(voltage), self.outside_band(voltage)
        return replace(
            self,
            min_voltage_pu=np.where(below, magnitude - _ROOM_PU, self.min_voltage_pu),
            max_voltage_pu=np.where(above, magnitude + _ROOM_PU, self.max_voltage_pu),
        )

    def admitting_output(
        self, grid: Grid, dispatch: Dispatch, regulating: Bools, given_mva: Complexes
    ) -> Self:
        """With units that can give `given_mva` at each bus. Those of a bus share what it lacks."""
        room_mva, bus = _ROOM_PU * grid.base_mva, grid.units.bus_index

        def shared(lacking: Floats, among: Bools) -> Floats:
            wanted = np.where(lacking > 1e-6, lacking + room_mva, 0)
            return np.asarray(among * (wanted / np.maximum(grid.per_bus(among), 1))[bus])

        held_mvar = dispatch.output_mvar * dispatch.online
        least, most = (
            grid.per_bus(np.where(regulating, limit, held_mvar))
            for limit in (self.min_mvar, self.max_mvar)
        )
        is_short = given_mva.real.sum() > dispatch.capacity_mw.sum()
        beyond_mw = is_short * (given_mva.real - grid.per_bus(dispatch.capacity_mw))
        return replace(
            self,
            min_mvar=self.min_mvar - shared(least - given_mva.imag, regulating),
            max_mvar=self.max_mvar + shared(given_mva.imag - most, regulating),
            extra_mw=self.extra_mw + shared(beyond_mw, dispatch.forming(grid)),
        )


def overload_allowance(loading: Floats) -> Floats:
    """The factor on each limit, given the intact grid's loading."""
    return np.where(loading > OVERLOADED, INTACT_OVERLOAD_ALLOWANCE * loading, 1.0)
