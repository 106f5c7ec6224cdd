"""Where each bus's number stands, and from what magnification it has room."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gridrisk.model.arrays import Floats, Ints

# In pixels, which do not grow with the map.
_DIGIT_WIDTH, _HEIGHT, _DOT, _GAP = 5.6, 12.0, 3.0, 2.0
_NEIGHBOURS = 24
_MOST_IN_VIEW = 300
_ANGLES = np.arange(8) * np.pi / 4
_SIDES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Labels(NamedTuple):
    """`offsets` lead from a bus to the middle of its number."""

    offsets: Floats
    room: Floats


def place_labels(points: Floats, ends: Ints, digits: int) -> Labels:
    box = np.array([digits * _DIGIT_WIDTH, _HEIGHT])
    _, near = KDTree(points).query(points, range(1, min(len(points), _NEIGHBOURS) + 1))
    side = _SIDES[_freest_side(points, ends, near[:, 1:3])]
    offsets = side.round() * (box / 2 + _DOT + np.abs(side).max(axis=1, keepdims=True) ** 4 * 3 - 2)
    apart = points[near] - points[:, None]
    own = np.arange(len(points))[:, None]
    # Of two numbers that collide, the later one waits.
    labels = _clear_from(apart, offsets[near] - offsets[:, None], box + _GAP) * (near < own)
    dots = _clear_from(apart, -offsets[:, None], box / 2 + _DOT - 1) * (near != own)
    readable = np.sqrt(len(points) / _MOST_IN_VIEW)
    return Labels(offsets, np.maximum(np.maximum(labels, dots).max(axis=1), readable) + 0.005)


def _freest_side(points: Floats, ends: Ints, nearest: Ints) -> Ints:
    """The side farthest in angle from the bus's branches and from its nearest neighbours."""
    beside = np.column_stack([np.arange(len(points)).repeat(nearest.shape[1]), nearest.ravel()])
    bus, other = np.vstack([ends, ends[:, ::-1], beside]).T
    towards = points[other] - points[bus]
    towards /= np.maximum(np.hypot(*towards.T), 1e-9)[:, None]
    blocked = np.full((len(points), len(_SIDES)), -1.0)
    np.maximum.at(blocked, bus, towards @ _SIDES.T)
    return np.asarray(blocked.argmin(axis=1))


def _clear_from(apart: Floats, shift: Floats, reach: Floats) -> Floats:
    """The largest magnification s at which |s · apart + shift| < reach on both axes, or else 0."""
    apart = np.where(np.abs(apart) < 1e-4, 1e-4, apart)
    bounds = np.array([(-reach - shift) / apart, (reach - shift) / apart])
    first, last = bounds.min(axis=0).max(axis=-1), bounds.max(axis=0).min(axis=-1)
    return np.where(first < last, np.maximum(last, 0), 0)
