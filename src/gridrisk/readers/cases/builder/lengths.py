"""Line lengths from formats that leave their unit to the user."""

import math

import numpy as np

from gridrisk.readers.cases.builder.case_builder import CaseBuilder

_KM_PER_MILE = 1.609344
# Of a wave on an overhead line: a little below that of light.
_SPEED_KM_PER_S = 294_000
_SAME_UNIT = 1.2


def settle_unit(parts: CaseBuilder) -> None:
    """Make `length_km` true, or drop it. √(X B) = ω l / v tells whether it is in km or miles."""
    lines = [line for line in parts.branches if line.get("length_km", 0) > 0]
    km_per_radian = _SPEED_KM_PER_S / (2 * math.pi * parts.frequency_hz)
    ratios = [
        math.sqrt(product) * km_per_radian / line["length_km"]
        for line in lines
        if (product := line["reactance_pu"] * line["charging_pu"]) > 0
    ]
    ratio = np.median(ratios) if ratios else math.nan
    units = (km for km in (1, _KM_PER_MILE) if 1 / _SAME_UNIT < ratio / km < _SAME_UNIT)
    km_per_unit = next(units, math.nan)
    for line in lines:
        line["length_km"] *= km_per_unit
