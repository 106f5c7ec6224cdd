"""How far the base case is from the solution that its file holds."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.model import Case, Grid
from gridrisk.model.arrays import Complexes
from gridrisk.physics.ac.base_case import main_buses, solve_snapshot
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.stored import beyond_limits, is_solved
from gridrisk.words import StudyWarning, counted, some

NEAR_PU = 0.01
# A gap of a whole voltage band could change any answer.
_BAND_PU = 0.1
_PLANNING = Controls(q_limits=True, distributed_slack=True, remote_regulation=True, from_file=True)


class Distance(NamedTuple):
    """The largest gap in voltage magnitude: None where the file holds no solution."""

    pu: float | None
    warnings: list[str]


def distance_from_file(
    case: Case, controls: Controls, voltage: Complexes | None = None
) -> Distance:
    """That of the unchanged snapshot. `voltage` is the case's own solution, if that is at hand."""
    unchanged = case.original.replace(states=None)
    fixed = replace(controls, taps=False, shunts=False)
    grid = unchanged.grid
    if not (controls.from_file or is_solved(grid, main_buses(grid))):
        return Distance(None, [])
    try:
        if voltage is None or case.changes or case.states is not None or fixed != controls:
            voltage = solve_snapshot(unchanged, fixed).point.voltage
    except SolveError:
        said = "The file holds a solution, but under these rules its snapshot has none."
        return Distance(None, [StudyWarning(said, 1.0)])
    gap_pu, bus = _largest_gap(grid, voltage)
    widened = []
    if controls.q_limits and controls.file_outputs_allowed and (beyond := _beyond(grid)):
        widened = [
            f"The file was solved with reactive limits ignored, and {beyond}. Those limits were "
            "widened to the file's outputs, which the units may not be able to give."
        ]
    if gap_pu <= NEAR_PU:
        return Distance(gap_pu, widened)
    said = (
        f"The base case is up to {gap_pu:.3f} pu from the file's own solution: "
        f"{grid.describe_bus(bus)} has {abs(voltage[bus]):.3f} pu, and "
        f"{grid.buses.voltage_pu[bus]:.3f} in the file. "
    )
    warning = StudyWarning(said + _remedy(unchanged, fixed), min(gap_pu / _BAND_PU, 1.0))
    return Distance(gap_pu, [warning, *widened])


def _remedy(case: Case, controls: Controls) -> str:
    planning = replace(_PLANNING, file_outputs_allowed=case.solved_without_limits)
    said = ""
    if controls != planning:
        with suppress(SolveError):
            gap_pu, _ = _largest_gap(case.grid, solve_snapshot(case, planning).point.voltage)
            if gap_pu <= NEAR_PU:
                alone = " by itself" * controls.remote_regulation
                return f"--rules planning{alone} closes the gap, to {gap_pu:.1g} pu."
        said = "--rules planning would not close the gap. "
    if controls.q_limits and not controls.file_outputs_allowed and (beyond := _beyond(case.grid)):
        return f"{said}In the file, {beyond}: it seems to have been solved without them."
    return (
        f"{said}The file may have been changed since it was solved, or use controls that we lack."
    )


def _beyond(grid: Grid) -> str:
    if not len(buses := beyond_limits(grid)):
        return ""
    count, listed = counted(len(buses), "bus"), some(grid.buses.number[buses])
    return f"the units of {count} ({listed}) are beyond their limits"


def _largest_gap(grid: Grid, voltage: Complexes) -> tuple[float, int]:
    is_compared = (voltage != 0) & ~grid.buses.is_internal
    gaps = np.abs(np.abs(voltage) - grid.buses.voltage_pu) * is_compared
    return float(gaps.max()), int(gaps.argmax())
