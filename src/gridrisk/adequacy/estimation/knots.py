"""The few levels at which enumerated outages are solved, and how they stand for the others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from gridrisk.adequacy.system.measures import Rows
from gridrisk.model.arrays import Floats, Ints

# Along one direction in which loads move, and where the areas' loads move apart.
MOST_KNOTS, MOST_SCATTERED_KNOTS = 16, 160
# On a large grid there are fewer: this many over its buses.
_KNOT_EFFORT = 16_000
_MOST_DIRECTIONS, _NEIGHBOURS = 4, 10
# Where levels differ in more than their size, outages are also tried at so many areas' own peaks.
_SCREENED_AREAS = 3


@dataclass(frozen=True, eq=False)
class Knots:
    """In order of load. `blend` has each level's weights on them. All are tried at `screened`."""

    level: Ints
    load_mw: Floats
    blend: Rows
    screened: Ints

    def __len__(self) -> int:
        return len(self.level)

    @property
    def probes(self) -> Ints:
        """The lowest, a middle one and the highest."""
        return np.unique([0, len(self) // 2, len(self) - 1])

    @classmethod
    def of(cls, area_load_mw: Floats, hours: Floats, bus_count: int, *, is_scaled: bool) -> Self:
        """Both arrays have a row for each level."""
        load_mw, used = area_load_mw.sum(axis=1), np.flatnonzero(hours)
        used = used[np.argsort(load_mw[used], kind="stable")]
        place = _main_directions(area_load_mw, used)
        most = int(np.clip(_KNOT_EFFORT / bus_count, MOST_KNOTS, MOST_SCATTERED_KNOTS))
        if place.shape[1] > 1 and len(used) > most:
            level, blend = _scattered(place, used, most)
        else:
            level, blend = _in_line(load_mw, used, MOST_KNOTS if is_scaled else most)
        peaks = area_load_mw[level]
        largest = np.argsort(-peaks.max(axis=0), kind="stable")[: _SCREENED_AREAS * (not is_scaled)]
        screened = np.unique([len(level) - 1, *peaks.argmax(axis=0)[largest]])
        return cls(level, load_mw[level], blend, screened)


def _main_directions(area_load_mw: Floats, used: Ints) -> Floats:
    """Each level's principal components."""
    centred = area_load_mw - area_load_mw[used].mean(axis=0)
    _, sizes, directions = np.linalg.svd(centred[used], full_matrices=False)
    return np.asarray(centred @ directions[sizes > 0.01 * sizes[0]][:_MOST_DIRECTIONS].T)


def _in_line(load_mw: Floats, level: Ints, most: int) -> tuple[Ints, Rows]:
    """A level lies on the straight line between the two knots with the nearest loads."""
    if len(level) > most:
        # Closer together near the peak, where losses begin.
        depth = np.linspace(1, 0, most) ** 1.5
        wanted_mw = load_mw[level[-1]] - depth * np.ptp(load_mw[level]) * (1 + 1e-12)
        level = level[np.unique(np.searchsorted(load_mw[level], wanted_mw))]
    place = np.interp(load_mw, load_mw[level], np.arange(len(level)))
    place[level] = np.arange(len(level))
    below, rows = place.astype(np.int64), np.arange(len(place))
    above = np.minimum(below + 1, len(level) - 1)
    weights = np.r_[1 - (place - below), place - below]
    return level, Rows(
        (weights, (np.r_[rows, rows], np.r_[below, above])), (len(place), len(level))
    )


def _scattered(place: Floats, used: Ints, most: int) -> tuple[Ints, Rows]:
    """Knots far from each other, from the peak on. A level follows those nearest to it."""
    chosen, distance = [len(used) - 1], np.full(len(used), np.inf)
    # Closer together at high loads.
    emphasis = 1 + 2 * np.linspace(0, 1, len(used)) ** 4
    while len(chosen) < most:
        distance = np.minimum(
            distance, np.linalg.norm(place[used] - place[used[chosen[-1]]], axis=1)
        )
        if not distance.any():
            break
        chosen.append(int((distance * emphasis).argmax()))
    level = used[np.sort(chosen)]
    # Of the plane that fits the nearest knots best, the value at the level itself.
    apart, near = KDTree(place[level]).query(place, range(1, min(_NEIGHBOURS, len(level)) + 1))
    scale = apart[:, -1:].clip(1e-9)
    offsets = np.dstack(
        [np.ones(near.shape), (place[level][near] - place[:, None]) / scale[..., None]]
    )
    closeness = 1 / (apart / scale + 1e-3)
    weights = np.linalg.pinv(offsets * closeness[..., None], rcond=1e-6)[:, 0] * closeness
    starts = np.arange(0, near.size + 1, near.shape[1])
    return level, Rows((weights.ravel(), near.ravel(), starts), (len(place), len(level)))
