"""Rank every hour or operating state, keeping one row an hour and running sums by outage."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import Outages, Remains
from gridrisk.ranking import tables
from gridrisk.ranking.hourly.inertia import inertia_of
from gridrisk.ranking.outages.components import Components, Listing, odds_of
from gridrisk.ranking.outages.evaluation import Evaluator, Scope, chunk_size

MEANS = (
    *("pi", "piv", "rpi", "rpiv", "overload_mva", "overload_risk"),
    *("new_overloads", "new_voltage_violations"),
)
# These are known whether or not the outage has a solution.
CUT_OFF = ("cut_off_load_mw", "cut_off_generation_mw")
_KEPT_MEASURES = (
    *(name for name in MEANS if name not in tables.RISKS),
    *CUT_OFF,
    *("solved", "splits", "overloads", "max_loading", "max_loading_branch"),
)
HOUR_COLUMNS = (
    *("expected_pi", "expected_piv", "probability_intact", "probability_diverged"),
    *("worst", "severest", "max_loading", "diverged_outages", "overloading_outages"),
    *("load_mw", "renewable_share", "inertia_mws", "rocof_hz_per_s"),
)
# Buses × outages × hours in a chunk.
_CHUNK_CELLS = 2**20
# With more chunks of outages than this, their islands are found again each hour, not kept.
_KEPT_CHUNKS = 64


def rank_hours(
    scope: Scope, listing: Listing, states: OperatingStates, by: str, executor: Executor
) -> Arrays:
    """`hours` has the `HOUR_COLUMNS` of each state; the rest is summed as `_Ranker` describes."""
    cells = len(listing.states) * len(scope.buses)
    step = int(np.clip(_CHUNK_CELLS // cells, 1, 120))
    chunks = [(at, states.take(slice(at, at + step))) for at in range(0, len(states), step)]
    ranker = _Ranker(scope, listing, by, states.ever_online)
    rows, total = [], ranker.nothing()
    for part in executor.map("Ranking hours", ranker, chunks):
        rows.append(part.pop("hours"))
        _merge(total, part)
    return {**total, "hours": np.concatenate(rows)}


def _merge(total: Arrays, part: Arrays) -> None:
    """Sums add, and of the peaks the earliest of the highest stays."""
    for name, values in part.items():
        if name.startswith("peak"):
            total[name] = np.where(values[0] > total[name][0], values, total[name])
        else:
            total[name] = total[name] + values


@dataclass(frozen=True, eq=False)
class _Ranker:
    """Sums are weighted by each state's hours. A peak is a row of values above rows of where."""

    scope: Scope
    listing: Listing
    by: str
    ever_online: Bools

    def nothing(self) -> Arrays:
        outages, units = len(self.listing.states), len(self.ever_online)
        by_outage = ("probability", "solved", "diverged", "split", "first", "overloading", *MEANS)
        by_unit = ("rocof", "frequency_risk", "rocof_known", "rocof_unknown")
        return {
            **{name: np.zeros(outages) for name in (*by_outage, *CUT_OFF)},
            **{name: np.zeros(units) for name in by_unit},
            "peak_loading": np.full((3, outages), -np.inf),
            "peak_rocof": np.full((2, units), -np.inf),
        }

    def __call__(self, chunk: tuple[int, OperatingStates]) -> Arrays:
        first, states = chunk
        supplied = np.flatnonzero(np.isfinite(states.output_mw).all(axis=1))
        measured: dict[int, Floats] = {}
        evaluator = None
        orders: dict[int, Ints] = {}
        for state in supplied.tolist():
            with suppress(SolveError):
                dispatch = Dispatch.in_state(self.scope.case.grid, states, state)
                evaluator = evaluator.at(dispatch) if evaluator else Evaluator(self.scope, dispatch)
                measured[state] = self._measure(evaluator, orders)
        rows = {name: np.full(len(states), np.nan) for name in HOUR_COLUMNS}
        rows["load_mw"] = np.maximum(states.load_mw, 0).sum(axis=1)
        total = self.nothing()
        for chosen, summarise in (
            (supplied, self._units),
            (np.array(list(measured), int), partial(self._outages, list(measured.values()))),
        ):
            if len(chosen):
                columns, sums = summarise(states.take(chosen), first + chosen)
                _merge(total, sums)
                for name, values in columns.items():
                    rows[name][chosen] = values
        return {**total, "hours": np.column_stack(list(rows.values()))}

    def _outages(
        self, measured: list[Floats], states: OperatingStates, numbers: Ints
    ) -> tuple[Arrays, Arrays]:
        """The hours' columns, and the sums by outage."""
        components = self.listing.components.in_seasons(states.rate_factor)
        odds = components.relative_probability(self.listing.states)
        intact = components.probability_intact
        measures: Arrays = dict(zip(_KEPT_MEASURES, np.stack(measured, axis=1), strict=True))
        measures["solved"] = measures["solved"] > 0
        measures = tables.with_risks(measures, intact[:, None] * odds)
        solved, overloading = measures["solved"], measures["overloads"] > 0
        worst = tables.ranked_order(measures, self.by)[:, 0]
        columns = {
            **tables.conditional_means(measures, odds),
            "probability_intact": intact,
            "probability_diverged": (measures["probability"] * ~solved).sum(axis=1),
            "worst": worst,
            "severest": tables.ranked_order(measures, self._severity)[:, 0],
            "max_loading": np.fmax.reduce(measures["max_loading"], axis=1),
            "diverged_outages": (~solved).sum(axis=1),
            "overloading_outages": overloading[:, 1:].sum(axis=1),
        }
        by_outage = {
            "probability": measures["probability"],
            "solved": solved,
            "diverged": ~solved,
            "split": measures["splits"],
            "first": np.arange(solved.shape[1]) == worst[:, None],
            "overloading": overloading,
            **{name: measures[name] for name in CUT_OFF},
            **{name: np.where(solved, measures[name], 0) for name in MEANS},
        }
        peak = _peak(measures["max_loading"], measures["max_loading_branch"], numbers[:, None])
        return columns, {**_over_time(by_outage, states), "peak_loading": peak}

    def _units(self, states: OperatingStates, numbers: Ints) -> tuple[Arrays, Arrays]:
        """The hours' columns, and the sums by unit."""
        case, units = self.scope.case, self.scope.case.grid.units
        inertia, output_mw = (
            inertia_of(case.grid, states),
            (states.output_mw * states.online).clip(0),
        )
        rate, total_mw = inertia.rocof_hz_per_s, output_mw.sum(axis=1)
        has_share = (total_mw > 0) & units.renewable.any()
        columns = {
            "inertia_mws": inertia.stored_mws,
            "rocof_hz_per_s": rate.max(axis=1, initial=0),
            "renewable_share": (
                (output_mw * units.renewable).sum(axis=1) / np.where(has_share, total_mw, np.nan)
            ),
        }
        components = Components.of(case, self.scope.branches, self.ever_online)
        intact = components.in_seasons(states.rate_factor).probability_intact
        probability = intact[:, None] * odds_of(case.unit_reliability)
        by_unit = {
            "rocof": np.nan_to_num(rate),
            "frequency_risk": np.nan_to_num(rate) * probability,
            "rocof_known": ~np.isnan(rate),
            "rocof_unknown": np.isnan(rate),
        }
        return columns, {**_over_time(by_unit, states), "peak_rocof": _peak(rate, numbers[:, None])}

    def _measure(self, evaluator: Evaluator, orders: dict[int, Ints]) -> Floats:
        """A row for each of the kept measures.

        `orders` batches each chunk by the effort that its outages took an hour before.
        """
        parts = []
        for number, outages in enumerate(self._chunks):
            # The pieces are the same in every hour, unless the reference breaks a tie among them.
            key = (number, evaluator.island.reference)
            remains = self._remains.get(key) or evaluator.cuts.remains(outages.branches)
            if len(self._chunks) <= _KEPT_CHUNKS:
                self._remains[key] = remains
            order = orders[number] if number in orders else evaluator.by_strain(outages)
            measures = evaluator.measure(
                outages.take(order), remains.reordered(order), details=False
            )
            orders[number] = order[(-measures["effort"]).argsort(kind="stable")]
            parts.append(np.array([measures[name] for name in _KEPT_MEASURES])[:, order.argsort()])
        return np.concatenate(parts, axis=1)

    @cached_property
    def _chunks(self) -> list[Outages]:
        outages = self.listing.components.outages(self.listing.states)
        size = chunk_size(len(self.scope.buses))
        return [outages.take(slice(at, at + size)) for at in range(0, len(outages), size)]

    @cached_property
    def _remains(self) -> dict[tuple[int, int], Remains]:
        return {}

    @cached_property
    def _severity(self) -> str:
        return "pi" if len(self.scope.rated) else "piv"


def _over_time(values: Arrays, states: OperatingStates) -> Arrays:
    return {name: (each * states.hours[:, None]).sum(axis=0) for name, each in values.items()}


def _peak(values: Floats, *places: Floats | Ints) -> Floats:
    """Each column's highest value, above what `places` hold in that cell."""
    rows = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
    return np.array(np.broadcast_arrays(values, *places))[:, rows, np.arange(len(rows))]
