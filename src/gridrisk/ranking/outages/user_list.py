"""The user's own list of contingencies, as components and their states.

A contingency with a rate is one more component, and a single element with a rate takes that rate.
One without is its members' independent outages overlapping, where a whole three-winding
transformer or multi-section line is one member.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Contingency
from gridrisk.model.arrays import Bools
from gridrisk.model.equipment import equipment, is_overruled, likeliest
from gridrisk.model.reliability import HOURS_PER_YEAR, TYPICAL_LINE
from gridrisk.physics.outages import NOTHING, Outages, padded
from gridrisk.ranking.outages.components import Components, Listing, odds_of
from gridrisk.words import counted, some


class _Members(NamedTuple):
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    steps: tuple[int, ...] = ()


class _Component(NamedTuple):
    odds: float
    rate_per_year: float
    name: str


def list_contingencies(
    case: Case, branches: Bools, units: Bools, *, whole_equipment: bool
) -> Listing:
    """Among the `branches` and `units` that can fail."""
    by_members: dict[_Members, list[Contingency]] = {}
    for place, each in enumerate(case.contingencies or ()):
        members = _Members(
            tuple(sorted({index for index in each.branches if branches[index]})),
            tuple(sorted({index for index in each.units if units[index]})),
            (place,) if each.has_steps else (),
        )
        by_members.setdefault(members, []).append(each)
    idle = by_members.pop(_Members(), [])
    named_units = np.isin(
        np.arange(len(units)), [unit for each in by_members for unit in each.units]
    )
    catalogue = _Catalogue(
        case, branches, Components.of(case, branches, named_units, whole_equipment=whole_equipment)
    )
    names = [" / ".join(each.name for each in alike) for alike in by_members.values()]
    states = [
        catalogue.state(members, alike, name)
        for (members, alike), name in zip(by_members.items(), names, strict=True)
    ]
    assumptions = ["Only the listed contingencies are ranked, and the means are over them alone."]
    if catalogue.overlapping:
        assumptions.append(
            f"No rate is given for {counted(catalogue.overlapping, 'group')}. Such a group is only "
            "as likely as independent outages of its members overlapping."
        )
    if catalogue.typical:
        assumptions.append(
            f"No rate is given for {counted(catalogue.typical, 'change')} of load or output, so "
            "each is as likely as the outage of a typical line."
        )
    left_out = f"Left out, as they take out nothing in service: {some(each.name for each in idle)}."
    return replace(
        Listing.of(catalogue.components(), padded(states)),
        names=np.array(["", *names], dtype=object),
        assumptions=tuple(assumptions),
        warnings=(left_out,) if idle else (),
    )


class _Catalogue:
    """The grid's components, and those that the list adds to them."""

    def __init__(self, case: Case, branches: Bools, elements: Components) -> None:
        self._case, self._equipment = case, equipment(case, branches)
        self._overruled = is_overruled(case)
        self._odds, self._unit_odds = (
            odds_of(case.branch_reliability),
            odds_of(case.unit_reliability),
        )
        takes_out = elements.takes_out
        self._places = {
            _Members(*(tuple(each for each in part if each != NOTHING) for part in parts)): place
            for place, parts in enumerate(
                zip(takes_out.branches.tolist(), takes_out.units.tolist(), strict=True)
            )
        }
        self._found = list(map(_Component, elements.odds, elements.rate_per_year, elements.name))
        self.overlapping = self.typical = 0

    def state(self, members: _Members, alike: list[Contingency], name: str) -> list[int]:
        own, parts = (
            [each for each in alike if each.failure_rate_per_year is not None],
            self._parts(members),
        )
        if own:
            rates = np.array([each.failure_rate_per_year for each in own], float)
            odds = rates @ [each.repair_hours or 0 for each in own] / HOURS_PER_YEAR
            rate = rates.sum()
            if len(parts) == 1 and not members.steps:
                self._refuse_two_rates(members, own, name)
                place = self._element(parts[0])
                before = self._found[place]
                # A group that is down to one element in service adds to that element's own rate.
                if not self._replaces(members, own):
                    odds, rate = odds + before.odds, rate + before.rate_per_year
                self._found[place] = before._replace(odds=odds, rate_per_year=rate)
                return [place]
            return [self._add(members, _Component(odds, rate, name))]
        self.overlapping += len(parts) > 1
        if not members.steps:
            return sorted(map(self._element, parts))
        if not parts:
            self.typical += 1
            rate, hours = TYPICAL_LINE
            return [self._add(members, _Component(rate * hours / HOURS_PER_YEAR, rate, name))]
        odds_of_each, rate_of_each, _ = zip(*map(self._of_element, parts), strict=True)
        rate = sum(
            each * np.prod(np.delete(odds_of_each, at)) for at, each in enumerate(rate_of_each)
        )
        return [self._add(members, _Component(float(np.prod(odds_of_each)), rate, name))]

    def components(self) -> Components:
        takes_out = Outages.of(*([each[part] for each in self._places] for part in range(3)))
        odds, rates = (np.array([each[part] for each in self._found], float) for part in range(2))
        return Components(
            takes_out, odds, rates, np.array([each.name for each in self._found], object)
        )

    def _parts(self, members: _Members) -> list[_Members]:
        """The elements that fail one by one."""
        names = dict.fromkeys(self._case.grid.branches.equipment[list(members.branches)])
        whole = [
            self._equipment[name]
            for name in names
            if name and {*self._equipment[name]} <= {*members.branches}
        ]
        alone = [(each,) for each in members.branches if not any(each in piece for piece in whole)]
        return [*map(_Members, whole + alone), *(_Members(units=(each,)) for each in members.units)]

    def _of_element(self, part: _Members) -> _Component:
        case = self._case
        if part.units:
            (unit,) = part.units
            rate = case.unit_reliability.failure_rate_per_year[unit]
            return _Component(self._unit_odds[unit], rate, case.grid.units.name[unit])
        branch, branches = likeliest(case, part.branches, self._overruled), case.grid.branches
        name = (branches.equipment if len(part.branches) > 1 else branches.name)[branch]
        return _Component(
            self._odds[branch], case.branch_reliability.failure_rate_per_year[branch], name
        )

    def _element(self, part: _Members) -> int:
        return (
            self._places[part] if part in self._places else self._add(part, self._of_element(part))
        )

    def _add(self, members: _Members, component: _Component) -> int:
        self._places[members] = len(self._found)
        self._found.append(component)
        return self._places[members]

    def _replaces(self, members: _Members, own: list[Contingency]) -> bool:
        size = len(members.branches) + len(members.units)
        return any(len(each.branches) + len(each.units) == size for each in own)

    def _refuse_two_rates(self, members: _Members, own: list[Contingency], name: str) -> None:
        rows = {"branch": members.branches, "unit": members.units}
        if self._replaces(members, own) and any(
            change.index in rows[change.setting.partition(".")[0]]
            for change in self._case.changes
            if change.setting.endswith(("failure_rate_per_year", "repair_hours"))
        ):
            cause = f"{name} has a rate both here and in --changes."
            raise InputError(cause, "--contingencies", "Keep one of the two.")
