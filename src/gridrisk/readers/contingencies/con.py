"""PSS/E's contingency description file: named blocks of branches, units and buses to take out."""

import re
from collections.abc import Iterator

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model import Contingency, Grid
from gridrisk.readers.tables.elements import Elements

_QUOTED = r"""'[^']*'|"[^"]*\""""
_WORD = rf"({_QUOTED}|\S+)"
_TAKE_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BRANCH = re.compile(
    rf"{_TAKE_OUT} (?:(?:BRANCH|LINE) FROM|(THREEWINDING) AT) (?:BUS )?(\d+) TO (?:BUS )?(\d+)"
    rf"(?: TO (?:BUS )?(\d+))?(?: (?:CIRCUIT|CKT) {_WORD})?",
    re.I,
)
_UNIT = re.compile(rf"{_TAKE_OUT} (?:MACHINE|UNIT) {_WORD} (?:FROM|AT) BUS (\d+)", re.I)
_BUS = re.compile(rf"{_TAKE_OUT} BUS (\d+)", re.I)
_MEND = "A contingency may take out branches, units and buses, each named by its bus numbers."


def read_con(text: str, grid: Grid) -> tuple[Contingency, ...]:
    elements, found = Elements(grid), dict[str, Contingency]()
    name, branches, units = None, set[int](), set[int]()
    for number, line in _lines(text):
        with located(f"line {number}"):
            if start := re.fullmatch(r"CONTINGENCY (.+)", line, re.I):
                if name is not None:
                    raise InputError(f"the contingency {name!r} before this one has no END.")
                name, branches, units = _unquoted(start[1]), set(), set()
                if name in found:
                    raise InputError(f"there is already a contingency named {name!r}.")
            elif name is not None and line.upper() == "END":
                if not branches and not units:
                    raise InputError(f"the contingency {name!r} takes nothing out.")
                found[name] = Contingency(name, tuple(sorted(branches)), tuple(sorted(units)))
                name = None
            elif name is not None:
                _take_out(line, elements, branches, units)
            elif line.upper() != "END":
                mend = "List each outage between CONTINGENCY NAME and END."
                raise InputError(f"`{line[:70]}` is not supported here.", mend=mend)
    if name is not None:
        raise InputError(f"the contingency {name!r} has no END: the file is cut short.")
    if not found:
        raise InputError("there is no contingency in it.")
    return tuple(found.values())


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, written in enumerate(text.split("\n"), 1):
        line = " ".join(re.sub(rf"({_QUOTED})|(?:^|\s)[/!#].*|/[*/].*", r"\1", written).split())
        if line and not re.match(r"COM\b", line, re.I):
            yield number, line


def _take_out(line: str, elements: Elements, branches: set[int], units: set[int]) -> None:
    grid = elements.grid
    if found := _BRANCH.fullmatch(line):
        one_winding, first, second, third, circuit = found.groups()
        circuit = _unquoted(circuit or "1")
        if third:
            windings = _windings(elements, [first, second, third], circuit)
            branches.update(windings[:1] if one_winding else windings)
        else:
            branches.add(elements.between(first, second, circuit))
    elif found := _UNIT.fullmatch(line):
        units.add(_machine(elements, found[2], _unquoted(found[1])))
    elif found := _BUS.fullmatch(line):
        branches.update(_branches_at(grid, elements.bus(found[1])))
    else:
        raise InputError(f"`{line[:70]}` is not supported.", mend=_MEND)


def _branches_at(grid: Grid, bus: int) -> list[int]:
    touching = (grid.branches.from_index == bus) | (grid.branches.to_index == bus)
    return [int(index) for index in np.flatnonzero(touching)]


def _windings(elements: Elements, buses: list[str], circuit: str) -> list[int]:
    """The three transformers with this circuit that join the buses to one star point."""
    branches, ends = elements.grid.branches, [elements.bus(bus) for bus in buses]
    for star in branches.to_index[_branches_at(elements.grid, ends[0])].tolist():
        windings = [
            index
            for bus in ends
            for index in elements.joining(bus, star)
            if branches.is_transformer[index] and branches.circuit[index].upper() == circuit.upper()
        ]
        if len(windings) == 3:
            return windings
    raise InputError(f"no three-winding transformer joins {', '.join(buses)} as circuit {circuit}.")


def _machine(elements: Elements, bus: str, identifier: str) -> int:
    """Units from a RAW file are named BUS_ID. Without ids, those at a bus count from 1."""
    units = elements.grid.units
    at_bus = [int(index) for index in np.flatnonzero(units.bus_index == elements.bus(bus))]
    identifiers = [
        name.rpartition("_")[2].upper() if name.startswith(f"{bus}_") else str(position)
        for position, name in enumerate(units.name[at_bus], 1)
    ]
    if identifiers.count(identifier.upper()) != 1:
        raise InputError(f"bus {bus} does not have exactly one unit {identifier}.")
    return at_bus[identifiers.index(identifier.upper())]


def _unquoted(word: str) -> str:
    return (word[1:-1] if re.fullmatch(_QUOTED, word) else word).strip()
