"""Choose the relays to upgrade, and confirm the choice on a fresh ensemble."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.cascade.base import InitialState
from gridrisk.cascade.estimation import distribution, headline
from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.estimation.estimators import Estimator, first_outages, relay_probabilities
from gridrisk.cascade.study import base_figures, initial_state, large_threshold_mw
from gridrisk.cascade.tables import branch_columns
from gridrisk.errors import InputError
from gridrisk.execution import Executor
from gridrisk.mitigation.choice import ROUNDING
from gridrisk.mitigation.relays.choice import Offer, choose_best, choose_greedily
from gridrisk.mitigation.relays.result import Mitigation
from gridrisk.mitigation.relays.settings import MitigateOptions, MitigationSettings
from gridrisk.model import Case
from gridrisk.options.keywords import keywords_of
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.results.run import conduct

RANDOM_CHOICES = 50


@keywords_of(MitigateOptions)
def mitigate(case: CaseSource, options: MitigateOptions) -> Mitigation:
    """The branches whose relays, improved to `upgraded_p`, most lower the expected loss."""
    return conduct(
        run_mitigation, load(case, **options.tables), options.part(MitigationSettings), options
    )


def run_mitigation(case: Case, settings: MitigationSettings, executor: Executor) -> Mitigation:
    settings = settings.for_case(case)
    offer, base = _offer(case, settings), initial_state(case, settings)
    estimator = Estimator(case, base.intact, settings, executor)
    first, fresh = estimator.ensemble(), estimator.ensemble(stream=1)
    chosen, best = choose_greedily(first, offer), choose_best(first, offer)
    judge = _Judge(fresh, offer, large_threshold_mw(case, settings, base.load_scale))

    stages = {"before": [], "after": chosen, "bound": range(len(offer.cost))}
    judged = {stage: judge.figures(branches) for stage, branches in stages.items()}
    values: dict[str, Any] = {}
    for stage, row in judged.items():
        values |= {
            f"expected_loss_{stage}_mw": row["expected_loss_mw"],
            f"expected_loss_{stage}_stderr_mw": row["expected_loss_stderr_mw"],
            f"large_probability_{stage}": row["large_probability"],
            f"large_probability_{stage}_stderr": row["large_probability_stderr"],
        }
    after = judged["after"]
    values |= {name: after[name] for name in ("saving_mw", "saving_stderr_mw", "share_of_bound")}
    values |= {
        "saving_when_chosen_mw": _Judge(first, offer, judge.large_mw).figures(chosen)["saving_mw"],
        "greedy_gap_mw": None if best is None else _gap_mw(first, offer, chosen, best),
        "spent": offer.cost[chosen].sum(),
        "has_costs": _has_costs(case),
        "large_mw": judge.large_mw,
        **headline.failure_figures(fresh, judge.large_mw),
        **base_figures(base),
        "held_rating": base.rating,
        **headline.sampling_figures(fresh),
    }
    rivals = {"greedy": [chosen]} | ({} if best is None else {"best of all": [best]})
    rivals |= _simple_choices(base, offer, settings.seed)
    tables = {
        "upgrades": _upgrades_table(case, judge, chosen, list(after)),
        "alternatives": _alternatives_table(judge, rivals, judged["bound"]),
        **_curves({stage: offer.applied(fresh, branches) for stage, branches in stages.items()}),
    }
    return Mitigation.of(
        case,
        settings,
        values,
        tables,
        assumptions=[*base.assumptions, *_assumptions(case, offer, chosen)],
        warnings=[*base.warnings, *headline.warnings(fresh)],
        modes=first_outages(case, settings),
    )


class _Judge:
    """The figures of any set of upgrades, on one ensemble."""

    def __init__(self, ensemble: Ensemble, offer: Offer, large_mw: float) -> None:
        self.ensemble, self.offer, self.large_mw = ensemble, offer, large_mw
        bound_mw = offer.loss_mw(ensemble, range(len(offer.cost)))
        most_mw = offer.loss_mw(ensemble, []) - bound_mw
        self._most_mw = most_mw if most_mw > ROUNDING * bound_mw else np.nan

    def figures(self, chosen: Sequence[int]) -> dict[str, float]:
        before, after = self.ensemble, self.offer.applied(self.ensemble, chosen)
        saving = before.total((before.weight - after.weight) * before.lost_mw)
        return headline.risk_figures(after, self.large_mw) | {
            "saving_mw": saving.value,
            "saving_stderr_mw": saving.stderr,
            "share_of_bound": saving.value / self._most_mw,
        }


def _has_costs(case: Case) -> bool:
    return bool(np.isfinite(case.protection.upgrade_cost).any())


def _offer(case: Case, settings: MitigationSettings) -> Offer:
    p, has_costs = relay_probabilities(case, settings.p), _has_costs(case)
    can_improve = case.grid.branches.in_service & (p > settings.upgraded_p)
    if not can_improve.any():
        raise InputError(
            f"no branch in service has a p above {settings.upgraded_p:g}, so none can be upgraded.",
            "--upgraded-p",
            "Give a value below --p.",
        )
    listed = case.protection.upgrade_cost if has_costs else np.ones(len(p))
    cost = np.where(can_improve & ~np.isnan(listed), listed, np.inf)
    if np.isinf(cost).all():
        raise InputError(
            "none of the branches that have a cost is in service with a p above --upgraded-p.",
            "--costs",
        )
    offer = Offer(np.minimum(p, settings.upgraded_p), cost, settings.budget)
    if cost.min() > offer.left_after([]):
        cheapest = (
            f"the cheapest, {case.grid.describe_branch(int(cost.argmin()))}, costs {cost.min():g}"
        )
        why = cheapest if has_costs else "without --costs it is a number of branches"
        raise InputError(
            f"{settings.budget:g} is too small for any upgrade: {why}.",
            "--budget",
            f"Give at least {cost.min():g}.",
        )
    if not has_costs and not settings.budget.is_integer():
        raise InputError(
            f"{settings.budget:g} is not a number of branches.",
            "--budget",
            "Give a whole number, or --costs to make the budget money.",
        )
    return offer


def _gap_mw(ensemble: Ensemble, offer: Offer, chosen: list[int], best: list[int]) -> float:
    best_mw = offer.loss_mw(ensemble, best)
    gap_mw = offer.loss_mw(ensemble, chosen) - best_mw
    return gap_mw if gap_mw > ROUNDING * best_mw else 0.0


def _simple_choices(base: InitialState, offer: Offer, seed: int) -> dict[str, list[list[int]]]:
    """Proportional limits load many branches alike, and then the larger flow goes first."""
    flow, random = np.abs(base.flow), np.random.default_rng(seed)
    most_loaded = np.lexsort((-flow, -np.nan_to_num(base.branch_loadings()).round(9)))
    shuffles = (random.permutation(len(flow)) for _ in range(RANDOM_CHOICES))
    return {
        "most loaded": [offer.first_that_fit(most_loaded)],
        "random": [offer.first_that_fit(order) for order in shuffles],
    }


def _upgrades_table(case: Case, judge: _Judge, chosen: list[int], names: list[str]) -> pd.DataFrame:
    """Each row's figures hold with all the upgrades up to and including its own."""
    cost, rows = judge.offer.cost[chosen], np.array(chosen, np.int64)
    steps = [judge.figures(chosen[: count + 1]) for count in range(len(chosen))]
    return pd.DataFrame(
        branch_columns(case.grid, rows)
        | {"p_before": judge.ensemble.p[rows], "cost": cost, "spent": np.cumsum(cost)}
        | {name: np.array([step[name] for step in steps], float) for name in names}
    )


def _alternatives_table(
    judge: _Judge, rivals: dict[str, list[list[int]]], bound: dict[str, float]
) -> pd.DataFrame:
    """A choice that is made several times shows the mean of each figure."""
    rows = [
        {"choice": name, **pd.DataFrame(map(judge.figures, choices)).mean()}
        | {"branches": " ".join(str(branch + 1) for branch in choices[0]) * (len(choices) == 1)}
        for name, choices in rivals.items()
    ]
    return pd.DataFrame([*rows, {"choice": "every branch", **bound, "branches": ""}])


def _curves(ensembles: dict[str, Ensemble]) -> dict[str, pd.DataFrame]:
    from_mw = distribution.tail_of(ensembles["before"]).from_mw
    curves = {
        stage: distribution.curves(ensemble, distribution.tail_of(ensemble, from_mw))
        for stage, ensemble in ensembles.items()
    }
    return distribution.stacked("stage", curves)


def _assumptions(case: Case, offer: Offer, chosen: list[int]) -> list[str]:
    said = []
    unpriced = case.grid.branches.in_service & np.isnan(case.protection.upgrade_cost)
    if _has_costs(case) and unpriced.any():
        said.append(
            f"{unpriced.sum()} branches in service have no cost, so they are not on offer. "
            "The bound upgrades them too."
        )
    if (np.delete(offer.cost, chosen) <= offer.left_after(chosen)).any():
        said.append(
            "Some of the budget is left, since no further upgrade that fits would save load."
        )
    return said
