"""The intact grid in AC: its power flow at any load, and limits under which it loses nothing."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from gridrisk.cascade.base import (
    InitialState,
    Snapshot,
    capacity_before_mw,
    ceiling_mw,
    held_rating,
    mean_loading,
    proportional_limits,
    shared_assumptions,
    shared_warnings,
    unrated_error,
    unreachable_error,
)
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.ac.islands import MARGIN_MVA, in_live_islands, solve_live_islands
from gridrisk.contingency.ac.trips import AcModel, AcPart, PartState
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import NOISE_MW
from gridrisk.errors import SolveError
from gridrisk.model import Case, Grid
from gridrisk.model.arrays import Bools, Floats, sum_by
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import BY_POWER, INTACT_OVERLOAD_ALLOWANCE, OVERLOADED, Limits
from gridrisk.physics.rebalancing import lost_by_bus, rebalance, supplied
from gridrisk.results.names import Names
from gridrisk.words import StudyWarning, counted, rounded, some

# The search for a loading multiplies the load by this, or less once the power flow fails.
_FIRST_STEP, _LEAST_STEP, _MOST_STEPS = 1.25, 1.001, 80


class AcSnapshot(Snapshot):
    def __init__(self, case: Case, settings: CascadeSettings) -> None:
        super().__init__(case)
        self.network, self._rules = AcNetwork(self.grid), Rules.of(case, str(settings.rules))
        self.unchanged: AcSnapshot = (
            self if case.unchanged is None else AcSnapshot(case.unchanged, settings)
        )
        self._is_lowered = self.grid.units.max_mw < capacity_before_mw(case)

    def solved(self, scale: float) -> PartState:
        """Every live island's power flow.

        One that a change or the scale leaves short of capacity sheds by the rule.
        """
        if self.unchanged is self and scale == 1:
            return self._own
        grid, island, planned = self.grid, self.island, self._planned(scale)
        dispatch = supplied(grid, planned, island)
        if self.is_short(scale) or (dispatch.output_mw > dispatch.capacity_mw).any():
            surplus_mw = grid.per_bus(dispatch.output_mw) - planned.load_mw - grid.buses.shunt_mw
            losses_mw = sum_by(island, surplus_mw, len(island)).clip(0)
            dispatch = rebalance(grid, planned, island, losses_mw)
        return self._flow(dispatch)

    def is_short(self, scale: float) -> bool:
        """Whether a live island lacks the capacity for its customers."""
        planned = self._planned(scale)
        served = supplied(self.grid, planned, self.island)
        return bool(lost_by_bus(self.grid, planned, served)[self.live].any())

    def flows_mva(self, state: PartState) -> Floats:
        """By branch, at its more loaded end."""
        ends = self.network.admittance.flows_mva(state.voltage, state.branch_on)
        return np.asarray(np.abs(ends).max(axis=0))

    def loadings(self, state: PartState, limits: Limits) -> Floats:
        return self.network.admittance.loading(limits, state.voltage, state.branch_on)

    def loading(self, scale: float) -> float:
        """L under the case's own ratings. NaN if there are none."""
        limits = self._rules.intact(self.grid)
        return mean_loading(self.grid, self.loadings(self.solved(scale), limits), limits.rating_mva)

    def scale_for(self, loading: float) -> float:
        """The factor on load and generation that gives the rated branches this loading."""
        scale, step, reached = 1.0, _FIRST_STEP, self.loading(1.0)
        if np.isnan(reached):
            raise unrated_error()
        way = 1 if loading > reached else -1
        for _ in range(_MOST_STEPS):
            trial = scale * step**way
            try:
                found = self.loading(trial)
            except SolveError:
                found = reached
            if (found - loading) * way >= 0:
                return float(brentq(lambda at: self.loading(at) - loading, scale, trial, xtol=1e-9))
            if (found - reached) * way > 0:
                scale, reached = trial, found
            elif (step := step**0.5) < _LEAST_STEP:
                break
        raise unreachable_error(loading, reached)

    def _planned(self, scale: float) -> Dispatch:
        scaled = self.scaled(scale)
        return scaled.replace(max_mw=np.maximum(scaled.max_mw, self._proven_mw))

    @cached_property
    def _own(self) -> PartState:
        """The case's own power flow, in which the reference gives whatever is needed."""
        return self._flow(in_live_islands(self.grid, self.scaled(1.0), self.island))

    @cached_property
    def _proven_mw(self) -> Floats:
        """What each unit gives in the unchanged case. It can, whatever its stated capacity."""
        given_mw = self.unchanged.given.output_mw
        # The changes may be what gives the case a solution.
        with suppress(SolveError):
            given_mw = np.maximum(given_mw, self.unchanged._own.dispatch.output_mw)
        given_mw = np.pad(given_mw, (0, len(self.grid.units) - len(given_mw)))
        is_proven = (given_mw > 0) & ~self._is_lowered & ~self.grid.units.is_fixed
        return np.where(is_proven, given_mw, -np.inf)

    def _flow(self, dispatch: Dispatch) -> PartState:
        point = solve_live_islands(self.network, dispatch, self._rules.controls, [])
        return PartState.intact(self.grid, point)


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
    names, numbers = Names.of(grid), grid.buses.number
    loadings = snapshot.loadings(state, limits)
    if len(rows := _worst_first(loadings, loadings > OVERLOADED)):
        worst = (f"{names.branch(row + 1)} at {100 * loadings[row]:.0f} %" for row in rows)
        listed = some(worst, 3)
        said.append(
            f"The intact grid overloads {counted(len(rows), 'branch')}: {listed}. Such a branch "
            f"trips only above {100 * INTACT_OVERLOAD_ALLOWANCE:.0f} % of what it carries now."
        )
    size = np.abs(state.voltage)
    if len(buses := _worst_first(np.abs(size - 1), limits.is_outside(size))):
        listed = some((f"{names.bus(numbers[at])} at {size[at]:.3f} pu" for at in buses), 3)
        said.append(
            f"The intact grid has {counted(len(buses), 'bus')} outside the voltage band: {listed}. "
            "Such a bus need only stay where it is."
        )
    beyond_mw = _beyond_capacity_mw(grid, snapshot.given, state.dispatch)
    if len(buses := _worst_first(beyond_mw, beyond_mw > MARGIN_MVA)):
        listed = some((names.bus(numbers[at]) for at in buses), 3)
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
