"""Switched shunts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridrisk.model import Grid, SwitchedShunt
from gridrisk.physics.ac.controls.stepping import Change, Stepping
from gridrisk.physics.ac.equations import Equations


class Shunts(Stepping):
    def devices(self, equations: Equations) -> Sequence[SwitchedShunt]:
        return equations.grid.switched_shunts

    def settings(self, equations: Equations, device: int) -> tuple[float, Sequence[float], bool]:
        shunt = equations.grid.switched_shunts[device]
        steps = shunt.steps_mvar if equations.island.buses[shunt.bus] else ()
        return equations.shunts_mvar.get(device, shunt.mvar), steps, shunt.continuous

    def change(self, equations: Equations, device: int, old: float, new: float) -> Change:
        bus = np.array([equations.grid.switched_shunts[device].bus])
        added = np.array([1j * (new - old) / equations.grid.base_mva])
        return equations.network.entry_of_bus[bus], bus, bus, added

    def note(self, equations: Equations, device: int, setting: float) -> None:
        equations.shunts_mvar[device] = setting


def with_shunts(grid: Grid, shunts_mvar: Mapping[int, float]) -> Grid:
    """The grid with these switched shunts moved."""
    shunts, total_mvar = list(grid.switched_shunts), grid.buses.shunt_mvar.copy()
    for device, mvar in shunts_mvar.items():
        total_mvar[shunts[device].bus] += mvar - shunts[device].mvar
        shunts[device] = replace(shunts[device], mvar=mvar)
    return grid.replace(
        buses=grid.buses.replace(shunt_mvar=total_mvar), switched_shunts=tuple(shunts)
    )
