"""What can fail: one table of failure modes, which every study reads.

A failure mode is what goes out together, with its rate and its repair time. Modes fail
independently of each other. A single branch is one, and so is a unit, a three-winding transformer,
a tower or a busbar.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from gridrisk.model.arrays import Bools, Floats, Ints, Texts
from gridrisk.model.grid import Grid
from gridrisk.model.outages import NOTHING, Outage, Outages, padded, stacked
from gridrisk.model.reliability import Reliability


@dataclass(frozen=True)
class BusStep:
    """What a contingency adds at a bus: to its load, and to its shunt G + jB at 1 pu.

    `lost_mw` is the part of a fall in load that is customers being cut off. `infeed_mva` is added
    to the fixed infeed.
    """

    bus: int
    load_mva: complex = 0
    shunt_mva: complex = 0
    lost_mw: float = 0
    infeed_mva: complex = 0


@dataclass(frozen=True)
class Contingency:
    """Branches, units and buses, by index, that fail together; at their own rate if one is given.

    Its actions are `bus_steps`, `output_steps`, which pairs units with the MW that are added to
    their output, and the `dc_lines` that it blocks. A faulted bus takes all that is on it.
    """

    name: str
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    failure_rate_per_year: float | None = None
    repair_hours: float | None = None
    bus_steps: tuple[BusStep, ...] = ()
    output_steps: tuple[tuple[int, float], ...] = ()
    dc_lines: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()

    @property
    def has_steps(self) -> bool:
        """Whether it has actions, beyond taking equipment out."""
        return bool(self.bus_steps or self.output_steps or self.dc_lines)

    def branches_at_buses(self, grid: Grid) -> tuple[int, ...]:
        return _at(grid, self.buses, grid.branches.from_index, grid.branches.to_index)

    def outage(self, place: int, grid: Grid, branch_on: Bools, online: Bools) -> Outage:
        """What it takes out of these branches and units. `place` is its own in the list."""
        branches = self.branches + self.branches_at_buses(grid)
        units = self.units + _at(grid, self.buses, grid.units.bus_index)
        return Outage.of(
            (each for each in branches if branch_on[each]),
            (each for each in units if online[each]),
            (place,) * self.has_steps,
        )


class Parts(NamedTuple):
    """Each row's own data, and the `first` row of the equipment of which it is a part.

    A part with typical values `is_overruled` by another that has data.
    """

    first: Ints
    failure_rate_per_year: Floats
    repair_hours: Floats
    is_overruled: Bools

    def of_wholes(self) -> tuple[Floats, Floats]:
        """The rate and the repair time of each piece of equipment, in its first row.

        It fails as often as its likeliest part, and is out as long in a year as its worst. So no
        part that is made better makes it worse.
        """
        counted = self.failure_rate_per_year * ~self.is_overruled
        rate, hours_a_year = np.zeros((2, len(counted)))
        np.maximum.at(rate, self.first, counted)
        np.maximum.at(hours_a_year, self.first, counted * self.repair_hours)
        is_several = (np.bincount(self.first, minlength=len(rate)) > 1) & (rate > 0)
        return rate, np.divide(hours_a_year, rate, out=self.repair_hours.copy(), where=is_several)


@dataclass(frozen=True, eq=False)
class FailureModes:
    """A row for each branch, then for each contingency with a rate, and then for each unit.

    Only the rows that `can_fail` count; the others keep the numbering. Equipment that fails whole
    does so in the row of its first part, and a contingency that names one branch, or one piece of
    equipment, in the row of that. `Case.failure_modes` makes the table.
    """

    outages: Outages
    name: Texts
    reliability: Reliability
    can_fail: Bools
    # The row's place among the case's contingencies, or NOTHING.
    place: Ints
    # The branch whose season it has, or NOTHING for a unit or a bus.
    follows: Ints
    # The branches that have the fault, and so call on their protection. A bus's only trip.
    faulted: Ints
    parts: Parts

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def of_elements(
        cls, grid: Grid, data: Reliability, online: Bools, is_overruled: Bools | None
    ) -> Self:
        """`data` is by branch and then by unit. Given `is_overruled`, equipment fails whole."""
        branches, count, unit_count = grid.branches, len(grid.branches), len(grid.units)
        can_fail = np.append(branches.in_service & branches.can_fail, online)
        name, first = np.append(branches.name, grid.units.name), np.arange(len(data))
        follows, overruled = np.where(first < count, first, NOTHING), np.zeros(len(data), bool)
        pieces = {} if is_overruled is None else equipment(grid, can_fail[:count])
        members = np.full((len(data), max([1, *map(len, pieces.values())])), NOTHING)
        members[:, 0], overruled[:count] = follows, False if is_overruled is None else is_overruled
        hours_a_year = np.where(overruled, -1, data.failure_rate_per_year * data.repair_hours)
        for called, rows in pieces.items():
            members[rows, : len(rows)], first[rows], name[rows[0]] = rows, rows[0], called
            can_fail[rows[1:]], follows[rows] = False, rows[hours_a_year[rows].argmax()]
        none = np.full((len(data), 1), NOTHING)
        units = np.append(none[:count], np.arange(unit_count))[:, None]
        parts = Parts(first, data.failure_rate_per_year, data.repair_hours, overruled)
        assumed = np.where(follows == NOTHING, data.assumed, data.assumed[follows])
        outages, data = Outages(members, units, none), Reliability(*parts.of_wholes(), assumed)
        return cls(outages, name, data, can_fail, none[:, 0], follows, members, parts)

    def with_listed(self, grid: Grid, rated: Mapping[int, Contingency]) -> Self:
        """These modes of the elements, and the contingencies at these places of the list.

        Those that take out the same add their rates. One that names a single element gives the
        rate of that element, which so fails once. One that is down to it adds to its rate.
        """
        count, listed, places = len(grid.branches), list(rated.values()), list(rated)
        on, online = grid.branches.in_service, self.can_fail[count:]
        outages = [each.outage(place, grid, on, online) for place, each in rated.items()]
        alike = defaultdict(list)
        for at, each in enumerate(listed):
            alike[outages[at], each.buses].append(at)
        rate, hours, overruled = (each.copy() for each in self.parts[1:])
        can_fail, assumed = self.can_fail.copy(), self.reliability.assumed.copy()
        names = np.array([each.name for each in listed], object)
        own_rate, own_hours, counts = *np.zeros((2, len(listed))), np.zeros(len(listed), bool)
        for (outage, buses), rows in alike.items():
            at, entries = rows[0], [listed[row] for row in rows]
            data = [(each.failure_rate_per_year or 0, each.repair_hours or 0) for each in entries]
            element = None if buses else self.row_of.get(outage)
            if element is not None and all(
                len(each.branches) + len(each.units) > outage.size for each in entries
            ):
                own = self.reliability
                data.append((own.failure_rate_per_year[element], own.repair_hours[element]))
            own_rate[at], own_hours[at] = _together(data)
            names[at] = " / ".join(names[rows])
            counts[at] = outage.size > 0 and (element is None or element >= count)
            if element is not None:
                parts = list(outage.branches) or [element]
                rate[parts], hours[parts] = own_rate[at], own_hours[at]
                overruled[parts], assumed[parts], can_fail[element] = False, False, element < count
        faulted = padded(
            [
                sorted({*outage.branches} - {*each.branches_at_buses(grid)})
                for outage, each in zip(outages, listed, strict=True)
            ]
        )
        first = np.append(self.parts.first[:count], np.arange(count, len(self) + len(listed)))
        order = np.insert(np.arange(len(self)), count, len(self) + np.arange(len(listed)))

        def inserted(of_elements: Any, of_listed: Any) -> Any:
            return np.append(of_elements, np.broadcast_to(of_listed, len(listed)))[order]

        every = Parts(
            first, inserted(rate, own_rate), inserted(hours, own_hours), inserted(overruled, False)
        )
        return type(self)(
            Outages.stacked(self.outages, Outages.of(outages)).take(order),
            inserted(self.name, names),
            Reliability(*every.of_wholes(), inserted(assumed, False)),
            inserted(can_fail, counts),
            inserted(self.place, places),
            inserted(self.follows, faulted[:, 0]),
            stacked(self.faulted, faulted)[order],
            every,
        )

    @cached_property
    def row_of(self) -> dict[Outage, int]:
        """The first row that can fail and takes out just this."""
        return {self.outages[row]: row for row in np.flatnonzero(self.can_fail)[::-1].tolist()}

    @property
    def is_listed(self) -> Bools:
        return np.asarray(self.place != NOTHING)

    @property
    def is_unit(self) -> Bools:
        """Whether it takes out one unit and nothing else."""
        return np.asarray((self.outages.count == 1) & (self.outages.units[:, 0] != NOTHING))

    @property
    def faults(self) -> Self:
        """What starts an event or a cascade: the rows of the branches and of the list."""
        return self.take(np.flatnonzero(self.is_listed | ~self.is_unit))

    def covered(self) -> Ints:
        """The pairs of modes in which the second takes out all that the first does."""
        rows = np.flatnonzero(self.can_fail)
        out = self.outages.take(rows)
        # Each branch, unit and action gets a number of its own.
        kinds = enumerate((out.branches, out.units, out.actions))
        members = np.hstack([np.where(it == NOTHING, it, 3 * it + kind) for kind, it in kinds])
        mode, place = (members != NOTHING).nonzero()
        shape = len(rows), members.max(initial=0) + 1
        is_out = sparse.csr_array((np.ones(len(mode)), (mode, members[mode, place])), shape)
        shared = sparse.coo_array(is_out @ is_out.T)
        pairs = rows[np.column_stack(shared.coords)]
        is_within = shared.data == self.outages.count[pairs[:, 0]]
        return np.asarray(pairs[is_within & (pairs[:, 0] != pairs[:, 1])])

    def take(self, rows: Ints) -> Self:
        """Only these rows, with all their data. `parts.first` keeps the old numbering."""
        taken: dict[str, Any] = {
            each.name: value[rows] if isinstance(value, np.ndarray) else value.take(rows)
            for each in fields(self)[:-1]
            for value in [getattr(self, each.name)]
        }
        return replace(self, **taken, parts=Parts._make(each[rows] for each in self.parts))

    def seasons(self, rate_factor: Floats) -> Floats:
        """By state and mode, from the factors on the rates by state and branch."""
        return np.pad(rate_factor, ((0, 0), (0, 1)), constant_values=1)[:, self.follows]


def equipment(grid: Grid, branches: Bools) -> dict[str, list[int]]:
    """Each three-winding transformer and multi-section line, with those of its branches."""
    names, pieces = grid.branches.equipment, defaultdict(list)
    for branch in np.flatnonzero(branches & (names != "")).tolist():
        pieces[names[branch]].append(branch)
    return {name: rows for name, rows in pieces.items() if len(rows) > 1}


def _together(data: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The rate and the mean repair time of several causes of one outage."""
    rate = sum(each for each, _ in data)
    if len(data) == 1 or not rate:
        return data[0]
    return rate, sum(each * hours for each, hours in data) / rate


def _at(grid: Grid, buses: tuple[int, ...], *ends: Ints) -> tuple[int, ...]:
    """The elements that have an end at one of these buses."""
    if not buses:
        return ()
    is_faulted = np.zeros(len(grid.buses), bool)
    is_faulted[list(buses)] = True
    return tuple(np.flatnonzero(np.any([is_faulted[each] for each in ends], axis=0)).tolist())
