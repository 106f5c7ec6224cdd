"""The intact grid in DC, redispatched if it breaks a limit."""

import numpy as np

from gridrisk.cascade.base.limits import mean_loading, proportional_limits
from gridrisk.cascade.base.snapshot import ceiling_mw
from gridrisk.cascade.base.state import (
    InitialState,
    held_rating,
    shared_assumptions,
    shared_warnings,
)
from gridrisk.cascade.dc.scaling import DcSnapshot
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.dc.trips import DcPart
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import NOISE_MW
from gridrisk.errors import located
from gridrisk.model import BusKind, Case
from gridrisk.physics.limits import OVERLOADED
from gridrisk.words import StudyWarning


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
    limit_mw, listed = np.array(limit_mw), case.contingencies or ()
    with located("the base case"):
        intact = DcPart.intact(
            snapshot.network, planned, listed, np.minimum(normal_mw, limit_mw), limit_mw
        )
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
        warnings.append(StudyWarning(text, 1) if shed_mw else text)
    return InitialState(
        intact,
        intact.flow_mw,
        limit_mw,
        held_rating(grid, rules),
        mean_loading(grid, np.abs(intact.flow_mw / normal_mw), normal_mw),
        intact.load_mw,
        scale,
        shed_mw,
        tuple(shared_assumptions(grid, planned, settings, rules, limit_mw)),
        tuple(warnings),
    )
