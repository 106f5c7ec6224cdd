"""Steps that every case format takes on its way to a `Grid`."""

from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Buses
from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.readers import files
from gridrisk.words import counted


def whole(values: Any, element: str, what: str) -> Ints:
    numbers = np.asarray(values, float)
    wrong = ~(np.abs(numbers) < 2**53) | (numbers != np.round(numbers))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"its {what}, {numbers[row]:g}, is not a whole number.", f"{element} {row + 1}"
        )
    return numbers.astype(np.int64)


def bus_indices(buses: Buses, numbers: Any, element: str) -> Ints:
    """The position of each element's bus."""
    files.require_bus_count(len(buses))
    if not len(buses):
        raise InputError("there are no buses.")
    wanted = whole(numbers, element, "bus")
    order = np.argsort(buses.number)
    indices: Ints = order[
        np.searchsorted(buses.number, wanted, sorter=order).clip(max=len(order) - 1)
    ]
    if (unknown := buses.number[indices] != wanted).any():
        row = int(unknown.argmax())
        raise InputError(
            f"bus {wanted[row]} is not among the buses.",
            f"{element} {row + 1}",
            "Add the bus, or correct the number.",
        )
    return indices


def per_bus(buses: Buses, indices: Ints, values: Floats | Complexes) -> Complexes:
    total = np.zeros(len(buses), complex)
    np.add.at(total, indices, values)
    return total


def dc_line_warnings(sent_mw: Floats) -> list[str]:
    """What to tell the user of DC lines in service. An idle one changes nothing."""
    if not (carrying := np.count_nonzero(sent_mw)):
        return []
    return [
        f"{counted(carrying, 'DC line')} carrying {np.abs(sent_mw).sum():,.0f} MW: "
        "each keeps its transfer after an outage, unless one of its ends is dead."
    ]
