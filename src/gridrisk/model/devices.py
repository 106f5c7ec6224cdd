"""Equipment that is no row of the three tables. Buses and branches go by their indices."""

from dataclasses import dataclass

import numpy as np

from gridrisk.model.arrays import Columns, Complexes, Floats, Ints, column
from gridrisk.model.commutation import Converter


@dataclass(frozen=True)
class DcLine:
    """A held transfer, which stops at every end when one is dead. An infeed draws below 0.

    `drawn_mva` is what the file gives, and is part of its buses' load. A line-commutated one has
    `converters`, by end, and draws `more_mvar` on top once they are settled at other voltages.
    """

    name: str
    buses: tuple[int, ...]
    drawn_mva: tuple[complex, ...]
    converters: tuple[Converter | None, ...] = ()
    more_mvar: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Terminals(Columns):
    """The ends of all DC lines, one row each. `drawn_mva` includes `more_mvar`."""

    line: Ints = column(np.int64)
    bus_index: Ints = column(np.int64)
    drawn_mva: Complexes = column(complex)
    more_mvar: Floats = column(float)

    def by_bus(self, bus_count: int, share: Floats | None = None) -> Complexes:
        """What each bus draws, while each line carries this `share` of its transfer."""
        total = np.zeros(bus_count, complex)
        np.add.at(
            total, self.bus_index, self.drawn_mva * (1 if share is None else share[self.line])
        )
        return total


@dataclass(frozen=True)
class TapChanger:
    """Moves a transformer's `tap` among `taps`, to keep a bus's voltage within a band.

    `taps` rise. Where the series impedance moves too, `impedance_factors` has its factor at each
    of them, against the branch as it stands.
    """

    branch: int
    regulated_bus: int
    low_pu: float
    high_pu: float
    taps: tuple[float, ...]
    impedance_factors: tuple[float, ...] = ()


@dataclass(frozen=True)
class SwitchedShunt:
    """Moves among the rising `steps_mvar`, to keep a bus's voltage within a band.

    Its present `mvar`, at 1 pu, is part of its bus's `shunt_mvar`. A `continuous` one takes any
    value from its first step to its last.
    """

    bus: int
    regulated_bus: int
    low_pu: float
    high_pu: float
    mvar: float
    steps_mvar: tuple[float, ...]
    continuous: bool = False


@dataclass(frozen=True)
class BusDevice:
    """One record of the file at a bus, which a contingency may name.

    A "load" draws `mva`, and so does an "infeed" behind its meter. A "shunt" or "switched shunt"
    is G + jB at 1 pu.
    """

    kind: str
    bus: int
    identifier: str
    mva: complex
