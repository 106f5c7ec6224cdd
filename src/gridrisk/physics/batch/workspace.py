"""What the batched solver is given beside the base case, and the memory that it works in."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.ac.regulators import Regulation
from gridrisk.physics.batch.linearised import Indices
from gridrisk.physics.batch.woodbury import Corrections
from gridrisk.physics.kernels.lanes import WIDTH, Singles, empty_lanes

# By then Newton's method is the cheaper way.
MAX_STEPS = 24
# Branch ends and units of one outage, at most.
MAX_TOUCHED = 24


class Task(NamedTuple):
    """Some outages, one row each, and what is found of them. Buses are positions."""

    branches: Ints
    cut_starts: Ints  # where each row's buses begin in `cut_off`
    cut_off: Ints
    # What the reference gives beyond its schedule; NaN until the row is solved.
    extra_pu: Floats


class Steering(NamedTuple):
    """The controls of a task. The arrays by bus are the base case's."""

    regulation: Regulation
    weight: Floats  # by regulator, in the factors
    regulator_at: Indices  # by bus: its regulator counted from 1, or 0
    room: Floats  # by bus: headroom and output
    single_room: Singles
    penalty: Singles  # by bus; all 0 where the slack is not distributed
    is_distributed: bool
    shares: Floats  # by row: pickup and used
    weighted_room: Floats  # by row: Σ penalty · room, over the units that are left
    lost_bus: Ints  # [row, unit], padded with NOTHING
    lost: Floats  # [row, unit]: the P, Q, headroom and output that go with it


class Workspace(NamedTuple):
    steps: Singles
    peaks: Singles  # by step: the bus at which it is largest
    weights: Singles
    active: Floats
    touched: Ints
    freed: Floats  # by row, from 1
    freed_row: Indices  # by bus; 0 where nothing is freed
    freed_bus: Ints  # by row, after the number of rows
    plan: Floats  # by regulator: its weight and its held Q
    reactive: Floats  # by regulator, counted from 1: its Q mismatch
    factors: Floats  # a and b of `sharing`
    moves: Singles  # how far they have just moved

    @classmethod
    def empty(cls, bus_count: int) -> Self:
        return cls(
            steps=empty_lanes(MAX_STEPS + 1, bus_count, 2, dtype=np.float32),
            peaks=empty_lanes(MAX_STEPS, dtype=np.float32),
            weights=empty_lanes(MAX_STEPS, dtype=np.float32),
            active=empty_lanes(1),
            touched=np.empty(MAX_TOUCHED, np.int64),
            freed=np.zeros((WIDTH * MAX_TOUCHED + 1, 2, WIDTH)),
            freed_row=np.zeros(bus_count, np.int32),
            freed_bus=np.zeros(WIDTH * MAX_TOUCHED + 1, np.int64),
            plan=empty_lanes(bus_count, 2),
            reactive=empty_lanes(bus_count + 1),
            factors=empty_lanes(2),
            moves=empty_lanes(2, dtype=np.float32),
        )


class Scratch(NamedTuple):
    work: Workspace
    corrections: Corrections
    voltages: Floats
    again: Floats  # the voltages of the outages that are solved once more


_idle: list[Scratch] = []


@contextmanager
def borrowed(bus_count: int, outage_count: int) -> Iterator[Scratch]:
    """Fresh memory would cost more in page faults than a batch's solve."""
    batch_count, scratch = -(-outage_count // WIDTH), None
    with suppress(IndexError):
        scratch = _idle.pop()
    if not scratch or scratch.voltages.shape[1] != bus_count or len(scratch.voltages) < batch_count:
        voltages, again = empty_lanes(2, batch_count, bus_count, 2)
        scratch = Scratch(Workspace.empty(bus_count), Corrections.empty(bus_count), voltages, again)
    yield scratch._replace(voltages=scratch.voltages[:batch_count])
    _idle.append(scratch)
