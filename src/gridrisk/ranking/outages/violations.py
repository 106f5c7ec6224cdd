"""Which outage takes which branch or bus past its limit: one row a pair, at its worst.

Outage 0 is the intact grid, which is held to its own limits.
"""

import numpy as np

from gridrisk.model.arrays import Floats, begins_run, sum_by
from gridrisk.ranking.outages.baseline import Baseline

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
