"""The star point of a three-winding transformer."""

import numpy as np

from gridrisk.model import (
    Grid,
)
from gridrisk.readers.cases import bus_arrays


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those measured between pairs."""
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def with_star_voltages(grid: Grid, stars: list[int]) -> Grid:
    """Start each star point at the voltage that balances its currents.

    Files often leave it at 1 pu, from where Newton's method may find a false solution.
    """
    buses, branches = grid.buses, grid.branches.take(grid.branches.in_service)
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    series = 1 / branches.impedance_pu
    turns = branches.tap * np.exp(1j * np.radians(branches.shift_deg))
    start, end = branches.from_index, branches.to_index
    ends = np.append(start, end)
    own = bus_arrays.per_bus(buses, ends, np.append(series / branches.tap**2, series))
    fed = np.append(series / turns.conj() * voltage[end], series / turns * voltage[start])
    balanced = bus_arrays.per_bus(buses, ends, fed) / np.where(own == 0, np.nan, own)
    chosen = np.isin(np.arange(len(buses)), stars) & np.isfinite(balanced)
    return grid.replace(
        buses=buses.replace(
            voltage_pu=np.where(chosen, np.abs(balanced), buses.voltage_pu),
            angle_deg=np.where(chosen, np.angle(balanced, deg=True), buses.angle_deg),
        )
    )
