"""The limits that are broken: by the intact grid, by each outage, and at each branch and bus.

A violation is a row for one outage and one branch or bus, at its worst. Outage 0 is the intact
grid, which is held to its own limits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.model.arrays import Floats, Ints, Texts, begins_run, sum_by
from gridrisk.model.outages import NOTHING
from gridrisk.ranking.outages.baseline import Baseline
from gridrisk.ranking.outages.listing import Listing
from gridrisk.ranking.outages.scope import Scope
from gridrisk.ranking.tables import bus_numbers, whole

# `DEPTH` orders one element's violations. `HOURS`, and `FREQUENCY` times the hours, are sums.
OUTAGE, ELEMENT, VALUE, BEFORE, DEPTH, STATE, HOURS, FREQUENCY = range(8)


def of_branches(baseline: Baseline, listed: Floats, hours: Floats, frequency: Floats) -> Floats:
    """`listed` has rows of (state, outage, branch, loading). The other arrays are by state."""
    listed = listed[listed[:, 1] > 0]
    state, _, branch = listed[:, :3].T.astype(int)
    before = np.atleast_2d(baseline.loading_before)[state, branch]
    state, branch = np.atleast_2d(baseline.overloaded).nonzero()
    intact = np.atleast_2d(baseline.loading)[state, branch]
    listed = np.vstack([listed, np.column_stack([state, 0 * state, branch, intact])])
    return _rows(listed, np.append(before, intact), listed[:, 3], hours, frequency)


def of_buses(baseline: Baseline, listed: Floats, hours: Floats, frequency: Floats) -> Floats:
    """As `of_branches`. Of the listed voltages, only the new violations count."""
    scope, voltage_pu = baseline.scope, np.atleast_2d(baseline.voltage_pu)
    bounds = scope.rules.new_outside(scope.limits, voltage_pu, scope.case.monitored)
    state, outage, bus = listed[:, :3].T.astype(int)
    low, high = (np.broadcast_to(each, voltage_pu.shape)[state, bus] for each in bounds)
    listed = listed[((listed[:, 3] < low) | (listed[:, 3] > high)) & (outage > 0)]
    state, bus = np.atleast_2d(baseline.outside).nonzero()
    listed = np.vstack([listed, np.column_stack([state, 0 * state, bus, voltage_pu[state, bus]])])
    (state, outage, bus), value = listed[:, :3].T.astype(int), listed[:, 3]
    beyond = [
        np.maximum(limits.low_pu[bus] - value, value - limits.high_pu[bus])
        for limits in (scope.intact_limits, scope.limits)
    ]
    before, depth = voltage_pu[state, bus], np.where(outage == 0, *beyond)
    # A bus that has only moved too far comes after all that are out of their band.
    depth = np.where(depth > 0, depth, np.abs(value - before) - 1)
    return _rows(listed, before, depth, hours, frequency)


def condensed(rows: Floats) -> Floats:
    """Of the rows for one outage and element the deepest, and of equals the earliest, stays."""
    key = (rows[:, OUTAGE] * (rows[:, ELEMENT].max(initial=0) + 1) + rows[:, ELEMENT]).astype(int)
    keys, group = np.unique(key, return_inverse=True)
    deepest = np.full(len(keys), -np.inf)
    np.maximum.at(deepest, group, rows[:, DEPTH])
    (best,) = (rows[:, DEPTH] == deepest[group]).nonzero()
    best = best[np.lexsort((rows[best, STATE], group[best]))]
    kept: Floats = rows[best[begins_run(group[best])]]
    for column in (HOURS, FREQUENCY):
        kept[:, column] = sum_by(group, rows[:, column])
    return kept


def _rows(
    listed: Floats, before: Floats, depth: Floats, hours: Floats, frequency: Floats
) -> Floats:
    state, outage = listed[:, :2].T.astype(int)
    weights = hours[state], hours[state] * np.atleast_2d(frequency)[state, outage]
    return condensed(np.column_stack([listed[:, 1:], before, depth, state, *weights]))


@dataclass(frozen=True, eq=False)
class Violations:
    """The rows of `of_branches` and `of_buses`, over `total_hours`.

    `hour_numbers` name the states, if there are many.
    """

    scope: Scope
    listing: Listing
    branches: Floats
    buses: Floats
    total_hours: float = 1.0
    hour_numbers: Ints | None = None

    def by_outage(self) -> dict[str, Any]:
        """The branch to which each adds most overload, and the bus that it takes furthest."""
        rows = self.branches
        rating_mva = self.scope.limits.rating_mva[rows[:, ELEMENT].astype(int)]
        added_mva = (rows[:, VALUE] - rows[:, BEFORE].clip(1)) * rating_mva
        branch = self._worst_of_outages(rows, added_mva)
        bus = self._worst_of_outages(self.buses, self.buses[:, DEPTH])
        return {
            "worst_branch": whole(branch[:, ELEMENT] + 1),
            "worst_loading": branch[:, VALUE],
            "worst_base_loading": branch[:, BEFORE],
            "worst_bus": bus_numbers(self.scope.case.grid, bus[:, ELEMENT]),
            "worst_voltage_pu": bus[:, VALUE],
            "worst_base_voltage_pu": bus[:, BEFORE],
        }

    def tables(self, labels: Texts) -> dict[str, pd.DataFrame]:
        """Each has the worst first. `labels` are by outage."""
        grid, limits, intact = self.scope.case.grid, self.scope.limits, self.scope.intact_limits
        numbers, branches = grid.buses.number, grid.branches

        def of_branch(rows: Floats, rating_mva: Floats) -> dict[str, Any]:
            at = rows[:, ELEMENT].astype(int)
            return {
                "branch": at + 1,
                "name": branches.name[at],
                "from_bus": numbers[branches.from_index[at]],
                "to_bus": numbers[branches.to_index[at]],
                "rating_mva": rating_mva[at],
            }

        def of_bus(rows: Floats, low_pu: Floats, high_pu: Floats) -> dict[str, Any]:
            at = rows[:, ELEMENT].astype(int)
            return {
                "bus": numbers[at],
                "name": grid.buses.name[at],
                "base_kv": grid.buses.base_kv[at],
                "low_pu": low_pu[at],
                "high_pu": np.where(high_pu < np.inf, high_pu, np.nan)[at],
            }

        overloaded, outside = (
            _deepest_first(each[each[:, OUTAGE] == 0]) for each in (self.branches, self.buses)
        )
        branch, by_branch = self._by_element(self.branches, labels, "loading")
        bus, by_bus = self._by_element(self.buses, labels, "voltage_pu")
        tables = {
            "branch_violations": of_branch(branch, limits.rating_mva) | by_branch,
            "bus_violations": of_bus(bus, limits.low_pu, limits.high_pu) | by_bus,
            "base_overloads": of_branch(overloaded, intact.rating_mva)
            | self._intact(overloaded, "loading"),
            "base_voltage_violations": of_bus(outside, intact.low_pu, intact.high_pu)
            | self._intact(outside, "voltage_pu"),
        }
        return {name: pd.DataFrame(columns, copy=False) for name, columns in tables.items()}

    def _worst_of_outages(self, rows: Floats, depth: Floats) -> Floats:
        worst = np.full((len(self.listing.states), rows.shape[1]), np.nan)
        chosen = _deepest_of_each(rows[:, OUTAGE], depth)
        worst[rows[chosen, OUTAGE].astype(int)] = rows[chosen]
        worst[0] = np.nan
        return worst

    def _by_element(
        self, rows: Floats, labels: Texts, quantity: str
    ) -> tuple[Floats, dict[str, Any]]:
        rows = rows[rows[:, OUTAGE] > 0]
        worst = rows[_deepest_of_each(rows[:, ELEMENT], rows[:, DEPTH])]
        # What the intact grid has of an overload does not count towards its place.
        worst[:, DEPTH] -= worst[:, BEFORE].clip(1) if quantity == "loading" else 0
        worst = _deepest_first(worst)
        element, at, outage = (
            each.astype(int) for each in (rows[:, ELEMENT], worst[:, ELEMENT], worst[:, OUTAGE])
        )
        frequency = sum_by(element, rows[:, FREQUENCY] * ~self._is_repeated(rows))
        return worst, {
            f"base_{quantity}": worst[:, BEFORE],
            f"worst_{quantity}": worst[:, VALUE],
            "worst_outage": labels[outage],
            "worst_outage_name": self.listing.names[outage],
            **self._hour(worst),
            "outages": np.bincount(element)[at],
            "frequency_per_year": frequency[at] / self.total_hours,
        }

    def _is_repeated(self, rows: Floats) -> Any:
        """The overlaps in which one member alone does it already. That is not counted twice."""
        states = self.listing.states[rows[:, OUTAGE].astype(int)]
        pairs = states * (rows[:, ELEMENT].max(initial=0) + 1) + rows[:, ELEMENT, None]
        is_alone = (states[:, 1:] == NOTHING).all(axis=1)
        return ~is_alone & np.isin(pairs, pairs[is_alone, 0]).any(axis=1)

    def _intact(self, rows: Floats, quantity: str) -> dict[str, Any]:
        hours = {} if self.hour_numbers is None else {"hours": rows[:, HOURS]}
        return {quantity: rows[:, VALUE], **self._hour(rows), **hours}

    def _hour(self, rows: Floats) -> dict[str, Any]:
        if self.hour_numbers is None:
            return {}
        return {"worst_hour": self.hour_numbers[rows[:, STATE].astype(int)]}


def _deepest_of_each(group: Floats, depth: Floats) -> Ints:
    """Depths that agree to nine digits, as those of twin circuits do, go to the first."""
    order = np.lexsort((-depth.round(9), group))
    return order[begins_run(group[order])]


def _deepest_first(rows: Floats) -> Floats:
    return rows[np.argsort(-rows[:, DEPTH].round(9), kind="stable")]
