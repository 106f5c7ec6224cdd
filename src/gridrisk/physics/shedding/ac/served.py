"""What a shedding supplies: by the rule for lost load, and over that by each island's optimum."""

from typing import NamedTuple, Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import supplied
from gridrisk.physics.shedding.ac.optimal_flow import Optimum


class Supply(NamedTuple):
    """A dispatch in some islands, which many outages leave alike. The MW are the customers'."""

    by_rule: Dispatch
    asked_mw: Floats
    by_rule_mw: Floats
    live: list[Bools]

    @classmethod
    def of(cls, grid: Grid, dispatch: Dispatch, island: Ints) -> Self:
        by_rule = supplied(grid, dispatch, island)
        labels = np.unique(island[grid.units.bus_index[dispatch.forming(grid)]])
        live = [island == label for label in labels]
        return cls(by_rule, dispatch.customers_mw(grid), by_rule.customers_mw(grid), live)


class Served:
    """Most callers want only the loss, which is far less work than the whole dispatch."""

    def __init__(self, grid: Grid, supply: Supply) -> None:
        self._grid, self._supply = grid, supply
        self._optima: list[Optimum] = []
        self.dc_share, self.customers_mw = supply.by_rule.dc_share, supply.by_rule_mw

    def add(self, optimum: Optimum) -> None:
        controls, values = optimum.controls, optimum.values
        self._optima.append(optimum)
        self.dc_share = np.minimum(self.dc_share, controls.dc_share(values))
        kept_mw = self._supply.asked_mw - controls.lost_mw(values)
        self.customers_mw = np.where(optimum.problem.island, kept_mw, self.customers_mw)

    def with_unsolved(self, buses: Bools, supply: Supply) -> "Served":
        """These buses get what the rule gives them in another supply."""
        by_rule = _merged(self._grid, self._supply.by_rule, supply.by_rule, buses)
        merged = self._supply._replace(by_rule=by_rule, by_rule_mw=by_rule.customers_mw(self._grid))
        served = Served(self._grid, merged)
        for optimum in self._optima:
            if not (optimum.problem.island & buses).any():
                served.add(optimum)
        return served

    def voltage(self) -> Complexes:
        nothing = np.zeros(len(self.customers_mw), complex)
        return sum((each.voltage for each in self._optima), nothing)

    def dispatch(self) -> Dispatch:
        served = self._supply.by_rule
        for each in self._optima:
            inside = each.controls.applied(each.values)
            served = _merged(self._grid, served, inside, each.problem.island)
        return served


def _merged(grid: Grid, outside: Dispatch, inside: Dispatch, buses: Bools) -> Dispatch:
    """One dispatch at these buses, and the other elsewhere."""
    if buses.all():
        return inside
    units = buses[grid.units.bus_index]
    merged = outside.where(grid, buses, inside).replace(
        output_mvar=np.where(units, inside.output_mvar, outside.output_mvar),
        online=np.where(units, inside.online, outside.online),
    )
    return merged.with_dc_share(grid, np.minimum(inside.dc_share, outside.dc_share))
