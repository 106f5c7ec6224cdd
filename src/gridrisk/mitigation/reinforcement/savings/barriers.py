"""What a candidate takes off the losses from barrier failures, without growing the whole graph.

New rates only reweight the events, and new protection reaches only the faults beside it. Any other
change can reach every event. Then those that are near or large are followed again, and a sample
of the rest, each with its Horvitz–Thompson weight.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gridrisk.mitigation.choice import Plan
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.mitigation.reinforcement.savings.events import (
    BEYOND_DC,
    FAULT,
    VALUES,
    Events,
    values_of,
)
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.results.standard_errors import with_one_more_draw
from gridrisk.vulnerability import Vulnerability

# The work of following a single fault, with its protection, and of following a pair.
_EFFORT = (15.0, 1.0)
# A graph of up to so much work is followed whole. Of a larger one, a candidate gets the larger
# of a share and a least amount.
_WHOLE, _SHARE, _LEAST = 1500, 0.025, 400
# How much less an event is taken to change with each bus further off, and at the very least.
_FADING, _FAINTEST = 0.3, 0.02
# An event that lost nothing is taken to be able to lose this share of its kind's mean.
_DORMANT = 0.3


class BarrierLosses:
    """Keeps each event's values under each set of candidates that was seen to bear on it."""

    def __init__(self, catalogue: Catalogue, base: Vulnerability, seed: int) -> None:
        self._catalogue, self.events = catalogue, Events(catalogue, base)
        in_base = self.events.rows_with((), np.arange(len(self.events)))
        self._base = values_of(base.yearly_by_start(), in_base) * self.events.in_base[:, None]
        self._known: dict[Plan, Floats] = defaultdict(
            lambda: np.full((len(self.events), VALUES), np.nan)
        )
        # A graph that its budget cut short is less deep than one grown from a few events.
        if base.summary["stopped_by"] != "budget":
            self._known[()][:] = self._base
        self._uniform = np.random.default_rng([seed, 1]).random(len(self.events))
        self._hops: list[Floats] = [
            self.events.hops_from(catalogue.buses(each)) for each in range(len(catalogue))
        ]
        self._reach = [self._reached_by(each) for each in range(len(catalogue))]
        case = catalogue.case
        # In storms, beside a list, or from a rate of 0, no simple factor gives a new rate's effect.
        is_scalable = (
            case.weather is None
            and case.contingencies is None
            and (case.branch_reliability.unavailability > 0)[case.grid.branches.in_service].all()
        )
        self._reweights = [
            is_scalable
            and bool(catalogue.rows_with_new_rates(each))
            and not any(map(catalogue.is_in_parts, catalogue.rows_with_new_rates(each)))
            and not (catalogue.changes_flows(each) or catalogue.changes_protection(each))
            for each in range(len(catalogue))
        ]

    def lacking(self, changes: Iterable[tuple[Plan, Plan]]) -> dict[Plan, Ints]:
        """By plan, the events that must be followed to judge these pairs of plans."""
        wanted: dict[Plan, Bools] = defaultdict(lambda: np.zeros(len(self.events), bool))
        for before, after in changes:
            chosen = self._uniform < self._chance(before, after)
            for plan in (before, after):
                wanted[self._solved(plan)] |= chosen & np.isnan(self._values(plan)[:, 0])
        return {plan: np.flatnonzero(mask) for plan, mask in wanted.items() if mask.any()}

    def keep(self, plan: Plan, chosen: Ints, values: Floats) -> None:
        for bearing, events in self._by_bearing(plan):
            self._known[bearing][chosen[events[chosen]]] = values[events[chosen]]

    def saved(self, before: Plan, after: Plan) -> tuple[Floats, Floats]:
        """The fall in each of an event's values, summed over all, and its standard error."""
        chance = self._chance(before, after)
        chosen = self._uniform < chance
        fall = (self._values(before) - self._values(after))[chosen] / chance[chosen, None]
        stderr, is_drawn = np.sqrt((1 - chance[chosen]) @ fall**2), (chance > 0) & (chance < 1)
        if is_drawn.any():
            one_draw = np.median(self._likely_change(before, after)[is_drawn] / chance[is_drawn])
            totals = self._base.sum(axis=0)
            stderr = with_one_more_draw(stderr, one_draw * totals / (totals[0] or 1))
        return fall.sum(axis=0), stderr

    def _solved(self, plan: Plan) -> Plan:
        """Those of the plan that no reweighting accounts for."""
        return tuple(each for each in plan if not self._reweights[each] and self._reach[each].any())

    def _reached_by(self, candidate: int) -> Bools:
        """The events that it can change."""
        catalogue, is_beside = self._catalogue, np.asarray(self._hops[candidate] == 0)
        if catalogue.changes_flows(candidate):
            return np.ones(len(self.events), bool)
        is_faulted = np.isin(self.events.rows[:, FAULT:], catalogue.rows_with_new_rates(candidate))
        is_protected = is_beside & self.events.is_single & catalogue.changes_protection(candidate)
        return np.asarray(is_faulted.any(axis=1) | is_protected)

    def _by_bearing(self, plan: Plan) -> list[tuple[Plan, Bools]]:
        """The events on which the same part of the plan bears."""
        groups: list[tuple[Plan, Bools]] = [((), np.ones(len(self.events), bool))]
        for each in self._solved(plan):
            reach = self._reach[each]
            parts = (
                part
                for bearing, events in groups
                for part in (((*bearing, each), events & reach), (bearing, events & ~reach))
            )
            groups = [part for part in parts if part[1].any()]
        return groups

    def _values(self, plan: Plan) -> Floats:
        """By event; NaN where it has not been followed."""
        values = np.zeros((len(self.events), VALUES))
        for bearing, events in self._by_bearing(plan):
            values[events] = self._known[bearing][events]
        values[~self.events.exist_with(plan)] = 0
        if reweighting := tuple(each for each in plan if self._reweights[each]):
            values *= self.events.rate_factors(self._catalogue.built(reweighting))
        return values

    def _chance(self, before: Plan, after: Plan) -> Floats:
        """That each event is followed."""
        events, added = self.events, sorted(set(after) - set(before))
        is_reached = np.any([self._reach[each] for each in added], axis=0)
        can_change = is_reached & events.exist_with(after)
        effort = np.where(events.is_single, *_EFFORT)
        is_free = (
            not self._solved(after) and () in self._known and not np.isnan(self._known[()]).any()
        )
        if is_free or effort @ can_change <= _WHOLE:
            return np.asarray(can_change, float)
        size = self._likely_change(before, after) * can_change / np.sqrt(effort)
        allowed = max(_SHARE * effort.sum(), _LEAST) * len(added) ** 0.5
        scale = 0.0
        for _ in range(20):
            is_sure = scale * size >= 1
            scale = max(allowed - effort @ is_sure, 0) / max(effort @ (size * ~is_sure), 1e-300)
        # The single faults beside it are followed in any case, and so are those that AC adds to.
        is_beside = events.is_single & (self._hops_of(before, after) == 0)
        is_sure = is_beside | (self._base[:, BEYOND_DC] > 0)
        return np.where(is_sure & can_change, 1, np.minimum(scale * size, 1))

    def _hops_of(self, before: Plan, after: Plan) -> Floats:
        hops = [self._hops[each] for each in after if each not in before]
        return np.asarray(np.min(hops, axis=0))

    def _likely_change(self, before: Plan, after: Plan) -> Floats:
        """By event, in MWh: what it loses or might, and the less the further off it is."""
        lost, frequency = self._base[:, 0], self.events.frequency()
        size = np.zeros(len(self.events))
        for kind in (self.events.is_single, ~self.events.is_single):
            mean = (lost[kind].sum() or lost.sum() or 1) / (frequency[kind].sum() or 1)
            size[kind] = lost[kind] + _DORMANT * mean * frequency[kind]
        return np.asarray(size * np.maximum(_FADING ** self._hops_of(before, after), _FAINTEST))
