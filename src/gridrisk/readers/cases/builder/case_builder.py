"""A case put together one element at a time, for the formats that list records."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import MISSING, fields
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import (
    Branches,
    BusDevice,
    Buses,
    BusKind,
    Case,
    DcLine,
    Grid,
    SwitchedShunt,
    TapChanger,
    Units,
)
from gridrisk.model.arrays import Columns
from gridrisk.model.commutation import Converter
from gridrisk.model.elements import TIE_PU
from gridrisk.readers import files
from gridrisk.readers.cases import bus_arrays
from gridrisk.readers.cases.builder.record import Record
from gridrisk.words import StudyWarning, counted, some

_USUAL_BASE_MVA = 100
_USUAL_LOW_PU, _USUAL_HIGH_PU = 0.9, 1.1
_USUAL_WIDTH_PU = 0.2
_ALONE = f"and given alone, so the band is taken to be {_USUAL_WIDTH_PU} pu wide"

Table = TypeVar("Table", bound=Columns)


class CaseBuilder:
    """Elements are dicts of the model's columns, and name their buses by number."""

    def __init__(self, base_mva: float, frequency_hz: float = 60.0) -> None:
        if not (0 < base_mva < math.inf and 0 < frequency_hz < math.inf):
            raise InputError("the base power and the frequency must be above 0.")
        self.base_mva, self.frequency_hz = base_mva, frequency_hz
        self.buses: list[dict[str, Any]] = []
        self.branches: list[dict[str, Any]] = []
        self.units: list[dict[str, Any]] = []
        self.dc_lines_mw: list[float] = []
        self.dc_lines: list[DcLine] = []
        self.tap_changers: list[TapChanger] = []
        self.switched_shunts: list[SwitchedShunt] = []
        # By bus index: what its load records above 0 draw, and what those below 0 give.
        self._customers: set[int] = set()
        self._negative_mva: dict[int, complex] = {}
        self._index: dict[int, int] = {}
        self._branches_at: dict[int, list[dict[str, Any]]] = defaultdict(list)
        self._devices: list[BusDevice] = []
        self._equipment: Counter[str] = Counter()
        # The highest bus number: with, and without, those that were merged away.
        self._highest = self.highest_own = 0
        self._stars: list[int] = []
        self._unused: dict[str, Counter[str]] = defaultdict(Counter)
        self._incomplete: Counter[str] = Counter()
        self._notes: Counter[tuple[str, str]] = Counter()

    def note(self, noun: str, treatment: str) -> None:
        """Count one more element that was dropped or approximated in this way."""
        self._notes[noun, treatment] += 1

    def note_unused(self, noun: str, record: Record, harmless: Collection[str] = ()) -> None:
        """Each field that is left unused gets a warning, unless it is `harmless` to the flows."""
        if names := record.unused(harmless):
            self._unused[noun].update(names)
            self._incomplete[noun] += 1

    def index(self, number: int) -> int:
        if number not in self._index:
            raise InputError(f"bus {number} is not among the buses.")
        return self._index[number]

    def has_bus(self, number: int) -> bool:
        return number in self._index

    def bus(self, number: int) -> dict[str, Any]:
        return self.buses[self.index(number)]

    def is_live(self, number: int) -> bool:
        return bool(self.bus(number)["kind"] != BusKind.ISOLATED)

    def add_bus(self, number: int, **columns: Any) -> None:
        files.require_bus_count(len(self.buses) + 1)
        self.buses.append({**_defaults(Buses), **columns, "number": number})
        self.highest_own = max(self.highest_own, number)
        self.alias(number, len(self.buses) - 1)

    def voltage_band(self, low_pu: float, high_pu: float) -> dict[str, float]:
        """The columns of a bus. A limit of NaN is not given, and the usual one stands in for it."""
        if low_pu == math.inf or high_pu < 0:
            raise InputError("no voltage could meet its limits.")
        # An upper limit of 0 is none.
        high_pu = high_pu or math.inf
        if math.isnan(low_pu) and high_pu <= _USUAL_LOW_PU:
            self.note("upper voltage limit", f"at or below {_USUAL_LOW_PU} pu, {_ALONE}")
            low_pu = high_pu - _USUAL_WIDTH_PU
        elif math.isnan(high_pu) and low_pu >= _USUAL_HIGH_PU:
            self.note("lower voltage limit", f"at or above {_USUAL_HIGH_PU} pu, {_ALONE}")
            high_pu = low_pu + _USUAL_WIDTH_PU
        return {
            "min_voltage_pu": _USUAL_LOW_PU if math.isnan(low_pu) else max(low_pu, 0.0),
            "max_voltage_pu": _USUAL_HIGH_PU if math.isnan(high_pu) else high_pu,
        }

    def alias(self, number: int, index: int) -> None:
        """Let this number stand for the bus at `index`."""
        if number in self._index:
            raise InputError(f"bus {number} is listed more than once.")
        self._index[number] = index
        self._highest = max(self._highest, number)

    def add_star_point(self, name: str, *, in_service: bool, **columns: Any) -> int:
        """A bus inside a three-winding transformer. Nobody limits or weighs its voltage."""
        self.note(
            "three-winding transformer",
            "each became three branches to a new bus of weight 0",
        )
        self._stars.append(len(self.buses))
        kind = BusKind.PQ if in_service else BusKind.ISOLATED
        limits = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5, "is_internal": True}
        self.add_bus(self._highest + 1, name=f"{name} star", kind=kind, **limits, **columns)
        return self._highest

    def add_section(self, number: int, **columns: Any) -> int:
        """A new bus for a part of bus `number` that open switches have split off."""
        bus = self.bus(number)
        own: dict[str, Any] = {
            "name": f"{bus['name']} (section of {number})".strip(),
            "shunt_mw": 0,
            "shunt_mvar": 0,
        }
        self.add_bus(**bus | own | columns | {"number": self._highest + 1})
        return self._highest

    def add_load(self, number: int, drawn_mva: complex) -> None:
        """A load record: customers, or fixed infeed if it is negative."""
        index = self.index(number)
        self._draw(number, drawn_mva)
        if drawn_mva.real > 0:
            self._customers.add(index)
        elif drawn_mva.real < 0:
            self._negative_mva[index] = self._negative_mva.get(index, 0) + drawn_mva

    def add_named_load(
        self, number: int, identifier: str, drawn_mva: complex, own_mva: complex
    ) -> None:
        """A load record with generation behind its meter, which leaves with it."""
        self.add_load(number, drawn_mva)
        self.name_device("load", number, identifier, drawn_mva)
        if own_mva:
            self.add_infeed(number, own_mva)
            self.name_device("infeed", number, identifier, own_mva)

    def add_infeed(self, number: int, given_mva: complex) -> None:
        self._draw(number, -given_mva)
        self.bus(number)["infeed_mva"] += given_mva

    def add_storage(self, number: int, drawn_mva: complex) -> None:
        """A pump or a store: other draw while it charges, and fixed infeed while it discharges."""
        if drawn_mva.real < 0:
            self.add_infeed(number, -drawn_mva)
        else:
            self._draw(number, drawn_mva, "pump_mva")

    def add_equivalent(self, number: int, drawn_mva: complex) -> None:
        """What stands for a grid beyond the case. One that gives power is fixed infeed."""
        if drawn_mva.real < 0:
            self.add_infeed(number, -drawn_mva)
        else:
            self._draw(number, drawn_mva, "equivalent_mva")

    def add_dc_line(
        self, name: str, *ends: tuple[int, complex], converters: tuple[Converter | None, ...] = ()
    ) -> None:
        """Each end is a bus, and what the line draws there."""
        for number, drawn_mva in ends:
            self._draw(number, drawn_mva, "transfer_mva")
        buses = tuple(self.index(number) for number, _ in ends)
        drawn = tuple(complex(drawn_mva) for _, drawn_mva in ends)
        self.dc_lines.append(DcLine(name, buses, drawn, converters))

    def _draw(self, number: int, drawn_mva: complex, part: str = "") -> None:
        bus = self.bus(number)
        bus["load_mw"] += drawn_mva.real
        bus["load_mvar"] += drawn_mva.imag
        if part:
            bus[part] += drawn_mva

    def add_shunt(self, number: int, admittance_mva: complex) -> None:
        bus = self.bus(number)
        bus["shunt_mw"] += admittance_mva.real
        bus["shunt_mvar"] += admittance_mva.imag

    def name_device(self, kind: str, number: int, identifier: str, mva: complex) -> None:
        """Let a contingency name a load or a shunt that has been added."""
        self._devices.append(BusDevice(kind, self.index(number), identifier, mva))

    def add_branch(self, start: int, end: int, impedance_pu: complex, **columns: Any) -> None:
        series = {"resistance_pu": impedance_pu.real, "reactance_pu": impedance_pu.imag}
        first, second = self.index(start), self.index(end)
        self.branches.append({"from_index": first, "to_index": second, **series, **columns})
        for index in {first, second}:
            self._branches_at[index].append(self.branches[-1])

    def add_tap_changer(
        self, held: int, band_pu: Iterable[float], taps: Iterable[float], factors: Iterable[float]
    ) -> None:
        """The last branch regulates bus `held`. `factors` are on its impedance at each tap."""
        branch, bus, (low, high) = len(self.branches) - 1, self.index(held), band_pu
        self.tap_changers.append(TapChanger(branch, bus, low, high, tuple(taps), tuple(factors)))

    def branches_at(self, number: int) -> list[dict[str, Any]]:
        return self._branches_at[self.index(number)]

    def joining(self, start: int, end: int) -> list[dict[str, Any]]:
        """The branches between two buses, whichever way they are written."""
        ends = {self.index(start), self.index(end)}
        return [
            each
            for each in self.branches_at(start)
            if {each["from_index"], each["to_index"]} == ends
        ]

    def equipment_name(self, wanted: str) -> str:
        """A name for one more piece of equipment, which no other piece has."""
        self._equipment[wanted] += 1
        count = self._equipment[wanted]
        return wanted if count == 1 else self.equipment_name(f"{wanted} #{count}")

    def group_sections(self, path: list[int], circuit: str) -> None:
        """Make one piece of equipment of the branches along these buses, named "1-2 (&1)"."""
        is_known = all(map(self.has_bus, path))
        sections = [self.joining(*ends) for ends in pairwise(path)] if is_known else []
        if len(sections) < 2 or any(len(found) != 1 for found in sections):
            self.note("multi-section line", "the sections were not found, so each fails on its own")
            return
        name = self.equipment_name(f"{path[0]}-{path[-1]} ({circuit})")
        for (section,) in sections:
            section["equipment"] = name
        for bus in map(self.bus, path[1:-1]):
            bus["is_internal"] = bus["kind"] == BusKind.PQ and not (
                bus["load_mw"] or bus["load_mvar"]
            )

    def add_unit(self, number: int, **columns: Any) -> None:
        self.units.append({"bus_index": self.index(number), **columns})

    def add_regulator(
        self,
        number: int,
        name: str,
        voltage_pu: float,
        limits_mvar: tuple[float, float],
        **columns: Any,
    ) -> None:
        """A converter or compensator that holds its bus's voltage: a unit of 0 MW."""
        self.note("static voltage regulator", "each became a unit of 0 MW, after the other units")
        bus = self.bus(number)
        if bus["kind"] == BusKind.PQ:
            bus["kind"] = BusKind.PV
        low, high = limits_mvar
        limits = {"max_mw": 0.0, "min_mvar": low, "max_mvar": high, "forms_grid": False}
        self.add_unit(number, output_mw=0.0, voltage_pu=voltage_pu, name=name, **limits | columns)

    def case(self, name: str) -> Case:
        # A negative load alone on its bus stays the load that users' tables set.
        for index in self._customers & self._negative_mva.keys():
            self.buses[index]["infeed_mva"] -= self._negative_mva.pop(index)
        grid = Grid(
            _columns(Buses, self.buses),
            _columns(Branches, self.branches),
            _columns(Units, self.units),
            self.base_mva,
            self.frequency_hz,
            tuple(self.dc_lines),
            tuple(self.tap_changers),
            tuple(self.switched_shunts),
            tuple(
                (number, index)
                for number, index in self._index.items()
                if self.buses[index]["number"] != number
            ),
        )
        grid = _with_star_voltages(grid, self._stars) if self._stars else grid
        weight = np.ones(len(grid.buses))
        weight[self._stars] = 0
        warnings = bus_arrays.dc_line_warnings(np.array(self.dc_lines_mw))
        warnings += _floor_warnings(grid)
        for (noun, treatment), count in self._notes.items():
            said = f"{counted(count, noun)}: {treatment}."
            warnings.append(StudyWarning.of(treatment).reworded(said))
        for noun, names in self._unused.items():
            listed = some((f"`{name}`" for name in names), 12)
            subject = counted(self._incomplete[noun], noun)
            warnings.append(f"{subject}: these fields are set, and were not used: {listed}.")
        return Case.of(
            name,
            grid,
            bus_weight=weight,
            warnings=tuple(warnings),
            bus_devices=tuple(self._devices),
        )


def _floor_warnings(grid: Grid) -> list[str]:
    """On a small base, such as pandapower's 1 MVA, a real line can be shorter than a tie."""
    branches = grid.branches
    size_pu = np.hypot(branches.resistance_pu, branches.reactance_pu)
    is_floored = (size_pu < TIE_PU) & (size_pu / grid.base_mva >= TIE_PU / _USUAL_BASE_MVA)
    if not (count := np.count_nonzero(is_floored & branches.in_service)):
        return []
    return [
        f"{counted(count, 'branch')}: solved with the least impedance, {TIE_PU:g} pu, which on "
        f"{grid.base_mva:g} MVA is above its own. Give the case a base of {_USUAL_BASE_MVA} MVA."
    ]


@cache
def _defaults(kind: type[Columns]) -> dict[str, Any]:
    return {each.name: each.default for each in fields(kind) if each.default is not MISSING}


def _columns(kind: type[Table], rows: list[dict[str, Any]]) -> Table:
    given = set().union(*rows)
    return kind(
        **{
            each.name: [row.get(each.name, each.default) for row in rows]
            for each in fields(kind)
            if each.name in given or each.default is MISSING
        }
    )


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those measured between pairs."""
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def _with_star_voltages(grid: Grid, stars: list[int]) -> Grid:
    """Start each star point at the voltage that balances its currents.

    Files often leave it at 1 pu, from where Newton's method may find a false solution.
    """
    buses, branches = grid.buses, grid.branches.take(grid.branches.in_service)
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    series = 1 / branches.impedance_pu
    turns = branches.tap * np.exp(1j * np.radians(branches.shift_deg))
    start, end = branches.from_index, branches.to_index
    ends = np.append(start, end)
    own = bus_arrays.per_bus(buses, ends, np.append(series / branches.tap**2, series))
    fed = np.append(series / turns.conj() * voltage[end], series / turns * voltage[start])
    balanced = bus_arrays.per_bus(buses, ends, fed) / np.where(own == 0, np.nan, own)
    chosen = np.isin(np.arange(len(buses)), stars) & np.isfinite(balanced)
    return grid.replace(
        buses=buses.replace(
            voltage_pu=np.where(chosen, np.abs(balanced), buses.voltage_pu),
            angle_deg=np.where(chosen, np.angle(balanced, deg=True), buses.angle_deg),
        )
    )
