"""The intact grid at any multiple of its load, and the limits and loadings that follow from it."""

import numpy as np
from scipy.optimize import brentq

from gridrisk.cascade.settings import CascadeSettings
from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case, Demand, Grid
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.held_angles import held_buses, with_held_angles
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.rebalancing import absorbing, rebalance

HIGHEST_BASE_LOADING = 0.99
# After this many halvings the floor is a millionth of the mean flow, and below it lies noise.
MOST_HALVINGS = 18
LARGEST_LOAD_SCALE = 2.0**20
NOISE_MW = 1e-7


class ScalableCase:
    """A case's snapshot. All that is drawn or given scales together, but for the shunts."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        self.grid, self.network = grid, DcNetwork(grid)
        self.factors = self.network.factorise(grid.branches.in_service)
        states, self.warnings = scheduled_states(case.replace(states=None))
        self._given = Dispatch.in_state(grid, states, 0)
        island, ends = self.factors.island, grid.terminals
        self._home = island[grid.units.bus_index]
        self._live = sum_by(self._home, self._given.forming(grid), len(island))[island] > 0
        self._running = sum_by(ends.line, ~self._live[ends.bus_index], len(grid.dc_lines)) == 0
        self._is_held = np.isin(self._home, island[held_buses(self.network, self._given)])

    def customers_mw(self, scale: float) -> float:
        connected = self.grid.buses.kind != BusKind.ISOLATED
        return scale * float(self._given.customers_mw(self.grid)[connected].sum())

    def dispatch(self, scale: float) -> Dispatch:
        """With each island's generation scaled to its load, whatever the units' capacities."""
        grid, given = self.grid, self._given
        factor, dc_share = scale * (grid.buses.kind != BusKind.ISOLATED), scale * self._running
        demand = Demand(
            factor * given.demand.customers,
            factor * given.demand.pumps,
            factor * given.demand.equivalents,
            factor * given.demand.infeed,
            grid.terminals.by_bus(len(grid.buses), dc_share),
        )
        scaled = given.replace(
            demand=demand,
            output_mw=scale * given.output_mw * given.online,
            max_mw=np.where(grid.units.is_fixed, scale * given.max_mw, given.max_mw),
            dc_share=dc_share,
        )
        output_mw = np.where(self._is_held, scaled.output_mw, self._meeting_the_load(scaled))
        return with_held_angles(self.network, scaled.replace(output_mw=output_mw))

    def flow_mw(self, scale: float) -> Floats:
        """By branch; 0 in a dead island."""
        grid, dispatch = self.grid, self.dispatch(scale)
        unbounded = np.where(grid.units.is_fixed, dispatch.max_mw, np.inf)
        is_giving = (dispatch.output_mw > 0) | (dispatch.max_mw > 0)
        max_mw = np.where(is_giving, unbounded, dispatch.max_mw)
        balanced = rebalance(grid, dispatch.replace(max_mw=max_mw), self.factors.island)
        injection_mw = self.network.injection_mw(balanced.load_mw, balanced.output_mw)
        flow_mw = self.factors.flows_mw(injection_mw)
        return np.asarray(flow_mw * self._live[grid.branches.from_index])

    def loading(self, scale: float) -> float:
        """L under the case's own ratings."""
        return mean_loading(self.grid, self.flow_mw(scale), self.grid.branches.rating_mva)

    def _meeting_the_load(self, dispatch: Dispatch) -> Floats:
        """By unit. Fixed infeed and units that draw power keep their output where they can."""
        grid, home, count = self.grid, self._home, len(self._live)
        is_free = dispatch.online & ~grid.units.is_fixed
        given_mw = np.maximum(dispatch.output_mw, 0) * is_free
        kept_mw = dispatch.output_mw - given_mw
        surplus_mw = self.network.injection_mw(dispatch.load_mw, kept_mw)
        needed_mw = -sum_by(self.factors.island, surplus_mw, count)[home]
        # Where the case gives an island no dispatch, capacity stands in for it.
        is_dispatched = sum_by(home, given_mw, count)[home] > 0
        weight = np.where(is_dispatched, given_mw, dispatch.capacity_mw * is_free)
        can_absorb = absorbing(grid, dispatch) | ((kept_mw < 0) & (dispatch.max_mw > 0))
        weight = np.where(needed_mw > 0, weight, can_absorb)
        total = sum_by(home, weight, count)[home]
        return np.asarray(kept_mw + needed_mw * weight / np.where(total > 0, total, 1))


def mean_loading(grid: Grid, flow_mw: Floats, limit_mw: Floats) -> float:
    """L: the mean of |flow| / limit over the branches in service that have a limit."""
    limited = grid.branches.in_service & np.isfinite(limit_mw)
    return float(np.mean(np.abs(flow_mw / limit_mw)[limited])) if limited.any() else np.nan


def load_scale(scalable: ScalableCase, settings: CascadeSettings) -> float:
    """The factor on load and generation that gives rated branches the loading asked for."""
    if settings.limits != "rated" or (wanted := settings.loading) is None:
        return 1.0

    def excess(scale: float) -> float:
        return scalable.loading(scale) - wanted

    if np.isnan(excess(1)):
        raise InputError(
            "no branch in service has a rating, so no load gives this loading.",
            "--loading",
            "Use --limits proportional.",
        )
    # Shifters and shunts drive flows at no load, so the loading need not rise from 0.
    scales = np.geomspace(1 / LARGEST_LOAD_SCALE, LARGEST_LOAD_SCALE, 81)
    excesses = np.array([excess(scale) for scale in scales])
    rising = np.flatnonzero((excesses[:-1] < 0) & (excesses[1:] >= 0))
    if not len(rising):
        raise InputError(
            f"no scaling of the load gives a loading of {wanted:g}; "
            f"the nearest is {wanted + excesses[np.abs(excesses).argmin()]:.3g}.",
            "--loading",
        )
    return float(brentq(excess, *scales[rising[-1] :][:2], xtol=1e-14))


def proportional_limits(scalable: ScalableCase, loading: float, highest: float | None) -> Floats:
    """limit = c · max(|flow|, floor), where c = mean(|flow| / max(|flow|, floor)) / loading."""
    branches = scalable.grid.branches
    highest, on = highest or loading, branches.in_service & branches.can_fail
    flow_mw, reachable = np.abs(scalable.flow_mw(1.0)), 0.0
    floor_mw = flow_mw[on].mean() / 4
    for _ in range(MOST_HALVINGS if floor_mw > NOISE_MW else 0):
        shape = np.maximum(flow_mw, floor_mw)
        fill = np.mean((flow_mw / shape)[on])
        if (reachable := HIGHEST_BASE_LOADING * fill) >= highest:
            return np.where(branches.can_fail, shape * fill / loading, np.inf)
        floor_mw /= 2
    most = np.floor(reachable * 1000) / 1000
    raise InputError(
        f"a loading of {highest:g} cannot be reached with no branch above 99 % of its limit.",
        "--loading",
        f"This case reaches {most:g}." if most else "No branch carries power. Use --limits rated.",
    )
