"""Solutions of Kundur's two areas with a line-commutated DC line, from ipss-plugin's tests.

Each has what the two converters draw, and the pu and degrees of `BUSES`.
"""

import numpy as np

from gridrisk.physics.ac.base_case import solve_intact
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch

BUSES = (5, 6, 7, 9, 10, 11)
_ANGLES_AT_505_MW = (64.31, 56.37, 48.57, -34.22, -25.01, -13.90)
SOLUTIONS = {
    # These voltages are PSS/E's, listed in Kundur_2Area_LCCHVDC2T_Test. All else is InterPSS's.
    "power at the rectifier": (
        (500 + 298.71j, -495.098 + 284.946j),
        (1.0096, 0.9800, 0.9595, 0.9647, 0.9777, 1.0048),
        (64.36, 56.50, 48.75, -34.39, -25.15, -13.95),
    ),
    "power at the inverter": (
        (505 + 300.162j, -500 + 287.694j),
        (1.00919, 0.97918, 0.95830, 0.96461, 0.97783, 1.00492),
        _ANGLES_AT_505_MW,
    ),
    "current": (
        None,
        (1.00919, 0.97918, 0.95831, 0.96463, 0.97784, 1.00492),
        _ANGLES_AT_505_MW,
    ),
}
# Where InterPSS moves the taps to when the largest angle is 22°, and the pu of buses 7 and 9 then.
MOVED_TAPS = {"0.93750": "1.01250", "0.94375": "1.01875"}
WITH_MOVED_TAPS_PU = (0.98059, 0.98708)


def voltages(grid):
    """Of `BUSES`. Only the DC line joins the two areas."""
    network, dispatch = AcNetwork(grid), Dispatch.of(grid)
    areas = (np.isin(grid.buses.number, each) for each in ((1, 2, 5, 6, 7), (3, 4, 9, 10, 11)))
    both = sum(solve_intact(network, dispatch, Controls(), area).point.voltage for area in areas)
    return both[[grid.bus_index[each] for each in BUSES]]
