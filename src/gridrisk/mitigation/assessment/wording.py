"""An assessment in sentences fit for a memo, and its short table."""

import pandas as pd

from gridrisk.mitigation import totals
from gridrisk.ranking import Ranking
from gridrisk.ranking.wording.phrases import Phrases
from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted, rounded, with_error

_LEADERS = 3
_VERBS = [
    ("has no solution", "have no solution"),
    ("breaks a limit", "break a limit"),
    ("loses load", "lose load"),
]


def leaders(case: str, branches: pd.DataFrame, *, by_risk: bool) -> Highlight:
    """The planning rules rank by what an outage adds, so their table shows that in MW."""
    ranks, effects = ["risk_rank", "severity_rank"], ["overloads"]
    sizes = ["overload_mva", "critical_share", "sensitivity_mw"]
    if by_risk:
        ranks, effects = ["risk_rank"], ["lost_load_mw", "added_overload_mva"]
        sizes = ["risk_mw", *effects, "critical_share", "sensitivity_mw"]
        if (branches["status"] == "diverged").any():
            effects = ["status", "relief_mw", *effects]
    leading = (branches[ranks] <= _LEADERS).any(axis=1)
    for name in sizes:
        place = branches[name].rank(method="first", ascending=False)
        leading |= (place <= _LEADERS) & (branches[name] > 0)
    shown = ["branch", "name", *ranks, *effects, "critical_share", "sensitivity_mw"]
    return Highlight(
        f"Top outages of {case}: the first {_LEADERS} by each measure",
        branches.loc[leading, shown].sort_values("risk_rank", kind="stable"),
    )


def energy(result: Result) -> list[str]:
    """What is lost in a year, and what to do first."""
    summary, steps = result.summary, result.first_steps
    said = [*totals.opening(summary), *result.on_typical_rates()]
    for order, step in zip(("First", "Second", "Third"), steps.itertuples(), strict=False):
        mwh = step.at_stake_mwh_per_year
        share = rounded(min(100 * mwh / summary["eens_mwh_per_year"], 100))
        action = step.action[0].lower() + step.action[1:]
        said.append(f"{order}, {action}. About {rounded(mwh)} MWh a year is at stake ({share} %).")
    if len(steps):
        said[-1] += " The command reinforce works out what such steps would save."
    return [*said, *totals.beyond_dc(summary, result.parts["vulnerability"])]


def single_outages(ranking: Ranking) -> list[str]:
    """What N-1 finds in AC."""
    outages = ranking.effects
    if outages.empty:
        return []
    kinds = outages["status"] == "diverged", outages["breaks_limit"], outages["lost_load_mw"] > 0
    noun = "single or listed outage" if "lacks_rate" in outages else "single outage"
    counts, every = [int(kind.sum()) for kind in kinds], counted(len(outages), noun)
    parts = [
        f"{count:,} {verb[count > 1]}" for count, verb in zip(counts, _VERBS, strict=True) if count
    ]
    if not parts:
        return [f"In AC, none of {every} breaks a limit or loses load."]
    # As the ranking's own findings choose, whatever index orders its table.
    is_unsolved, risk_mw = outages["blackout"] | kinds[0], outages["risk_mw"].round(12)
    score = next(each for each in (is_unsolved, risk_mw, kinds[1] | kinds[2]) if (each > 0).any())
    first = Phrases(ranking).of(outages.loc[score.idxmax()])
    return [f"In AC, of {every}, {', '.join(parts)}. Look first at {first}."]


def cascades(result: Result) -> list[str]:
    summary, relays = result.summary, result.relays
    loss = with_error(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
    said = (
        "Cascades of hidden failures are another model of the same events, and are in no total. By "
        f"DC flows, which see no voltage collapse, an outage and its cascade lose {loss} on "
        "average."
    )
    for relay in relays[relays["sensitivity_mw"] > 0].nlargest(1, "sensitivity_mw").itertuples():
        branch = result.names().the_branch(relay.branch)
        said += f" The relays that matter most there are those of {branch}."
    return [said]
