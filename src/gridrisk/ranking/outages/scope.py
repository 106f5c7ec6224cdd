"""What is the same in every operating state of a ranking."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.contingency.rules import Rules
from gridrisk.model import Case, FailureModes
from gridrisk.model.arrays import Bools, Ints
from gridrisk.physics.ac.base_case import main_buses
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.limits import Limits
from gridrisk.ranking.settings import RankingSettings


@dataclass(frozen=True, eq=False)
class Scope:
    case: Case
    settings: RankingSettings
    rules: Rules
    network: AcNetwork
    buses: Bools

    @classmethod
    def of(cls, case: Case, settings: RankingSettings) -> Self:
        rules = Rules.of(case, **settings.rule_keywords)
        return cls(case, settings, rules, AcNetwork(case.grid), main_buses(case.grid))

    @cached_property
    def branches(self) -> Bools:
        branches = self.case.grid.branches
        return branches.in_service & self.buses[branches.from_index]

    def modes(self, online: Bools) -> FailureModes:
        return self.case.failure_modes(whole_equipment=self.rules.whole_equipment, online=online)

    def elements(self, modes: FailureModes, units: Bools) -> Bools:
        """The rows of the branches that are studied, and of these units."""
        is_studied = np.zeros(len(modes), bool)
        is_studied[: len(self.branches)] = self.branches & modes.can_fail[: len(self.branches)]
        is_studied[len(modes) - len(units) :] = units
        return is_studied

    @cached_property
    def rated(self) -> Ints:
        """The branches that count in PI."""
        return np.flatnonzero(self.branches & self.case.grid.branches.rated)

    @cached_property
    def intact_limits(self) -> Limits:
        return self.rules.intact(self.case.grid, self.case.monitored)

    @cached_property
    def limits(self) -> Limits:
        """Those after an outage."""
        return self.rules.after_outage(self.case.grid, self.case.monitored)

    @cached_property
    def has_unit_outages(self) -> bool:
        return self.settings.generators or any(
            each.units or each.buses for each in self.case.contingencies or ()
        )
