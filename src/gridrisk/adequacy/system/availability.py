"""How likely each failure mode is to be out, in each period of the year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.adequacy.system.calendar import Calendar
from gridrisk.errors import InputError
from gridrisk.model import Case, FailureModes
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.reliability import unavailability
from gridrisk.model.weather import in_blocks
from gridrisk.physics.limits import VAST_MW

# Added to a contingency's place in the list, it is no branch's index.
_LISTED = 2**32


@dataclass(frozen=True, eq=False)
class Availability:
    """The `modes` that are ever out: those of the network, and then the single units.

    Modes with equal chances share a `column` of `table`, which has their unavailability in each
    period, or in one row for all.
    """

    modes: FailureModes
    table: Floats
    column: Ints
    period_share: Floats

    def __len__(self) -> int:
        return len(self.column)

    @classmethod
    def of(cls, case: Case, every: FailureModes, calendar: Calendar) -> Self:
        states, unit = calendar.states, every.outages.units[:, 0]
        most_mw = np.where(case.grid.units.is_fixed, states.output_mw, states.max_mw)
        can_give = (states.online & (most_mw > 0)).any(axis=0) & ~is_outside_grid(case)
        gives = np.append(can_give, False)
        fails = every.can_fail & (every.reliability.unavailability > 0)
        network = np.flatnonzero(fails & ~every.is_unit)
        units = np.flatnonzero(fails & every.is_unit & (every.is_listed | gives[unit]))
        table, column = _of_network(case, calendar, every.take(network))
        kinds, kind = np.unique(every.reliability.unavailability[units], return_inverse=True)
        return cls(
            every.take(np.append(network, units)),
            np.hstack([table, np.tile(kinds, (len(table), 1))]),
            np.append(column, table.shape[1] + kind),
            calendar.hours / calendar.hours.sum(),
        )

    @property
    def repair_hours(self) -> Floats:
        return self.modes.reliability.repair_hours

    @property
    def varies(self) -> bool:
        """Whether the chances differ between periods."""
        return len(self.table) > 1

    @cached_property
    def is_network(self) -> Bools:
        return ~self.modes.is_unit

    @cached_property
    def unit(self) -> Ints:
        """That of each mode which is no part of the network."""
        return self.modes.outages.units[~self.is_network, 0]

    @cached_property
    def elements(self) -> Ints:
        """What each is in any copy of the case: by its branch, unit or place in the list."""
        modes, (branch, unit) = self.modes, (self.modes.outages.branches, self.modes.outages.units)
        own = np.where(self.is_network, branch[:, 0], ~unit[:, 0])
        return np.where(modes.is_listed & self.is_network, _LISTED + modes.place, own)

    @cached_property
    def mean_unavailability(self) -> Floats:
        by_column = self.period_share @ self.table if self.varies else self.table[0]
        return np.asarray(by_column[self.column])

    def unavailability(self, periods: Ints) -> Floats:
        """By period and component; in one row if it is the same in all."""
        return np.asarray((self.table[periods] if self.varies else self.table)[:, self.column])


def is_outside_grid(case: Case) -> Bools:
    """By unit: it has no limit and no rates of its own, so it stands for the rest of the world."""
    return np.asarray((case.grid.units.max_mw >= VAST_MW) & case.unit_reliability.assumed)


def _of_network(case: Case, calendar: Calendar, modes: FailureModes) -> tuple[Floats, Ints]:
    """These modes' part of `table` and `column`."""
    data, factor = modes.reliability, modes.seasons(calendar.states.rate_factor)
    if case.weather is not None and not calendar.is_hourly:
        cause = "operating states have no hours, so no storm can be placed among them."
        raise InputError(cause, "--weather", "Use --profile in place of the states.")
    if (year := case.weather_year(len(calendar))) and len(modes):
        weather = year.on_modes(modes.faulted)
        first, column = weather.alike(data)
        return np.hstack([weather.unavailability(data, each) for each in in_blocks(first)]), column
    rates = data.failure_rate_per_year * (factor[:1] if (factor == 1).all() else factor)
    return unavailability(rates, data.repair_hours), np.arange(len(modes))
