"""What a shedding must keep, and how that is widened to admit the intact grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import BY_POWER, Limits, overload_allowance

# The band of a bus that has none, such as a transformer's star point.
WIDEST_PU = (0.5, 1.5)
# An interior point needs a little room around the intact grid's own values.
_ROOM_PU = 1e-4


@dataclass(frozen=True, eq=False)
class OperatingLimits:
    """Those of the `network`, and by unit. A unit may give `extra_mw` beyond its capacity."""

    network: Limits
    min_mvar: Floats
    max_mvar: Floats
    extra_mw: Floats

    @classmethod
    def under(cls, grid: Grid, network: Limits) -> Self:
        return cls(network, grid.units.min_mvar, grid.units.max_mvar, np.zeros(len(grid.units)))

    @classmethod
    def of(
        cls,
        grid: Grid,
        band_pu: tuple[Floats, Floats] | None = None,
        rating_mva: float | None = None,
    ) -> Self:
        """The buses' own band and rating A in MVA, but for what is given."""
        buses, count = grid.buses, len(grid.branches)
        low_pu, high_pu = band_pu or (buses.min_voltage_pu, buses.max_voltage_pu)
        ratings = grid.branches.rating_mva if rating_mva is None else np.full(count, rating_mva)
        weights, judged = np.tile(BY_POWER, (count, 1)), np.ones(len(buses), bool)
        return cls.under(grid, Limits(ratings, weights, low_pu, high_pu, judged))

    @cached_property
    def inverse_squares(self) -> Floats:
        """By end, the from ends first: 1 / limit² of its power and of its current."""
        weights = self.network.weights / self.network.rating_mva[:, None] ** 2
        return np.concatenate([weights[:, :2], weights[:, 2:]])

    def outside_band(self, voltage: Complexes) -> tuple[Bools, Bools]:
        """The live buses that are below their band, and those above it."""
        magnitude = np.abs(voltage)
        outside, is_low = self.network.is_outside(magnitude), magnitude < self.network.low_pu
        return outside & is_low, outside & ~is_low

    def without_ratings(self) -> Self:
        unrated = np.full_like(self.network.rating_mva, np.inf)
        return replace(self, network=replace(self.network, rating_mva=unrated))

    def admitting_loading(self, loading: Floats) -> Self:
        """With room for the branches that are overloaded at this loading."""
        rating_mva = self.network.rating_mva * overload_allowance(loading)
        return replace(self, network=replace(self.network, rating_mva=rating_mva))

    def admitting_voltage(self, voltage: Complexes) -> Self:
        """With a band that holds these voltages."""
        magnitude, network = np.abs(voltage), self.network
        below, above = self.outside_band(voltage)
        low_pu = np.where(below, magnitude - _ROOM_PU, network.low_pu)
        high_pu = np.where(above, magnitude + _ROOM_PU, network.high_pu)
        return replace(self, network=replace(network, low_pu=low_pu, high_pu=high_pu))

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
