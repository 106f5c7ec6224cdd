"""What happens at the buses after a trip: where load is lost and why, and what the voltages do."""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Floats

CAUSES = ("dark", "shortage", "voltage", "overload")
# The kinds of note. Those of a cause have the MW that are lost.
DARK, SHORTAGE, VOLTAGE, OVERLOAD = range(4)
# A failed solve has the MW at stake, and the next four have a voltage in pu.
FAILED, LOWEST, LOW, COLLAPSED, RESTORED = range(4, 9)
NO_SOLUTION, AT_MAX_MVAR, AT_MIN_MVAR, SHUNT_OUT, DROPPED = range(9, 14)
EVENTS = (
    *CAUSES,
    *("failed solve", "lowest voltage", "low voltage", "collapse", "lowest voltage after"),
    *("no solution", "upper reactive limit", "lower reactive limit", "shunt out", "dropped"),
)
NO_BUS = -1
# A shortage sheds at every bus of an island. So that a large run stays small, only the largest
# losses are kept by bus.
MOST_BUSES = 10


class Note(NamedTuple):
    kind: int
    bus: int = NO_BUS
    value: float = np.nan


def loss_notes(cause: int, lost_mw: Floats) -> list[Note]:
    """From the loss by bus. They add up to it: one with no bus has the rest."""
    (buses,) = (lost_mw > 0).nonzero()
    rest = []
    if len(buses) > MOST_BUSES:
        buses = buses[np.argsort(-lost_mw[buses], kind="stable")]
        buses, others = buses[:MOST_BUSES], buses[MOST_BUSES:]
        rest = [Note(cause, NO_BUS, float(lost_mw[others].sum()))]
    pairs = zip(buses.tolist(), lost_mw[buses].tolist(), strict=True)
    return [Note(cause, bus, mw) for bus, mw in pairs] + rest


def lost_in(notes: list[Note]) -> float:
    return sum((note.value for note in notes if note.kind < len(CAUSES)), 0.0)
