"""The candidates of a study, and what each of them can affect."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from gridrisk.mitigation.choice import Plan
from gridrisk.model import Case, Change
from gridrisk.model.arrays import Ints
from gridrisk.readers.changes.candidates import Candidate, conflict, with_candidates

_OF_PROTECTION = {"branch.pm", "branch.pu"}
_OF_BRANCH_RATES = {"branch.failure_rate_per_year", "branch.repair_hours"}
_OF_UNIT_RATES = {"unit.failure_rate_per_year", "unit.repair_hours"}
_OF_CASCADES = {"branch.p", "branch.cost"}


def joined(plan: Plan, candidate: int) -> Plan:
    return tuple(sorted((*plan, candidate)))


@dataclass(frozen=True, eq=False)
class Catalogue:
    case: Case
    candidates: tuple[Candidate, ...]

    def __len__(self) -> int:
        return len(self.candidates)

    def built(self, plan: Plan) -> Case:
        return with_candidates(self.case, [self.candidates[each] for each in plan])

    def cost(self, plan: Plan) -> float:
        return sum(self.candidates[each].cost_per_year for each in plan)

    def fits(self, plan: Plan) -> bool:
        """Whether no two of them set the same thing."""
        return not any(
            conflict(*(self.candidates[each] for each in two)) for two in combinations(plan, 2)
        )

    def changes_flows(self, candidate: int) -> bool:
        others = _OF_PROTECTION | _OF_BRANCH_RATES | _OF_UNIT_RATES | _OF_CASCADES
        return bool(self._settings(candidate) - others)

    def changes_adequacy(self, candidate: int) -> bool:
        return bool(self._settings(candidate) - _OF_PROTECTION - _OF_CASCADES)

    def changes_protection(self, candidate: int) -> bool:
        return bool(self._settings(candidate) & _OF_PROTECTION)

    def rows_with_new_rates(self, candidate: int) -> list[int]:
        """With the other parts of their equipment, which may fail as one."""
        changes = self.candidates[candidate].changes
        own = [change.index for change in changes if change.setting in _OF_BRANCH_RATES]
        own = [index for index in own if index < len(self.first_part)]
        return list((np.flatnonzero(np.isin(self.first_part, self.first_part[own])) + 1).tolist())

    @cached_property
    def first_part(self) -> Ints:
        """By branch of the case: the index of its equipment's first one."""
        return self.case.failure_modes().parts.first[: len(self.case.grid.branches)]

    def is_in_parts(self, row: int) -> bool:
        return bool(np.count_nonzero(self.first_part == self.first_part[row - 1]) > 1)

    def changes_only_cascades(self, candidate: int) -> bool:
        return self._settings(candidate) <= _OF_CASCADES

    @cached_property
    def alone(self) -> list[Case]:
        """The case with each one built."""
        return [self.built((each,)) for each in range(len(self))]

    def buses(self, candidate: int) -> Ints:
        """Those of the case at which it changes something."""
        grid, old = self.alone[candidate].grid, self.case.grid
        ends = np.column_stack([grid.branches.from_index, grid.branches.to_index])

        def of_change(change: Change) -> Ints:
            element = change.setting.partition(".")[0]
            if element == "branch":
                return np.ravel(ends[change.index])
            if element == "unit":
                return np.ravel(grid.units.bus_index[change.index])
            if element in ("bus", "new_unit"):
                return np.array([change.index])
            if element == "new_branch":
                return ends[len(old.branches) :].ravel()
            return np.arange(len(old.buses))

        found = np.unique(np.concatenate([*map(of_change, self.candidates[candidate].changes)]))
        return np.asarray(found[found < len(old.buses)])

    def _settings(self, candidate: int) -> set[str]:
        return {change.setting for change in self.candidates[candidate].changes}
