"""The tail of a weighted sample of sizes: a power law, set against an exponential.

The method is that of Clauset, Shalizi and Newman, with weights. Weighted sizes tell as much as
their effective number (Σ w)² / Σ w², which sets the width of the interval and the test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gridrisk.cascade.estimation.ensemble import effective_count
from gridrisk.model.arrays import Floats
from gridrisk.results.standard_errors import Z_95

# A straight stretch on log-log axes means little unless it spans this factor.
LEAST_SPAN = 10.0
LEAST_SIZES = 10
MOST_CANDIDATES = 400
# Sizes closer than this share are one size, when the fit's distance is measured.
SAME_SIZE = 1e-4
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class TailFit:
    """Above `from_mw`, which has this `probability`, the density goes as size^−exponent.

    The rival goes as exp(−size / exponential_scale_mw). `likelihood_ratio` is Vuong's
    statistic, positive for the power law. With too few sizes to fit, all are NaN.
    """

    verdict: str = "undecided"
    exponent: float = np.nan
    exponent_low: float = np.nan
    exponent_high: float = np.nan
    from_mw: float = np.nan
    probability: float = np.nan
    effective_sizes: float = np.nan
    distance: float = np.nan
    exponential_scale_mw: float = np.nan
    likelihood_ratio: float = np.nan
    p_value: float = np.nan

    def power_law_exceedance(self, size: Floats) -> Floats:
        return np.asarray(
            self.probability * self._in_tail(size / self.from_mw, size) ** (1 - self.exponent)
        )

    def exponential_exceedance(self, size: Floats) -> Floats:
        beyond = self._in_tail(size - self.from_mw, size)
        return np.asarray(self.probability * np.exp(-beyond / self.exponential_scale_mw))

    def _in_tail(self, values: Floats, size: Floats) -> Floats:
        return np.where(size >= self.from_mw, values, np.nan)


def fit_tail(size: Floats, weight: Floats, start: float | None = None) -> TailFit:
    """Fit from `start`, or else from where the Kolmogorov-Smirnov distance is least."""
    order = np.argsort(size, kind="stable")
    order = order[(weight[order] > 0) & (size[order] > 0)]
    size, weight = size[order], weight[order]
    if len(size) < LEAST_SIZES:
        return TailFit()
    steps = _Steps(size, weight)
    if start is None:
        start = min(steps.candidates(), key=steps.distance, default=size[0])
    first = np.searchsorted(size, start)
    size, weight, total = size[first:], weight[first:], weight[first:].sum()
    if len(size) < LEAST_SIZES or size[-1] <= size[0] * (1 + 2 * SAME_SIZE):
        return TailFit()

    share, count, logs = weight / total, effective_count(weight), np.log(size / start)
    exponent, scale = 1 + 1 / (share @ logs), share @ (size - start)
    margin = Z_95 * (exponent - 1) / np.sqrt(count)
    gain = np.log((exponent - 1) / start * scale) - exponent * logs + (size - start) / scale
    spread = np.sqrt(share @ (gain - share @ gain) ** 2)
    ratio = np.sqrt(count) * (share @ gain) / spread if spread > 0 else 0.0
    p_value, verdict = 2 * ndtr(-abs(ratio)), "undecided"
    if p_value < SIGNIFICANCE and count >= LEAST_SIZES:
        spans_enough = size[-1] >= LEAST_SPAN * start
        verdict = "exponential" if ratio < 0 else "power law" if spans_enough else verdict
    values = exponent, max(exponent - margin, 1), exponent + margin, start, total, count
    return TailFit(verdict, *map(float, (*values, steps.distance(start), scale, ratio, p_value)))


class _Steps:
    """The sample's distribution function, with near-equal sizes merged so that it stays short."""

    def __init__(self, size: Floats, weight: Floats) -> None:
        _, first = np.unique(np.floor(np.log(size) / SAME_SIZE), return_index=True)
        self.size, self.logs = size[first], np.log(size[first])
        self.weight = np.add.reduceat(weight, first)
        # Summed from the top, where the weights are smallest.
        self.above = np.cumsum(self.weight[::-1])[::-1]
        scaled = weight / weight.max()
        sums, squares = (np.cumsum(each[::-1])[::-1][first] for each in (scaled, scaled**2))
        self.is_enough = sums**2 >= LEAST_SIZES * squares.clip(np.finfo(float).tiny)

    def candidates(self) -> list[float]:
        sizes = self.size[self.is_enough & (self.size * LEAST_SPAN <= self.size[-1])]
        return list(sizes[:: len(sizes) // MOST_CANDIDATES + 1])

    def distance(self, start: float) -> float:
        """The largest gap between the sample's exceedance and the fitted one, just below a size."""
        first = min(int(np.searchsorted(self.size, start)), len(self.size) - 1)
        logs, total = self.logs[first:] - np.log(start), self.above[first]
        if (mean_log := self.weight[first:] @ logs / total) <= 0:
            return 1.0
        return float(np.abs(self.above[first:] / total - np.exp(-logs / mean_log)).max())
