"""What can fail, and how likely each is to be out in each period of the year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.adequacy.system.calendar import Calendar
from gridrisk.errors import InputError
from gridrisk.model import Case
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.equipment import as_one
from gridrisk.model.reliability import unavailability
from gridrisk.model.weather import in_blocks
from gridrisk.physics.limits import VAST_MW

NEVER = -1


@dataclass(frozen=True, eq=False)
class Components:
    """The branches that can fail, and then the units. They fail independently.

    A piece of equipment is one component, named by its first branch. `of_branch` and `of_unit`
    give each element's component, or `NEVER`. Components with equal chances share a `column` of
    `table`, which has their unavailability in each period, or in one row for all.
    """

    branch: Ints
    unit: Ints
    of_branch: Ints
    of_unit: Ints
    repair_hours: Floats
    table: Floats
    column: Ints
    period_share: Floats

    def __len__(self) -> int:
        return len(self.column)

    @classmethod
    def of(cls, case: Case, calendar: Calendar) -> Self:
        grid = case.grid
        first, rated_as = as_one(case)
        fails = grid.branches.in_service & grid.branches.can_fail
        fails &= case.branch_reliability.unavailability[rated_as] > 0
        branch, unit = np.unique(first[fails]), np.flatnonzero(_failing_units(case, calendar))
        of_unit = np.full(len(grid.units), NEVER)
        of_unit[unit] = len(branch) + np.arange(len(unit))
        table, column = _branch_unavailability(case, calendar, rated_as[branch])
        kinds, kind = np.unique(case.unit_reliability.unavailability[unit], return_inverse=True)
        return cls(
            branch,
            unit,
            np.where(fails, np.searchsorted(branch, first), NEVER),
            of_unit,
            np.append(
                case.branch_reliability.repair_hours[rated_as[branch]],
                case.unit_reliability.repair_hours[unit],
            ),
            np.hstack([table, np.tile(kinds, (len(table), 1))]),
            np.append(column, table.shape[1] + kind),
            calendar.hours / calendar.hours.sum(),
        )

    @property
    def varies(self) -> bool:
        """Whether the chances differ between periods."""
        return len(self.table) > 1

    @cached_property
    def is_branch(self) -> Bools:
        return np.arange(len(self)) < len(self.branch)

    @cached_property
    def elements(self) -> Ints:
        """What each is in any copy of the case: a branch's index, or the complement of a unit's."""
        return np.append(self.branch, ~self.unit)

    @cached_property
    def mean_unavailability(self) -> Floats:
        return np.asarray(self.period_share @ self.table if self.varies else self.table[0])[
            self.column
        ]

    def unavailability(self, periods: Ints) -> Floats:
        """By period and component; in one row if it is the same in all."""
        return np.asarray((self.table[periods] if self.varies else self.table)[:, self.column])

    def elements_out(self, out: Bools) -> tuple[Bools, Bools]:
        """The branches and the units that are out, for each row of components that are."""
        padded = np.pad(out, ((0, 0), (0, 1)))
        return padded[:, self.of_branch], padded[:, self.of_unit]


def is_outside_grid(case: Case) -> Bools:
    """By unit: it has no limit and no rates of its own, so it stands for the rest of the world."""
    return np.asarray((case.grid.units.max_mw >= VAST_MW) & case.unit_reliability.assumed)


def _failing_units(case: Case, calendar: Calendar) -> Bools:
    states, units = calendar.states, case.grid.units
    most_mw = np.where(units.is_fixed, states.output_mw, states.max_mw)
    gives = (states.online & (most_mw > 0)).any(axis=0)
    return np.asarray(gives & (case.unit_reliability.unavailability > 0) & ~is_outside_grid(case))


def _branch_unavailability(case: Case, calendar: Calendar, branches: Ints) -> tuple[Floats, Ints]:
    """The branches' part of `table` and `column`."""
    data, factor = case.branch_reliability, calendar.states.rate_factor[:, branches]
    if case.weather is not None and not calendar.is_hourly:
        cause = "operating states have no hours, so no storm can be placed among them."
        raise InputError(cause, "--weather", "Use --profile in place of the states.")
    if weather := case.weather_year(len(calendar)):
        first, position = weather.alike(data)
        used, column = np.unique(position[branches], return_inverse=True)
        blocks = [weather.unavailability(data, each) for each in in_blocks(first[used])]
        return np.hstack([np.zeros((len(calendar), 0)), *blocks]), column
    rates = data.failure_rate_per_year[branches] * (factor[:1] if (factor == 1).all() else factor)
    return unavailability(rates, data.repair_hours[branches]), np.arange(len(branches))
