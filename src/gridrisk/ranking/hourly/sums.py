"""Rank every hour or operating state, keeping one row an hour and running sums by outage."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gridrisk.contingency.ac.islanding import AMOUNTS
from gridrisk.execution import Arrays, Executor
from gridrisk.model import OperatingStates
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.ranking import tables, violations
from gridrisk.ranking.hourly.inertia import inertia_of
from gridrisk.ranking.hourly.measuring import Measured, measure_states
from gridrisk.ranking.outages.listing import Chances, Listing
from gridrisk.ranking.outages.scope import Scope

MEANS = (
    *("pi", "piv", "rpi", "rpiv", "overload_mva", "overload_risk"),
    *("new_overloads", "new_voltage_violations", "added_overload_mva", "pi_rise", "risk_mw"),
)
# These are known whether or not the outage has a solution.
ALWAYS_KNOWN = ("probability", "frequency_per_year", *AMOUNTS)
HOUR_COLUMNS = (
    *("expected_pi", "expected_piv", "probability_intact", "probability_diverged"),
    *("worst", "severest", "max_loading", "diverged_outages", "overloading_outages"),
    *(
        "load_mw",
        "renewable_share",
        "inertia_mws",
        "rocof_hz_per_s",
        "probability_blackout",
        "risk_mw",
    ),
)
_VIOLATIONS = {
    "branches": ("overloaded", violations.of_branches),
    "buses": ("moved", violations.of_buses),
}
# Buses × outages × hours in a chunk.
_CHUNK_CELLS = 2**22


def rank_hours(
    scope: Scope, listing: Listing, states: OperatingStates, by: str, executor: Executor
) -> Arrays:
    """`hours` has the `HOUR_COLUMNS` of each state; the rest is summed as `_Ranker` describes."""
    cells = len(listing.states) * len(scope.buses)
    step = int(np.clip(_CHUNK_CELLS // cells, 1, 384))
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
        elif name in _VIOLATIONS:
            total[name] = violations.condensed(np.vstack([total[name], values]))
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
        by_outage = ("solved", "diverged", "dark", "split", "first", "overloading", *MEANS)
        by_unit = ("rocof", "frequency_risk", "rocof_known", "rocof_unknown")
        return {
            **{name: np.zeros(outages) for name in (*by_outage, *ALWAYS_KNOWN)},
            **{name: np.zeros(units) for name in by_unit},
            "peak_loading": np.full((3, outages), -np.inf),
            "peak_rocof": np.full((2, units), -np.inf),
            "peak_unsolved_load": np.full((2, outages), -np.inf),
            **{name: np.empty((0, violations.FREQUENCY + 1)) for name in _VIOLATIONS},
        }

    def __call__(self, chunk: tuple[int, OperatingStates]) -> Arrays:
        first, states = chunk
        supplied = np.flatnonzero(np.isfinite(states.output_mw).all(axis=1))
        measured = measure_states(self.scope, self.listing.outages, states, supplied)
        rows = {name: np.full(len(states), np.nan) for name in HOUR_COLUMNS}
        rows["load_mw"] = self._load_mw(states)
        total = self.nothing()
        for chosen, summarise in (
            (supplied, self._units),
            (measured.states, partial(self._outages, measured)),
        ):
            if len(chosen):
                columns, sums = summarise(states.take(chosen), first + chosen)
                _merge(total, sums)
                for name, values in columns.items():
                    rows[name][chosen] = values
        return {**total, "hours": np.column_stack(list(rows.values()))}

    def _outages(
        self, measured: Measured, states: OperatingStates, numbers: Ints
    ) -> tuple[Arrays, Arrays]:
        """The hours' columns, and the sums by outage."""
        chances = self.listing.chances.in_seasons(states.rate_factor)
        odds = chances.relative_probability(self.listing.states)
        intact = chances.probability_intact
        frequency = chances.frequency_per_year(self.listing.states)
        measures = tables.with_risks(measured.measures, intact[:, None] * odds)
        measures["frequency_per_year"] = frequency
        solved, dark, overloading = measures["solved"], measures["dark"], measures["overloads"] > 0
        worst, diverged = tables.first_ranked(measures, self.by), ~(solved | dark)
        columns = {
            **tables.conditional_means(measures, odds),
            **tables.left_out(measures),
            "probability_intact": intact,
            "worst": worst,
            "severest": tables.first_ranked(measures, self._severity),
            "max_loading": np.fmax.reduce(measures["max_loading"], axis=1),
            "diverged_outages": diverged.sum(axis=1),
            "overloading_outages": overloading[:, 1:].sum(axis=1),
            "risk_mw": np.nansum(measures["risk_mw"], axis=1),
        }
        by_outage = {
            "solved": solved,
            "diverged": diverged,
            "dark": dark,
            "split": measures["splits"],
            "first": np.arange(solved.shape[1]) == worst[:, None],
            "overloading": overloading,
            **{name: measures[name] for name in ALWAYS_KNOWN},
            **{name: np.where(solved, measures[name], 0) for name in MEANS},
            "risk_mw": np.where(diverged, 0, measures["risk_mw"]),
        }
        sums = _over_time(by_outage, states)
        for name, (detail, rows_of) in _VIOLATIONS.items():
            sums[name] = rows = rows_of(
                measured.baseline, measured.measures[detail], states.hours, frequency
            )
            rows[:, violations.STATE] = numbers[rows[:, violations.STATE].astype(int)]
        unsolved_load_mw = np.where(diverged, self._load_mw(states)[:, None], np.nan)
        return columns, {
            **sums,
            "peak_loading": _peak(
                measures["max_loading"], measures["max_loading_branch"], numbers[:, None]
            ),
            "peak_unsolved_load": _peak(unsolved_load_mw, numbers[:, None]),
        }

    def _units(self, states: OperatingStates, numbers: Ints) -> tuple[Arrays, Arrays]:
        """The hours' columns, and the sums by unit."""
        case, units = self.scope.case, self.scope.case.grid.units
        inertia = inertia_of(case.grid, states)
        output_mw = (states.output_mw * states.online).clip(0)
        rate, total_mw = inertia.rocof_hz_per_s, output_mw.sum(axis=1)
        has_share = (total_mw > 0) & units.renewable.any()
        columns = {
            "inertia_mws": inertia.stored_mws,
            "rocof_hz_per_s": rate.max(axis=1, initial=0),
            "renewable_share": (
                (output_mw * units.renewable).sum(axis=1) / np.where(has_share, total_mw, np.nan)
            ),
        }
        modes = self.scope.modes(self.ever_online)
        chances = Chances.of(
            modes.take(np.flatnonzero(self.scope.elements(modes, self.ever_online)))
        )
        intact = chances.in_seasons(states.rate_factor).probability_intact
        probability = intact[:, None] * case.unit_reliability.odds
        by_unit = {
            "rocof": np.nan_to_num(rate),
            "frequency_risk": np.nan_to_num(rate) * probability,
            "rocof_known": ~np.isnan(rate),
            "rocof_unknown": np.isnan(rate),
        }
        return columns, {**_over_time(by_unit, states), "peak_rocof": _peak(rate, numbers[:, None])}

    def _load_mw(self, states: OperatingStates) -> Floats:
        return np.asarray(
            self.scope.case.grid.demand(states.load_mw, states.load_mvar).customers.real
            @ self.scope.buses
        )

    @cached_property
    def _severity(self) -> str:
        return "pi" if len(self.scope.rated) else "piv"


def _over_time(values: Arrays, states: OperatingStates) -> Arrays:
    return {name: (each * states.hours[:, None]).sum(axis=0) for name, each in values.items()}


def _peak(values: Floats, *places: Floats | Ints) -> Floats:
    """Each column's highest value, above what `places` hold in that cell."""
    rows = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
    return np.array(np.broadcast_arrays(values, *places))[:, rows, np.arange(len(rows))]
