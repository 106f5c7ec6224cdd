"""Branch limits in proportion to the flows, and the loading L. Flows are in MW or in MVA."""

import numpy as np

from gridrisk.contingency.trips import NOISE_MW
from gridrisk.errors import InputError
from gridrisk.model import Case, Grid
from gridrisk.model.arrays import Floats

HIGHEST_BASE_LOADING = 0.99
# After this many halvings the floor is a millionth of the mean flow, and below it lies noise.
MOST_HALVINGS = 18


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
