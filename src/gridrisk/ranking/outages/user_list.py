"""The user's own list of contingencies, as states of failure modes.

A contingency with a rate is a mode. One without is its members' independent outages overlapping,
where a whole three-winding transformer or multi-section line is one member.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrisk.model import Contingency, FailureModes, Outage
from gridrisk.model.arrays import Bools
from gridrisk.model.outages import NOTHING, Outages, padded
from gridrisk.model.reliability import HOURS_PER_YEAR, TYPICAL_LINE
from gridrisk.ranking.outages.listing import Chances, Listing
from gridrisk.ranking.outages.scope import Scope
from gridrisk.words import counted, some


class _Mode(NamedTuple):
    outage: Outage
    odds: float
    rate_per_year: float
    name: str
    follows: int


def list_contingencies(scope: Scope, units: Bools) -> Listing:
    """Among the `units` that are online."""
    case, settings = scope.case, scope.settings
    alike: dict[Outage, dict[int, Contingency]] = defaultdict(dict)
    for place, each in enumerate(case.contingencies or ()):
        alike[each.outage(place, case.grid, scope.branches, units)][place] = each
    idle = [each.name for each in alike.pop(Outage(), {}).values()]
    # A bus fault with a rate is one mode. The units that it takes are no modes for that.
    naming = [it for it, entries in alike.items() if not any(map(_is_rated_bus, entries.values()))]
    is_named = np.isin(np.arange(len(units)), [unit for each in naming for unit in each.units])
    catalogue = _Catalogue(scope, units, units if settings.generators else is_named)
    singles = [each for each in catalogue.places if not each.units or settings.generators]
    rows: dict[Outage, dict[int, Contingency]] = {
        each: {} for each in singles if settings.with_singles
    } | alike
    names, states = zip(("", []), *map(catalogue.row, rows, rows.values()), strict=True)
    assumptions = ["Only the listed contingencies are ranked, and the means are over them alone."]
    assumptions *= not settings.with_singles
    if unrated := catalogue.overlapping:
        assumptions.append(
            f"No rate is given for {counted(len(unrated), 'group')}: {some(unrated.values())}. "
            "Such a group is only as likely as independent outages of its members overlapping."
        )
    if catalogue.typical:
        assumptions.append(
            f"No rate is given for {counted(catalogue.typical, 'change')} of load or output, so "
            "each is as likely as the outage of a typical line."
        )
    return replace(
        Listing.of(catalogue.chances(), padded(states[1:])),
        names=np.array(names, dtype=object),
        assumptions=tuple(assumptions),
        warnings=(f"Left out, as they take out nothing in service: {some(idle)}.",) * bool(idle),
        lacks_rate=np.array([each in unrated for each in (Outage(), *rows)]),
    )


class _Catalogue:
    """The modes of the branches and of the `named` units, and those that the list adds."""

    def __init__(self, scope: Scope, units: Bools, named: Bools) -> None:
        self._with_singles, case = scope.settings.with_singles, scope.case
        self._modes = modes = scope.modes(units)
        is_own = modes.is_listed & modes.can_fail
        self._listed = {int(modes.place[row]): row for row in np.flatnonzero(is_own).tolist()}
        # A list may name equipment whole or one part of it, whichever of the two fails by itself.
        self._wholes, self._alone = (
            case.failure_modes(whole_equipment=whole, online=units) for whole in (True, False)
        )
        rows = np.flatnonzero(scope.elements(modes, named)).tolist()
        self._found = [self._of_part(modes.outages[row]) for row in rows]
        self.places = {each.outage: at for at, each in enumerate(self._found)}
        self._elements = set(self.places)
        self.overlapping: dict[Outage, str] = {}
        self.typical = 0

    def row(self, outage: Outage, entries: dict[int, Contingency]) -> tuple[str, list[int]]:
        """The name and the state of the contingencies that take out just this."""
        if not entries:
            return self._found[self.places[outage]].name, [self.places[outage]]
        name, modes = " / ".join(each.name for each in entries.values()), self._modes
        parts = self._parts(outage)
        rows = {place: self._listed[place] for place in entries if place in self._listed}
        own = [_mode(modes, row) for row in rows.values()]
        if outage in self._elements:
            # The element's own mode holds the rate of whatever names it alone. A bus fault adds to
            # that, and so does a group whose other members are outside the island that is ranked.
            own = [
                mode
                for place, mode in zip(rows, own, strict=True)
                if entries[place].buses or mode.outage != outage
            ]
            at = self.places[outage]
            of_buses = bool(own) and all(it.buses for it in entries.values())
            if self._with_singles or not of_buses:
                element = self._found[at] = _together([self._found[at], *own])
                return f"{element.name} / " * of_buses + name, [at]
        if own:
            return name, [self._add(_together(own)._replace(outage=outage, name=name))]
        if len(parts) > 1:
            self.overlapping[outage] = name
        if not outage.actions:
            return name, sorted(map(self._element, parts))
        if not parts:
            self.typical += 1
            rate, hours = TYPICAL_LINE
            typical_odds = rate * hours / HOURS_PER_YEAR
            return name, [self._add(_Mode(outage, typical_odds, rate, name, NOTHING))]
        _, odds, rates, _, follows = zip(*map(self._of_part, parts), strict=True)
        rate = sum(each * np.prod(np.delete(odds, at)) for at, each in enumerate(rates))
        return name, [self._add(_Mode(outage, float(np.prod(odds)), rate, name, follows[0]))]

    def chances(self) -> Chances:
        outages, odds, rates, names, follows = list(zip(*self._found, strict=True)) or [()] * 5
        columns = np.array(odds, float), np.array(rates, float), np.array(names, object)
        return Chances(Outages.of(outages), *columns, np.array(follows, np.int64))

    def _parts(self, outage: Outage) -> list[Outage]:
        """The elements that fail one by one."""
        pieces = dict.fromkeys(self._wholes.outages[branch] for branch in outage.branches)
        whole = [it for it in pieces if it.size > 1 and {*it.branches} <= {*outage.branches}]
        rest = (at for at in outage.branches if not any(at in each.branches for each in whole))
        units = (Outage(units=(at,)) for at in outage.units)
        return [*whole, *(Outage((at,)) for at in rest), *units]

    def _of_part(self, part: Outage) -> _Mode:
        modes = self._wholes if part.size > 1 else self._alone
        return _mode(modes, modes.row_of[part] if part.units else part.branches[0])

    def _element(self, part: Outage) -> int:
        if part not in self.places:
            self.places[part] = self._add(self._of_part(part))
        return self.places[part]

    def _add(self, mode: _Mode) -> int:
        self._found.append(mode)
        return len(self._found) - 1


def _is_rated_bus(entry: Contingency) -> bool:
    return bool(entry.buses) and entry.failure_rate_per_year is not None


def _mode(modes: FailureModes, row: int) -> _Mode:
    data, outage = modes.reliability, modes.outages[row]
    rate, hours = data.failure_rate_per_year[row], data.repair_hours[row]
    return _Mode(outage, rate * hours / HOURS_PER_YEAR, rate, modes.name[row], modes.follows[row])


def _together(modes: list[_Mode]) -> _Mode:
    """Several causes of one outage."""
    odds, rate = sum(each.odds for each in modes), sum(each.rate_per_year for each in modes)
    return modes[0]._replace(odds=odds, rate_per_year=rate)
