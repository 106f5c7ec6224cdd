"""Two studies of cascades: ensembles, sweeps or plans of relay upgrades."""

import numpy as np
import pandas as pd

from gridrisk.cascade import Cascades, Difference, cascade_differences
from gridrisk.cascade.difference import outages_alone
from gridrisk.cascade.tables import losses_if_first_mw
from gridrisk.cascade.wording import BECAUSE
from gridrisk.mitigation.comparison.movements import Movements, side_by_side
from gridrisk.results.result import Result
from gridrisk.words import StudyWarning, counted, megawatts, rounded, some

# The two figures of a cascade study: the columns of each and of its error, and its words.
_SAMPLED = {
    "expected_loss_mw": ("expected_loss_stderr_mw", "the average loss of a cascade"),
    "large_probability": ("large_probability_stderr", "the chance of a large blackout"),
}
_UNPAIRED = (
    "The ± of a change takes the two runs to be independent. If they had one seed, the change is "
    "more certain than it says."
)
_NAMED = 3


def compare_cascades(before: Cascades, after: Cascades, moved: Movements) -> None:
    differences = cascade_differences(before, after)
    for name, (_, words) in _SAMPLED.items():
        moved.figures["cascade", name, words] = differences[name]
    _base_shedding(before, after, moved)
    moved.assumptions.append(
        f"A large blackout loses over {megawatts(before.summary['large_mw'])}. Cascade figures are "
        "for one outage, so a failure rate changes which comes first but not how many "
        "there are."
    )
    if _model(before) != _model(after):
        dc, ac = (before, after) if _model(before) == "dc" else (after, before)
        _compare_models(dc, ac, moved)
    moved.tables["moved_starters"] = side_by_side(
        *map(_losses_if_first, (before, after)),
        keys=["branch", "name"],
        values=["loss_if_first_mw"],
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
    _ratings(before, after, moved)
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
        moved.figures["mitigate", name, f"the average loss {words}"] = Difference(
            first[name], second[name], np.hypot(first[error], second[error]), False
        )
    moved.assumptions.append(_UNPAIRED)
    moved.tables["moved_upgrades"] = side_by_side(
        *(each.upgrades.assign(order=each.upgrades.index + 1.0) for each in (before, after)),
        keys=["branch", "name"],
        values=["order"],
    )


def _compare_models(dc: Cascades, ac: Cascades, moved: Movements) -> None:
    """Name the first outages that lose nothing in DC, and in AC lose load or collapse."""
    in_dc, in_ac, names = outages_alone(dc), outages_alone(ac), ac.names()
    both = in_ac[in_ac["branch"].isin(in_dc["branch"])]
    harmless = both[both["branch"].isin(in_dc["branch"][in_dc["cause"] == ""])]
    missed = harmless[(harmless["cause"] != "") | harmless["collapses"]]
    missed = missed.sort_values("lost_mw", ascending=False, kind="stable", ignore_index=True)
    moved.tables["missed_outages"] = missed
    losing, failed = missed[missed["cause"].isin(BECAUSE)], missed["cause"] == "failed solve"
    worst = [
        f"{names.the(row['branch'])}, {rounded(row['lost_mw'])} MW {BECAUSE[row['cause']]}"
        for row in losing.head(_NAMED).to_dict("records")
    ]
    said = "No outage that is harmless in DC loses load in AC."
    if worst:
        said = (
            f"DC takes {counted(len(losing), 'outage')} for harmless that in AC "
            f"{'loses' if len(losing) == 1 else 'lose'} load with no relay failing"
            f"{', above all' * (len(losing) > _NAMED)}: {'; '.join(worst)}."
        )
    moved.leads.append(said)
    for rows, fate in (
        (missed[missed["cause"] == ""], "the voltage collapses unless operators act, at no loss"),
        (missed[failed], "no solution was found, even with load shed"),
    ):
        if len(rows):
            moved.leads.append(
                f"After {counted(len(rows), 'outage')} more that DC takes for harmless, in AC "
                f"{fate}: {some(map(names.the, rows['branch']), _NAMED)}."
            )
    if unseen := (count := (ac.starters["trigger_probability"] > 0).sum()) - len(both):
        text = (
            f"{unseen:,} of {count:,} first outages were not followed by themselves in both runs, "
            "so DC may miss more. Raise --samples above the number of branches, with --method "
            "stratified."
        )
        moved.warnings.append(StudyWarning(text, unseen / count))


def _model(result: Result) -> str:
    return str(result.summary["settings"].get("model", "dc"))


def _losses_if_first(result: Cascades) -> pd.DataFrame:
    """Of the first outages that the run came upon."""
    rows = result.first_outages
    rows = rows.assign(loss_if_first_mw=losses_if_first_mw(result.ensemble)[rows.index - 1])
    if listed := list(result.names().listed):
        # A contingency's row follows the last branch's, so a new branch moves it.
        rows["branch"] = rows["branch"].astype("Int64").mask(rows.index.isin(listed))
    return rows.dropna(subset="loss_if_first_mw")


def _ratings(before: Result, after: Result, moved: Movements) -> None:
    """Only results of two models can differ in this, as each model has its own default."""
    first, second = (
        each.summary.get("held_rating") or each.summary["settings"].get("rating") or "A"
        for each in (before, after)
    )
    is_rated = after.summary["settings"]["limits"] == "rated"
    if _model(before) != _model(after) and is_rated and first != second:
        moved.warnings.append(
            f"The first run holds branches to rating {first} and the second to {second}, so not "
            "all of the difference is the model's. Give both the same --rating."
        )


def _base_shedding(before: Result, after: Result, moved: Movements) -> None:
    _ratings(before, after, moved)
    first, second = (each.summary["base_shed_mw"] for each in (before, after))
    moved.exact(before.study, "base_shed_mw", "the load shed before any cascade", first, second)
    moved.unserved(first, second, "the cascades' losses")
