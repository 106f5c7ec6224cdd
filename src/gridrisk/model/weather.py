"""Weather: factors on the branches' failure rates, hour by hour, and the outages that follow."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Columns, Floats, Ints, Texts, column
from gridrisk.model.grid import Grid
from gridrisk.model.reliability import HOURS_PER_YEAR, Reliability

# In `branch` or `area`: the spell is not tied to one. No area has this number.
ANY = np.iinfo(np.int64).min
# As the branch of a scope: no spell reaches it.
SHELTERED = ANY + 1
# A year of hours for this many branches takes 18 MB.
BLOCK_BRANCHES = 256


@dataclass(frozen=True, eq=False)
class Weather(Columns):
    """One row a spell: `factor` holds in the hours `start` to `stop` - 1, counted from 0.

    A spell is for one branch, for the branches with an end in one area, or for all.
    """

    start: Ints = column(np.int64)
    stop: Ints = column(np.int64)
    factor: Floats = column(float)
    branch: Ints = column(np.int64, ANY)
    area: Ints = column(np.int64, ANY)
    place: Texts = column(str, "the weather")

    @cached_property
    def spells(self) -> dict[tuple[int, int], list[int]]:
        """The rows for each branch and area, of which one or both are `ANY`."""
        found = defaultdict(list)
        for row, scope in enumerate(zip(self.branch.tolist(), self.area.tolist(), strict=True)):
            found[scope].append(row)
        return dict(found)

    def scopes(self, grid: Grid, twins: Mapping[int, int]) -> Ints:
        """By branch: the branch and the two areas whose spells it has, or `ANY` for each.

        `twins` gives each added twin its original, whose spells it has unless it has its own.
        """
        branches = grid.branches
        own = np.arange(len(branches))
        own[~np.isin(own, self.branch)] = ANY
        for twin, original in twins.items():
            own[twin] = own[original] if own[twin] == ANY else own[twin]
        areas = grid.buses.area[[branches.from_index, branches.to_index]]
        areas = np.sort(np.where(np.isin(areas, self.area), areas, ANY), axis=0)
        return np.column_stack([own, *areas])


class WeatherYear:
    """The weather on one grid, over a year that wraps round. `Case.weather_year` makes one.

    Branches of one `group` have the same factors. Arrays by hour are made only for the branches
    asked for, so ask for a block at a time on a large grid.
    """

    def __init__(self, weather: Weather, scopes: Ints, hour_count: int) -> None:
        """`scopes` are those of `Weather.scopes`."""
        if (late := weather.stop > hour_count).any():
            row = int(late.argmax())
            cause = f"hour {weather.stop[row]:,} is past the year, which has {hour_count:,} hours."
            raise InputError(cause, weather.place[row], "Count the hours of one year, from 1.")
        self.weather, self.scopes, self.hour_count = weather, scopes, hour_count
        self._scopes, group = np.unique(scopes, axis=0, return_inverse=True)
        self.group: Ints = group.ravel()

    def on_modes(self, faulted: Ints) -> "WeatherYear":
        """By failure mode, from `FailureModes.faulted`. A unit or a bus has no weather.

        A mode of several branches takes the spells of one of them, and of two of their areas.
        """
        scopes = np.vstack([self.scopes, [SHELTERED, ANY, ANY]])[faulted[:, 0]]
        for mode in np.flatnonzero((faulted[:, 1:] >= 0).any(axis=1)).tolist():
            own = self.scopes[faulted[mode, faulted[mode] >= 0]]
            areas = np.unique(own[:, 1:])[-2:]
            scopes[mode] = own[:, 0].max(), areas[0], areas[-1]
        return WeatherYear(self.weather, scopes, self.hour_count)

    def left_out(self, faulted: Ints) -> list[int]:
        """The rows of the branches that have a spell which their mode lacks."""
        modes, is_several = self.on_modes(faulted), (faulted[:, 1:] >= 0).sum(axis=1) > 0
        mode, place = np.nonzero(is_several[:, None] & (faulted >= 0))
        branch, rows = faulted[mode, place], set[int]()
        for block in in_blocks(np.arange(len(mode))):
            lacks = (self.factors(branch[block]) > modes.factors(mode[block])).any(axis=0)
            rows.update((branch[block][lacks] + 1).tolist())
        return sorted(rows)

    @cached_property
    def mean_factor(self) -> Floats:
        """By branch."""
        by_group = [self._series(group).mean() for group in range(len(self._scopes))]
        return np.array(by_group)[self.group]

    def factors(self, branches: Ints) -> Floats:
        """By hour and by each of these branches."""
        groups, position = np.unique(self.group[branches], return_inverse=True)
        series = np.array([self._series(group) for group in groups]).reshape(-1, self.hour_count)
        return series.T[:, position]

    def alike(self, reliability: Reliability) -> tuple[Ints, Ints]:
        """One branch for each distinct unavailability, and by branch its position among those."""
        keys = [self.group, reliability.failure_rate_per_year, reliability.repair_hours]
        _, first, position = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        return first, position.ravel()

    def unavailability(self, reliability: Reliability, branches: Ints) -> Floats:
        """By hour and by each of these branches, the hour's mean of q.

        dq/dt = λ (1 - q) - μ q, so within an hour q nears λ / (λ + μ) at the rate λ + μ.
        """
        repair_hours = reliability.repair_hours[branches]
        # A branch that is repaired at once is never out, like one that never fails.
        is_ever_out = repair_hours > 0
        rate = reliability.failure_rate_per_year[branches] * is_ever_out / HOURS_PER_YEAR
        failing = self.factors(branches) * rate
        speed = failing + 1 / np.where(is_ever_out, repair_hours, 1)
        settled, approach = failing / speed, -np.expm1(-speed)

        def through_the_year(q: Floats) -> Floats:
            """At the start of each hour, and at the end of the last."""
            course = np.empty((self.hour_count + 1, len(branches)))
            course[0] = q
            for hour in range(self.hour_count):
                course[hour + 1] = q = q + (settled[hour] - q) * approach[hour]
            return course

        # The year ends where it began: q(end) = q(end, from 0) + q(0) exp(-Σ speed).
        at_new_year = through_the_year(np.zeros(len(branches)))[-1] / -np.expm1(-speed.sum(axis=0))
        return settled + (through_the_year(at_new_year)[:-1] - settled) * (approach / speed)

    def _series(self, group: int) -> Floats:
        """A branch between two areas takes the higher of their factors."""
        branch, *areas = self._scopes[group].tolist()
        weather, series = self.weather, np.ones((2, self.hour_count))
        for end, area in zip(series, areas, strict=True) if branch != SHELTERED else ():
            for scope in dict.fromkeys([(ANY, ANY), (ANY, area), (branch, ANY)]):
                for row in weather.spells.get(scope, ()):
                    end[weather.start[row] : weather.stop[row]] = weather.factor[row]
        return np.asarray(series.max(axis=0))


def in_blocks(branches: Ints) -> Iterator[Ints]:
    """Few enough at a time for their arrays by hour to be small."""
    return (branches[at : at + BLOCK_BRANCHES] for at in range(0, len(branches), BLOCK_BRANCHES))
