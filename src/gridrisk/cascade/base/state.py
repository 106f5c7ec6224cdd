"""The state from which every cascade starts, and what a user should know of it."""

from dataclasses import dataclass

import numpy as np

from gridrisk.cascade.base.snapshot import Snapshot, capacity_before_mw
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import Part
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Floats
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import consuming
from gridrisk.words import StudyWarning, counted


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
        islands = counted(count, "island")
        said.append(
            StudyWarning(f"The grid is already in {islands}. Each is balanced on its own.", 0)
        )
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
