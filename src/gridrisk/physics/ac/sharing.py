"""How the units share an imbalance: a shortfall by headroom, and a surplus by output.

They do so twice. `pickup` is the share of their room that makes up for a lost unit, and `used`
the share of what is then left that a distributed slack takes. Both are from −1 to 1, and what is
beyond them stays with the reference. A bus gives  a · headroom + b · output  more.
"""

from typing import Any, NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.compiled import subroutine

SINGLE = -1


class Sharing(NamedTuple):
    room: Floats  # by position: headroom and output, in pu
    reference: int  # its position, or SINGLE where the slack is not distributed
    shares: Floats  # by row: pickup and used


def room_mw(dispatch: Dispatch, is_fixed: Bools) -> Floats:
    """By unit: its headroom, and the output that it can give up."""
    movable = dispatch.online & ~is_fixed & (dispatch.max_mw > 0)
    output_mw = dispatch.output_mw
    room = np.column_stack([dispatch.capacity_mw - output_mw, output_mw - dispatch.floor_mw])
    return np.asarray(np.maximum(room, 0) * movable[:, None])


def pickup_for(lost_mw: Floats, headroom_mw: Floats, output_mw: Floats) -> Floats:
    room = np.where(lost_mw > 0, headroom_mw, output_mw)
    return np.asarray(np.clip(lost_mw / np.where(room > 0, room, np.inf), -1, 1))


def _factors(pickup: Any, used: Any) -> tuple[Any, Any]:
    """a and b, of numbers or of arrays."""
    raised, lowered = (pickup + abs(pickup)) / 2, (pickup - abs(pickup)) / 2
    up, down = (used + abs(used)) / 2, (used - abs(used)) / 2
    return raised + up * (1 - raised) + down * raised, lowered - up * lowered + down * (1 + lowered)


def added(shares: Floats, room: Floats) -> Floats:
    """What these shares add to the output of units with this room. Both have two columns."""
    a, b = _factors(shares[..., 0], shares[..., 1])
    return np.asarray(a * room[..., 0] + b * room[..., 1])


factors_of = subroutine(_factors)


@subroutine
def used_for(pickup: float, more: float, used: float, headroom: float, output: float) -> float:
    """The share `used` at which units with this room give `more` than at the present one."""
    raised, lowered = max(pickup, 0.0), min(pickup, 0.0)
    up = (1 - raised) * headroom - lowered * output
    down = raised * headroom + (1 + lowered) * output
    wanted = more + used * (up if used > 0 else down)
    room = up if wanted > 0 else down
    return min(max(wanted / room, -1.0), 1.0) if room > 1e-9 else 1.0 if wanted > 0 else -1.0
