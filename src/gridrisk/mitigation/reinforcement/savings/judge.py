"""Runs what is needed to say what plans save, each thing once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.errors import GridriskError
from gridrisk.execution import Arrays, Executor
from gridrisk.mitigation.choice import Plan
from gridrisk.mitigation.reinforcement.savings import adequacy
from gridrisk.mitigation.reinforcement.savings.barriers import BarrierLosses
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue
from gridrisk.mitigation.reinforcement.savings.events import BEYOND_DC, VALUES, values_of
from gridrisk.mitigation.reinforcement.savings.saving import Saving
from gridrisk.model import Case
from gridrisk.model.arrays import Ints
from gridrisk.options.rules import RULE_SETS
from gridrisk.vulnerability import Start, Vulnerability, VulnerabilitySettings, yearly_by_start


class Job(NamedTuple):
    """Adequacy with a plan built; or with `events`, the event graph from those."""

    plan: Plan
    events: Ints | None = None


@dataclass(frozen=True, eq=False)
class _Worker:
    catalogue: Catalogue
    adequacy: adequacy.AdequacyAgain
    vulnerability: VulnerabilitySettings

    def __call__(self, job: Job) -> Arrays:
        try:
            case = self.catalogue.built(job.plan)
            return (
                self.adequacy.losses(case) if job.events is None else self._follow(case, job.events)
            )
        except GridriskError as error:
            return {"failure": np.array(error.one_line)}

    def _follow(self, case: Case, events: Ints) -> Arrays:
        is_whole = RULE_SETS[self.vulnerability.rules].whole_equipment
        fails = np.append(True, case.failure_modes(whole_equipment=is_whole).can_fail)
        starts = [
            Start(state, fault, prior or None)
            for state, fault, prior in events[fails[events[:, 1:]].all(axis=1)].tolist()
        ]
        if not starts:
            return {"values": np.zeros((len(events), VALUES))}
        return {
            "values": values_of(
                yearly_by_start(case, self.vulnerability, Executor(), starts), events
            )
        }


class Judge:
    """`failures` says why a plan could not be judged."""

    def __init__(
        self,
        catalogue: Catalogue,
        again: adequacy.AdequacyAgain,
        graph: Vulnerability,
        settings: VulnerabilitySettings,
        executor: Executor,
    ) -> None:
        self.catalogue, self._executor = catalogue, executor
        self._worker = _Worker(catalogue, again, settings)
        self._barriers = BarrierLosses(catalogue, graph, settings.seed)
        self._adequacy: dict[Plan, Arrays] = {}
        self._savings: dict[tuple[Plan, Plan], Saving | None] = {}
        self.failures: dict[Plan, str] = {}

    def savings(self, before: Plan, afters: Sequence[Plan]) -> list[Saving | None]:
        """What each larger plan saves over the first; None where it has no solution."""
        new = [after for after in dict.fromkeys(afters) if (before, after) not in self._savings]
        changed = [after for after in new if self._of_adequacy(after) != self._of_adequacy(before)]
        plans = dict.fromkeys(map(self._of_adequacy, [before] * bool(changed) + changed))
        lacking = self._barriers.lacking((before, after) for after in new)
        jobs = [
            *(
                Job(plan, self._barriers.events.rows_with(plan, some))
                for plan, some in lacking.items()
            ),
            *(Job(plan) for plan in plans if plan not in self._adequacy),
        ]
        for job, found in zip(
            jobs, self._executor.map("Judging candidates", self._worker, jobs), strict=True
        ):
            if "failure" in found:
                self.failures[job.plan] = str(found["failure"])
            elif job.events is None:
                self._adequacy[job.plan] = found
            else:
                self._barriers.keep(job.plan, lacking[job.plan], found["values"])
        for after in new:
            self._savings[before, after] = self._saving(before, after)
        return [self._savings[before, after] for after in afters]

    def _of_adequacy(self, plan: Plan) -> Plan:
        return tuple(filter(self.catalogue.changes_adequacy, plan))

    def _saving(self, before: Plan, after: Plan) -> Saving | None:
        first, second = self._of_adequacy(before), self._of_adequacy(after)
        fall, stderr = self._barriers.saved(before, after)
        if np.isnan(fall).any() or (
            first != second and not {first, second} <= self._adequacy.keys()
        ):
            return None
        of_adequacy = np.zeros((2, 2))
        if first != second:
            of_adequacy[:] = adequacy.saved(self._adequacy[first], self._adequacy[second])
        return Saving(
            of_adequacy[0],
            of_adequacy[1],
            fall[:BEYOND_DC].reshape(3, 2),
            stderr[:2],
            fall[BEYOND_DC],
        )
