"""From a system to its indices, each with its standard error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridrisk.adequacy.estimation.enumeration import Enumeration, likely_pairs
from gridrisk.adequacy.estimation.generation import Expected, OutageTable
from gridrisk.adequacy.estimation.guess import Guess
from gridrisk.adequacy.estimation.knots import Knots
from gridrisk.adequacy.estimation.sampling import (
    Sampler,
    Sums,
    default_samples,
    sample,
    with_unseen,
)
from gridrisk.adequacy.settings import AdequacySettings
from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import GENERATION, SYSTEM
from gridrisk.execution import Executor
from gridrisk.model.arrays import Floats, Ints, sum_by


class Figures(NamedTuple):
    value: Floats
    stderr: Floats


class Earlier(NamedTuple):
    """The knots of an estimate, which serve any other of the same loads."""

    area_load_mw: Floats
    knots: Knots

    @classmethod
    def of(cls, estimate: "Estimate") -> Self:
        return cls(estimate.guess.table.area_load_mw, estimate.guess.knots)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sum of the guess's expectation and of its sampled error. None is let fall below 0."""

    guess: Guess
    expected: Expected
    sums: Sums

    @classmethod
    def of(
        cls,
        system: System,
        settings: AdequacySettings,
        executor: Executor,
        pairs: Ints | None = None,
        earlier: Earlier | None = None,
    ) -> Self:
        """`pairs` are the pairs of components to enumerate, if not the likely ones.

        An estimate that is to be set beside an `earlier` one has no frequency or duration.
        """
        table, calendar = OutageTable(system), system.calendar
        if earlier and np.array_equal(earlier.area_load_mw, table.area_load_mw):
            knots = earlier.knots
        else:
            given = table.area_load_mw, calendar.level_hours, system.grid_size
            knots = Knots.of(*given, is_scaled=calendar.share is not None)
        pairs = likely_pairs(system) if pairs is None else pairs
        guess = Guess(table, knots, Enumeration(table, knots, executor).terms(pairs))
        expected, budget = guess.expected(), settings.samples or default_samples(system)
        sampler = Sampler(guess, settings.seed, has_passages=earlier is None)
        sums = sample(sampler, expected.measures[SYSTEM], settings.precision, budget, executor)
        return cls(guess, expected, sums)

    @property
    def system(self) -> System:
        return self.guess.system

    def yearly(self, columns: slice) -> Figures:
        """A year's sum of these columns of `Measures`."""
        value = (self.expected.measures + self.sums.mean("measures")).clip(0)
        stderr, measures = self.sums.stderr("measures"), self.system.measures
        # Generation alone is in the table whole, so there the draws can miss nothing.
        is_open = np.arange(len(value)) % measures.place_count != GENERATION
        is_open[measures.short.stop :] = True
        return Figures(
            value[columns],
            np.where(is_open, with_unseen(value, stderr, self.sums.count), stderr)[columns],
        )

    @cached_property
    def short_hours(self) -> Figures:
        """By place."""
        hours, stderr = self.yearly(self.system.measures.short)
        return Figures(np.minimum(hours, self.system.calendar.hours.sum()), stderr)

    @cached_property
    def passages(self) -> Figures:
        """By place, how often a year a loss ends."""
        value = self.expected.passages + self.sums.mean("passages")
        return Figures(value.clip(0) * (self.short_hours.value > 0), self.sums.stderr("passages"))

    def duration(self) -> Figures:
        """By place, the mean hours of a loss. Its error is by the delta method."""
        (hours, hours_error), (count, count_error) = self.short_hours, self.passages
        totals, count = self.sums.totals, np.where(count > 1e-12 * hours, count, np.nan)
        covariance = self.sums.covariance(
            totals["short_times_passages"],
            totals["measures"][0, self.system.measures.short],
            totals["passages"][0],
        )
        mean = hours / count
        variance = hours_error**2 - 2 * mean * covariance + (mean * count_error) ** 2
        return Figures(mean, np.sqrt(variance.clip(0)) / count)

    def by_component(self) -> Figures:
        """The MWh a year that would be saved if each never failed."""
        value = self.guess.by_component_mwh + self.sums.mean("components")
        return Figures(value, with_unseen(value, self.sums.stderr("components"), self.sums.count))

    def by_group_of_periods(self, group: Ints) -> Figures:
        """The MWh a year that are lost in the periods of each group."""
        total, squares = (sum_by(group, each) for each in self.sums.totals["periods"])
        value = sum_by(group, self.expected.by_period_mwh) + total / self.sums.count
        return Figures(value.clip(0), self.sums.stderr_of(total, squares))

    def intact_mwh(self) -> float:
        """What would be lost if nothing ever failed."""
        table, calendar = self.guess.table, self.system.calendar
        lost_mw = self.guess.terms.intact[:, [SYSTEM]].toarray()[:, 0]
        lost_mw += (-table.margin_mw).clip(0, table.load_mw)
        return float(calendar.hours @ lost_mw[calendar.level])
