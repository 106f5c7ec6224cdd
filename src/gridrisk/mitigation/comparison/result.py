"""The difference between two results."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from gridrisk.cascade.estimation.headline import plus_minus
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
from gridrisk.mitigation.comparison.movements import Movements
from gridrisk.mitigation.comparison.rankings import compare_rankings
from gridrisk.results.result import Highlight, Result, heading

_BY_STUDY: dict[str, Callable[[Any, Any, Movements], None]] = {
    "rank": compare_rankings,
    "vulnerability": compare_event_graphs,
    "cascade": compare_cascades,
    "adequacy": compare_adequacy,
    "sweep": compare_sweeps,
    "mitigate": compare_upgrades,
}
_SHOWN = 5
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
        moved = map(_sentence, figures[~still].to_dict("records"))
        sentences = [*self.setbacks, *self.summary.get("leads", []), opening, *moved]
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
                value = next(each for each in table if each.endswith("_change"))
                sides = [value.replace("_change", side) for side in ("_before", "_after")]
                moved = table[sides[0]].fillna(0) != table[sides[1]].fillna(0)
                # An empty cell alone would read as a risk that has gone.
                status = list(table.filter(like="status_"))
                rows = table.loc[moved, [*who, *sides, *status]].head(_SHOWN)
                is_plain = rows[sides].notna().all(axis=None)
                shown.append(Highlight(title, rows.drop(columns=status) if is_plain else rows))
        return shown


def compare_results(before: Result, after: Result) -> Comparison:
    require_comparable(before, after)
    parts = [(part, after.parts[name]) for name, part in before.parts.items()]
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
    sides = {"before": before.summary, "after": after.summary}
    summary = {
        **heading(Comparison.study, after.summary["case"]),
        "compared": before.study,
        "setbacks": moved.setbacks,
        "leads": moved.leads,
        "differences_in_input": differences_in_input(before, after),
        **{
            name: after.summary[name] for name in ("assumed_rates", "changes", "inputs", "settings")
        },
        "before": {
            name: before.summary[name] for name in ("case", "changes", "inputs", "settings")
        },
        "assumptions": [*_of_either(sides, "assumptions"), *moved.assumptions],
        "warnings": [*moved.warnings, *_of_either(sides, "warnings")],
    }
    grid = {name: after.tables[name] for name in ("grid_buses", "grid_branches")}
    return Comparison(summary, {"differences": differences, **moved.tables, **grid})


def _of_either(sides: dict[str, dict[str, Any]], name: str) -> list[str]:
    """The notes of both runs, marked where only one has it."""
    shared = [note for note in sides["after"][name] if note in sides["before"][name]]
    return shared + [
        f"{side.capitalize()}: {note}"
        for side, summary in sides.items()
        for note in summary[name]
        if note not in shared
    ]


def is_in_mw(figure: str) -> bool:
    return "mw" in figure.replace(" ", "_").split("_")


def _sentence(figure: dict[str, Any]) -> str:
    words, before, change = figure["words"], figure["before"], figure["change"]
    unit = " MW" if is_in_mw(figure["figure"]) else ""
    share = f" ({100 * change / abs(before):+,.2f} %)" if before else ""
    said = f"{words[0].upper()}{words[1:]} goes from {before:.5g} to {figure['after']:.5g}{unit}"
    if not figure["stderr"]:
        return f"{said}{share}."
    pairing = "paired" if figure["paired"] else "unpaired"
    verdict = "within noise" if figure["within_noise"] else "more than noise"
    return (
        f"{said}{share}: a change of {plus_minus(change, figure['stderr'], unit)} ({pairing}), "
        f"which is {verdict}."
    )
