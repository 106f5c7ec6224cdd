"""Transformers that regulate a voltage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridrisk.model import Grid, TapChanger
from gridrisk.model.arrays import Complexes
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
        before, after = terms_at(grid, [(device, old), (device, new)])
        start, end = grid.branches.from_index[branch], grid.branches.to_index[branch]
        rows, columns = np.array([[start, start, end, end], [start, end, start, end]])
        return equations.network.entries_of_branch[branch], rows, columns, after - before

    def note(self, equations: Equations, device: int, setting: float) -> None:
        equations.taps[device] = setting


def terms_at(grid: Grid, taps: Sequence[tuple[int, float]]) -> Complexes:
    """The admittances of each of these tap changers' branches, at this tap."""
    changers = [(grid.tap_changers[device], tap) for device, tap in taps]
    rows = np.array([each.branch for each, _ in changers])
    ratios = np.array([tap for _, tap in taps])
    factors = np.array([_impedance_factor(*each) for each in changers])
    return branch_terms(grid.branches, rows, ratios, factors)


def with_taps(grid: Grid, taps: Mapping[int, float]) -> Grid:
    """The grid with these tap changers moved."""
    branches, changers = grid.branches, list(grid.tap_changers)
    ratio, factor = branches.tap.copy(), np.ones(len(branches))
    for device, tap in taps.items():
        changer = changers[device]
        ratio[changer.branch], factor[changer.branch] = tap, _impedance_factor(changer, tap)
        factors = tuple(each / factor[changer.branch] for each in changer.impedance_factors)
        changers[device] = replace(changer, impedance_factors=factors)
    branches = branches.replace(
        tap=ratio,
        resistance_pu=branches.resistance_pu * factor,
        reactance_pu=branches.reactance_pu * factor,
    )
    return grid.replace(branches=branches, tap_changers=tuple(changers))


def _impedance_factor(changer: TapChanger, tap: float) -> float:
    factors = changer.impedance_factors
    return float(np.interp(tap, changer.taps, factors)) if factors else 1.0
