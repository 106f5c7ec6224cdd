"""The engine's one interface, for AC and DC: an outage's state, its flow, and its shedding."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.cuts import independent, signatures
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.state import Islands, State
from gridrisk.model import Case, Grid, Outage
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import without
from gridrisk.physics.ac.network import Island
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.held_angles import with_held_angles
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED
from gridrisk.physics.rebalancing import supplied
from gridrisk.physics.topology import choose_reference, islands, live_buses

# The `Islands` that are kept, times the grid's buses. That is about 150 MB.
_MOST_KEPT_BUSES = 200_000
# A chunk of outages asks for the same labels several times.
_MOST_KEPT_LABELS = 256


@dataclass(frozen=True, eq=False)
class Flow:
    """A state's violations. `loading` is |flow| / limit, and `voltage` None in DC.

    `unsound` marks the buses whose voltage calls for corrective action: all of an island with no
    AC solution, whose loading is then the DC flow's. It is None where there is no such bus.
    """

    loading: Floats
    voltage: Complexes | None = None
    unsound: Bools | None = None
    flags: tuple[str, ...] = ()

    @cached_property
    def overloaded(self) -> Bools:
        return self.loading > OVERLOADED

    @property
    def needs_action(self) -> bool:
        return self.unsound is not None or bool(np.count_nonzero(self.overloaded))


class Loss(NamedTuple):
    """By bus. `most_mw` is above `lost_mw` only where the loss is known between the two."""

    lost_mw: Floats
    most_mw: Floats
    flags: tuple[str, ...] = ()


class Solution(NamedTuple):
    """A state's whole power flow. In `grid`, taps and switched shunts are where they went.

    An island with no solution has NaN for its voltages, and so has all of a DC flow.
    `at_limit` is that of an `OperatingPoint`.
    """

    grid: Grid
    dispatch: Dispatch
    solved: list[Island]
    voltage: Complexes
    from_mva: Complexes
    to_mva: Complexes
    at_limit: Ints


class Engine(ABC):
    """The outages of one case. Each list has an entry for each of its operating states.

    `dispatches` hold only what the intact grid can supply, so that no outage is charged for the
    rest. An engine that `rebalances` moves all units to meet an imbalance even under a single
    slack, as the papers on the event graph and on cascades do. Otherwise that slack takes it all.
    """

    def __init__(self, case: Case, rules: Rules, *, rebalances: bool = True) -> None:
        self.grid = grid = case.grid
        self.rules, self._rebalances, self._listed = rules, rebalances, case.contingencies or ()
        self.dc, self._states = DcSolver(DcNetwork(grid)), case.operating_states
        self.intact = islands(grid, grid.branches.in_service)
        self.dispatches = [
            with_held_angles(self.dc.network, supplied(grid, self._given(state), self.intact))
            for state in range(len(self._states))
        ]
        online, max_mw = self._states.ever_online, self._states.max_mw.max(axis=0)
        # The units that can form a grid in some state, and the buses that they supply.
        self.forming: Bools = online & grid.units.forms_grid & (max_mw > 0)
        self.is_live = live_buses(grid, self.intact, self.forming)
        references = (
            choose_reference(grid, self.intact == island, online, max_mw)
            for island in np.unique(self.intact[self.is_live])
        )
        self.swing_buses = [bus for bus in references if bus is not None]
        self.signature = signatures(grid, self.is_live)
        self._signatures = self.signature.tolist()
        self._labels: dict[tuple[int, ...], Ints] = {}
        self._islands: dict[tuple[object, ...], Islands] = {}
        self._new_references: dict[Islands, tuple[int, ...]] = {}

    def labels(self, branches: tuple[int, ...]) -> Ints:
        """Each bus's island with these branches out. It is `intact` itself if they cut nothing."""
        if len(independent([self._signatures[each] for each in branches])) == len(branches):
            return self.intact
        if branches not in self._labels:
            if len(self._labels) > _MOST_KEPT_LABELS:
                self._labels.clear()
            self._labels[branches] = islands(self.grid, self.branch_on(branches))
        return self._labels[branches]

    def branch_on(self, branches: tuple[int, ...]) -> Bools:
        return without(self.grid.branches.in_service, branches)

    def state(self, outage: Outage, operating_state: int = 0) -> State:
        label = self.labels(outage.branches)
        key = operating_state, label.tobytes(), outage.units, outage.actions
        if key not in self._islands:
            if len(self._islands) * len(label) > _MOST_KEPT_BUSES:
                self._forget()
            before = self.dispatches[operating_state]
            self._islands[key] = Islands(self.grid, label, before, outage, self._listed)
        return State(outage, operating_state, self.branch_on(outage.branches), self._islands[key])

    def new_references(self, left: Islands) -> tuple[int, ...]:
        """The numbers of the buses that balance one of these islands, and are no swing bus."""
        if left not in self._new_references:
            live = left.live(self.grid.branches.in_service, self.swing_buses)
            new = [each.reference for each in live if each.reference not in self.swing_buses]
            self._new_references[left] = tuple(sorted(self.grid.buses.number[new].tolist()))
        return self._new_references[left]

    def dc_flow(self, state: State) -> Floats:
        """Each branch's MW, after rebalancing."""
        left = state.islands
        return self.dc.dispatch_flows_mw(state.branch_on, left.label, left.rebalanced)

    def in_trouble(self, flow: Flow) -> Bools:
        """The buses at which corrective action is called for."""
        buses = np.zeros(len(self.intact), bool) if flow.unsound is None else flow.unsound.copy()
        buses[self.grid.branches.from_index[flow.overloaded]] = True
        return buses

    def expecting(self, asked: Iterable[tuple[Outage, int]]) -> AbstractContextManager[None]:
        """For a block that may ask for the flows of these states, which are solved as a batch."""
        return nullcontext()

    def warnings(self) -> Iterator[str]:
        """What else was done so that no outage is charged for the intact grid's troubles."""
        yield from ()

    @abstractmethod
    def flow(self, state: State) -> Flow:
        """Against limits that are widened wherever the intact grid breaks them."""

    @abstractmethod
    def shed(self, state: State, flow: Flow) -> Loss:
        """The least loss at which every limit holds in the islands that are in trouble."""

    @abstractmethod
    def solution(self, state: State) -> Solution: ...

    @abstractmethod
    def intact_loading(self, operating_state: int) -> Floats:
        """Against the ratings themselves, before any is widened."""

    @abstractmethod
    def active_flows(self, operating_state: int) -> tuple[Floats, Floats]:
        """The intact grid's MW by branch, and the MW at which each would be overloaded."""

    def _given(self, operating_state: int) -> Dispatch:
        return Dispatch.in_state(self.grid, self._states, operating_state)

    def _forget(self) -> None:
        self._islands.clear()
        self._new_references.clear()
