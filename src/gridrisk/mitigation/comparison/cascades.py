"""Two studies of cascades: ensembles, sweeps or plans of relay upgrades."""

import numpy as np

from gridrisk.cascade import Cascades, Difference, cascade_differences
from gridrisk.mitigation.comparison.movements import Movements, side_by_side
from gridrisk.results.result import Result
from gridrisk.words import some

# The two figures of a cascade study: the columns of each and of its error, and its words.
_SAMPLED = {
    "expected_loss_mw": ("expected_loss_stderr_mw", "the expected loss of a cascade"),
    "large_probability": ("large_probability_stderr", "the probability of a large cascade"),
}
_UNPAIRED = (
    "These results keep no single draws, so the standard errors treat the two runs as independent. "
    "Under one seed that overstates them."
)


def compare_cascades(before: Cascades, after: Cascades, moved: Movements) -> None:
    differences = cascade_differences(before, after)
    for name, (_, words) in _SAMPLED.items():
        moved.figures["cascade", name, words] = differences[name]
    _base_shedding(before, after, moved)
    moved.assumptions.append(
        f"A large cascade loses over {before.summary['large_mw']:,.5g} MW. Cascade figures are for "
        "one branch outage, so a failure rate changes which comes first but not how many there are."
    )
    moved.tables["moved_relays"] = side_by_side(
        before.relays,
        after.relays,
        keys=["branch", "name"],
        beside=["sensitivity_stderr_mw"],
        values=["sensitivity_mw"],
    )


def compare_sweeps(before: Result, after: Result, moved: Movements) -> None:
    vary = before.summary["vary"]
    if once := set(before.sweep["value"]) ^ set(after.sweep["value"]):
        moved.warnings.append(
            f"Only one run has {vary} {some(sorted(once, key=str))}. That is left out, and so is "
            "the knee, which depends on the values that were tried."
        )
    else:
        knees = (each.summary.get("knee") for each in (before, after))
        moved.exact("sweep", "knee", "the knee", *knees)
    both = before.sweep.merge(after.sweep, on="value", suffixes=("", "_after"))
    for _, row in both.iterrows():
        for name, (error, words) in _SAMPLED.items():
            where = f"{vary} {row['value']}"
            moved.figures["sweep", f"{name} at {where}", f"at {where}, {words}"] = Difference(
                row[name], row[f"{name}_after"], np.hypot(row[error], row[f"{error}_after"]), False
            )
    if len(both):
        worst = both.loc[(both["base_shed_mw_after"] - both["base_shed_mw"]).idxmax()]
        losses = f"the cascades' losses at {vary} {worst['value']}"
        moved.unserved(worst["base_shed_mw"], worst["base_shed_mw_after"], losses)
    moved.assumptions.append(_UNPAIRED)


def compare_upgrades(before: Result, after: Result, moved: Movements) -> None:
    first, second = before.summary, after.summary
    _base_shedding(before, after, moved)
    for stage, words in (
        ("before", "before any upgrade"),
        ("after", "after the upgrades"),
        ("bound", "with every relay upgraded"),
    ):
        name, error = f"expected_loss_{stage}_mw", f"expected_loss_{stage}_stderr_mw"
        moved.figures["mitigate", name, f"the expected loss {words}"] = Difference(
            first[name], second[name], np.hypot(first[error], second[error]), False
        )
    moved.assumptions.append(_UNPAIRED)
    moved.tables["moved_upgrades"] = side_by_side(
        *(each.upgrades.assign(order=each.upgrades.index + 1.0) for each in (before, after)),
        keys=["branch", "name"],
        values=["order"],
    )


def _base_shedding(before: Result, after: Result, moved: Movements) -> None:
    first, second = (each.summary["base_shed_mw"] for each in (before, after))
    moved.exact(before.study, "base_shed_mw", "the load shed before any cascade", first, second)
    moved.unserved(first, second, "the cascades' losses")
