"""Buses, branches and generating units, in MATPOWER's conventions.

Elements refer to a bus by its position in `Buses`, called an index. Users only ever see bus
numbers, and the 1-based rows of branches and units.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.model.arrays import Bools, Columns, Complexes, Floats, Ints, Texts, column

NO_BUS = -1
RATINGS = ("A", "B", "C")
# Any smaller impedance is solved as this reactance. Less would drown the mismatch in rounding.
TIE_PU = 1e-6


class BusKind(IntEnum):
    PQ = 1
    PV = 2
    REFERENCE = 3
    ISOLATED = 4


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    """Shunts are at 1 pu: `shunt_mw` is drawn, and `shunt_mvar` injected.

    `load_mw` and `load_mvar` are the net load. DC lines draw `transfer_mva` of it, and so do
    `pump_mva` and `equivalent_mva`, while `infeed_mva` lessens it. The rest is the customers', or
    more infeed where it is negative. Users' tables set only that rest.
    A limit of NaN is one that the case does not give. `is_internal` marks a point inside one piece
    of equipment, such as a star point.
    """

    number: Ints = column(np.int64)
    kind: Ints = column(np.int64, BusKind.PQ)
    name: Texts = column(str, "")
    load_mw: Floats = column(float, 0.0)
    load_mvar: Floats = column(float, 0.0)
    shunt_mw: Floats = column(float, 0.0)
    shunt_mvar: Floats = column(float, 0.0)
    voltage_pu: Floats = column(float, 1.0)
    angle_deg: Floats = column(float, 0.0)
    base_kv: Floats = column(float, 0.0)
    min_voltage_pu: Floats = column(float, 0.9)
    max_voltage_pu: Floats = column(float, 1.1)
    area: Ints = column(np.int64, 1)
    longitude: Floats = column(float, np.nan)
    latitude: Floats = column(float, np.nan)
    transfer_mva: Complexes = column(complex, 0.0)
    pump_mva: Complexes = column(complex, 0.0)
    equivalent_mva: Complexes = column(complex, 0.0)
    infeed_mva: Complexes = column(complex, 0.0)
    emergency_min_pu: Floats = column(float, np.nan)
    emergency_max_pu: Floats = column(float, np.nan)
    zone: Ints = column(np.int64, 1)
    owner: Ints = column(np.int64, 1)
    is_internal: Bools = column(bool, False)

    @property
    def fixed_mva(self) -> Complexes:
        """The part of the net load that operating states and changes leave as it is."""
        return self.transfer_mva + self.pump_mva + self.equivalent_mva - self.infeed_mva


@dataclass(frozen=True, eq=False)
class Branches(Columns):
    """A π section behind an ideal transformer, tap · exp(j shift), at the from end.

    `from_shunt_pu` and `to_shunt_pu` sit directly on the buses and leave with the branch.
    A branch that is open at one end is out of service, but charges the bus `hangs_from`.
    The branches of a three-winding transformer or a multi-section line share an `equipment` name.
    One that is no equipment, such as the impedance inside an equivalent, has `can_fail` off.

    `rating_mva` is rating A: the tightest limit, in MVA at 1 pu, and infinite if there is none.
    Ratings B and C are NaN where the case has none. `power_limit` on either end's MVA, and the
    limit on each end's current, are multiples of the rating. `to_power_limit` is the to end's
    own, where it has one.
    """

    from_index: Ints = column(np.int64)
    to_index: Ints = column(np.int64)
    reactance_pu: Floats = column(float)
    resistance_pu: Floats = column(float, 0.0)
    charging_pu: Floats = column(float, 0.0)
    rating_mva: Floats = column(float, np.inf)
    tap: Floats = column(float, 1.0)
    shift_deg: Floats = column(float, 0.0)
    from_shunt_pu: Complexes = column(complex, 0.0)
    to_shunt_pu: Complexes = column(complex, 0.0)
    in_service: Bools = column(bool, True)
    is_transformer: Bools = column(bool, False)
    name: Texts = column(str, "")
    circuit: Texts = column(str, "")
    rating_b_mva: Floats = column(float, np.nan)
    rating_c_mva: Floats = column(float, np.nan)
    power_limit: Floats = column(float, 1.0)
    from_current_limit: Floats = column(float, np.inf)
    to_current_limit: Floats = column(float, np.inf)
    hangs_from: Ints = column(np.int64, NO_BUS)
    equipment: Texts = column(str, "")
    length_km: Floats = column(float, np.nan)
    can_fail: Bools = column(bool, True)
    to_power_limit: Floats = column(float, np.nan)

    @property
    def rated(self) -> Bools:
        return np.isfinite(self.rating_mva)

    @property
    def impedance_pu(self) -> Complexes:
        """r + jx as it is solved: a tie gets the reactance `TIE_PU`."""
        impedance = self.resistance_pu + 1j * self.reactance_pu
        return np.where(np.abs(impedance) < TIE_PU, 1j * TIE_PU, impedance)

    def given_rating(self, letter: str) -> Floats:
        """Rating "A", "B" or "C", and NaN where the case has none."""
        normal = np.where(self.rated, self.rating_mva, np.nan)
        return {"A": normal, "B": self.rating_b_mva, "C": self.rating_c_mva}[letter]

    def rating(self, letter: str) -> Floats:
        """Rating "A", "B" or "C". A branch without it takes the one before."""
        rating_mva = self.rating_mva
        for each in RATINGS[1 : RATINGS.index(letter) + 1]:
            given = self.given_rating(each)
            rating_mva = np.where(np.isnan(given), rating_mva, given)
        return rating_mva


@dataclass(frozen=True, eq=False)
class Units(Columns):
    """`inertia_s` is H on the unit's own `base_mva`; it is NaN where the case gives none.

    A unit that `regulates`, at a PV or reference bus, holds `voltage_pu` there; any other gives
    its `output_mvar`. With remote regulation it holds `remote_voltage_pu` at `remote_index`
    instead, and takes its `reactive_share` among those that hold that bus.
    An island is live only with a unit that `forms_grid`, online and with capacity above 0.
    `is_fixed` marks an output that never rises, and `is_customer` a dispatchable load.
    An external grid `holds_angle` at its bus, even beside another reference.
    """

    bus_index: Ints = column(np.int64)
    output_mw: Floats = column(float)
    max_mw: Floats = column(float)
    min_mw: Floats = column(float, 0.0)
    output_mvar: Floats = column(float, 0.0)
    max_mvar: Floats = column(float, np.inf)
    min_mvar: Floats = column(float, -np.inf)
    voltage_pu: Floats = column(float, 1.0)
    in_service: Bools = column(bool, True)
    name: Texts = column(str, "")
    base_mva: Floats = column(float, 100.0)
    inertia_s: Floats = column(float, np.nan)
    renewable: Bools = column(bool, False)
    regulates: Bools = column(bool, True)
    remote_index: Ints = column(np.int64, NO_BUS)
    remote_voltage_pu: Floats = column(float, np.nan)
    reactive_share: Floats = column(float, np.nan)
    forms_grid: Bools = column(bool, True)
    is_fixed: Bools = column(bool, False)
    is_customer: Bools = column(bool, False)
    holds_angle: Bools = column(bool, False)
