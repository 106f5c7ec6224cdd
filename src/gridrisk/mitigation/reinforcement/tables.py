"""The tables of a reinforcement study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.mitigation.reinforcement.choice import CURED, Chooser
from gridrisk.mitigation.reinforcement.savings.catalogue import Catalogue, joined
from gridrisk.mitigation.reinforcement.savings.judge import MONEY, MWH, Saving

_NAN = np.full(2, np.nan)
_UNKNOWN = Saving(_NAN, _NAN, np.tile(_NAN, (3, 1)), _NAN, np.nan)


def figures(saving: Saving | None, *, is_priced: bool, is_ac: bool) -> dict[str, float]:
    saving = saving or _UNKNOWN
    (low, high), money = saving.range, 1 if is_priced else np.nan
    return {
        "saving_per_year": money * saving.total[MONEY],
        "saving_stderr_per_year": money * saving.stderr[MONEY],
        "saving_low_per_year": money * low[MONEY],
        "saving_high_per_year": money * high[MONEY],
        "saving_mwh_per_year": saving.total[MWH],
        "saving_stderr_mwh_per_year": saving.stderr[MWH],
        "saving_low_mwh_per_year": low[MWH],
        "saving_high_mwh_per_year": high[MWH],
        "adequacy_saving_mwh_per_year": saving.adequacy[MWH],
        "adequacy_saving_stderr_mwh_per_year": saving.adequacy_stderr[MWH],
        "barrier_saving_mwh_per_year": saving.barriers[0, MWH],
        "barrier_saving_stderr_mwh_per_year": saving.barriers_stderr[MWH],
        "ac_beyond_dc_saving_mwh_per_year": saving.beyond_dc_mwh if is_ac else np.nan,
    }


def candidates_table(
    chooser: Chooser, order: list[int], violations: Mapping[int, pd.DataFrame], *, is_ac: bool
) -> pd.DataFrame:
    """Each judged alone, the greatest gain first."""
    catalogue, plan, rows = chooser.judge.catalogue, tuple(sorted(order)), []
    beside = _beside_the_plan(chooser, order)
    for at, saving in chooser.alone.items():
        candidate, moved = catalogue.candidates[at], violations.get(at)
        alone = figures(saving, is_priced=chooser.is_priced, is_ac=is_ac)
        then = figures(beside.get(at), is_priced=chooser.is_priced, is_ac=is_ac)
        more = None if moved is None else moved["after"] - moved["before"]
        rows.append(
            {
                "candidate": candidate.name,
                "verdict": "chosen" if at in plan else _why_not(chooser, plan, at, beside.get(at)),
                "cost_per_year": candidate.cost_per_year,
                "net_per_year": alone["saving_per_year"] - candidate.cost_per_year,
                **alone,
                "within_noise": saving.is_noise(chooser.measure),
                "violations_removed": None if more is None else -more[more < 0].sum(),
                "violations_caused": None if more is None else more[more > 0].sum(),
                "saving_with_plan_per_year": then["saving_per_year"],
                "saving_with_plan_mwh_per_year": then["saving_mwh_per_year"],
                "changes": "; ".join(change.text for change in candidate.changes),
                **_places(catalogue, at),
            }
        )
    table = pd.DataFrame(rows).astype({"violations_removed": "Int64", "violations_caused": "Int64"})
    best_first = ["net_per_year", "saving_per_year", "saving_mwh_per_year"]
    return table.sort_values(best_first, ascending=False, kind="stable", ignore_index=True)


def plan_table(chooser: Chooser, order: list[int], *, is_ac: bool) -> pd.DataFrame:
    """What each step adds to those before it."""
    candidates = [chooser.judge.catalogue.candidates[each] for each in order]
    steps = [
        figures(each, is_priced=chooser.is_priced, is_ac=is_ac) for each in chooser.steps(order)
    ]
    costs = np.array([each.cost_per_year for each in candidates], float)
    who = {
        "step": np.arange(len(order)) + 1,
        "candidate": np.array([each.name for each in candidates], object),
        "cost_per_year": costs,
        "spent_per_year": costs.cumsum(),
    }
    columns = list(figures(None, is_priced=False, is_ac=False))
    return pd.concat([pd.DataFrame(who), pd.DataFrame(steps, columns=columns, dtype=float)], axis=1)


def _beside_the_plan(chooser: Chooser, order: list[int]) -> dict[int, Saving | None]:
    """What each of the others would add to the plan."""
    plan = tuple(sorted(order))
    left = [
        each
        for each in chooser.alone
        if plan and each not in plan and chooser.judge.catalogue.fits(joined(plan, each))
    ]
    savings = chooser.judge.savings(plan, [joined(plan, each) for each in left])
    return dict(zip(left, savings, strict=True))


def _why_not(chooser: Chooser, plan: tuple[int, ...], at: int, beside: Saving | None) -> str:
    catalogue, alone, measure = chooser.judge.catalogue, chooser.alone[at], chooser.measure
    is_cured = beside is not None and beside.total[measure] < CURED * alone.total[measure]
    is_choosing = chooser.is_priced or chooser.budget is not None
    would_gain = chooser.gain((at,), beside or alone) > 0
    reasons = [
        ("saves nothing", not alone.total.any()),
        ("within noise", alone.is_noise(measure)),
        ("adds to the loss", alone.total[measure] < 0),
        ("saves", np.isnan(catalogue.cost((at,))) or not is_choosing),
        ("does not pay", chooser.gain((at,), alone) <= 0),
        ("sets what the plan sets", not catalogue.fits(joined(plan, at))),
        ("cured by the plan", is_cured),
        ("has no solution with the plan", bool(plan) and beside is None),
        ("over budget", would_gain and at not in chooser.fitting(plan)),
    ]
    return next((words for words, holds in reasons if holds), "does not pay beside the plan")


def _places(catalogue: Catalogue, at: int) -> dict[str, Any]:
    """For the map: the case's branches that it changes or doubles, and its buses."""
    grid = catalogue.case.grid
    rows = {
        change.index + 1
        for change in catalogue.candidates[at].changes
        if "branch" in change.setting and 0 <= change.index < len(grid.branches)
    }
    buses = catalogue.buses(at)
    numbers = grid.buses.number[buses if len(buses) < len(grid.buses) else buses[:0]]
    return {"branches": "+".join(map(str, sorted(rows))), "buses": "+".join(map(str, numbers))}
