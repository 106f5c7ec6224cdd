"""An assessment in sentences fit for a memo, and its short table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.results.result import Highlight
from gridrisk.vulnerability.wording import doubt_per_year

Summary = Mapping[str, Any]
_LEADERS = 3


def leaders(case: str, branches: pd.DataFrame, *, planning: bool) -> Highlight:
    """The planning rules rank by what an outage adds, so their table shows that in MW."""
    ranks, effects = ["risk_rank", "severity_rank"], ["overloads"]
    sizes = ["overload_mva", "critical_share", "sensitivity_mw"]
    if planning:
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


def blackouts(summary: Summary, branches: pd.DataFrame) -> list[str]:
    """From the event graph's summary."""
    size = f"A blackout of {summary['critical_mw']:,.0f} MW or more"
    per_year, doubt = summary["critical_frequency_per_year"], doubt_per_year(summary)
    if per_year is None:
        return [
            "No sequence of barrier failures was followed to its end, so blackouts are unknown."
        ]
    sentences = [f"{size} follows from none of the sequences of barrier failures studied."]
    if summary["critical_events"]:
        branch = branches.loc[branches["critical_share"].idxmax()]
        sentences = [
            f"{size} is expected {'at least ' * bool(doubt)}{per_year:.2g} times a year, "
            f"or {summary['critical_frequency_low']:.2g} to "
            f"{summary['critical_frequency_high']:.2g} as the barriers' probabilities vary. "
            f"Branch {_called(branch)} is in {100 * branch['critical_share']:.0f} % of that."
        ]
    if doubt:
        sentences.append(
            f"Sequences of up to {doubt:.2g} a year were not followed or not solved, and could "
            "end in such a blackout."
        )
    return sentences


def cascades(summary: Summary, branches: pd.DataFrame) -> list[str]:
    """From the cascades' summary."""
    loss = plus_minus(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
    large = plus_minus(summary["large_probability"], summary["large_probability_stderr"])
    size = f"more than {summary['large_mw']:,.0f} MW"
    tail = f"and {size} with probability {large}"
    if not summary["large_probability"]:
        tail = f"and no simulated cascade loses {size}"
    sentences = [
        f"By DC flows, which see no voltage collapse, a branch outage and the cascade after it "
        f"lose {loss} on average, {tail}."
    ]
    if (branches["sensitivity_mw"] > 0).any():
        branch = branches.loc[branches["sensitivity_mw"].idxmax()]
        saved = plus_minus(branch["sensitivity_mw"], branch["sensitivity_stderr_mw"], " MW")
        sentences.append(
            f"The relays to improve first are on branch {_called(branch)}: perfect ones "
            f"would save {saved} of that average."
        )
    return sentences


def _called(branch: pd.Series) -> str:
    return f"{branch['branch']} ({branch['name']})"
