"""The reactive power of line-commutated converters, where the file's voltages are no solution."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Bools, Floats, sum_by
from gridrisk.model.commutation import Converter, Drawn
from gridrisk.physics.ac.base_case import main_buses, snapshot_dispatch, solve_intact
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.ac.stored import is_solved
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import islands
from gridrisk.words import counted, rounded, some

# As the file's own program would solve it, or else with no limits.
_CONTROLS = (Controls(q_limits=True, remote_regulation=True), Controls())
_SETTLED_MVAR = 0.01
_MOST_ROUNDS = 30


def with_settled_converters(case: Case) -> Case:
    """The case whose converters draw what they would if its file had been saved solved.

    That is found in the unchanged snapshot, so all rules, states and what-ifs share it.
    """
    grid = case.original.grid
    if not any(any(line.converters) for line in grid.dc_lines) or grid.terminals.more_mvar.any():
        return case
    converters = [
        each for line in grid.dc_lines for each in line.converters or [None] * len(line.buses)
    ]
    bus, has_converter = grid.terminals.bus_index, np.array([bool(each) for each in converters])
    if _is_solved_around(grid, sum_by(bus, has_converter, len(grid.buses)) > 0):
        return case

    network, dispatch = AcNetwork(grid), snapshot_dispatch(case.original)
    label = islands(grid, grid.branches.in_service)
    live = label[grid.units.bus_index[dispatch.forming(grid)]]
    more_mvar, (unsettled, past) = np.zeros(len(bus)), np.zeros((2, len(bus)), bool)
    for island in np.intersect1d(label[bus[has_converter]], live):
        here = has_converter & (label[bus] == island)
        own = {int(end): each for end in np.flatnonzero(here) if (each := converters[end])}
        if (settled := _settle(network, dispatch, label == island, own)) is None:
            unsettled |= here
            continue
        for end, drawn in settled.items():
            more_mvar[end] = drawn.mvar - grid.terminals.drawn_mva[end].imag
            # The reader has warned of those that are past it at the file's voltage.
            before = own[end].at(grid.buses.voltage_pu[bus[end]])
            past[end] = drawn.is_past_largest_angle and not before.is_past_largest_angle

    warnings = (*case.warnings, *_warnings(grid, more_mvar, unsettled, past))
    return case.replace(
        grid=_drawing(case.grid, more_mvar),
        unchanged=case.unchanged and case.unchanged.replace(grid=_drawing(grid, more_mvar)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _is_solved_around(grid: Grid, buses: Bools) -> bool:
    """A DC line that was set anew in a large solved grid upsets its own buses alone."""
    is_reference = grid.buses.kind == BusKind.REFERENCE
    return is_solved(grid, main_buses(grid)) and (
        bool(is_reference[buses].all()) or is_solved(grid, buses | is_reference)
    )


def _settle(
    network: AcNetwork, dispatch: Dispatch, buses: Bools, converters: dict[int, Converter]
) -> dict[int, Drawn] | None:
    """By terminal: what the running converters of one island draw at the voltages that they cause.

    Plain rounds swing apart in a weak grid, so Broyden's method steers them.
    """
    # Few cases need it, and it takes long to import.
    from scipy.optimize import root

    ends, demand = network.grid.terminals.take(np.array([*converters])), dispatch.demand

    def drawn_with(more_mvar: Floats, controls: Controls) -> dict[int, Drawn]:
        trial = demand.equivalents + 1j * sum_by(ends.bus_index, more_mvar, len(buses))
        given = dispatch.replace(demand=demand.replace(equivalents=trial))
        point = solve_intact(network, given, controls, buses).point
        voltage_pu, share = abs(point.voltage[ends.bus_index]), point.dispatch.dc_share[ends.line]
        states = zip(converters.items(), voltage_pu.tolist(), share, strict=True)
        return {end: each.at(size) for (end, each), size, runs in states if runs}

    def gap_mvar(more_mvar: Floats, controls: Controls) -> Floats:
        drawn = drawn_with(more_mvar, controls)
        pairs = zip(converters, ends.drawn_mva.imag, strict=True)
        wanted = [drawn[end].mvar - read if end in drawn else 0 for end, read in pairs]
        return np.asarray(np.array(wanted) - more_mvar, float)

    options = {
        "fatol": _SETTLED_MVAR,
        "maxiter": _MOST_ROUNDS,
        "line_search": None,
        "jac_options": {"alpha": 0.5},
    }
    # The file's Mvar may be more than the grid can carry, so the second start draws none.
    for controls, start in product(_CONTROLS, (np.zeros(len(ends)), -ends.drawn_mva.imag)):
        # A ValueError is a voltage at which a bridge cannot commutate.
        with suppress(SolveError, ValueError):
            found = root(gap_mvar, start, (controls,), "broyden1", options=options)
            if found.success:
                return drawn_with(found.x, controls)
    return None


def _drawing(grid: Grid, more_mvar: Floats) -> Grid:
    by_end = iter(more_mvar.tolist())
    lines = (
        replace(line, more_mvar=tuple(islice(by_end, len(line.buses)))) for line in grid.dc_lines
    )
    return grid.replace(dc_lines=tuple(lines))


def _warnings(grid: Grid, more_mvar: Floats, unsettled: Bools, past: Bools) -> list[str]:
    treatments = {
        "the file's voltages are no solution, so the reactive power is that of the solved grid, "
        f"up to {rounded(abs(more_mvar).max(), 2)} Mvar from that at the file's voltage": (
            abs(more_mvar) > _SETTLED_MVAR
        ),
        "the file's voltages are no solution and none was found, so the reactive power is that at "
        "the file's voltage": unsettled,
        "kept at the file's tap, which needs more than its largest angle in the solved grid": past,
    }
    numbers = grid.buses.number[grid.terminals.bus_index]
    return [
        f"{counted(where.sum(), 'converter')} (bus {some(np.unique(numbers[where]))}): {said}."
        for said, where in treatments.items()
        if where.any()
    ]
