"""The engine with DC flows."""

from functools import cached_property

import numpy as np

from gridrisk.contingency.engine import Engine, Flow, Loss, Solution
from gridrisk.contingency.flags import LP_FAILED
from gridrisk.contingency.state import State
from gridrisk.model import Outage
from gridrisk.model.arrays import Floats
from gridrisk.physics.ac.base_case import main_buses
from gridrisk.physics.dc.held_angles import held_buses
from gridrisk.physics.limits import overload_allowance
from gridrisk.physics.shedding.dc.moves import InfeasibleError
from gridrisk.physics.shedding.dc.shedder import DcShedder


class DcEngine(Engine):
    def flow(self, state: State) -> Flow:
        return Flow(np.abs(self.dc_flow(state)) / self._intact[state.operating_state][1])

    def shed(self, state: State, flow: Flow) -> Loss:
        left, limit_mw = state.islands, self._intact[state.operating_state][1]
        try:
            shed_mw = self._shedder.shed(state.branch_on, left.applied.in_dc, limit_mw).shed_mw
        except InfeasibleError:
            failed = np.isin(left.label, left.label[self.in_trouble(flow)])
            lost_mw = np.where(failed, left.customers_mw + left.applied.dropped_mw, left.lost_mw)
            return Loss(lost_mw, lost_mw, (LP_FAILED,))
        lost_mw = shed_mw + left.applied.dropped_mw
        return Loss(lost_mw, lost_mw)

    def solution(self, state: State) -> Solution:
        grid, left = self.grid, state.islands
        dispatch, live = left.rebalanced, left.live(state.branch_on, self.swing_buses)
        is_single = not (self._rebalances or self.rules.controls.distributed_slack)
        # External grids that hold their angles have shared the balance already.
        if live and is_single and not len(held_buses(self.dc.network, dispatch)):
            intact = main_buses(grid, self.dispatches[state.operating_state])
            main = left.main(intact, next(bus for bus in self.swing_buses if intact[bus]))
            for reference in (each.reference for each in live if main[each.reference]):
                output_mw = dispatch.where(grid, main, left.with_pickup(main)).output_mw
                surplus_mw = self.dc.network.injection_mw(dispatch.load_mw, output_mw) @ main
                dispatch = dispatch.replace(output_mw=output_mw)
                dispatch = dispatch.with_balance(grid, reference, -float(surplus_mw))
        flow_mva = self.dc.dispatch_flows_mw(state.branch_on, left.label, dispatch).astype(complex)
        unknown, free = np.full(len(left.label), np.nan, complex), np.zeros_like(left.label)
        return Solution(grid, dispatch, live, unknown, flow_mva, -flow_mva, free)

    def intact_loading(self, operating_state: int) -> Floats:
        return np.abs(self._intact[operating_state][0]) / self._rating_mw

    def active_flows(self, operating_state: int) -> tuple[Floats, Floats]:
        return self._intact[operating_state]

    @cached_property
    def _rating_mw(self) -> Floats:
        return self.grid.branches.rating(self.rules.rating)

    @cached_property
    def _intact(self) -> list[tuple[Floats, Floats]]:
        flows_mw = (self.dc_flow(self.state(Outage(), at)) for at in range(len(self.dispatches)))
        rating_mw = self._rating_mw
        return [(each, rating_mw * overload_allowance(abs(each) / rating_mw)) for each in flows_mw]

    @cached_property
    def _shedder(self) -> DcShedder:
        return DcShedder(self.dc)
