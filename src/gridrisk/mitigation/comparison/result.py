"""The difference between two results."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from gridrisk.errors import InputError
from gridrisk.mitigation.comparison.adequacy import compare_adequacy
from gridrisk.mitigation.comparison.cascades import (
    compare_cascades,
    compare_sweeps,
    compare_upgrades,
)
from gridrisk.mitigation.comparison.comparability import (
    cautions,
    differences_in_input,
    require_comparable,
)
from gridrisk.mitigation.comparison.events import compare_event_graphs
from gridrisk.mitigation.comparison.movements import SIDES, Movements, has_moved
from gridrisk.mitigation.comparison.rankings import compare_rankings
from gridrisk.mitigation.comparison.wording import sentence
from gridrisk.results.result import Highlight, Result, heading
from gridrisk.words import StudyWarning, gravest_first

_BY_STUDY: dict[str, Callable[[Any, Any, Movements], None]] = {
    "rank": compare_rankings,
    "vulnerability": compare_event_graphs,
    "cascade": compare_cascades,
    "adequacy": compare_adequacy,
    "sweep": compare_sweeps,
    "mitigate": compare_upgrades,
}
_SHOWN = 5
_OF_A_RUN = ("changes", "inputs", "settings")
# For each table of rows that moved: its title, and the columns that name a row.
_PRINTED = {
    "moved_outages": ("Outages whose risk moved most", ["outage", "name"]),
    "moved_branches": ("Branches whose critical frequency moved most", ["branch", "name"]),
    "moved_buses": ("Buses whose lost energy moved most", ["bus", "name"]),
    "moved_relays": ("Relays whose sensitivity moved most", ["branch", "name"]),
    "moved_upgrades": ("Upgrades whose order moved most", ["branch", "name"]),
}


class Comparison(Result):
    """`differences` has the headline figures, and the `moved_*` tables the rows behind them."""

    study = "compare"

    @property
    def setbacks(self) -> list[str]:
        """What got worse in a way that the figures would show as a gain, or not at all."""
        return list(self.summary.get("setbacks", []))

    def findings(self) -> list[str]:
        differing = self.summary["differences_in_input"]
        opening = "The two runs had the same inputs and settings."
        if differing:
            opening = f"In the second run: {'; '.join(differing)}."
        figures = self.differences
        still = (figures["stderr"] == 0) & figures["within_noise"]
        moved = map(sentence, figures[~still].to_dict("records"))
        leads, examples = (self.summary.get(name, []) for name in ("leads", "examples"))
        sentences = [*self.setbacks, *leads, opening, *examples, *moved]
        if still.any():
            sentences.append(f"Unchanged: {'; '.join(figures['words'][still])}.")
        return sentences

    def highlights(self) -> list[Highlight]:
        shown = []
        if (lost := self.tables.get("lost_solutions")) is not None:
            rows = lost.head(_SHOWN).dropna(axis=1, how="all")
            shown.append(Highlight("Outages that lost their solution", rows))
        if (missed := self.tables.get("missed_outages")) is not None:
            rows = missed[["branch", "name", "lost_mw", "cause"]].head(_SHOWN)
            shown.append(Highlight("Outages that DC takes for harmless, as they go in AC", rows))
        for name, (title, who) in _PRINTED.items():
            if name in self.tables:
                table = self.tables[name]
                value = next(it.removesuffix("_change") for it in table if it.endswith("_change"))
                sides, moved = [f"{value}_{side}" for side in SIDES], has_moved(table, [value])
                # An empty cell alone would read as a risk that has gone.
                status = list(table.filter(like="status_"))
                rows = table.loc[moved, [*who, *sides, *status]].head(_SHOWN)
                is_plain = rows[sides].notna().all(axis=None)
                shown.append(Highlight(title, rows.drop(columns=status) if is_plain else rows))
        return shown


def compare_results(before: Result, after: Result) -> Comparison:
    require_comparable(before, after)
    parts = [
        (part, after.parts[name]) for name, part in before.parts.items() if name in after.parts
    ]
    for first, second in parts:
        require_comparable(first, second)
    moved = Movements(warnings=cautions(before, after))
    for first, second in parts or [(before, after)]:
        _BY_STUDY[first.study](first, second, moved)
    if not moved.figures:
        raise InputError("the two results cannot be compared: they have no figure in common.")
    differences = pd.DataFrame(
        {
            "study": study,
            "figure": name,
            "words": words,
            "before": float(difference.before),
            "after": float(difference.after),
            "change": float(difference.change),
            "stderr": float(difference.stderr),
            "paired": bool(difference.paired),
            "within_noise": bool(difference.within_noise),
        }
        for (study, name, words), difference in moved.figures.items()
    )
    # What bears on the comparison itself comes before any warning of one run.
    of_runs = _of_either(before.warnings(), after.warnings())
    gravest = gravest_first([*(StudyWarning(each, 1.0) for each in moved.warnings), *of_runs])
    summary = {
        **heading(Comparison.study, after.summary["case"]),
        "compared": before.study,
        "setbacks": moved.deteriorations,
        "leads": moved.leads,
        "examples": moved.examples,
        "differences_in_input": differences_in_input(before, after),
        **{name: after.summary[name] for name in ("assumed_rates", *_OF_A_RUN)},
        "before": {name: before.summary[name] for name in ("case", *_OF_A_RUN)},
        "assumptions": [
            *_of_either(before.summary["assumptions"], after.summary["assumptions"]),
            *moved.assumptions,
        ],
        "warnings": gravest,
        "warning_shares": [each.share for each in gravest],
    }
    grid = {name: after.tables[name] for name in ("grid_buses", "grid_branches")}
    return Comparison(summary, {"differences": differences, **moved.tables, **grid})


def _of_either(before: Sequence[str], after: Sequence[str]) -> list[str]:
    """The notes of both runs, marked where only one has it."""
    shared = [note for note in after if note in before]
    return shared + [
        StudyWarning.of(note).reworded(f"{side}: {note}")
        for side, notes in (("First run only", before), ("Second run only", after))
        for note in notes
        if note not in shared
    ]
