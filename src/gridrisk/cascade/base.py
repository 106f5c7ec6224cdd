"""The state from which every cascade starts: what AC and DC both take from the case.

That is its loads at any scale, its reserves and its limits. Flows are in MW or in MVA.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import NOISE_MW, Part
from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case, Demand, Grid
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.rebalancing import consuming
from gridrisk.physics.topology import islands, live_buses
from gridrisk.words import StudyWarning, counted

# A unit with no reserve at all still forms a grid, which takes a capacity above 0.
LEAST_CAPACITY_MW = 1e-12
HIGHEST_BASE_LOADING = 0.99
# After this many halvings the floor is a millionth of the mean flow, and below it lies noise.
MOST_HALVINGS = 18


class Snapshot:
    """All that is drawn or given scales together, but for the shunts."""

    def __init__(self, case: Case) -> None:
        self.grid = grid = case.grid
        states, self.warnings = scheduled_states(case.replace(states=None))
        self.given = Dispatch.in_state(grid, states, 0)
        self.island = island = islands(grid, grid.branches.in_service)
        self.live = live_buses(grid, island, self.given.forming(grid))
        ends = grid.terminals
        self._running = sum_by(ends.line, ~self.live[ends.bus_index], len(grid.dc_lines)) == 0

    def customers_mw(self, scale: float) -> float:
        connected = self.grid.buses.kind != BusKind.ISOLATED
        return scale * float(self.given.customers_mw(self.grid)[connected].sum())

    def scaled(self, scale: float) -> Dispatch:
        """Whatever the units' capacities."""
        grid, given = self.grid, self.given
        factor, dc_share = scale * (grid.buses.kind != BusKind.ISOLATED), scale * self._running
        demand = Demand(
            factor * given.demand.customers,
            factor * given.demand.pumps,
            factor * given.demand.equivalents,
            factor * given.demand.infeed,
            grid.terminals.by_bus(len(grid.buses), dc_share),
        )
        return given.replace(
            demand=demand,
            output_mw=scale * given.output_mw * given.online,
            max_mw=np.where(grid.units.is_fixed, scale * given.max_mw, given.max_mw),
            dc_share=dc_share,
        )


def capacity_before_mw(case: Case) -> Floats:
    """By unit, without the changes. It is 0 for a unit that they add."""
    before_mw = case.original.grid.units.max_mw
    return np.pad(before_mw, (0, len(case.grid.units) - len(before_mw)))


def ceiling_mw(case: Case, planned: Dispatch, reserve: float | str | None) -> Floats:
    """By unit. Fixed infeed has no reserve, and no unit passes a capacity that a change gave it."""
    if not isinstance(reserve, float):
        return planned.max_mw
    units = case.grid.units
    is_new = np.arange(len(units)) >= len(case.original.grid.units)
    is_bound = units.is_fixed | is_new | (units.max_mw < capacity_before_mw(case))
    with_reserve_mw = np.maximum(
        (1 + reserve) * planned.output_mw, LEAST_CAPACITY_MW * (planned.max_mw > 0)
    )
    return np.asarray(np.minimum(with_reserve_mw, np.where(is_bound, planned.max_mw, np.inf)))


def mean_loading(grid: Grid, loading: Floats, limit: Floats) -> float:
    """L: the mean over the branches in service that have a limit."""
    limited = grid.branches.in_service & np.isfinite(limit)
    return float(np.mean(loading[limited])) if limited.any() else np.nan


def proportional_limits(case: Case, flow: Floats, loading: float, highest: float | None) -> Floats:
    """limit = c · max(|flow|, floor), where c = mean(|flow| / max(|flow|, floor)) / loading.

    `flow` is that of the unchanged case.
    """
    branches = case.original.grid.branches
    highest, on = highest or loading, branches.in_service & branches.can_fail
    flow, reachable = np.abs(flow), 0.0
    floor = flow[on].mean() / 4
    for _ in range(MOST_HALVINGS if floor > NOISE_MW else 0):
        shape = np.maximum(flow, floor)
        fill = np.mean((flow / shape)[on])
        if (reachable := HIGHEST_BASE_LOADING * fill) >= highest:
            return _with_changes(case, np.where(branches.can_fail, shape * fill / loading, np.inf))
        floor /= 2
    most = np.floor(reachable * 1000) / 1000
    raise InputError(
        f"a loading of {highest:g} cannot be reached with no branch above 99 % of its limit.",
        "--loading",
        f"This case reaches {most:g}." if most else "No branch carries power. Use --limits rated.",
    )


def unrated_error() -> InputError:
    cause = "no branch in service has a rating, so no load gives this loading."
    return InputError(cause, "--loading", "Use --limits proportional.")


def unreachable_error(wanted: float, nearest: float) -> InputError:
    cause = f"no scaling of the load gives a loading of {wanted:g}; the nearest is {nearest:.3g}."
    return InputError(cause, "--loading")


def _with_changes(case: Case, limits: Floats) -> Floats:
    """A branch keeps its proportional limit, or its twin's, unless a change gives it a rating."""
    before = case.original.grid.branches
    rows = list(range(len(before)))
    for change in case.changes:
        if change.setting == "new_branch":
            rows.append(rows[change.index] if change.index >= 0 else -1)
    origin = np.array(rows)
    is_kept = (origin >= 0) & before.in_service[origin]
    for change in case.changes:
        if change.setting == "branch.rating_mva":
            is_kept[change.index] = False
    return np.where(is_kept, limits[origin], case.grid.branches.rating_mva)


@dataclass(frozen=True)
class InitialState:
    """By branch, `flow` and the `limit` that holds after a trip: in MW in DC, and in MVA in AC."""

    intact: Part
    flow: Floats
    limit: Floats
    # The letter of that rating.
    rating: str
    # L, under the limits of the intact grid.
    loading: float
    load_mw: float
    load_scale: float
    # What had to be shed before any trip. It is no part of any cascade's loss.
    shed_mw: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def branch_loadings(self) -> Floats:
        """NaN where there is no limit."""
        loadings = [self.intact.loading(branch) for branch in range(len(self.limit))]
        return np.where(np.isinf(self.limit), np.nan, loadings)


def held_rating(grid: Grid, rules: Rules) -> str:
    """A rating that is no other than A counts as A."""
    branches = grid.branches
    return "A" if (branches.rating(rules.rating) == branches.rating_mva).all() else rules.rating


def shared_assumptions(
    grid: Grid, planned: Dispatch, settings: CascadeSettings, rules: Rules, limit: Floats
) -> list[str]:
    said, in_service = [], grid.branches.in_service & grid.branches.can_fail
    if settings.limits == "proportional":
        said.append("Branch limits are proportional to the base flows, and are no real ratings.")
    else:
        said += rules.assumptions(grid)
        if rules.rating != "A":
            said.append(f"Cascades hold branches to rating {rules.rating} after the first trip.")
        if settings.loading is not None:
            said.append("Load and generation are scaled together to reach the loading.")
    if unrated := (in_service & np.isinf(limit)).sum():
        said.append(
            f"{unrated} of {in_service.sum()} branches in service are unrated, so never overload."
        )
    if pumps := (consuming(planned) & ~grid.units.is_customer).sum():
        said.append(f"Units that consume power ({pumps} here) can stop, and that is no lost load.")
    if planned.dc_share.any() and grid.terminals.drawn_mva.real.any():
        said.append(
            "A DC line's transfer can fall, and never rises. Islands that one joins cascade as one."
        )
    return said


def shared_warnings(case: Case, snapshot: Snapshot, settings: CascadeSettings) -> list[str]:
    grid, said = case.grid, list[str]()
    count = len(np.unique(snapshot.island[grid.buses.kind != BusKind.ISOLATED]))
    if not grid.branches.in_service.any():
        text = "No branch is in service: every bus is isolated, and no cascade can start."
        said.append(StudyWarning(text, 1))
    elif count > 1:
        text = f"The grid is already in {counted(count, 'island')}. Each is balanced on its own."
        said.append(StudyWarning(text, 0))
    changed = any(change.setting == "branch.failure_rate_per_year" for change in case.changes)
    is_listed = any(each.failure_rate_per_year for each in case.contingencies or ())
    if ("outages" in case.inputs or changed or is_listed) and settings.trigger != "rates":
        said.append(
            f"Every branch{' and listed contingency' * is_listed} is taken as equally likely to "
            "go out first. Except in the return period, the failure rates have an effect only "
            "with --trigger rates."
        )
    if settings.rating is not None and settings.limits == "proportional":
        said.append("--rating has an effect on cascades only with --limits rated.")
    if settings.reserve != "case" and (grid.units.max_mw > capacity_before_mw(case)).any():
        said.append(
            "A unit was added or its capacity raised, which has an effect only with --reserve case."
        )
    return [*said, *snapshot.warnings]
