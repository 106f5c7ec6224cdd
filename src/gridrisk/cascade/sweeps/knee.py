"""Where a rising curve turns steeper."""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Floats

LEAST_POINTS = 5
LEAST_STEEPENING = 1.5
CANDIDATES = 1001


class Knee(NamedTuple):
    """`at` is NaN if the curve has no knee."""

    at: float = np.nan
    slope_below: float = np.nan
    slope_above: float = np.nan


def find_knee(x: Floats, y: Floats, stderr: Floats) -> Knee:
    """The corner of the two joined straight lines that fit best. `x` rises.

    It is a knee if the slope grows by half or more, and by over three standard errors.
    """
    if len(x) < LEAST_POINTS:
        return Knee()

    def design(corner: float) -> Floats:
        return np.column_stack([np.ones(len(x)), x - corner, np.maximum(x - corner, 0)])

    def misfit(corner: float) -> float:
        lines = design(corner)
        return float(np.sum((lines @ np.linalg.lstsq(lines, y)[0] - y) ** 2))

    corner = min(np.linspace(x[1], x[-2], CANDIDATES), key=misfit)
    estimator = np.linalg.pinv(design(corner))
    _, below, added = estimator @ y
    noise = np.linalg.norm(estimator[2] * stderr) + 1e-9 * np.abs(y).max() / np.ptp(x)
    is_knee = below + added > LEAST_STEEPENING * max(below, 0) and added > 3 * noise
    return Knee(float(corner) if is_knee else np.nan, float(below), float(below + added))
