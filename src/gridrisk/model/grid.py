"""The network, validated once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.model.demand import Demand
from gridrisk.model.devices import DcLine, SwitchedShunt, TapChanger, Terminals
from gridrisk.model.digest import digest
from gridrisk.model.elements import NO_BUS, Branches, Buses, BusKind, Units

# What case files write in place of "no limit".
UNRATED = (0, 9900, 9999, 99999, 999999)
# Results of format 1 know a grid by this many columns of its buses, branches and units.
_HASHED_COLUMNS = (16, 14, 13)
# What rounding can leave of a load once its other parts are taken out of it.
NO_LOAD_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """A validated network.

    Building one takes out of service what touches an isolated bus, turns the placeholders for
    "no limit" into infinity, and names what has no name. `merged_buses` pairs each bus number that
    a closed switch has merged away with the index of the bus that stands for it.
    """

    buses: Buses
    branches: Branches
    units: Units
    base_mva: float = 100.0
    frequency_hz: float = 60.0
    dc_lines: tuple[DcLine, ...] = ()
    tap_changers: tuple[TapChanger, ...] = ()
    switched_shunts: tuple[SwitchedShunt, ...] = ()
    merged_buses: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        if not (np.isfinite(self.base_mva) and self.base_mva > 0):
            raise InputError(f"the base power is {self.base_mva} MVA; it must be above 0.")
        if not len(self.buses):
            raise InputError("there are no buses.")
        if (unlimited := self.buses.max_voltage_pu == 0).any():
            highest = np.where(unlimited, np.inf, self.buses.max_voltage_pu)
            object.__setattr__(self, "buses", self.buses.replace(max_voltage_pu=highest))
        self._check_buses()
        self._normalise()
        self._check_branches()
        self._check_units()

    def replace(self, **parts: Any) -> Self:
        """A validated copy with other buses, branches or units."""
        return replace(self, **parts)

    @cached_property
    def sha256(self) -> str:
        """Equal for one file in every release, so that old results compare with new ones."""
        tables = zip((self.buses, self.branches, self.units), _HASHED_COLUMNS, strict=True)
        return digest(
            [
                *(
                    [getattr(part, each.name) for each in fields(part)[:count]]
                    for part, count in tables
                ),
                *(self.base_mva, self.frequency_hz),
            ]
        )

    @cached_property
    def bus_index(self) -> dict[int, int]:
        """The position of each bus number."""
        own = {number: index for index, number in enumerate(self.buses.number.tolist())}
        return dict(self.merged_buses) | own

    @cached_property
    def terminals(self) -> Terminals:
        ends = [
            (line, bus, drawn + 1j * more, more)
            for line, each in enumerate(self.dc_lines)
            for bus, drawn, more in zip_longest(
                each.buses, each.drawn_mva, each.more_mvar, fillvalue=0
            )
        ]
        columns: list[Any] = [[end[part] for end in ends] for part in range(4)]
        return Terminals(*columns)

    def demand(self, load_mw: Floats | None = None, load_mvar: Floats | None = None) -> Demand:
        """The parts of the buses' net load, or of that of some operating states."""
        buses, transfer = self.buses, self._transfer_mva
        load_mw = buses.load_mw if load_mw is None else load_mw
        rest = (
            load_mw + 1j * (buses.load_mvar if load_mvar is None else load_mvar) - self._fixed_mva
        )
        customers = np.where(rest.real > NO_LOAD_MW, rest, 0)
        # Reactive load with no active power is nobody's supply, and is never shed.
        infeed = np.where(rest.real < -NO_LOAD_MW, -rest, 0)
        equivalents = self._equivalent_mva + (rest - customers + infeed)
        return Demand(customers, buses.pump_mva, equivalents, infeed + buses.infeed_mva, transfer)

    @cached_property
    def _fixed_mva(self) -> Complexes:
        return self.buses.fixed_mva

    @cached_property
    def _equivalent_mva(self) -> Complexes:
        """With the transfers that are no DC line's."""
        buses, ends = self.buses, self.terminals
        as_read = self._transfer_mva - 1j * sum_by(ends.bus_index, ends.more_mvar, len(buses))
        return buses.equivalent_mva + (buses.transfer_mva - as_read)

    @cached_property
    def _transfer_mva(self) -> Complexes:
        return self.terminals.by_bus(len(self.buses))

    @cached_property
    def regulating(self) -> Bools:
        """By unit: whether it holds a voltage while it is online."""
        units = self.units
        return np.asarray(units.regulates & (self.buses.kind[units.bus_index] != BusKind.PQ))

    def describe_bus(self, index: int) -> str:
        return f"bus {self.buses.number[index]}"

    def describe_branch(self, index: int) -> str:
        return f"branch {index + 1} ({self.branches.name[index]})"

    def describe_unit(self, index: int) -> str:
        return f"unit {index + 1} at {self.describe_bus(self.units.bus_index[index])}"

    def per_bus(self, per_unit: Floats | Bools) -> Floats:
        """Sum a quantity of the units over each bus. It may have a row for each of many states."""
        count = len(self.buses)
        if np.ndim(per_unit) == 1:
            return sum_by(self.units.bus_index, per_unit, count)
        cells = self.units.bus_index + count * np.arange(len(per_unit))[:, None]
        return sum_by(cells.ravel(), per_unit.ravel(), count * len(per_unit)).reshape(-1, count)

    def _normalise(self) -> None:
        buses, branches, units = self.buses, self.branches, self.units
        for what, indices in (
            ("branch", branches.from_index),
            ("branch", branches.to_index),
            ("unit", units.bus_index),
            ("branch", np.where(branches.hangs_from == NO_BUS, 0, branches.hangs_from)),
            ("unit", np.where(units.remote_index == NO_BUS, 0, units.remote_index)),
            ("DC terminal", self.terminals.bus_index),
        ):
            if len(unknown := np.flatnonzero((indices < 0) | (indices >= len(buses)))):
                raise InputError("its bus is not in the grid.", f"{what} {unknown[0] + 1}")
        connected = buses.kind != BusKind.ISOLATED
        if "" in branches.name or "" in branches.circuit:
            branches = _named(branches, buses.number)
        branches = branches.replace(
            rating_mva=np.where(np.isin(branches.rating_mva, UNRATED), np.inf, branches.rating_mva),
            rating_b_mva=_given(branches.rating_b_mva),
            rating_c_mva=_given(branches.rating_c_mva),
            in_service=(
                branches.in_service & connected[branches.from_index] & connected[branches.to_index]
            ),
        )
        units = units.replace(
            in_service=units.in_service & connected[units.bus_index],
            name=[name or f"G{row}" for row, name in enumerate(units.name, 1)],
        )
        object.__setattr__(self, "branches", branches)
        object.__setattr__(self, "units", units)

    def _check_buses(self) -> None:
        buses, place = self.buses, self.describe_bus
        numbers, counts = np.unique(buses.number, return_counts=True)
        _refuse(np.isin(buses.number, numbers[counts > 1]), place, "it is listed more than once.")
        _refuse(~np.isin(buses.kind, list(BusKind)), place, "its type is not 1, 2, 3 or 4.")
        for name in ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "voltage_pu", "angle_deg"):
            _refuse(~np.isfinite(getattr(buses, name)), place, f"{name} is not a finite number.")
        ordered = buses.min_voltage_pu <= buses.max_voltage_pu
        _refuse(~ordered, place, "its lower voltage limit is not below its upper one.")

    def _check_branches(self) -> None:
        branches, place = self.branches, self.describe_branch
        on = branches.in_service
        for name in (
            *("resistance_pu", "reactance_pu", "charging_pu", "tap", "shift_deg"),
            *("from_shunt_pu", "to_shunt_pu"),
        ):
            _refuse(~np.isfinite(getattr(branches, name)), place, f"{name} is not a finite number.")
        _refuse(~(branches.rating_mva > 0), place, "its rating is negative or not a number.")
        _refuse(branches.rating_b_mva < 0, place, "its rating B is negative.")
        _refuse(branches.rating_c_mva < 0, place, "its rating C is negative.")
        _refuse(branches.tap <= 0, place, "its tap ratio is not above 0.")
        _refuse(on & (branches.from_index == branches.to_index), place, "it joins a bus to itself.")

    def _check_units(self) -> None:
        units, place = self.units, self.describe_unit
        for name in ("output_mw", "output_mvar", "voltage_pu"):
            _refuse(~np.isfinite(getattr(units, name)), place, f"{name} is not a finite number.")
        for name in ("max_mw", "min_mw", "max_mvar", "min_mvar"):
            _refuse(np.isnan(getattr(units, name)), place, f"{name} is not a number.")
        regulating = units.in_service & self.regulating
        _refuse(
            regulating & (units.voltage_pu <= 0), place, "its voltage set point is not above 0."
        )
        remote = regulating & (units.remote_index != NO_BUS)
        _refuse(
            remote & ~(units.remote_voltage_pu > 0), place, "its remote set point is not above 0."
        )


def _refuse(wrong: Bools, place: Callable[[int], str], cause: str) -> None:
    if wrong.any():
        raise InputError(cause, place(int(wrong.argmax())))


def _given(rating_mva: Floats) -> Floats:
    return np.where(np.isin(rating_mva, (*UNRATED, np.inf)), np.nan, rating_mva)


def _named(branches: Branches, numbers: Ints) -> Branches:
    """Fill in missing circuits (1, 2, … among parallel branches) and names ("101-102 (2)")."""
    starts, ends = numbers[branches.from_index].tolist(), numbers[branches.to_index].tolist()
    corridors = [(min(pair), max(pair)) for pair in zip(starts, ends, strict=True)]
    parallel = Counter(corridors)
    seen: Counter[tuple[int, int]] = Counter()
    names, circuits = list(branches.name), list(branches.circuit)
    for index, corridor in enumerate(corridors):
        seen[corridor] += 1
        circuits[index] = circuits[index] or str(seen[corridor])
        suffix = f" ({circuits[index]})" if parallel[corridor] > 1 else ""
        names[index] = names[index] or f"{starts[index]}-{ends[index]}{suffix}"
    return branches.replace(name=names, circuit=circuits)
