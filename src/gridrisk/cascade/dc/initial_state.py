"""The state from which every cascade starts: loads, dispatch, reserves and branch limits."""

from dataclasses import dataclass

import numpy as np

from gridrisk.cascade.dc.parts import DcModel, DcPart
from gridrisk.cascade.dc.scaling import (
    NOISE_MW,
    ScalableCase,
    load_scale,
    mean_loading,
    proportional_limits,
)
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.errors import located
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED
from gridrisk.physics.rebalancing import consuming, supplied
from gridrisk.physics.rules import Rules
from gridrisk.physics.shedding.dc.moves import STOP, starting_point
from gridrisk.physics.shedding.dc.shedder import DcShedder

# A unit with no reserve at all still forms a grid, which takes a capacity above 0.
LEAST_CAPACITY_MW = 1e-12


@dataclass(frozen=True)
class InitialState:
    """`limit_mw` holds after a trip. `loading` is L, under the limits of the intact grid."""

    intact: DcPart
    limit_mw: Floats
    loading: float
    load_scale: float
    # What had to be shed before any trip. It is no part of any cascade's loss.
    shed_mw: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def flow_mw(self) -> Floats:
        return self.intact.flow_mw

    @property
    def load_mw(self) -> float:
        return self.intact.load_mw


def initial_state(
    case: Case, settings: CascadeSettings, highest_loading: float | None = None
) -> InitialState:
    """`settings` are those `for_case`. A sweep's `highest_loading` sets the floor."""
    grid, scalable = case.grid, ScalableCase(case)
    unchanged = scalable if case.unchanged is None else ScalableCase(case.unchanged)
    rules = Rules.of(case, settings.rules, settings.rating)
    normal_mw, limit_mw = grid.branches.rating_mva, grid.branches.rating(rules.rating)
    if settings.limits == "proportional" and unchanged.grid.branches.in_service.any():
        assert settings.loading is not None
        limits = proportional_limits(unchanged, settings.loading, highest_loading)
        normal_mw = limit_mw = _with_changes(case, limits)

    scale, island = load_scale(unchanged, settings), scalable.factors.island
    planned = scalable.dispatch(scale)
    planned = planned.replace(max_mw=_ceiling_mw(case, planned, settings.reserve))
    forming = grid.per_bus(planned.forming(grid))
    model = DcModel(DcShedder(DcSolver(scalable.network)), np.array(limit_mw), forming)
    with located("the base case"):
        intact = _balanced(model, planned, np.minimum(normal_mw, limit_mw))
    shed_mw = scalable.customers_mw(scale) - intact.load_mw
    shed_mw = shed_mw if shed_mw > NOISE_MW else 0.0

    warnings = [*_warnings(case, island, settings), *scalable.warnings]
    moved_mw = intact.injection_mw - scalable.network.injection_mw(
        planned.load_mw, planned.output_mw
    )
    if shed_mw or np.abs(moved_mw[grid.buses.kind != BusKind.ISOLATED]).max(initial=0) > NOISE_MW:
        is_overloaded = (np.abs(scalable.flow_mw(scale)) > OVERLOADED * normal_mw).any()
        unbalanced = "asks more of some units than they have, or has load or infeed out of reach"
        warnings.append(
            f"The base case {'overloads a branch' if is_overloaded else unbalanced}, so it was "
            f"redispatched first. That shed {shed_mw:,.1f} MW, which no cascade's loss includes."
        )
    return InitialState(
        intact,
        model.limit_mw,
        mean_loading(grid, intact.flow_mw, normal_mw),
        scale,
        shed_mw,
        tuple(_assumptions(grid, planned, settings, rules, limit_mw)),
        tuple(warnings),
    )


def _balanced(model: DcModel, planned: Dispatch, limit_mw: Floats) -> DcPart:
    """A shortage is shared by the rule, unless the limits then make that cost more load."""
    grid, shedder, island = model.grid, model.shedder, model.intact_island
    found, everywhere = [], np.ones(len(island), bool)
    for dispatch in (supplied(grid, planned, island), planned):
        injection_mw, room = starting_point(grid, dispatch)
        live = shedder.cut_off(island, model.forming, injection_mw, room)
        intact, flow_mw = shedder.solver.intact, np.empty(len(limit_mw))
        topology = intact._replace(branch_on=intact.branch_on & live[grid.branches.from_index])
        shedder.redispatch(topology, island, limit_mw, injection_mw, room, flow_mw)
        has_dc_lines = bool(room[STOP, len(island) :].any())
        found.append(DcPart(model, everywhere, intact, flow_mw, injection_mw, room, has_dc_lines))
    by_rule, least = found
    return by_rule if by_rule.load_mw > least.load_mw - NOISE_MW else least


def _with_changes(case: Case, limits: Floats) -> Floats:
    """A branch keeps its proportional limit, or its twin's, unless a change gives it a rating."""
    before = case.yardstick.grid.branches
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


def _ceiling_mw(case: Case, planned: Dispatch, reserve: float | str | None) -> Floats:
    """By unit. Fixed infeed has no reserve, and no unit passes a capacity that a change lowered."""
    if not isinstance(reserve, float):
        return planned.max_mw
    units = case.grid.units
    is_bound = units.is_fixed | (units.max_mw < case.yardstick.grid.units.max_mw)
    with_reserve_mw = np.maximum(
        (1 + reserve) * planned.output_mw, LEAST_CAPACITY_MW * (planned.max_mw > 0)
    )
    return np.asarray(np.minimum(with_reserve_mw, np.where(is_bound, planned.max_mw, np.inf)))


def _assumptions(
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


def _warnings(case: Case, island: Ints, settings: CascadeSettings) -> list[str]:
    grid, said = case.grid, []
    count = len(np.unique(island[grid.buses.kind != BusKind.ISOLATED]))
    if not grid.branches.in_service.any():
        said.append("No branch is in service: every bus is isolated, and no cascade can start.")
    elif count > 1:
        said.append(f"The grid is already in {count} islands. Each is balanced on its own.")
    changed = any(change.setting == "branch.failure_rate_per_year" for change in case.changes)
    if ("outages" in case.inputs or changed) and settings.trigger != "rates":
        said.append(
            "The failure rates of --outages and --changes have an effect only with --trigger rates."
        )
    if settings.rating is not None and settings.limits == "proportional":
        said.append("--rating has an effect on cascades only with --limits rated.")
    if settings.reserve != "case" and (grid.units.max_mw > case.yardstick.grid.units.max_mw).any():
        said.append("A unit's capacity was raised, which has an effect only with --reserve case.")
    return said
