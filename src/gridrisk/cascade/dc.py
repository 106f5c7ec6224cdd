"""The intact grid in DC, at any multiple of its load, and redispatched if it breaks a limit."""

import numpy as np
from scipy.optimize import brentq

from gridrisk.cascade.base import (
    InitialState,
    Snapshot,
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
from gridrisk.contingency.dc.trips import DcPart
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.trips import NOISE_MW
from gridrisk.errors import located
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.held_angles import held_buses, with_held_angles
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED
from gridrisk.physics.rebalancing import absorbing, rebalance
from gridrisk.words import StudyWarning

LARGEST_LOAD_SCALE = 2.0**20


class DcSnapshot(Snapshot):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.network = DcNetwork(self.grid)
        self._factors = self.network.factorise(self.grid.branches.in_service)
        self._home = self.island[self.grid.units.bus_index]
        self._is_held = np.isin(self._home, self.island[held_buses(self.network, self.given)])

    def dispatch(self, scale: float) -> Dispatch:
        """With each island's generation scaled to its load, whatever the units' capacities."""
        scaled = self.scaled(scale)
        output_mw = np.where(self._is_held, scaled.output_mw, self._meeting_the_load(scaled))
        return with_held_angles(self.network, scaled.replace(output_mw=output_mw))

    def flow_mw(self, scale: float) -> Floats:
        """By branch; 0 in a dead island."""
        grid, dispatch = self.grid, self.dispatch(scale)
        unbounded = np.where(grid.units.is_fixed, dispatch.max_mw, np.inf)
        is_giving = (dispatch.output_mw > 0) | (dispatch.max_mw > 0)
        max_mw = np.where(is_giving, unbounded, dispatch.max_mw)
        balanced = rebalance(grid, dispatch.replace(max_mw=max_mw), self.island)
        injection_mw = self.network.injection_mw(balanced.load_mw, balanced.output_mw)
        flow_mw = self._factors.flows_mw(injection_mw)
        return np.asarray(flow_mw * self.live[grid.branches.from_index])

    def loading(self, scale: float) -> float:
        """L under the case's own ratings."""
        rating_mw = self.grid.branches.rating_mva
        return mean_loading(self.grid, np.abs(self.flow_mw(scale) / rating_mw), rating_mw)

    def scale_for(self, loading: float) -> float:
        """The factor on load and generation that gives the rated branches this loading."""

        def excess(scale: float) -> float:
            return self.loading(scale) - loading

        if np.isnan(excess(1)):
            raise unrated_error()
        # Shifters and shunts drive flows at no load, so the loading need not rise from 0.
        scales = np.geomspace(1 / LARGEST_LOAD_SCALE, LARGEST_LOAD_SCALE, 81)
        excesses = np.array([excess(scale) for scale in scales])
        rising = np.flatnonzero((excesses[:-1] < 0) & (excesses[1:] >= 0))
        if not len(rising):
            raise unreachable_error(loading, loading + excesses[np.abs(excesses).argmin()])
        return float(brentq(excess, *scales[rising[-1] :][:2], xtol=1e-14))

    def _meeting_the_load(self, dispatch: Dispatch) -> Floats:
        """By unit. Fixed infeed and units that draw power keep their output where they can."""
        grid, home, count = self.grid, self._home, len(self.island)
        is_free = dispatch.online & ~grid.units.is_fixed
        given_mw = np.maximum(dispatch.output_mw, 0) * is_free
        kept_mw = dispatch.output_mw - given_mw
        surplus_mw = self.network.injection_mw(dispatch.load_mw, kept_mw)
        needed_mw = -sum_by(self.island, surplus_mw, count)[home]
        # Where the case gives an island no dispatch, capacity stands in for it.
        is_dispatched = sum_by(home, given_mw, count)[home] > 0
        weight = np.where(is_dispatched, given_mw, dispatch.capacity_mw * is_free)
        can_absorb = absorbing(grid, dispatch) | ((kept_mw < 0) & (dispatch.max_mw > 0))
        weight = np.where(needed_mw > 0, weight, can_absorb)
        total = sum_by(home, weight, count)[home]
        return np.asarray(kept_mw + needed_mw * weight / np.where(total > 0, total, 1))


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
    planned_mw = snapshot.network.injection_mw(planned.load_mw, planned.output_mw)
    moved_mw = intact.injection_mw - planned_mw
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
