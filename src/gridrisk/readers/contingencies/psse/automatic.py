"""SINGLE, DOUBLE, BUSDOUBLE and PARALLEL: statements that stand for many contingencies."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from math import comb

import numpy as np

from gridrisk.model import Contingency
from gridrisk.model.arrays import Bools
from gridrisk.readers.contingencies.finder import Finder, Piece
from gridrisk.readers.contingencies.listing import Listing
from gridrisk.readers.contingencies.psse.statements import Statement
from gridrisk.readers.contingencies.psse.sub_file import Subsystems

ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")


def expand(
    line: Statement, subsystems: Subsystems, skip: set[int], listing: Listing
) -> list[Contingency]:
    """Of what is in service, except the branches to `skip`."""
    finder, order = listing.finder, line.need(*ORDERS)
    what = line.need("BRANCH", "TIE", *(("UNIT", "BUS") if order in ORDERS[:2] else ()))
    if what in ("BRANCH", "TIE"):
        pieces = [
            each for each in pieces_of(line, what, subsystems) if skip.isdisjoint(each.branches)
        ]
        singles = [Contingency(each.name, each.branches) for each in pieces]
    else:
        line.need("IN", "FROM")
        singles = (_units if what == "UNIT" else _buses)(finder, subsystems.scope(line))
        line.finish()
    if order == "SINGLE":
        return singles
    if order == "DOUBLE":
        listing.require_room(comb(len(singles), 2))
        return [_together(pair) for pair in combinations(singles, 2)]
    # PARALLEL takes all the circuits between two buses, and BUSDOUBLE each two at one bus.
    groups = defaultdict(list)
    for piece, single in zip(pieces, singles, strict=True):
        for key in [frozenset(piece.buses)] if order == "PARALLEL" else piece.buses:
            groups[key].append(single)
    if order == "PARALLEL":
        return [_together(group) for group in groups.values() if len(group) > 1]
    listing.require_room(sum(comb(len(group), 2) for group in groups.values()))
    return [_together(pair) for group in groups.values() for pair in combinations(group, 2)]


def pieces_of(line: Statement, what: str, subsystems: Subsystems) -> list[Piece]:
    """A BRANCH has every end in the scope that the rest of the line names. A TIE has only some."""
    line.need("IN", "FROM")
    inside = subsystems.scope(line)
    beyond = subsystems.scope(line) & ~inside if what == "TIE" and line.take("TO") else ~inside
    by_lowest_winding = line.take("3WLOWVOLTAGE")
    line.finish()
    base_kv = subsystems.finder.grid.buses.base_kv

    def is_meant(buses: tuple[int, ...]) -> bool:
        if what == "TIE":
            return any(inside[bus] for bus in buses) and any(beyond[bus] for bus in buses)
        if by_lowest_winding and len(buses) == 3:
            return bool(inside[min(buses, key=lambda bus: base_kv[bus])])
        return all(inside[bus] for bus in buses)

    return [piece for piece in subsystems.finder.pieces if is_meant(piece.buses)]


def _units(finder: Finder, inside: Bools) -> list[Contingency]:
    units = finder.grid.units
    chosen = np.flatnonzero(units.in_service & inside[units.bus_index]).tolist()
    return [Contingency(units.name[unit], units=(unit,)) for unit in chosen]


def _buses(finder: Finder, inside: Bools) -> list[Contingency]:
    grid, found = finder.grid, []
    for bus in np.flatnonzero(inside & ~grid.buses.is_internal).tolist():
        branches = [each for each in finder.branches_at[bus] if grid.branches.in_service[each]]
        units = [each for each in finder.units_at[bus] if grid.units.in_service[each]]
        if branches:
            found.append(Contingency(grid.describe_bus(bus), tuple(sorted(branches)), tuple(units)))
    return found


def _together(group: Iterable[Contingency]) -> Contingency:
    names, branches, units = zip(*((c.name, c.branches, c.units) for c in group), strict=True)
    members = (
        tuple(sorted({index for each in part for index in each})) for part in (branches, units)
    )
    return Contingency(" + ".join(names), next(members), next(members))
