"""The intact grid in DC, redispatched if it breaks a limit."""

import numpy as np

from gridrisk.cascade.base.limits import mean_loading, proportional_limits
from gridrisk.cascade.base.snapshot import NOISE_MW, ceiling_mw
from gridrisk.cascade.base.state import (
    InitialState,
    held_rating,
    shared_assumptions,
    shared_warnings,
)
from gridrisk.cascade.dc.parts import DcModel, DcPart
from gridrisk.cascade.dc.scaling import DcSnapshot
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.errors import located
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED
from gridrisk.physics.rebalancing import supplied
from gridrisk.physics.rules import Rules
from gridrisk.physics.shedding.dc.moves import STOP, starting_point
from gridrisk.physics.shedding.dc.shedder import DcShedder
from gridrisk.words import Doubt


def dc_initial_state(
    case: Case, settings: CascadeSettings, highest_loading: float | None
) -> InitialState:
    grid, snapshot = case.grid, DcSnapshot(case)
    unchanged = snapshot if case.unchanged is None else DcSnapshot(case.unchanged)
    rules = Rules.of(case, str(settings.rules), settings.rating)
    normal_mw, limit_mw = grid.branches.rating_mva, grid.branches.rating(rules.rating)
    if settings.limits == "proportional" and unchanged.grid.branches.in_service.any():
        assert settings.loading is not None
        normal_mw = limit_mw = proportional_limits(
            case, unchanged.flow_mw(1.0), settings.loading, highest_loading
        )

    scale = settings.load_scale(unchanged.scale_for)
    planned = snapshot.dispatch(scale)
    planned = planned.replace(max_mw=ceiling_mw(case, planned, settings.reserve))
    forming = grid.per_bus(planned.forming(grid))
    model = DcModel(DcShedder(DcSolver(snapshot.network)), np.array(limit_mw), forming)
    with located("the base case"):
        intact = _balanced(model, planned, np.minimum(normal_mw, limit_mw))
    shed_mw = snapshot.customers_mw(scale) - intact.load_mw
    shed_mw = shed_mw if shed_mw > NOISE_MW else 0.0

    warnings = shared_warnings(case, snapshot, settings)
    moved_mw = intact.injection_mw - snapshot.network.injection_mw(
        planned.load_mw, planned.output_mw
    )
    if shed_mw or np.abs(moved_mw[grid.buses.kind != BusKind.ISOLATED]).max(initial=0) > NOISE_MW:
        is_overloaded = (np.abs(snapshot.flow_mw(scale)) > OVERLOADED * normal_mw).any()
        unbalanced = "asks more of some units than they have, or has load or infeed out of reach"
        text = (
            f"The base case {'overloads a branch' if is_overloaded else unbalanced}, so it was "
            f"redispatched first. That shed {shed_mw:,.1f} MW, which no cascade's loss includes."
        )
        warnings.append(Doubt(text, 1) if shed_mw else text)
    return InitialState(
        intact,
        intact.flow_mw,
        model.limit_mw,
        held_rating(grid, rules),
        mean_loading(grid, np.abs(intact.flow_mw / normal_mw), normal_mw),
        intact.load_mw,
        scale,
        shed_mw,
        tuple(shared_assumptions(grid, planned, settings, rules, limit_mw)),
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
