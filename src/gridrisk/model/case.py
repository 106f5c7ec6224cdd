"""A case: everything that a study reads, and where it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Bools, Floats, frozen
from gridrisk.model.devices import BusDevice
from gridrisk.model.elements import BusKind
from gridrisk.model.failures import Contingency, FailureModes
from gridrisk.model.grid import Grid
from gridrisk.model.outages import Outage
from gridrisk.model.reliability import (
    HOURS_PER_YEAR,
    TYPICAL_LINE,
    TYPICAL_TRANSFORMER,
    Protection,
    Reliability,
)
from gridrisk.model.states import OperatingStates, Profile
from gridrisk.model.weather import Weather, WeatherYear
from gridrisk.words import counted, some


@dataclass(frozen=True, eq=False)
class Monitored:
    """The branches and buses that are judged. By bus, NaN leaves a limit to the rules.

    `low_pu` and `high_pu` are the band after an outage, and `drop_pu` and `rise_pu` how far an
    outage may move the voltage.
    """

    branches: Bools
    buses: Bools
    low_pu: Floats
    high_pu: Floats
    drop_pu: Floats
    rise_pu: Floats

    @classmethod
    def of(cls, branches: Bools, buses: Bools) -> Self:
        """With no limits of its own."""
        return cls(branches, buses, *np.full((4, len(buses)), np.nan))


@dataclass(frozen=True)
class Change:
    """One what-if: `setting` of the element at `index` takes `values`. `text` says so in words."""

    setting: str
    index: int
    values: tuple[float, ...]
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A grid with its reliability data. `gridrisk.load` makes one; nothing changes it after."""

    name: str
    grid: Grid
    branch_reliability: Reliability
    unit_reliability: Reliability
    protection: Protection
    branch_weight: Floats
    bus_weight: Floats
    states: OperatingStates | None = None
    contingencies: tuple[Contingency, ...] | None = None
    # An RTS-GMLC folder with hourly series, which are read only when asked for.
    series_folder: Path | None = None
    # By role ("case", "outages", …): the input's `name` and `sha256`.
    inputs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    unchanged: "Case | None" = None
    monitored: Monitored | None = None
    bus_devices: tuple[BusDevice, ...] = ()
    # The file says that its solution was found with the reactive limits ignored.
    solved_without_limits: bool = False
    weather: Weather | None = None
    # By bus, for a MWh not supplied; NaN where none is given. Studies use `prices_per_mwh`.
    interruption_costs: Floats | None = None
    profile: Profile | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "branch_weight", frozen(self.branch_weight, float))
        object.__setattr__(self, "bus_weight", frozen(self.bus_weight, float))
        if (prices := self.interruption_costs) is not None:
            # The buses that a change adds lie inside equipment, and have no load.
            prices = np.append(prices, [np.nan] * (len(self.grid.buses) - len(prices)))
            object.__setattr__(self, "interruption_costs", frozen(prices, float))

    def __repr__(self) -> str:
        grid = self.grid
        sizes = f"{len(grid.buses)} buses, {len(grid.branches)} branches, {len(grid.units)} units"
        return f"<Case {self.name}: {sizes}>"

    @classmethod
    def of(cls, name: str, grid: Grid, **parts: Any) -> Self:
        """A case with typical reliability data and equal weights, except as `parts` say."""
        defaults: dict[str, Any] = {
            "branch_reliability": Reliability.typical_of_branches(grid.branches.is_transformer),
            "unit_reliability": Reliability.typical_of_units(len(grid.units)),
            "protection": Protection(np.full(len(grid.branches), np.nan)),
            "branch_weight": np.ones(len(grid.branches)),
            "bus_weight": np.ones(len(grid.buses)),
        }
        return cls(name, grid, **(defaults | parts))

    def replace(self, **parts: Any) -> Self:
        return replace(self, **parts)

    @property
    def original(self) -> "Case":
        """The case before any changes. Defaults derived from a case come from this one."""
        return self.unchanged or self

    yardstick = original  # Its released name.

    @property
    def operating_states(self) -> OperatingStates:
        """The case's states, or its one snapshot."""
        return OperatingStates.repeating(self.grid) if self.states is None else self.states

    def failure_modes(
        self, *, whole_equipment: bool = True, online: Bools | None = None
    ) -> FailureModes:
        """What can fail: the branches, the contingencies that have a rate, and the units.

        Without `whole_equipment`, each winding of a three-winding transformer and each section of
        a line fails alone. The units are those `online`, or else those of any operating state.
        """
        of_units, count = self.unit_reliability, len(self.grid.units)
        # A program that studies only branches may have replaced the units without their data.
        of_units = of_units if len(of_units) == count else Reliability.typical_of_units(count)
        modes = FailureModes.of_elements(
            self.grid,
            self.branch_reliability.extend(of_units),
            self.operating_states.ever_online if online is None else online,
            self._is_overruled() if whole_equipment else None,
        )
        listed = enumerate(self.contingencies or ())
        rated = {at: each for at, each in listed if each.failure_rate_per_year is not None}
        self._refuse_two_rates(modes, rated.values())
        return modes.with_listed(self.grid, rated) if rated else modes

    def _is_overruled(self) -> Bools:
        """The parts of equipment with typical values, beside one that has data.

        Only the unchanged case's data goes before them, or a what-if on one part would silence
        the others.
        """
        branches, before = self.grid.branches, self.original.branch_reliability
        has_data, names = ~self.branch_reliability.assumed, branches.equipment
        has_data[: len(before)] = ~before.assumed
        known = set(names[has_data & branches.in_service & branches.can_fail].tolist()) - {""}
        overruled = self.branch_reliability.assumed & (names != "")
        overruled[overruled] = [name in known for name in names[overruled]]
        return np.asarray(overruled)

    def _refuse_two_rates(self, elements: FailureModes, rated: Iterable[Contingency]) -> None:
        changed = {
            (change.setting.partition(".")[0], change.index)
            for change in self.changes
            if change.setting.endswith(("failure_rate_per_year", "repair_hours"))
        }
        for each in rated if changed else ():
            members = {("branch", at) for at in each.branches} | {("unit", at) for at in each.units}
            is_element = Outage.of(each.branches, each.units) in elements.row_of
            if is_element and not (each.buses or each.has_steps) and members & changed:
                cause = f"{each.name} has a rate both here and in --changes."
                raise InputError(cause, "--contingencies", "Keep one of the two.")

    def weather_year(self, hour_count: int = HOURS_PER_YEAR) -> WeatherYear | None:
        """The weather over a year of so many hours. A twin has the weather of its original."""
        if self.weather is None:
            return None
        added = [each.index for each in self.changes if each.setting == "new_branch"]
        numbered = enumerate(added, len(self.grid.branches) - len(added))
        twins = {twin: original for twin, original in numbered if original >= 0}
        return WeatherYear(self.weather, self.weather.scopes(self.grid, twins), hour_count)

    def prices_per_mwh(self) -> Floats | None:
        """The interruption costs by bus, once every bus with customers is seen to have one."""
        if self.interruption_costs is None:
            return None
        grid, states = self.grid, self.operating_states
        is_loaded = grid.demand(states.load_mw.max(axis=0), grid.buses.load_mvar).customers.real > 0
        is_loaded |= grid.per_bus(grid.units.is_customer & states.ever_online) > 0
        is_loaded &= grid.buses.kind != BusKind.ISOLATED
        if len(unpriced := grid.buses.number[is_loaded & np.isnan(self.interruption_costs)]):
            raise InputError(
                f"there is no price for {counted(len(unpriced), 'bus')} with load: "
                f"{some(unpriced)}.",
                "--interruption-costs",
                "Give every bus with load a row, or give one price for all.",
            )
        return np.nan_to_num(self.interruption_costs)

    @property
    def assumed_rates(self) -> int:
        """How many branches in service have typical reliability data."""
        data = self.branch_reliability
        if any(each.failure_rate_per_year is not None for each in self.contingencies or ()):
            data = self.failure_modes(whole_equipment=False).reliability
        in_service = self.grid.branches.in_service
        return int((data.assumed[: len(in_service)] & in_service).sum())

    @property
    def all_assumptions(self) -> tuple[str, ...]:
        """The readers' assumptions, after the one on typical rates."""
        if not self.assumed_rates:
            return self.assumptions
        typical = (
            "{} of {} branches in service have no reliability data, so typical values were "
            "assumed: lines {:g} failures a year and {:g} h, transformers {:g} and {:g} h."
        ).format(
            self.assumed_rates,
            self.grid.branches.in_service.sum(),
            *TYPICAL_LINE,
            *TYPICAL_TRANSFORMER,
        )
        return (typical, *self.assumptions)
