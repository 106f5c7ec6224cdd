"""The two sets of rules: how a case is solved, and the limits that it is held to."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Grid, Monitored
from gridrisk.model.arrays import Floats
from gridrisk.options.rules import RULE_SETS, RuleSet
from gridrisk.physics.ac.base_case import main_buses
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.stored import is_solved
from gridrisk.physics.limits import BY_POWER, OVERLOADED, VOLTAGE_MARGIN_PU, Limits

PLANNING_BAND_PU = (0.9, 1.1)
# Under the planning rules, an outage must move a loading or a voltage this far to be blamed.
WORSENED, WORSENED_PU = 0.01, 0.005


@dataclass(frozen=True)
class Rules(RuleSet):
    """`rating` and `voltage_band` hold after an outage. Before it, A and the buses' own do."""

    controls: Controls
    voltage_band: tuple[float, float] | None = None
    voltage_change: float | None = None

    @classmethod
    def of(
        cls,
        case: Case,
        rules: str,
        rating: str | None = None,
        *,
        q_limits: bool | None = None,
        slack: str | None = None,
        adjust: Collection[str] | None = None,
        voltage_band: tuple[float, float] | None = None,
        voltage_change: float | None = None,
    ) -> Self:
        """The "paper" or the "planning" rules, but for the options that are given."""
        own, grid = RULE_SETS[rules], case.original.grid
        if rating is not None and not _has(case.grid, rating):
            others = [letter for letter in "ABC" if _has(case.grid, letter)]
            remedy = f"It has {' and '.join(others)}." if others else "It has no ratings at all."
            raise InputError(f"no branch of {case.name} has a rating {rating}.", "--rating", remedy)
        from_file = own.follows_file and is_solved(grid, main_buses(grid))
        controls = Controls(
            q_limits=own.q_limits if q_limits is None else q_limits,
            distributed_slack=(slack or own.slack) == "distributed",
            remote_regulation=own.follows_file,
            taps="taps" in (adjust or ()),
            shunts="shunts" in (adjust or ()),
            from_file=from_file,
            file_outputs_allowed=from_file and case.solved_without_limits,
        )
        held = replace(own, rating=rating or (own.rating if _has(grid, own.rating) else "A"))
        return cls(
            **vars(held),
            controls=controls,
            voltage_band=voltage_band,
            voltage_change=voltage_change,
        )

    def intact(self, grid: Grid, monitored: Monitored | None = None) -> Limits:
        buses = grid.buses
        return self._limits(grid, "A", buses.min_voltage_pu, buses.max_voltage_pu, monitored)

    def after_outage(self, grid: Grid, monitored: Monitored | None = None) -> Limits:
        buses = grid.buses
        low, high = buses.min_voltage_pu, buses.max_voltage_pu
        if self.emergency_limits:
            usual_low, usual_high = PLANNING_BAND_PU
            given_low, given_high = buses.emergency_min_pu, buses.emergency_max_pu
            low = np.minimum(
                np.where(given_low > 0, given_low, usual_low), np.where(low > 0, low, np.inf)
            )
            high = np.maximum(
                np.where(given_high > 0, given_high, usual_high), np.where(high < np.inf, high, 0)
            )
        if monitored is not None:
            low = np.where(np.isnan(monitored.low_pu), low, monitored.low_pu)
            high = np.where(np.isnan(monitored.high_pu), high, monitored.high_pu)
        if self.voltage_band is not None:
            low, high = (
                np.where(buses.is_internal, own, limit)
                for own, limit in zip((low, high), self.voltage_band, strict=True)
            )
        return self._limits(grid, self.rating, low, high, monitored)

    def new_above(self, before: Floats) -> Floats:
        """The loading above which an overload is the outage's own, from the intact grid's."""
        if self.emergency_limits:
            return np.maximum(OVERLOADED, before + WORSENED)
        return np.where(before > OVERLOADED, np.inf, OVERLOADED)

    def worsened_above(self, before: Floats) -> Floats:
        """The loading above which an outage causes an overload, or worsens one."""
        return np.where(before > OVERLOADED, before + WORSENED, self.new_above(before))

    def new_outside(
        self, limits: Limits, before_pu: Floats, monitored: Monitored | None = None
    ) -> tuple[Floats, Floats]:
        """The voltages beyond which a violation is the outage's own."""
        low, high = limits.low_pu - VOLTAGE_MARGIN_PU, limits.high_pu + VOLTAGE_MARGIN_PU
        if self.emergency_limits:
            low = np.minimum(low, before_pu - WORSENED_PU)
            high = np.maximum(high, before_pu + WORSENED_PU)
        elif (was_outside := limits.is_outside(before_pu)).any():
            low, high = np.where(was_outside, -np.inf, low), np.where(was_outside, np.inf, high)
        moves = None if monitored is None else (monitored.drop_pu, monitored.rise_pu)
        if self.voltage_change is not None:
            moves = (np.full(len(limits.judged), self.voltage_change),) * 2
        if moves is not None:
            drop, rise = (np.where(limits.judged, each, np.nan) for each in moves)
            low, high = np.fmax(low, before_pu - drop), np.fmin(high, before_pu + rise)
        return low, high

    def assumptions(self, grid: Grid) -> list[str]:
        """Where the case lacks a rating that these rules call for."""
        branches = grid.branches
        rated = branches.in_service & np.isfinite(branches.rating(self.rating))
        if self.rating == "A":
            lacks_b = self.emergency_limits and bool(rated.any()) and not _has(grid, "B")
            return ["The case has no rating B, so rating A holds after an outage too."] * lacks_b
        if lacking := (rated & np.isnan(branches.given_rating(self.rating))).sum():
            return [
                f"{lacking:,} of {rated.sum():,} rated branches have no rating {self.rating}, and "
                "keep the one before it after an outage."
            ]
        return []

    def _limits(
        self, grid: Grid, rating: str, low: Floats, high: Floats, monitored: Monitored | None
    ) -> Limits:
        branches = grid.branches
        weights = np.tile(BY_POWER, (len(branches), 1))
        judged, rating_mva = np.ones(len(low), bool), branches.rating(rating)
        if self.emergency_limits:
            to_power = np.where(
                np.isnan(branches.to_power_limit), branches.power_limit, branches.to_power_limit
            )
            kinds = (
                branches.power_limit,
                branches.from_current_limit,
                to_power,
                branches.to_current_limit,
            )
            weights, judged = np.column_stack(kinds) ** -2.0, ~grid.buses.is_internal
        if monitored is not None:
            judged = judged & monitored.buses
            rating_mva = np.where(monitored.branches, rating_mva, np.inf)
        low, high = np.where(judged, low, -np.inf), np.where(judged, high, np.inf)
        return Limits(rating_mva, weights, low, high, judged)


def _has(grid: Grid, rating: str) -> bool:
    return not np.isnan(grid.branches.given_rating(rating)).all()
