"""The limits of branches and buses, and what "overloaded" means. A loading is |flow| / limit."""

from dataclasses import dataclass

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats

# An optimiser leaves flows exactly at their limits, so the limit itself is no overload.
OVERLOAD_MARGIN = 1e-6
OVERLOADED = 1 + OVERLOAD_MARGIN
# A branch that the intact grid overloads may carry this much of its flow there.
INTACT_OVERLOAD_ALLOWANCE = 1.05
TIE = 1e-9
# Stands in for an infinite capacity, so that shares of headroom stay finite.
VAST_MW = 1e9
VOLTAGE_MARGIN_PU = 1e-6
# The `weights` of a branch that is judged by its MVA at both ends.
BY_POWER = (1.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Limits:
    """Infinite where a branch or a bus is not judged.

    `weights` turn an end's |S|² and |I|² into a squared loading times rating². By branch they are
    those of the from end's power and current, and then of the to end's.
    """

    rating_mva: Floats
    weights: Floats
    low_pu: Floats
    high_pu: Floats
    judged: Bools  # by bus

    def loading(
        self, grid: Grid, voltage: Complexes, flows_mva: tuple[Complexes, Complexes]
    ) -> Floats:
        """That of each branch's more loaded end."""
        size = np.abs(voltage) ** 2 + (voltage == 0)
        start, end = (
            np.abs(flow) * np.sqrt(np.maximum(power, current / size[..., at]))
            for flow, (power, current), at in zip(
                flows_mva,
                self.weights.T.reshape(2, 2, -1),
                (grid.branches.from_index, grid.branches.to_index),
                strict=True,
            )
        )
        return np.asarray(np.maximum(start, end) / self.rating_mva)

    def is_outside(self, voltage_pu: Floats) -> Bools:
        """By bus; never a dead one."""
        low = (voltage_pu < self.low_pu - VOLTAGE_MARGIN_PU) & (voltage_pu > 0)
        return np.asarray(low | (voltage_pu > self.high_pu + VOLTAGE_MARGIN_PU))


def most_loaded(loading: Floats) -> int:
    """The index of the highest loading. Ties go to the lowest branch number."""
    return int((loading >= loading.max() - TIE).argmax())


def overload_allowance(loading: Floats) -> Floats:
    """The factor on each limit, given the intact grid's loading."""
    return np.where(loading > OVERLOADED, INTACT_OVERLOAD_ALLOWANCE * loading, 1.0)
