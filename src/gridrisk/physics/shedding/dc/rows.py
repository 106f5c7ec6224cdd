"""The rows of the program: each branch's flow and, after them, each island's balance."""

from typing import NamedTuple

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.updates import (
    IntactFactors,
    Records,
    apply_updates,
    solve,
    solve_flows,
    solve_intact,
)
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.shedding.dc.moves import Links


class Rows(NamedTuple):
    """The fields of a `Topology`, and all else that the rows depend on."""

    factors: IntactFactors
    links: Links
    branch_on: Bools
    removed: Ints
    updates: Floats
    island: Ints


@subroutine
def evaluate(
    rows: Rows,
    moves: Records,
    injection_mw: Floats,
    moved_mw: Floats,
    by_bus: Floats,
    by_row: Floats,
) -> None:
    """Fill in the injections after the moves, and each row's value."""
    links, first_balance = rows.links, len(rows.branch_on)
    for bus in range(len(moved_mw)):
        moved_mw[bus] = injection_mw[bus] if bus < len(injection_mw) else 0.0
    for number in range(len(moves)):
        move = moves[number]
        moved_mw[move.bus] += move.direction * move.amount
    for end in range(len(links.bus)):
        moved_mw[links.bus[end]] += links.share[end] * moved_mw[links.column[end]]
    for row in range(first_balance, len(by_row)):
        by_row[row] = 0.0
    for bus in range(len(rows.island)):
        by_row[first_balance + rows.island[bus]] += moved_mw[bus]
        by_bus[bus] = moved_mw[bus]
    solve_flows(rows.factors, rows.removed, rows.updates, rows.branch_on, by_bus, by_row)


@subroutine
def differentiate(rows: Rows, terms: Records, by_island: Floats, by_bus: Floats) -> None:
    """The derivative of Σ weight · row by the injection at each bus, and by each DC line's stop.

    That of branch k's flow solves  B x = b_k a_k, so one solve serves any number of `terms`.
    """
    branches, island = rows.factors.branches, rows.island
    for bus in range(len(by_bus)):
        by_bus[bus] = 0.0
    for each in range(len(by_island)):
        by_island[each] = 0.0
    has_flows = False
    for number in range(len(terms)):
        term = terms[number]
        if term.row < len(branches):
            branch, has_flows = branches[term.row], True
            by_bus[branch.start] += term.weight * branch.susceptance
            by_bus[branch.end] -= term.weight * branch.susceptance
        else:
            by_island[term.row - len(branches)] = term.weight
    if has_flows:
        solve(rows.factors, rows.removed, rows.updates, by_bus)
    if len(by_island) == 1:
        # The usual case, which runs on vectors.
        weight = by_island[0]
        for bus in range(len(island)):
            by_bus[bus] += weight
    else:
        for bus in range(len(island)):
            by_bus[bus] += by_island[island[bus]]
    _add_dc_lines(rows.links, by_bus)


@subroutine
def differentiate_one(rows: Rows, row: int, ptdfs: Floats, ptdf_of: Ints, by_bus: Floats) -> None:
    """The same for one row. `ptdfs` caches the intact grid's, for the branches in `ptdf_of`."""
    branches, island = rows.factors.branches, rows.island
    if row >= len(branches):
        for bus in range(len(by_bus)):
            by_bus[bus] = bus < len(island) and island[bus] == row - len(branches)
    else:
        place, branch = row % len(ptdf_of), branches[row]
        ptdf = ptdfs[place]
        if ptdf_of[place] != row:
            for bus in range(len(ptdf)):
                ptdf[bus] = 0.0
            ptdf[branch.start], ptdf[branch.end] = branch.susceptance, -branch.susceptance
            solve_intact(rows.factors, ptdf)
            ptdf_of[place] = row
        for bus in range(len(by_bus)):
            by_bus[bus] = ptdf[bus]
        apply_updates(branches, rows.removed, rows.updates, by_bus)
    _add_dc_lines(rows.links, by_bus)


@subroutine
def _add_dc_lines(links: Links, by_bus: Floats) -> None:
    for end in range(len(links.bus)):
        by_bus[links.column[end]] += links.share[end] * by_bus[links.bus[end]]
