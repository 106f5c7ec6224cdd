"""Choosing what to build within a budget: greedily, or among all subsets."""

from collections.abc import Callable, Iterable, Iterator

# Candidates by their numbers, in rising order.
Plan = tuple[int, ...]
# The candidates that can be added to a plan, in rising order.
Fitting = Callable[[Plan], list[int]]
# Sums of costs such as 0.1 + 0.2 still fit a budget of 0.3, and rounding is no saving.
ROUNDING = 1e-12


def greedily(
    order: list[int],
    merit: dict[int, float],
    fitting: Fitting,
    judge: Callable[[Plan, list[int]], Iterable[float]],
    at_a_time: int | None = None,
) -> list[int]:
    """Add to `order` the candidate with the most merit, until none that fits has any.

    `merit` is each one's alone, and `judge` gives that of some beside a plan. It seldom grows as
    others are built, so the likeliest are judged again first, `at_a_time`. The plan is closed only
    once every candidate that is left has been judged beside it.
    """
    merit, fresh = dict(merit), set() if order else set(merit)
    while True:
        plan = tuple(sorted(order))
        left = sorted((each for each in fitting(plan) if each in merit), key=lambda it: -merit[it])
        if left and left[0] in fresh and merit[left[0]] > 0:
            order, fresh = [*order, left[0]], set()
            continue
        if not (stale := [each for each in left if each not in fresh]):
            return order
        again = stale[:at_a_time] if merit[stale[0]] > 0 else stale
        merit |= zip(again, judge(plan, again), strict=True)
        fresh |= set(again)


def subsets(fitting: Fitting) -> Iterator[Plan]:
    """Every plan that fits, the smallest first, beginning with the empty one."""
    plans: list[Plan] = [()]
    yield ()
    for plan in plans:
        for each in fitting(plan):
            if each > max(plan, default=-1):
                plans.append((*plan, each))
                yield plans[-1]
