"""The intact grid's flows and voltages, and the criteria that they set for its outages."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from gridrisk.execution import Arrays
from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import Outages
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.limits import BY_POWER, OVERLOADED, TIE, VOLTAGE_MARGIN_PU
from gridrisk.ranking.outages import severity
from gridrisk.ranking.outages.scope import Scope


@dataclass(frozen=True, eq=False)
class Baseline:
    """The arrays may have a row for each of several operating states.

    `loading` is by rating A, and `loading_before` by the rating that holds after an outage.
    """

    scope: Scope
    flow_mw: Floats
    flow_mva: Floats
    loading: Floats
    loading_before: Floats
    voltage_pu: Floats

    @classmethod
    def of(cls, scope: Scope, network: AcNetwork, voltage: Complexes) -> Self:
        flows = network.admittance.flows_mva(voltage, scope.branches)
        loading, before = (
            limits.loading(network.grid, voltage, flows)
            for limits in (scope.intact_limits, scope.limits)
        )
        flow_mva = np.maximum(*map(np.abs, flows))
        return cls(scope, flows[0].real, flow_mva, loading, before, np.abs(voltage))

    @classmethod
    def stacked(cls, scope: Scope, baselines: Sequence[Self]) -> Self:
        arrays = ([getattr(it, each.name) for it in baselines] for each in fields(cls)[1:])
        return cls(scope, *map(np.array, arrays))

    def by_state(self) -> list[Self]:
        arrays = (getattr(self, each.name) for each in fields(self)[1:])
        return [type(self)(self.scope, *row) for row in zip(*arrays, strict=True)]

    @property
    def overloaded(self) -> Bools:
        return self.loading > OVERLOADED

    @property
    def outside(self) -> Bools:
        return self.scope.intact_limits.is_outside(self.voltage_pu)

    def put_intact(self, measures: Arrays, outages: Outages) -> None:
        """The intact grid is held to other limits than its outages, and is their reference."""
        for row in np.flatnonzero(outages.count == 0):
            for name, value in self._measures().items():
                measures[name][..., row] = value
            if self.scope.settings.voltage_reference == "base":
                measures["piv"][..., row] = 0

    def _measures(self) -> Arrays:
        rating_mva, overloaded = self.scope.intact_limits.rating_mva, self.overloaded
        judged = self.scope.branches & np.isfinite(rating_mva)
        loading = np.where(judged, self.loading, -1)
        highest = loading.max(axis=-1, initial=-1)
        where = (loading >= highest[..., None] - TIE).argmax(axis=-1) if judged.any() else highest
        measures = {
            "max_loading": highest,
            "max_loading_branch": where,
            "overload_mva": ((loading - 1) * np.where(overloaded, rating_mva, 0)).sum(axis=-1),
        }
        return {
            **{name: np.where(judged.any(), each, np.nan) for name, each in measures.items()},
            "overloads": overloaded.sum(axis=-1),
            "voltage_violations": self.outside.sum(axis=-1),
        }

    def parts(self, kind: Ints) -> dict[str, Any]:
        """The fields of `Criteria` that depend on the operating state."""
        scope, rules, limits = self.scope, self.scope.rules, self.scope.limits
        before, voltage_pu = np.atleast_2d(self.loading_before, self.voltage_pu)
        wanted_pu = voltage_pu if scope.settings.voltage_reference == "base" else 1.0
        weight = scope.case.bus_weight * (kind == BusKind.PQ.value)
        return {
            "branch_before": _side_by_side(
                before, rules.new_above(before), rules.worsened_above(before), 0.0
            ),
            "bus_data": _side_by_side(wanted_pu, weight, voltage_pu, limits.judged),
            "bus_limits": _side_by_side(
                np.broadcast_to(limits.low_pu - VOLTAGE_MARGIN_PU, voltage_pu.shape),
                limits.high_pu + VOLTAGE_MARGIN_PU,
                *rules.new_outside(limits, voltage_pu, scope.case.monitored),
            ),
        }


def blank_criteria(scope: Scope, network: AcNetwork) -> severity.Criteria:
    """With nothing yet of the base case."""
    grid, limits, empty = network.grid, scope.limits, np.empty((0, 0, 4))
    is_judged = np.isfinite(limits.rating_mva)
    return severity.Criteria(
        alpha=float(scope.settings.alpha),
        per_tolerance=1 / scope.settings.voltage_tolerance,
        moved_pu=severity.MOVED_PU,
        by_current=bool((limits.weights != BY_POWER).any()),
        branches=np.flatnonzero(scope.branches & (grid.branches.rated | is_judged)),
        ends=network.ends,
        terms=network.admittance.terms,
        branch_data=_side_by_side(
            grid.base_mva / grid.branches.rating_mva,
            scope.case.branch_weight,
            grid.base_mva / limits.rating_mva,
            np.where(is_judged, limits.rating_mva, 0),
        ),
        branch_weights=limits.weights,
        branch_before=empty,
        position=network.position,
        bus_data=empty,
        bus_limits=empty,
    )


def _side_by_side(*columns: Floats | Bools | float) -> Floats:
    table = np.empty((*np.broadcast_shapes(*map(np.shape, columns)), len(columns)))
    for place, values in enumerate(columns):
        table[..., place] = values
    return table
