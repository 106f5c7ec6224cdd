"""The intact grid's power flow at any multiple of its load."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from gridrisk.cascade.base.limits import mean_loading, unrated_error, unreachable_error
from gridrisk.cascade.base.snapshot import Snapshot, capacity_before_mw
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.contingency.ac.islands import in_live_islands, solve_live_islands
from gridrisk.contingency.ac.model import PartState
from gridrisk.contingency.rules import Rules
from gridrisk.errors import SolveError
from gridrisk.model import Case
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import Limits
from gridrisk.physics.rebalancing import lost_by_bus, rebalance, supplied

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
