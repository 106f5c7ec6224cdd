"""What plans save a year, in energy and in money. Each run that this needs is made once."""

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
from gridrisk.mitigation.reinforcement.savings.events import BEYOND_DC, starts_of, values_of
from gridrisk.model import Case
from gridrisk.model.arrays import Floats, Ints
from gridrisk.options.rules import RULE_SETS
from gridrisk.results.standard_errors import Z_95
from gridrisk.vulnerability import Vulnerability, VulnerabilitySettings, yearly_by_start

# The places of the two in every array. Without prices the money is 0.
MWH, MONEY = 0, 1


@dataclass(frozen=True, eq=False)
class Saving:
    """`barriers` has a row each for their best guesses, their lowest and their highest chances.

    `beyond_dc_mwh` is what single outages lose less in AC beyond DC, and is in no total.
    """

    adequacy: Floats
    adequacy_stderr: Floats
    barriers: Floats
    barriers_stderr: Floats
    beyond_dc_mwh: float

    @property
    def total(self) -> Floats:
        return np.asarray(self.adequacy + self.barriers[0])

    @property
    def stderr(self) -> Floats:
        return np.hypot(self.adequacy_stderr, self.barriers_stderr)

    @property
    def range(self) -> tuple[Floats, Floats]:
        """Over the barriers' uncertainty."""
        return self.adequacy + self.barriers.min(axis=0), self.adequacy + self.barriers.max(axis=0)

    def is_noise(self, measure: int) -> bool:
        return bool(abs(self.total[measure]) <= Z_95 * self.stderr[measure] + 1e-9)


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
            if job.events is None:
                return self.adequacy.losses(case)
            return self._follow(case, job.events)
        except GridriskError as error:
            return {"failure": np.array(error.one_line)}

    def _follow(self, case: Case, events: Ints) -> Arrays:
        is_whole = RULE_SETS[self.vulnerability.rules].whole_equipment
        fails = np.append(True, case.failure_modes(whole_equipment=is_whole).can_fail)
        starts = starts_of(events[fails[events[:, 1:]].all(axis=1)])
        by_start = yearly_by_start(case, self.vulnerability, Executor(), starts) if starts else {}
        return {"values": values_of(by_start, events)}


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
        events = self._barriers.events
        jobs = [Job(plan, events.rows_with(plan, some)) for plan, some in lacking.items()]
        jobs += [Job(plan) for plan in plans if plan not in self._adequacy]
        answers = self._executor.map("Judging candidates", self._worker, jobs)
        for job, found in zip(jobs, answers, strict=True):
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
        if np.isnan(fall).any():
            return None
        saved, its_stderr = np.zeros((2, 2))
        if first != second:
            if not {first, second} <= self._adequacy.keys():
                return None
            saved, its_stderr = adequacy.saved(self._adequacy[first], self._adequacy[second])
        of_barriers = fall[:BEYOND_DC].reshape(3, 2)
        return Saving(saved, its_stderr, of_barriers, stderr[:2], fall[BEYOND_DC])
