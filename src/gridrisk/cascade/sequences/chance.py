"""Random numbers that belong to a draw and a decision, so that any two runs can share them."""

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Floats, Ints

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = (
    (np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)),
    (np.uint64(27), np.uint64(0x94D049BB133111EB)),
)
# Decisions other than a branch's, which take its index.
_FIRST_LEVEL = 2**40


def draw_keys(seed: int, stream: int, count: int) -> Keys:
    """One key a draw. More draws only add keys, and streams are independent."""
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream,))).random_raw(count)


def extend(keys: Keys, decisions: Ints | int) -> Keys:
    """A key for each decision under each key: the output of SplitMix64 at that position."""
    mixed = keys + np.array(decisions + 1, np.uint64, ndmin=1) * _GOLDEN
    for shift, factor in _ROUNDS:
        mixed = (mixed ^ (mixed >> shift)) * factor
    return np.asarray(mixed ^ (mixed >> np.uint64(31)))


def uniform(keys: Keys, decisions: Ints | int) -> Floats:
    return extend(keys, decisions).astype(np.float64) * 2.0**-64


def choose(options: Keys, weights: Floats, draws: Keys) -> Ints:
    """For each draw, the position of an option, picked in proportion to its weight.

    The draw settles the option's key bit by bit. Unlike inverting the cumulative weights, this
    gives most draws the same option when some options are added, dropped or reweighted.
    """
    order = np.argsort(options, kind="stable")
    options, below = options[order], np.r_[0, np.cumsum(weights[order])]
    first, end = np.zeros(len(draws), np.int64), np.full(len(draws), len(options))
    undecided = np.arange(len(draws))
    for bit in np.arange(64, dtype=np.uint64)[::-1]:
        undecided = undecided[end[undecided] - first[undecided] > 1]
        if not len(undecided):
            break
        low, high = first[undecided], end[undecided]
        middle = np.searchsorted(options, (options[low] >> bit | np.uint64(1)) << bit)
        share = uniform(draws[undecided], _FIRST_LEVEL + int(bit)) * (below[high] - below[low])
        goes_low = (share < below[middle] - below[low]) | (middle == high)
        first[undecided], end[undecided] = np.where(goes_low, (low, middle), (middle, high))
    return order[first]
