"""One contingency, put together action by action. Buses, branches and units go by index."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from gridrisk.errors import InputError
from gridrisk.model import BusStep, Contingency
from gridrisk.readers.contingencies.finder import Finder


@dataclass(frozen=True)
class Amount:
    """`value` MW or Mvar, or percent of what is there: added to it, or put in its place.

    It acts on the `part` "P" or "Q" alone, or on "PQ": P, at a constant power factor.
    """

    value: float
    is_percent: bool = False
    replaces: bool = False
    part: Literal["P", "Q", "PQ"] = "PQ"

    def step(self, present: complex) -> complex:
        before = present.imag if self.part == "Q" else present.real
        if self.is_percent:
            share = self.value / 100 - self.replaces
            return share * {"P": before, "Q": 1j * before, "PQ": present}[self.part]
        added = self.value - before * self.replaces
        if self.part == "PQ" and before:
            return added / before * present
        return 1j * added if self.part == "Q" else added


class Draft:
    """Each action sees what the earlier ones have left."""

    def __init__(self, finder: Finder) -> None:
        self.finder, self.grid = finder, finder.grid
        self.branches: set[int] = set()
        self.units: set[int] = set()
        self.dc_lines: set[int] = set()
        self._buses: set[int] = set()
        self._load: dict[int, complex] = defaultdict(complex)
        self._infeed: dict[int, complex] = defaultdict(complex)
        self._shunt: dict[int, complex] = defaultdict(complex)
        self._lost: dict[int, float] = defaultdict(float)
        self._output: dict[int, float] = defaultdict(float)
        self._removed: set[object] = set()

    @property
    def shortfall_mw(self) -> float:
        """What the actions so far leave other units to make up."""
        units = self.grid.units
        tripped = sum(units.output_mw[unit] for unit in self.units if units.in_service[unit])
        raised = sum(mw for unit, mw in self._output.items() if unit not in self.units)
        blocked = sum(sum(self.grid.dc_lines[line].drawn_mva) for line in self.dc_lines)
        drawn = sum(self._load.values()) - sum(self._infeed.values()) - blocked
        return float(drawn.real + tripped - raised)

    def disconnect_bus(self, bus: int) -> None:
        """With its units, so that it is dead and its load is lost."""
        self._buses.add(bus)
        self.branches.update(self.finder.branches_at[bus])
        self.units.update(self._online(bus))

    def remove_load(self, bus: int, identifier: str = "") -> None:
        """Its customers are cut off, and the generation behind their meters goes with them."""
        named = self._named(("load",), bus, identifier) or []
        records = [each.mva for each in self.finder.devices("load", bus)]
        # Beside customers a negative load is infeed, which changes leave as it is.
        has_customers = any(mva.real > 0 for mva in records)
        given = -sum(mva for mva in named if has_customers and mva.real < 0)
        if identifier and records:
            in_file_mw = sum(mva.real for mva in records if mva.real > 0 or not has_customers)
            scale = self._case_load(bus).real / in_file_mw if in_file_mw else 1
            drawn = (sum(named) + given) * scale
        else:
            drawn = self.present_load(bus)
        self._load[bus] -= drawn
        self._lost[bus] += max(drawn.real, 0)
        self._infeed[bus] -= given + sum(self._taken("infeed", bus, identifier))

    def remove_shunt(self, bus: int, identifier: str, kinds: tuple[str, ...]) -> None:
        """Of the first of these kinds that the bus has."""
        named = self._named(kinds, bus, identifier)
        self._shunt[bus] -= self._present_shunt(bus) if named is None else sum(named)

    def change_load(self, bus: int, amount: Amount) -> complex:
        step = amount.step(self.present_load(bus))
        self._load[bus] += step
        return step

    def change_shunt(self, bus: int, amount: Amount) -> complex:
        """Of the fixed shunts, where the case tells them from the switched ones."""
        switched = sum(each.mva for each in self.finder.devices("switched shunt", bus))
        step = amount.step(self._present_shunt(bus) - switched)
        self._shunt[bus] += step
        return step

    def change_generation(self, bus: int, amount: Amount) -> complex:
        if not (units := self._online(bus)):
            raise InputError(f"{self.grid.describe_bus(bus)} has no unit online.")
        return self.change_output(units, amount)

    def change_output(self, units: list[int], amount: Amount) -> complex:
        """The units share the change by their output, or equally if they have none."""
        if amount.part == "Q":
            raise InputError("a unit's reactive power cannot be set.")
        outputs = [self.grid.units.output_mw[unit] + self._output.get(unit, 0) for unit in units]
        step_mw, total = amount.step(sum(outputs)).real, sum(map(abs, outputs))
        for unit, output_mw in zip(units, outputs, strict=True):
            self._output[unit] += float(
                step_mw * (abs(output_mw) / total if total else 1 / len(units))
            )
        return step_mw

    def add(self, what: str, bus: int, step: complex) -> None:
        """The other side of a move of "load", "shunt" or "generation"."""
        if what == "generation":
            self.change_generation(bus, Amount(step.real))
        else:
            (self._load if what == "load" else self._shunt)[bus] += step

    def block(self, name: str) -> None:
        """A DC line or a FACTS device, with the units that stand for its converters."""
        grid, wanted = self.grid, name.casefold()
        lines = [at for at, line in enumerate(grid.dc_lines) if line.name.casefold() == wanted]
        units = [
            unit
            for unit, label in enumerate(grid.units.name)
            if label.casefold().rpartition(" at ")[0] == wanted
        ]
        if not (lines or units):
            raise InputError(f"the case has no DC line or FACTS device {name!r} in service.")
        self.units.update(units)
        self.dc_lines.update(lines)

    def contingency(self, name: str) -> Contingency:
        buses = sorted({*self._load, *self._infeed, *self._shunt})
        steps = [
            BusStep(
                bus,
                complex(self._load[bus]),
                complex(self._shunt[bus]),
                float(self._lost[bus]),
                complex(self._infeed[bus]),
            )
            for bus in buses
        ]
        outputs = [
            (unit, mw) for unit, mw in sorted(self._output.items()) if mw and unit not in self.units
        ]
        sizes = [
            *(abs(step.load_mva) + abs(step.shunt_mva) + abs(step.infeed_mva) for step in steps),
            *(mw for _, mw in outputs),
        ]
        if not all(map(math.isfinite, sizes)):
            raise InputError("an amount is out of range.")
        steps = [step for step in steps if step != BusStep(step.bus)]
        if not (self.branches or self.units or self.dc_lines or steps or outputs):
            raise InputError("it changes nothing.")
        return Contingency(
            name,
            tuple(sorted(self.branches)),
            tuple(sorted(self.units)),
            bus_steps=tuple(steps),
            output_steps=tuple(outputs),
            dc_lines=tuple(sorted(self.dc_lines)),
            buses=tuple(sorted(self._buses)),
        )

    def _online(self, bus: int) -> list[int]:
        in_service = self.grid.units.in_service
        return [
            unit
            for unit in self.finder.units_at[bus]
            if in_service[unit] and unit not in self.units
        ]

    def _case_load(self, bus: int) -> complex:
        buses = self.grid.buses
        fixed = self.finder.fixed_mva[bus]
        return complex(buses.load_mw[bus], buses.load_mvar[bus]) - complex(fixed)

    def present_load(self, bus: int) -> complex:
        return self._case_load(bus) + self._load.get(bus, 0)

    def _present_shunt(self, bus: int) -> complex:
        buses = self.grid.buses
        return complex(buses.shunt_mw[bus], buses.shunt_mvar[bus]) + self._shunt.get(bus, 0)

    def _named(self, kinds: tuple[str, ...], bus: int, identifier: str) -> list[complex] | None:
        """The devices meant. None stands for the whole bus's, where the case keeps no ids."""
        for kind in kinds:
            if self.finder.devices(kind, bus, identifier):
                return self._taken(kind, bus, identifier)
        keeps_ids = any(self.finder.devices(kind, bus) for kind in kinds)
        present = self._case_load(bus) if "load" in kinds else self._present_shunt(bus)
        if keeps_ids or identifier not in ("", "1") or not present:
            raise InputError(
                f"{self.grid.describe_bus(bus)} has no {kinds[0]} {identifier}".strip() + "."
            )
        return None

    def _taken(self, kind: str, bus: int, identifier: str) -> list[complex]:
        """No device can be taken out twice."""
        devices = [
            each
            for each in self.finder.devices(kind, bus, identifier)
            if id(each) not in self._removed
        ]
        self._removed.update(map(id, devices))
        return [each.mva for each in devices]
