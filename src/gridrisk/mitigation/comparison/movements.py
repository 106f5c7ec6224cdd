"""What moved between two results of one study: its headline figures, and its tables' rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from gridrisk.cascade import Cascades, Difference, cascade_differences
from gridrisk.mitigation.comparison.comparability import moved_branch
from gridrisk.ranking import Ranking
from gridrisk.results.result import Result

# The two figures of a cascade study: the columns of each and of its error, and its words.
_SAMPLED = {
    "expected_loss_mw": ("expected_loss_stderr_mw", "the expected loss of a cascade"),
    "large_probability": ("large_probability_stderr", "the probability of a large cascade"),
}
_COUNTED = {
    "overloading_outages": "leave an overload",
    "diverged_outages": "have no solution",
    "load_cutting_outages": "cut off load",
}
_UNPAIRED = (
    "These results keep no single draws, so the standard errors treat the two runs as independent. "
    "Under one seed that overstates them."
)


@dataclass
class Movements:
    """`figures` are by (study, name, words)."""

    figures: dict[tuple[str, str, str], Difference] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def exact(
        self, study: str, name: str, words: str, before: float | None, after: float | None
    ) -> None:
        if before is not None and after is not None:
            self.figures[study, name, words] = Difference(before, after, 0.0, False)


def movements(before: Result, after: Result) -> Movements:
    moved = Movements()
    if clash := moved_branch(before, after):
        moved.warnings.append(
            f"The two plans add different lines: {clash}. Each has its own row in the tables by "
            "branch, but an event's sequence gives only the number."
        )
    for first, second in studies_in(before, after):
        _BY_STUDY[first.study](first, second, moved)
    return moved


def studies_in(before: Result, after: Result) -> Iterator[tuple[Result, Result]]:
    if before.parts:
        yield from ((part, after.parts[name]) for name, part in before.parts.items())
    else:
        yield before, after


def _rankings(before: Result, after: Result, moved: Movements) -> None:
    for name, words in (
        ("expected_pi", "the expected PI"),
        ("expected_piv", "the expected PIv"),
        ("probability_intact", "the probability of an intact grid"),
    ):
        moved.exact("rank", name, words, before.summary[name], after.summary[name])
    outages = [cast(Ranking, each).outages for each in (before, after)]
    pairs = [{label for label in table["outage"] if "+" in label} for table in outages]
    if pairs[0] != pairs[1]:
        moved.warnings.append(
            f"{len(pairs[0] ^ pairs[1]):,} multiple outages were solved in one run only. Where a "
            "screen chose them, that alone moves the counts and the means; raise --max-pairs."
        )
    counts = [_counts(table) for table in outages]
    for name, what in _COUNTED.items():
        moved.exact("rank", name, f"the number of outages that {what}", *(c[name] for c in counts))
    first, second = (
        each.contingencies["overload_risk"].sum(min_count=1) for each in (before, after)
    )
    if not np.isnan([first, second]).any():
        moved.exact("rank", "overload_risk", "the expected overload in MVA", first, second)
    moved.tables["moved_outages"] = _rows(
        *outages,
        keys=["outage", "name"],
        beside=["status", "rank"],
        values=[
            cast(Ranking, before).indices[1],
            "pi",
            "rpi",
            "piv",
            "overload_mva",
            "max_loading",
        ],
    )


def _counts(outages: pd.DataFrame) -> dict[str, float]:
    return {
        "overloading_outages": (outages["overload_mva"] > 0).sum(),
        "diverged_outages": (outages["status"] == "diverged").sum(),
        "load_cutting_outages": (outages["cut_off_load_mw"] > 0).sum(),
    }


def _vulnerabilities(before: Result, after: Result, moved: Movements) -> None:
    for name, words in (
        ("critical_frequency_per_year", "the yearly frequency of critical events"),
        ("expected_lost_mw_per_year", "the expected load lost a year"),
        ("critical_events", "the number of critical events"),
        ("unserved_mw", "the load that the intact grid cannot supply"),
        ("unsolved_frequency_per_year", "the yearly frequency of unknown losses"),
    ):
        moved.exact("vulnerability", name, words, before.summary[name], after.summary[name])
    unexplored = max(each.summary["unexplored_frequency_per_year"] for each in (before, after))
    first, second = (each.summary["critical_frequency_per_year"] for each in (before, after))
    if 0 < abs(second - first) < unexplored:
        moved.warnings.append(
            f"The critical frequency moved by less than the {unexplored:.2g} a year that a run "
            "left unexplored. To be sure of it, raise --budget or lower --min-frequency."
        )
    moved.tables["moved_branches"] = _rows(
        before.by_branch,
        after.by_branch,
        keys=["branch", "name"],
        values=["critical_frequency_per_year"],
    )
    events = [
        each.events.eval("lost_mw_per_year = lost_mw * frequency_per_year", engine="python")
        for each in (before, after)
    ]
    table = _rows(
        *events,
        keys=["sequence", "state"],
        labels=["description"],
        values=["lost_mw_per_year", "frequency_per_year", "lost_mw"],
        absent=0.0,
    )
    moved.tables["moved_events"] = table[table["lost_mw_per_year_change"] != 0].reset_index(
        drop=True
    )


def _cascades(before: Result, after: Result, moved: Movements) -> None:
    differences = cascade_differences(cast(Cascades, before), cast(Cascades, after))
    for name, (_, words) in _SAMPLED.items():
        moved.figures["cascade", name, words] = differences[name]
    shed_mw = (each.summary["base_shed_mw"] for each in (before, after))
    moved.exact("cascade", "base_shed_mw", "the load shed before any cascade", *shed_mw)
    moved.assumptions.append(
        f"A large cascade loses over {before.summary['large_mw']:,.5g} MW. Cascade figures are for "
        "one branch outage, so a failure rate changes which comes first but not how many there are."
    )
    moved.tables["moved_relays"] = _rows(
        before.relays,
        after.relays,
        keys=["branch", "name"],
        beside=["sensitivity_stderr_mw"],
        values=["sensitivity_mw"],
    )


def _sweeps(before: Result, after: Result, moved: Movements) -> None:
    vary = before.summary["vary"]
    moved.exact("sweep", "knee", "the knee", before.summary.get("knee"), after.summary.get("knee"))
    for _, row in before.sweep.merge(after.sweep, on="value", suffixes=("", "_after")).iterrows():
        for name, (error, words) in _SAMPLED.items():
            where = f"{vary} {row['value']}"
            moved.figures["sweep", f"{name} at {where}", f"at {where}, {words}"] = Difference(
                row[name], row[f"{name}_after"], np.hypot(row[error], row[f"{error}_after"]), False
            )
    moved.assumptions.append(_UNPAIRED)


def _mitigations(before: Result, after: Result, moved: Movements) -> None:
    first, second = before.summary, after.summary
    shed_mw = first["base_shed_mw"], second["base_shed_mw"]
    moved.exact("mitigate", "base_shed_mw", "the load shed before any cascade", *shed_mw)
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
    moved.tables["moved_upgrades"] = _rows(
        *(each.upgrades.assign(order=each.upgrades.index + 1.0) for each in (before, after)),
        keys=["branch", "name"],
        values=["order"],
    )


def _rows(
    *tables: pd.DataFrame,
    keys: list[str],
    values: list[str],
    labels: Sequence[str] = (),
    beside: Sequence[str] = (),
    absent: float = np.nan,
) -> pd.DataFrame:
    """Each row before and after, the largest change in the first value first.

    A row that is new, gone or without a value on one side counts with the value that it has.
    """
    values = list(dict.fromkeys(values))
    both = pd.merge(
        *(table[[*keys, *labels, *beside, *values]] for table in tables),
        on=keys,
        how="outer",
        suffixes=("_before", "_after"),
    )
    columns = {name: both[name] for name in keys}
    columns |= {name: both[f"{name}_after"].fillna(both[f"{name}_before"]) for name in labels}
    for name in (f"{name}_{side}" for name in beside for side in ("before", "after")):
        is_text = not pd.api.types.is_numeric_dtype(both[name])
        columns[name] = both[name].fillna("") if is_text else both[name]
    for name in values:
        first, second = (both[f"{name}_{side}"].fillna(absent) for side in ("before", "after"))
        columns |= {
            f"{name}_before": first,
            f"{name}_after": second,
            f"{name}_change": second - first,
        }
    size = (
        columns[f"{values[0]}_after"].fillna(0) - columns[f"{values[0]}_before"].fillna(0)
    ).abs()
    return pd.DataFrame(columns).iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)


_BY_STUDY: dict[str, Callable[[Result, Result, Movements], None]] = {
    "rank": _rankings,
    "vulnerability": _vulnerabilities,
    "cascade": _cascades,
    "sweep": _sweeps,
    "mitigate": _mitigations,
}
