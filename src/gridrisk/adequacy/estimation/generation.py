"""The shortage of generation alone, by convolution: the capacity outage probability table.

It holds the units whose capacity is the same all year, rounded to the table's step. That is all
of them, unrounded, in most cases. Where it is not, the draws make up the difference.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import GENERATION, SYSTEM, Rows, placed, stacked
from gridrisk.contingency.dc.batch import LEAST_LOSS_MW
from gridrisk.model.arrays import Bools, Floats, Ints, begins_run, sum_by
from gridrisk.physics.limits import VAST_MW

_MOST_STEPS = 2**17


class Expected(NamedTuple):
    """A year's sum of `Measures`; by place the passages out of loss; by period the MWh lost."""

    measures: Floats
    passages: Floats
    by_period_mwh: Floats


class OutageTable:
    """`margin_mw` and `load_mw` are by level, `peak_mw` by bus and `size_mw` by component."""

    def __init__(self, system: System) -> None:
        self.system, calendar, components = system, system.calendar, system.components
        margins, loads, least_mw, most_mw = [], [], np.inf, np.float64(0)
        in_area = system.measures.to_places[: len(system.counted), system.measures.areas]
        is_used, self.peak_mw = calendar.level_hours > 0, np.zeros(len(system.counted))
        for levels in system.in_blocks(np.arange(calendar.level_count)):
            dispatch = calendar.dispatch(levels)
            customers_mw, margin_mw = system.balance(dispatch)
            self.peak_mw = np.vstack([self.peak_mw, customers_mw[is_used[levels]]]).max(axis=0)
            margins.append(margin_mw)
            loads.append(customers_mw @ in_area)
            least_mw = np.minimum(least_mw, dispatch.capacity_mw.min(axis=0))
            most_mw = np.maximum(most_mw, dispatch.capacity_mw.max(axis=0))
        self.margin_mw, self.area_load_mw = np.concatenate(margins), np.concatenate(loads)
        self.load_mw = self.area_load_mw.sum(axis=1)
        # By period: whether the next one has more to spare.
        self.eases: Bools = self.margin_mw[calendar.next_level] > self.margin_mw[calendar.level]
        # By level: the hours a year that it gives way to an easier one, less the reverse.
        easing, count = calendar.hours * self.eases, calendar.level_count
        self.leaving = sum_by(calendar.level, easing, count)
        self.leaving -= sum_by(calendar.next_level, easing, count)
        counts = system.counted[system.grid.units.bus_index] & (most_mw < VAST_MW)
        self.size_mw, steady_mw = np.zeros((2, len(components)))
        self.size_mw[~components.is_network] = (counts * (least_mw + most_mw) / 2)[components.unit]
        steady_mw[~components.is_network] = (counts * most_mw * (least_mw == most_mw))[
            components.unit
        ]
        self._step_mw = _step_mw(steady_mw)
        self._steps = np.round(steady_mw / self._step_mw).astype(np.int64)
        self._convolve(components.mean_unavailability, components.repair_hours)

    def measure(self, levels: Ints, out: Bools) -> Rows:
        """What `System.measure` would give if the table's shortage were all that is lost."""
        system = self.system
        shortage_mw = (out @ self._steps) * self._step_mw - self.margin_mw[levels]
        is_short, parts = shortage_mw > LEAST_LOSS_MW, []
        for rows in system.in_blocks(np.flatnonzero(is_short)):
            customers_mw = system.balance(system.calendar.dispatch(levels[rows])).customers_mw
            shed_mw = system.shared_out(shortage_mw[rows], customers_mw)
            parts.append(system.measures.rows(shed_mw, shed_mw))
        return placed(stacked(parts, system.measures.width), is_short)

    def expected(self) -> Expected:
        """The exact expectation of `measure`."""
        system, calendar, measures = self.system, self.system.calendar, self.system.measures
        count, hours, leaving = calendar.level_count, calendar.level_hours, self.leaving
        by_bus_mwh, by_level_mw = np.zeros(len(system.counted)), np.zeros(count)
        short, passages = np.zeros((2, measures.place_count))
        for levels in system.in_blocks(np.flatnonzero((hours != 0) | (leaving != 0))):
            customers_mw = system.balance(calendar.dispatch(levels)).customers_mw
            spare_mw = self.margin_mw[levels, None] + system.shed_before(customers_mw)
            shed_mw = self._excess_mw(spare_mw) - self._excess_mw(spare_mw + customers_mw)
            shed_mw *= customers_mw > LEAST_LOSS_MW
            by_bus_mwh += hours[levels] @ shed_mw
            by_level_mw[levels] = shed_mw.sum(axis=1)
            first = self._first_beyond(self._by_place(spare_mw, customers_mw) + LEAST_LOSS_MW)
            short += hours[levels] @ self._probability[first]
            passages += hours[levels] @ self._repairs[first]
            passages += leaving[levels] @ self._probability[first]
        sums = np.zeros(measures.width)
        sums[: measures.cost.stop] = np.tile(by_bus_mwh, 2) @ measures.to_places
        sums[measures.short] = short
        return Expected(sums, passages, calendar.hours * by_level_mw[calendar.level])

    def _convolve(self, q: Floats, repair_hours: Floats) -> None:
        """For an outage of at least so many steps: its probability, and two sums over it.

        One is of the outage's MW. The other is of Σμ − Σλ, the net rate an hour of repairs.
        """
        mass, flux = np.zeros((2, self._steps.sum() + 2))
        mass[0] = 1
        for unit in np.flatnonzero(self._steps).tolist():
            size, down = self._steps[unit], q[unit]
            repaired = mass * (down / repair_hours[unit])
            flux = _joined((1 - down) * flux - repaired, down * flux + repaired, size)
            mass = _joined((1 - down) * mass, down * mass, size)
        sums = np.array([mass, mass * self._step_mw * np.arange(len(mass)), flux])
        self._probability, self._outage_mw, self._repairs = sums[:, ::-1].cumsum(axis=1)[:, ::-1]
        self._probability[0], self._repairs[0] = 1, 0

    def _first_beyond(self, outage_mw: Floats) -> Ints:
        last = len(self._probability) - 1
        return np.asarray((np.floor(outage_mw / self._step_mw) + 1).clip(0, last), np.int64)

    def _excess_mw(self, outage_mw: Floats) -> Floats:
        """The mean of what is out beyond so much."""
        first = self._first_beyond(outage_mw)
        return np.asarray(self._outage_mw[first] - outage_mw * self._probability[first])

    def _by_place(self, spare_mw: Floats, customers_mw: Floats) -> Floats:
        """By level, the outage beyond which each place loses load."""
        measures = self.system.measures
        by_place = np.full((len(spare_mw), measures.place_count), np.inf)
        by_bus = by_place[:, measures.buses] = np.where(
            customers_mw > LEAST_LOSS_MW, spare_mw, np.inf
        )
        order = np.argsort(measures.area_of_bus, kind="stable")
        starts = np.flatnonzero(begins_run(measures.area_of_bus[order]))
        by_place[:, measures.areas] = np.minimum.reduceat(by_bus[:, order], starts, axis=1)
        by_place[:, [SYSTEM, GENERATION]] = by_bus.min(axis=1, keepdims=True)
        return by_place


def _joined(up: Floats, down: Floats, size: int) -> Floats:
    """The table with one more unit, of `size` steps."""
    up[size:] += down[:-size]
    return up


def _step_mw(capacity_mw: Floats) -> float:
    """The coarsest step that holds every capacity exactly, or else the finest that fits."""
    finest = capacity_mw.sum() / _MOST_STEPS
    for step in (1.0, 0.5, 0.1, 0.01):
        if step >= finest and np.allclose(capacity_mw / step % 1, np.round(capacity_mw / step % 1)):
            return step
    return float(finest)
