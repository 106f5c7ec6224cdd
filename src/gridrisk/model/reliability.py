"""How often components fail, how long they stay out, and how well they are protected."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.model.arrays import Bools, Columns, Floats, column

HOURS_PER_YEAR = 8760

# Failures a year, and hours to repair.
TYPICAL_LINE = (0.38, 11.0)
TYPICAL_TRANSFORMER = (0.02, 768.0)
TYPICAL_UNIT = (8.0, 50.0)


def unavailability(failure_rate_per_year: Floats, repair_hours: Floats) -> Floats:
    """Long-run share of time out of service: q = λ / (λ + μ), with μ = 1 / repair time."""
    downtime = failure_rate_per_year * repair_hours / HOURS_PER_YEAR
    return downtime / (1 + downtime)


@dataclass(frozen=True, eq=False)
class Reliability(Columns):
    """One row a branch, or a unit. `assumed` marks typical values that stand in for data."""

    failure_rate_per_year: Floats = column(float)
    repair_hours: Floats = column(float)
    assumed: Bools = column(bool, False)

    @property
    def unavailability(self) -> Floats:
        return unavailability(self.failure_rate_per_year, self.repair_hours)

    @property
    def odds(self) -> Floats:
        """q / (1 − q), which is the years of repair in a year."""
        return self.failure_rate_per_year * self.repair_hours / HOURS_PER_YEAR

    @classmethod
    def typical_of_branches(cls, is_transformer: Bools) -> Self:
        rate, hours = np.where(is_transformer[:, None], TYPICAL_TRANSFORMER, TYPICAL_LINE).T
        return cls(rate, hours, np.ones(len(rate), bool))

    @classmethod
    def typical_of_units(cls, count: int) -> Self:
        rate, hours = TYPICAL_UNIT
        return cls(np.full(count, rate), np.full(count, hours), np.ones(count, bool))


@dataclass(frozen=True, eq=False)
class Protection(Columns):
    """One row a branch. NaN leaves a value to the study's option or default.

    `hidden_failure` is the relays' p in a cascade. `missing_*` is the probability that the
    breaker at that end fails to open, and `unwanted_*` that it opens for a neighbour's fault.
    """

    hidden_failure: Floats = column(float)
    missing_from: Floats = column(float, np.nan)
    missing_to: Floats = column(float, np.nan)
    unwanted_from: Floats = column(float, np.nan)
    unwanted_to: Floats = column(float, np.nan)
    upgrade_cost: Floats = column(float, np.nan)
