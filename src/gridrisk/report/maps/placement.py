"""Where each bus stands on the map."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.report.maps.schematic import lay_out

WIDTH, MARGIN = 720.0, 30.0
_LOWEST, _HIGHEST = 260.0, 540.0
_LEAST_KNOWN_SHARE = 0.5
_WIDEST_GAP = 26.0
_ROUNDS, _ROUNDS_IF_LARGE, _LARGE = 60, 8, 3000


class Placement(NamedTuple):
    """`points` are in pixels, with y down. `note` tells the reader where they came from."""

    points: Floats
    height: float
    note: str


def place_buses(buses: pd.DataFrame, ends: Ints) -> Placement:
    """`ends` has the positions in `buses` of each branch's two ends."""
    degrees = buses[["longitude", "latitude"]].to_numpy(float)
    return _place(degrees.tobytes(), ends.astype(np.int64).tobytes())


# The reports of one assessment all draw the same grid.
@lru_cache(maxsize=2)
def _place(coordinates: bytes, branches: bytes) -> Placement:
    degrees = np.frombuffer(coordinates).reshape(-1, 2)
    ends = np.frombuffer(branches, np.int64).reshape(-1, 2)
    known = np.isfinite(degrees.sum(axis=1))
    if known.mean() >= _LEAST_KNOWN_SHARE and np.ptp(degrees[known], axis=0).any():
        points = _beside_neighbours(_projected(degrees, known), known, ends)
        note = "Buses stand at the case's coordinates, moved apart where they crowd."
        if not known.all():
            note += f" The {np.sum(~known):,} that have none stand beside their neighbours."
    else:
        points = lay_out(len(degrees), ends)
        note = "The layout is schematic, since the case has too few coordinates or none."
    points, height = _fitted(points)
    gap = min(_WIDEST_GAP, 0.45 * np.sqrt(WIDTH * height / len(points)))
    return Placement(*_fitted(_spread(points, gap)), note)


def _projected(degrees: Floats, known: Bools) -> Floats:
    """A degree of longitude shrinks with latitude. Other coordinates are taken as a plane's."""
    on_globe = (np.abs(degrees[known]) <= [360, 90]).all()
    shrink = np.cos(np.radians(degrees[known, 1].mean())) if on_globe else 1.0
    return np.asarray(degrees * [shrink, -1])


def _beside_neighbours(points: Floats, known: Bools, ends: Ints) -> Floats:
    points, known = np.where(known[:, None], points, 0), known.copy()
    source, target = np.vstack([ends, ends[:, ::-1]]).T
    while (reaching := known[source] & ~known[target]).any():
        counts = np.bincount(target[reaching], minlength=len(points))
        np.add.at(points, target[reaching], points[source[reaching]])
        points /= np.maximum(counts, 1)[:, None]
        known |= counts > 0
    points[~known] = points[known].min(axis=0)
    return points


def _fitted(points: Floats) -> tuple[Floats, float]:
    extent = np.maximum(np.ptp(points, axis=0), 1e-12)
    scale = (np.subtract([WIDTH, _HIGHEST], 2 * MARGIN) / extent).min()
    height = float(np.ceil(max(extent[1] * scale + 2 * MARGIN, _LOWEST)))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return (points - middle) * scale + [WIDTH / 2, height / 2], height


def _spread(points: Floats, gap: float) -> Floats:
    """Push buses apart, or a transformer within one substation would have no length."""
    if len(points) == 1:
        return points
    points = points + np.random.default_rng(0).normal(0, gap / 100, points.shape)
    neighbours = min(len(points), 7)
    for _ in range(_ROUNDS if len(points) < _LARGE else _ROUNDS_IF_LARGE):
        distance, nearest = KDTree(points).query(points, range(2, neighbours + 1))
        push = np.maximum(gap / np.maximum(distance, 1e-9) - 1, 0)
        points = points + 0.4 * (push[..., None] * (points[:, None] - points[nearest])).sum(axis=1)
    return points
