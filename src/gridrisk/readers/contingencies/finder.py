"""Which elements the planning programs' lists mean: they go by bus, circuit and id."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusDevice, Case
from gridrisk.readers.tables.elements import Elements, positions_of

# Files round a level's voltage in different ways.
SAME_KV = 0.051


@dataclass(frozen=True)
class Piece:
    """A branch, or the branches of one piece of equipment, and the buses at its outer ends."""

    name: str
    branches: tuple[int, ...]
    buses: tuple[int, ...]


class Finder:
    """Errors have no place yet."""

    def __init__(self, case: Case) -> None:
        self.case, self.grid, self.elements = case, case.grid, Elements(case.grid)
        self.fixed_mva = case.grid.buses.fixed_mva

    def bus(self, text: str) -> int:
        """By its number, or by its name, which its kV may follow."""
        if text.lstrip("-").isdigit():
            return self.elements.bus(text.lstrip("-"))
        name, _, level = " ".join(text.replace("_", " ").split()).casefold().rpartition(" ")
        found = self._bus_names.get(f"{name} {level}".strip(), [])
        with suppress(ValueError):
            gaps = np.abs(
                self.grid.buses.base_kv[(named := self._bus_names.get(name, []))] - float(level)
            )
            found = found or [bus for bus, gap in zip(named, gaps, strict=True) if gap < SAME_KV]
        if len(found) != 1:
            raise InputError(f"the case has {'more than one' if found else 'no'} bus {text!r}.")
        return found[0]

    def between(self, start: int, end: int, circuit: str) -> tuple[int, ...]:
        """A branch, or all the sections of a multi-section line."""
        numbers = [str(number) for number in self.grid.buses.number[[start, end]]]
        for ends in (numbers, numbers[::-1]):
            if sections := self._equipment.get(f"{'-'.join(ends)} ({circuit})".casefold()):
                return tuple(sections)
        return (self.elements.between(numbers[0], numbers[1], circuit),)

    def named(self, name: str) -> tuple[int, ...]:
        if whole := self._equipment.get(name.casefold()):
            return tuple(whole)
        if not self.elements.is_branch_name(name):
            raise InputError(f"the case has no branch named {name[:70]!r}.")
        return (self.elements.branch(name),)

    def windings(self, buses: list[int], circuit: str) -> tuple[int, ...]:
        """The three transformers with this circuit that join the buses to one star point."""
        branches = self.grid.branches
        for first in self.branches_at[buses[0]]:
            star = branches.from_index[first] + branches.to_index[first] - buses[0]
            windings = [
                index
                for bus in buses
                for index in self.elements.joining(bus, star)
                if branches.is_transformer[index]
                and branches.circuit[index].upper() == circuit.upper()
            ]
            if len(set(windings)) == 3:
                return tuple(windings)
        numbers = ", ".join(map(str, self.grid.buses.number[buses]))
        raise InputError(f"no three-winding transformer joins {numbers} as circuit {circuit}.")

    def machine(self, bus: int, identifier: str) -> int:
        """Units from a RAW file are named BUS_ID. Without ids, those at a bus count from 1."""
        number, at_bus = self.grid.buses.number[bus], self.units_at[bus]
        names, prefix = self.grid.units.name[at_bus], f"{number}_"
        # A converter or an added unit has no id, and must not be taken for one that has.
        identifiers = [
            name.removeprefix(prefix).upper() * name.startswith(prefix) for name in names
        ]
        if not any(identifiers):
            identifiers = [str(position + 1) for position in range(len(names))]
        if identifiers.count(identifier.upper()) != 1:
            raise InputError(f"bus {number} does not have exactly one unit {identifier}.")
        return at_bus[identifiers.index(identifier.upper())]

    def devices(self, kind: str, bus: int, identifier: str = "") -> list[BusDevice]:
        """Those with this id, or with any."""
        wanted = identifier.upper()
        return [
            each for each in self._devices[kind, bus] if wanted in ("", each.identifier.upper())
        ]

    @cached_property
    def branches_at(self) -> dict[int, list[int]]:
        branches = self.grid.branches
        at_start = positions_of(branches.from_index.tolist())
        at_end = positions_of(branches.to_index.tolist())
        return defaultdict(list, {bus: at_start[bus] + at_end[bus] for bus in {*at_start, *at_end}})

    @cached_property
    def units_at(self) -> dict[int, list[int]]:
        return positions_of(self.grid.units.bus_index.tolist())

    @cached_property
    def pieces(self) -> list[Piece]:
        """Of what is in service, in the order of the branches."""
        branches, members = self.grid.branches, defaultdict(list)
        for index in np.flatnonzero(branches.in_service).tolist():
            members[branches.equipment[index] or index].append(index)
        pieces = []
        for key, indices in members.items():
            ends = [*branches.from_index[indices].tolist(), *branches.to_index[indices].tolist()]
            outer = tuple(bus for bus in ends if ends.count(bus) == 1)
            name = key if isinstance(key, str) else branches.name[key]
            pieces.append(Piece(name, tuple(indices), outer))
        return pieces

    @cached_property
    def _equipment(self) -> dict[str, list[int]]:
        found = positions_of([name.casefold() for name in self.grid.branches.equipment])
        return {name: indices for name, indices in found.items() if name}

    @cached_property
    def _bus_names(self) -> dict[str, list[int]]:
        names = self.grid.buses.name
        return positions_of([" ".join(name.replace("_", " ").split()).casefold() for name in names])

    @cached_property
    def _devices(self) -> dict[tuple[str, int], list[BusDevice]]:
        found = defaultdict(list)
        for each in self.case.bus_devices:
            found[each.kind, each.bus].append(each)
        return found
