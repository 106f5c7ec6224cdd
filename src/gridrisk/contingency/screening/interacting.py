"""The pairs of failure modes whose outages matter together, in one operating state."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from gridrisk.contingency.cuts import cutting_pairs
from gridrisk.contingency.engine import Engine
from gridrisk.contingency.screening.overloads import Effects, overloading_pairs
from gridrisk.contingency.state import Islands
from gridrisk.execution import Arrays
from gridrisk.model import FailureModes, Outage
from gridrisk.model.arrays import Bools, Floats, Ints, begins_run
from gridrisk.model.outages import NOTHING
from gridrisk.physics import rebalancing

# LODFs are dense, so no more than this many are held in one block.
_BLOCK_CELLS = 2**25
_ROWS_AT_ONCE = 256
_SHORT_MW = 1e-3


class InteractingPairs:
    """`modes` are `FailureModes.faults`. With `nearby`, pairs that lie close together count too."""

    def __init__(self, engine: Engine, modes: FailureModes, *, nearby: bool) -> None:
        self._engine, self._grid, self._modes, self._nearby = engine, engine.grid, modes, nearby
        branches = self._grid.branches
        is_live = branches.in_service & engine.is_live[branches.from_index]
        self._faultable = np.flatnonzero(is_live & branches.can_fail)
        self._counts = modes.can_fail & (modes.is_listed | np.resize(is_live, len(modes)))
        # Such a mode has no LODF. What it changes is found by a DC flow, as for a bridge.
        self._is_several: Bools = self._counts & (modes.is_listed | (modes.outages.count > 1))
        members = np.column_stack([np.arange(len(modes)), modes.outages.branches])
        mode, place = np.nonzero(self._counts[:, None] & (members != NOTHING))
        # By mode: its own row and those of its branches.
        self._members = _related(np.column_stack([mode, members[mode, place]]), len(modes))

    def __call__(self, state: int) -> Arrays:
        """One row a pair, the lower index first. `state` counts from 0."""
        found = [*self._shortages(state), *self._overloads(state), self._short_together(state)]
        found += self._shortages_across(state) if self._grid.dc_lines else ()
        # A mode of several branches interacts wherever one of them does.
        related = self._members @ _related(np.vstack(found), len(self._modes)) @ self._members.T
        related += cutting_pairs(self._engine.signature, self._modes.outages.branches)
        # Effects are only superposed, which is least true near a mode of several branches.
        is_close = self._nearby | self._is_several
        if is_close.any():
            related += sparse.diags_array(is_close * 1.0) @ self._close_together()
        pairs = np.column_stack(sparse.triu(related + related.T, k=1).nonzero()).astype(np.int64)
        return {"pairs": np.unique(pairs[self._counts[pairs].all(axis=1)], axis=0)}

    def _close_together(self) -> sparse.csr_array:
        """The modes with at most two buses between them. DC factors see no voltage collapse."""
        touches = abs(self._engine.dc.network.incidence)
        joined = touches[self._grid.branches.in_service]
        own = self._members[:, : len(self._grid.branches)] @ touches
        return sparse.csr_array(own @ (joined.T @ joined) @ own.T)

    def _left_by(self, outage: Outage, state: int) -> Islands:
        return self._engine.state(outage, state).islands

    def _short_together(self, state: int) -> Ints:
        """The pairs with a listed mode that take more capacity than the grid has to spare."""
        modes, engine, grid = self._modes, self._engine, self._grid
        if not len(listed := np.flatnonzero(self._counts & modes.is_listed)):
            return np.zeros((0, 2), np.int64)

        def spare_mw(outage: Outage) -> float:
            left = self._left_by(outage, state)
            main = left.main(engine.is_live, engine.swing_buses[0])
            totals = rebalancing.totals_by_bus(grid, left.dispatch) @ main
            return float(rebalancing.spare_mw(totals))

        rows, intact_mw = np.append(listed, self._bridges), spare_mw(Outage())
        taken_mw = intact_mw - np.array([spare_mw(modes.outages[row]) for row in rows.tolist()])
        first, second = np.ix_(np.arange(len(listed)), np.arange(len(rows)))
        is_short = taken_mw[first] + taken_mw[second] > intact_mw + _SHORT_MW
        is_short &= (taken_mw[first] > _SHORT_MW) & (taken_mw[second] > _SHORT_MW)
        return np.asarray(rows[np.argwhere(is_short)])

    @cached_property
    def _bridges(self) -> Ints:
        return np.asarray(self._faultable[self._engine.signature[self._faultable] == 0])

    def _shortages_across(self, state: int) -> Iterator[Ints]:
        """The pairs of bridges that lose more load because a DC line carries less."""
        yield from self._shortages(state, with_exports=True)

        def parts(*branches: int) -> Islands:
            return self._left_by(Outage.of(branches), state)

        bridges, dc_share = self._bridges.tolist(), parts().rebalanced.dc_share
        alone_mw = {each: parts(each).lost_mw.sum() + _SHORT_MW for each in bridges}
        for one in (each for each in bridges if (parts(each).rebalanced.dc_share < dc_share).any()):
            worse = [
                (one, other)
                for other in bridges
                if parts(one, other).lost_mw.sum() > alone_mw[one] + alone_mw[other]
            ]
            yield np.array(worse, np.int64).reshape(-1, 2)

    def _shortages(self, state: int, *, with_exports: bool = False) -> Iterator[Ints]:
        """The pairs of bridges that lose more load, for want of capacity, than the two do alone."""
        grid, intact, dispatch = self._grid, self._engine.intact, self._engine.dispatches[state]
        bridges, by_bus = self._bridges, rebalancing.totals_by_bus(grid, dispatch)
        by_bus[rebalancing.INFEED] += np.maximum(-dispatch.demand.transfer.real, 0)
        by_bus[rebalancing.CUSTOMERS] += np.maximum(dispatch.demand.transfer.real, 0) * with_exports
        start, end = grid.branches.from_index[bridges], grid.branches.to_index[bridges]
        # Each bridge's far side, seen from its island's first bus, and the bridges that lie there.
        far, whole = np.empty((2, len(by_bus), len(bridges)))
        beyond = np.empty((len(bridges), len(bridges)), bool)
        for at, bridge in enumerate(bridges.tolist()):
            side = self._engine.labels((bridge,)) != intact
            far[:, at], beyond[at] = by_bus @ side, side[start] & side[end]
            whole[:, at] = by_bus @ (intact == intact[start[at]])
        far_mw, near_mw = _lost_mw(far), _lost_mw(whole - far)
        alone_mw = far_mw + near_mw
        for at, bridge in enumerate(bridges.tolist()):
            own = far[:, at, None]
            in_series = near_mw[at] + _lost_mw(own - far) + far_mw
            side_by_side = far_mw[at] + _lost_mw(whole - own - far) + far_mw
            both_mw = np.where(beyond[at], in_series, side_by_side)
            worse = both_mw > alone_mw[at] + alone_mw + _SHORT_MW
            worse &= (intact[start] == intact[start[at]]) & ~beyond[:, at]
            others = bridges[worse & (bridges != bridge)]
            yield np.column_stack([np.full(len(others), bridge), others])

    def _overloads(self, state: int) -> Iterator[Ints]:
        flow_mw, limit_mw = self._engine.active_flows(state)
        if not np.isfinite(limit_mw).any():
            return
        size = max(_BLOCK_CELLS // len(flow_mw), 1)
        # The first part of equipment that fails whole comes twice: as itself, and as the whole.
        outages = np.sort(np.append(self._faultable, np.flatnonzero(self._is_several)))
        rows = np.column_stack([outages, ~begins_run(outages) | self._modes.is_listed[outages]])
        blocks = [rows[at : at + size] for at in range(0, len(rows), size)]
        for at, block in enumerate(blocks):
            first = self._effects(state, block, flow_mw, limit_mw)
            yield overloading_pairs(first, first, flow_mw, limit_mw)
            for other in blocks[at + 1 :]:
                second = self._effects(state, other, flow_mw, limit_mw)
                yield overloading_pairs(first, second, flow_mw, limit_mw)

    def _effects(self, state: int, block: Ints, flow_mw: Floats, limit_mw: Floats) -> Effects:
        """LODFs; and for a bridge or a mode of several members, which have none, what changes."""
        engine, outages, is_several = self._engine, block[:, 0].copy(), block[:, 1] > 0
        branch = np.where(is_several, 0, outages)
        signature = np.where(is_several, 0, engine.signature[branch])
        is_bridge: Bools = signature == 0
        factorised = engine.dc.network.factorise(self._grid.branches.in_service)
        factors = np.empty((len(outages), len(flow_mw)), np.float32)
        looped = np.flatnonzero(~is_bridge)
        for at in range(0, len(looped), _ROWS_AT_ONCE):
            rows = looped[at : at + _ROWS_AT_ONCE]
            factors[rows], _ = factorised.lodf(outages[rows])
        intact_mw = engine.dc_flow(engine.state(Outage(), state))
        for at in np.flatnonzero(is_bridge).tolist():
            row = int(outages[at])
            outage = self._modes.outages[row] if is_several[at] else Outage((row,))
            factors[at] = engine.dc_flow(engine.state(outage, state)) - intact_mw
        return Effects.of(outages, is_bridge, signature, factors, flow_mw, limit_mw)


def _lost_mw(totals: Floats) -> Floats:
    served = rebalancing.serve(totals).customers
    return np.asarray(totals[rebalancing.CUSTOMERS] * (1 - served))


def _related(pairs: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
