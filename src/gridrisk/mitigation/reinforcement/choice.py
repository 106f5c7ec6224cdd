"""The plan: greedily, judging the rest again after each choice, and on a short list the best."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from gridrisk.mitigation.choice import ROUNDING, Plan, greedily, subsets
from gridrisk.mitigation.reinforcement.savings.catalogue import joined
from gridrisk.mitigation.reinforcement.savings.judge import MONEY, MWH, Judge, Saving

# Without prices, a candidate left with less than this share of its own saving cures nothing new.
CURED = 0.05
# All subsets are tried up to so many candidates, and while subsets × buses stays below the second.
_SHORT_LIST, _SUBSET_EFFORT = 5, 1200
# So many are judged again at a time, which keeps the workers busy.
_AT_A_TIME = 2


@dataclass(frozen=True, eq=False)
class Chooser:
    """With prices, a candidate gains what it saves less its cost. Without, it gains its MWh."""

    judge: Judge
    alone: dict[int, Saving]
    budget: float | None
    is_priced: bool

    @property
    def measure(self) -> int:
        return MONEY if self.is_priced else MWH

    def gain(self, plan: Plan, saving: Saving | None) -> float:
        if saving is None:
            return -math.inf
        return float(saving.total[self.measure] - self.is_priced * self.judge.catalogue.cost(plan))

    def fitting(self, plan: Plan) -> list[int]:
        catalogue, most = self.judge.catalogue, math.inf if self.budget is None else self.budget
        larger = {each: joined(plan, each) for each in self.alone if each not in plan}
        return [
            each
            for each, both in larger.items()
            if catalogue.cost(both) <= most * (1 + ROUNDING) and catalogue.fits(both)
        ]

    def greedy(self) -> list[int]:
        """In the order chosen. Where the budget binds, the better of two ways to choose."""
        order = self._pruned(for_cost=False)
        worthy = tuple(each for each, saving in self.alone.items() if self._merit(each, saving) > 0)
        if self.budget is None or self.judge.catalogue.cost(worthy) <= self.budget:
            return order
        return max(order, self._pruned(for_cost=True), key=self.gain_of)

    def gain_of(self, chosen: list[int]) -> float:
        """The sum of what each adds to those before it."""
        steps = zip(chosen, self.steps(chosen), strict=True)
        return sum(self.gain((each,), saving) for each, saving in steps)

    def steps(self, chosen: list[int]) -> list[Saving | None]:
        plans = [tuple(sorted(chosen[:count])) for count in range(len(chosen) + 1)]
        return [self.judge.savings(before, [after])[0] for before, after in pairwise(plans)]

    def all_subsets(self) -> dict[Plan, Saving] | None:
        """Every plan that is allowed, if they are few."""
        count, buses = len(self.alone), len(self.judge.catalogue.case.grid.buses)
        if count > _SHORT_LIST or 2**count * buses > _SUBSET_EFFORT:
            return None
        plans = list(subsets(self.fitting))[1:]
        found = zip(plans, self.judge.savings((), plans), strict=True)
        return {plan: saving for plan, saving in found if saving is not None}

    def _pruned(self, *, for_cost: bool) -> list[int]:
        """One that later choices have made needless is taken out again, and stays out."""
        order, barred = self._grown([], set(), for_cost=for_cost), set[int]()
        while True:
            plan = tuple(sorted(order))
            for member in order[:-1]:
                others = tuple(each for each in plan if each != member)
                if self._merit(member, self.judge.savings(others, [plan])[0]) <= 0:
                    barred.add(member)
                    order = self._grown(
                        [each for each in order if each != member], barred, for_cost=for_cost
                    )
                    break
            else:
                return order

    def _grown(self, order: list[int], barred: set[int], *, for_cost: bool) -> list[int]:
        merit_of = partial(self._merit, for_cost=for_cost)

        def judge(plan: Plan, some: list[int]) -> Iterable[float]:
            return map(merit_of, some, self.judge.savings(plan, [joined(plan, it) for it in some]))

        alone = {each: merit_of(each, it) for each, it in self.alone.items() if each not in barred}
        return greedily(order, alone, self.fitting, judge, _AT_A_TIME)

    def _merit(self, candidate: int, saving: Saving | None, *, for_cost: bool = False) -> float:
        """Above 0 if it is worth building: its gain, or its gain for its cost."""
        gain, cost = self.gain((candidate,), saving), self.judge.catalogue.cost((candidate,))
        if saving is None or gain <= 0 or saving.is_noise(self.measure):
            return 0.0
        if not self.is_priced and gain < CURED * self.alone[candidate].total[MWH]:
            return 0.0
        return gain / max(cost, 1e-12) if for_cost else gain
