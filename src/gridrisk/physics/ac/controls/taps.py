"""Transformers that regulate a voltage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridrisk.model import Branches, Grid, TapChanger
from gridrisk.physics.ac.admittance import branch_terms
from gridrisk.physics.ac.controls.stepping import Change, Stepping
from gridrisk.physics.ac.equations import Equations


class Taps(Stepping):
    def devices(self, equations: Equations) -> Sequence[TapChanger]:
        return equations.grid.tap_changers

    def settings(self, equations: Equations, device: int) -> tuple[float, Sequence[float], bool]:
        changer = equations.grid.tap_changers[device]
        steps = changer.taps if equations.island.branches[changer.branch] else ()
        return equations.taps.get(device, equations.grid.branches.tap[changer.branch]), steps, False

    def change(self, equations: Equations, device: int, old: float, new: float) -> Change:
        grid, branch = equations.grid, equations.grid.tap_changers[device].branch
        before, after = branch_terms(tapped(grid, [(device, old), (device, new)]))
        start, end = grid.branches.from_index[branch], grid.branches.to_index[branch]
        rows, columns = np.array([[start, start, end, end], [start, end, start, end]])
        return equations.network.entries_of_branch[branch], rows, columns, after - before

    def note(self, equations: Equations, device: int, setting: float) -> None:
        equations.taps[device] = setting


def tapped(grid: Grid, taps: Sequence[tuple[int, float]]) -> Branches:
    """The branch of each of these tap changers, at this tap."""
    changers = [(grid.tap_changers[device], tap) for device, tap in taps]
    factor = np.array([_impedance_factor(each, tap) for each, tap in changers])
    branches = grid.branches.take(np.array([each.branch for each, _ in changers], np.int64))
    return branches.replace(
        tap=[tap for _, tap in taps],
        resistance_pu=branches.resistance_pu * factor,
        reactance_pu=branches.reactance_pu * factor,
    )


def with_taps(grid: Grid, taps: Mapping[int, float]) -> Grid:
    """The grid with these tap changers moved."""
    if not taps:
        return grid
    moved, changers = tapped(grid, list(taps.items())), list(grid.tap_changers)
    columns = {
        name: getattr(grid.branches, name).copy()
        for name in ("tap", "resistance_pu", "reactance_pu")
    }
    for name, values in columns.items():
        values[[changers[device].branch for device in taps]] = getattr(moved, name)
    for device, tap in taps.items():
        changer = changers[device]
        factors = tuple(
            each / _impedance_factor(changer, tap) for each in changer.impedance_factors
        )
        changers[device] = replace(changer, impedance_factors=factors)
    return grid.replace(branches=grid.branches.replace(**columns), tap_changers=tuple(changers))


def _impedance_factor(changer: TapChanger, tap: float) -> float:
    factors = changer.impedance_factors
    return float(np.interp(tap, changer.taps, factors)) if factors else 1.0
