"""What the studies that sample have in common."""

import math
from typing import Any

import numpy as np

from gridrisk.model.arrays import Floats

# A 95 % interval reaches so many standard errors to each side.
Z_95 = 1.959963984540054


def paired_stderr(first: Floats, second: Floats) -> float:
    """Of the difference of two sums, whose i-th terms share their random numbers."""
    common = min(len(first), len(second))
    if common < 2:
        return math.inf
    # Terms beyond the shorter run's have no partner, and count with their own variance.
    alone = sum((len(each) - common) * np.var(each, ddof=1) for each in (first, second))
    return float(np.sqrt(common * np.var(second[:common] - first[:common], ddof=1) + alone))


def with_one_more_draw(stderr: Any, one_draw: Any) -> Any:
    """What no draw has hit is not exact, so one draw's worth stands for it in a standard error."""
    return np.hypot(stderr, one_draw)
