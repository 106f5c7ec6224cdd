"""The year as a row of periods, each at one level of load and capacity.

A period is an hour, or an operating state. Periods that are alike share a level.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Grid, OperatingStates
from gridrisk.model.arrays import Floats, Ints, sum_by
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.physics.dispatch import Dispatch
from gridrisk.readers.cases.rts_gmlc.series import Series, read_series
from gridrisk.readers.tables.profile import named_profile
from gridrisk.year.hours import hour_numbers
from gridrisk.year.series import series_states

# Years of 52 weeks and leap years are years too.
_YEAR_WITHIN_HOURS = 24


@dataclass(frozen=True, eq=False)
class Calendar:
    """`hours` and `level` are by period; one that was not chosen lasts 0 hours.

    The levels are `states`, or with `share` the first of them with its customers scaled.
    `is_hourly` says that each period follows the one before, and the first the last.
    """

    grid: Grid
    source: str
    hours: Floats
    level: Ints
    states: OperatingStates
    share: Floats | None = None
    is_hourly: bool = True
    assumptions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def level_count(self) -> int:
        return len(self.states if self.share is None else self.share)

    @cached_property
    def level_hours(self) -> Floats:
        return sum_by(self.level, self.hours, self.level_count)

    @cached_property
    def next_level(self) -> Ints:
        """By period. A state is followed by no other."""
        return np.roll(self.level, -1) if self.is_hourly else self.level

    def dispatch(self, levels: Ints) -> Dispatch:
        """A row for each level."""
        if self.share is None:
            return Dispatch.in_state(self.grid, self.states, levels)
        return _scaled(self.grid, self._peak, self.share[levels, None])

    @cached_property
    def _peak(self) -> Dispatch:
        return Dispatch.in_state(self.grid, self.states, 0)


def is_a_year(hours: float) -> bool:
    return bool(abs(hours - HOURS_PER_YEAR) <= _YEAR_WITHIN_HOURS)


def calendar_of(case: Case, hours: str | None) -> Calendar:
    """By the profile if one is given, or else by the case's own states or hours."""
    if case.profile is not None:
        calendar = _of_profile(case)
    elif case.states is not None:
        calendar = _of_states(case.grid, case.states)
    elif case.series_folder is not None:
        calendar = _of_series(case)
    else:
        calendar = _of_profile(case.replace(profile=named_profile("rts")))
        assumed = (
            "The case's load is taken as the peak of a year shaped like that of the IEEE "
            "Reliability Test System. Give your own with --profile."
        )
        calendar = replace(calendar, assumptions=(assumed,))
    is_chosen = np.isin(np.arange(len(calendar)) + 1, hour_numbers(hours, len(calendar)))
    return replace(calendar, hours=calendar.hours * is_chosen)


def _of_profile(case: Case) -> Calendar:
    assert case.profile is not None
    if "states" in case.inputs:
        cause = "the states give the loads of the year already."
        raise InputError(cause, "--profile", "Give --profile or --states, not both.")
    share, level = np.unique(case.profile.share, return_inverse=True)
    has_own = case.states is not None or case.series_folder is not None
    assumed = "The profile scales the case's snapshot, in place of its own hours or states."
    return Calendar(
        case.grid,
        f"the profile {case.profile.name}",
        np.ones(len(level)),
        level,
        OperatingStates.repeating(case.grid),
        share,
        assumptions=(assumed,) * has_own,
    )


def _of_states(grid: Grid, states: OperatingStates) -> Calendar:
    hours = states.hours if is_a_year(states.hours.sum()) else states.share * HOURS_PER_YEAR
    assumed = (
        "Operating states have no order in time, so only a repair ends a loss. Losses that end "
        "because the load falls are missing from the frequency, and lengthen the mean duration."
    )
    level = np.arange(len(states))
    return Calendar(grid, "the operating states", hours, level, states, None, False, (assumed,))


def _of_series(case: Case) -> Calendar:
    assert case.series_folder is not None
    series = _series(case.series_folder, case.original.grid, str(case.inputs.get("series")))
    level = np.arange(len(series.name))
    states = series_states(case, series, level)
    # Any start gives the same shedding. This one is seldom far from a feasible dispatch.
    states = replace(states, output_mw=states.max_mw / 2)
    assumed = "Load, wind, sun and water follow the case's hourly series."
    return Calendar(
        case.grid, "the hourly series", np.ones(len(level)), level, states, assumptions=(assumed,)
    )


@lru_cache(maxsize=1)
def _series(folder: Path, grid: Grid, _fingerprint: str) -> Series:
    """Read once for all the changed copies of one case."""
    return read_series(folder, grid)


def _scaled(grid: Grid, peak: Dispatch, share: Floats) -> Dispatch:
    """A row for each share. Outputs that can move follow the load, as a place to start from."""
    units = grid.units
    follows = np.where(peak.output_mw < 0, units.is_customer, ~units.is_fixed)
    return peak.replace(
        demand=peak.demand.replace(customers=share * peak.demand.customers),
        output_mw=np.where(follows, share, 1) * peak.output_mw,
        online=np.tile(peak.online, (len(share), 1)),
    )
