"""The intact grid in AC: the case's own power flow, and limits under which it loses nothing."""

from dataclasses import replace

import numpy as np

from gridrisk.cascade.ac.scaling import AcSnapshot
from gridrisk.cascade.base.limits import mean_loading, proportional_limits
from gridrisk.cascade.base.snapshot import ceiling_mw
from gridrisk.cascade.base.state import (
    InitialState,
    held_rating,
    shared_assumptions,
    shared_warnings,
)
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.ac.islands import MARGIN_MVA
from gridrisk.contingency.ac.model import AcModel, PartState
from gridrisk.contingency.ac.trips import AcPart
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import NOISE_MW
from gridrisk.model import Case, Grid
from gridrisk.model.arrays import Bools, Floats
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import BY_POWER, INTACT_OVERLOAD_ALLOWANCE, OVERLOADED, Limits
from gridrisk.results.names import Names
from gridrisk.words import StudyWarning, counted, rounded, some


def ac_initial_state(
    case: Case, settings: CascadeSettings, highest_loading: float | None
) -> InitialState:
    grid, rules = case.grid, Rules.of(case, str(settings.rules), settings.rating)
    snapshot = AcSnapshot(case, settings)
    unchanged = snapshot.unchanged
    scale = settings.load_scale(unchanged.scale_for)
    flow, normal, after = snapshot.solved(scale), rules.intact(grid), rules.after_outage(grid)
    if settings.limits == "proportional" and unchanged.grid.branches.in_service.any():
        assert settings.loading is not None
        flow_mva = unchanged.flows_mva(unchanged.solved(1.0))
        limit_mva = proportional_limits(case, flow_mva, settings.loading, highest_loading)
        by_power = np.tile(BY_POWER, (len(limit_mva), 1))
        normal = after = replace(after, rating_mva=limit_mva, weights=by_power)

    max_mw = np.maximum(ceiling_mw(case, flow.dispatch, settings.reserve), flow.dispatch.output_mw)
    state = flow.replace(dispatch=flow.dispatch.replace(max_mw=max_mw))
    model = AcModel.of(snapshot.network, state, rules, after, case.contingencies or ())
    load_mw = float(state.dispatch.customers_mw(grid).sum())
    shed_mw = snapshot.customers_mw(scale) - load_mw
    shed_mw = shed_mw if shed_mw > NOISE_MW * (1 + load_mw) else 0.0
    limit_mva = model.limits.network.rating_mva
    assumptions = shared_assumptions(grid, state.dispatch, settings, rules, limit_mva)
    warnings = shared_warnings(case, snapshot, settings) + _warnings(snapshot, state, after)
    if shed_mw:
        text = (
            f"The base case has {shed_mw:,.1f} MW of load that no unit can reach or supply, which "
            "no cascade's loss includes."
        )
        warnings.append(StudyWarning(text, 1))
    return InitialState(
        AcPart(model, np.ones(len(grid.buses), bool), state),
        snapshot.flows_mva(state),
        limit_mva,
        held_rating(grid, rules),
        mean_loading(grid, snapshot.loadings(state, normal), normal.rating_mva),
        load_mw,
        scale,
        shed_mw,
        (*assumptions, *_assumptions(rules)),
        tuple(warnings),
    )


def _assumptions(rules: Rules) -> list[str]:
    said = [
        "Loads draw constant power, taps stay where they are, and no unit trips. Where the voltage "
        "collapses, the least load that restores it is shed in time: a real collapse can lose more."
    ]
    if not rules.controls.q_limits:
        said.append("Under the paper's rules units have no reactive limits, so few voltages fall.")
    return said


def _warnings(snapshot: AcSnapshot, state: PartState, limits: Limits) -> list[str]:
    """Where the intact grid breaks a limit, which is then widened."""
    grid, said = snapshot.grid, []
    names = Names.of(grid)
    loadings = snapshot.loadings(state, limits)
    if len(rows := _worst_first(loadings, loadings > OVERLOADED)):
        listed = some(
            (f"{names.branch(row + 1)} at {100 * loadings[row]:.0f} %" for row in rows), 3
        )
        said.append(
            f"The intact grid overloads {counted(len(rows), 'branch')}: {listed}. Such a branch "
            f"trips only above {100 * INTACT_OVERLOAD_ALLOWANCE:.0f} % of what it carries now."
        )
    size = np.abs(state.voltage)
    if len(buses := _worst_first(np.abs(size - 1), limits.is_outside(size))):
        listed = some(
            (f"{names.bus(grid.buses.number[at])} at {size[at]:.3f} pu" for at in buses), 3
        )
        said.append(
            f"The intact grid has {counted(len(buses), 'bus')} outside the voltage band: {listed}. "
            "Such a bus need only stay where it is."
        )
    beyond_mw = _beyond_capacity_mw(grid, snapshot.given, state.dispatch)
    if len(buses := _worst_first(beyond_mw, beyond_mw > MARGIN_MVA)):
        listed = some((names.bus(grid.buses.number[at]) for at in buses), 3)
        said.append(
            f"In the intact grid's power flow, the units at {listed} give "
            f"{rounded(beyond_mw.sum())} MW more than their capacity. They may go on giving that."
        )
    return said


def _beyond_capacity_mw(grid: Grid, given: Dispatch, found: Dispatch) -> Floats:
    """By bus. Fixed infeed scales with the load, capacity and all."""
    beyond_mw = (found.output_mw - given.capacity_mw) * (found.online & ~grid.units.is_fixed)
    return grid.per_bus(beyond_mw.clip(0))


def _worst_first(badness: Floats, chosen: Bools) -> list[int]:
    return sorted(np.flatnonzero(chosen).tolist(), key=lambda at: -badness[at])
