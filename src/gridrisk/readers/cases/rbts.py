"""The Roy Billinton Test System.

R. Billinton et al., "A reliability test system for educational purposes - basic data", IEEE
Transactions on Power Systems 4(3), 1989, pp. 1238-1244. The costs are not from that paper: they are
those that CompositeSystems.jl uses for this system.
"""

import numpy as np

from gridrisk.model import Branches, Buses, BusKind, Case, Grid, Reliability, Units
from gridrisk.model.digest import digest
from gridrisk.model.reliability import HOURS_PER_YEAR

# Peak MW, and the cost of a MWh that is not supplied.
_BUSES = [(0, np.nan), (20, 9632.5), (85, 4376.9), (40, 8026.7), (20, 8632.3), (20, 5513.2)]
# From, to, km, MVA. Impedance and failures are in proportion to the length.
_LINES = [
    *((1, 3, 75, 85), (2, 4, 250, 71), (1, 2, 200, 71), (3, 4, 50, 71), (3, 5, 50, 71)),
    *((1, 3, 75, 85), (2, 4, 250, 71), (4, 5, 50, 71), (5, 6, 50, 71)),
]
_IMPEDANCE_PU_PER_KM = 0.000456 + 0.0024j
_CHARGING_PU = {50: 0.0142, 75: 0.0212, 200: 0.0564, 250: 0.0704}
_KM_PER_FAILURE_A_YEAR = 50
_LINE_REPAIR_HOURS = 10.0
# Bus, MW, least and most Mvar, failures a year, forced outage rate.
_UNITS = [
    *[(1, 40, -15, 17, 6, 0.03)] * 2,
    (1, 10, 0, 7, 4, 0.02),
    (1, 20, -7, 12, 5, 0.025),
    *[(2, 5, 0, 5, 2, 0.01)] * 2,
    (2, 40, -15, 17, 3, 0.02),
    *[(2, 20, -7, 12, 2.4, 0.015)] * 4,
]
_MVAR_PER_MW = 0.2
_LOSSES = 0.02


def rbts(name: str) -> Case:
    """Units' repair times follow from their forced outage rates, as the published indices do."""
    load_mw, cost_per_mwh = np.array(_BUSES).T
    start, end, km, rating_mva = np.array(_LINES).T
    bus, max_mw, min_mvar, max_mvar, rate, share_out = np.array(_UNITS).T
    buses = Buses(
        number=np.arange(1, 7),
        kind=np.array([BusKind.REFERENCE, BusKind.PV, *[BusKind.PQ] * 4]),
        load_mw=load_mw,
        load_mvar=_MVAR_PER_MW * load_mw,
    ).replace(base_kv=230, min_voltage_pu=0.95, max_voltage_pu=1.05)
    branches = Branches(start - 1, end - 1, _IMPEDANCE_PU_PER_KM.imag * km).replace(
        resistance_pu=_IMPEDANCE_PU_PER_KM.real * km,
        charging_pu=[_CHARGING_PU[each] for each in km],
        rating_mva=rating_mva,
        length_km=km,
    )
    output_mw = max_mw * (1 + _LOSSES) * load_mw.sum() / max_mw.sum()
    units = Units(bus - 1, output_mw, max_mw, max_mvar=max_mvar, min_mvar=min_mvar)
    grid = Grid(buses, branches, units.replace(voltage_pu=1.05))
    return Case.of(
        name,
        grid,
        branch_reliability=Reliability(
            km / _KM_PER_FAILURE_A_YEAR, np.full(len(km), _LINE_REPAIR_HOURS)
        ),
        unit_reliability=Reliability(rate, HOURS_PER_YEAR * share_out / (1 - share_out) / rate),
        interruption_costs=cost_per_mwh,
        inputs={"case": {"name": name, "sha256": digest(grid)}},
        assumptions=("The units of the RBTS share its peak load in proportion to their capacity.",),
    )
