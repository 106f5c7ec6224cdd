"""A bus's voltage limits, of which a file may give both, one or none."""

import math

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder.case_builder import CaseBuilder

_USUAL_LOW_PU, _USUAL_HIGH_PU = 0.9, 1.1
_USUAL_WIDTH_PU = 0.2
_ALONE = f"and given alone, so the band is taken to be {_USUAL_WIDTH_PU} pu wide"


def voltage_band(parts: CaseBuilder, low_pu: float, high_pu: float) -> dict[str, float]:
    """The columns of a bus. A limit of NaN is not given, and the usual one stands in for it."""
    if low_pu == math.inf or high_pu < 0:
        raise InputError("no voltage could meet its limits.")
    # An upper limit of 0 is none.
    high_pu = high_pu or math.inf
    if math.isnan(low_pu) and high_pu <= _USUAL_LOW_PU:
        parts.note("upper voltage limit", f"at or below {_USUAL_LOW_PU} pu, {_ALONE}")
        low_pu = high_pu - _USUAL_WIDTH_PU
    elif math.isnan(high_pu) and low_pu >= _USUAL_HIGH_PU:
        parts.note("lower voltage limit", f"at or above {_USUAL_HIGH_PU} pu, {_ALONE}")
        high_pu = low_pu + _USUAL_WIDTH_PU
    return {
        "min_voltage_pu": _USUAL_LOW_PU if math.isnan(low_pu) else max(low_pu, 0.0),
        "max_voltage_pu": _USUAL_HIGH_PU if math.isnan(high_pu) else high_pu,
    }
