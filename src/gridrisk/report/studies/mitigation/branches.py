"""An assessment's three verdicts on each branch."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from gridrisk.report.parts import charts
from gridrisk.report.parts.blocks import Column, Detail, Figure, KeyFigure, Map, Panel, Table
from gridrisk.report.parts.tables import written
from gridrisk.report.parts.wording import called, count, percent, thinned
from gridrisk.report.studies.cascade import sequences, sizes
from gridrisk.report.studies.ranking import indices, outages
from gridrisk.report.studies.vulnerability import events
from gridrisk.words import in_few_digits, rounded

if TYPE_CHECKING:
    from gridrisk.mitigation import Assessment

_LEADERS = 300
_NOT_RANKED = Detail(text="It lies outside the part of the grid that was ranked.")
_VERDICTS = [
    Column("risk_rank", "Rank by risk", count),
    Column("severity_rank", "Rank by severity", count),
    Column("critical_share", "Share of critical frequency", percent),
    Column("sensitivity_mw", "Saved by perfect relays (MW)"),
]


def key_figures(result: "Assessment") -> list[KeyFigure]:
    ranked, breaking, *_ = outages.key_figures(result.ranking)
    critical, *_ = events.key_figures(result.vulnerability)
    summary = result.summary
    outage_figure = KeyFigure(breaking.value, f"of {ranked.value} outages break a limit")
    if result.adequacy is None:
        return [outage_figure, critical, *sizes.key_figures(result.cascades)[:2]]
    mwh, more = rounded(summary["eens_mwh_per_year"], 3), ", at least" * summary["barriers_partial"]
    lost = [KeyFigure(f"{mwh} MWh", f"not supplied a year{more}")]
    if summary["cost_per_year"] is not None:
        cost = in_few_digits(summary["cost_per_year"])
        lost.append(KeyFigure(cost, f"is what that costs a year{more}"))
    return [*lost, critical, outage_figure]


def first_steps(result: "Assessment") -> Figure | None:
    if (steps := result.tables.get("first_steps")) is None or steps.empty:
        return None
    value = Column("at_stake_mwh_per_year", "Energy at stake (MWh a year)", rounded)
    drawing = charts.bars(steps.assign(label=steps["action"]), value, [value])
    caption = "The losses that each bears on. The command reinforce works out what it would save."
    return Figure("Where most is at stake", caption, drawing, "whole")


def _listed(result: "Assessment") -> pd.DataFrame:
    branches = result.branches
    if "outage" not in branches:
        # In format 1 each branch is an outage of its own.
        branches = branches.assign(outage=branches["branch"].astype(str))
    kept = branches["outage"].isin(outages.listed(result.ranking)["outage"])
    if len(branches) <= outages.MOST_OUTAGES:
        kept[:] = True
    for name in ("critical_share", "sensitivity_mw"):
        kept[branches[name].nlargest(_LEADERS).index] = True
    return branches[kept].sort_values("risk_rank", kind="stable")


def branch_map(result: "Assessment") -> Map:
    ranked = outages.outage_map(result.ranking)
    of_graph = events.branch_measures(result.vulnerability)
    shares = [each for each in of_graph if each.name == "critical_share"]
    return replace(
        ranked,
        caption="Choose a branch or a row to see what the three studies say of it.",
        measures=[*ranked.measures, *shares, sequences.relay_measure(result.cascades)],
        choices={row: str(row) for row in result.branches["branch"].tolist()},
    )


def branch_details(result: "Assessment") -> Panel:
    rows, every = _listed(result), result.ranking.outages
    keys = list(map(str, rows["branch"]))
    effects = outages.details_of(result.ranking, every[every["outage"].isin(rows["outage"])])
    verdicts = zip(*(written(rows, column) for column in _VERDICTS), strict=True)
    details = {}
    for key, outage, name, cells in zip(keys, rows["outage"], rows["name"], verdicts, strict=True):
        # A copy, since the windings of one transformer share an outage.
        detail = effects.get(outage, _NOT_RANKED).copy()
        lines = [
            f"{each.heading}: {cell}" for each, cell in zip(_VERDICTS, cells, strict=True) if cell
        ]
        detail["title"] = f"Branch {called(key, name)}"
        detail["lists"] = [
            {"heading": "In the three studies", "lines": lines},
            *detail.get("lists", []),
        ]
        details[key] = detail
    return Panel(details, "This branch is not among the worst. branches.csv has its figures.")


def branch_table(result: "Assessment") -> Table:
    rows = _listed(result)
    columns = [
        *(Column("branch", "Branch", str), outages.NAME, *_VERDICTS[:2]),
        # Over several states it is a mean.
        Column("overloads", "Overloads its outage causes", "{:.3g}".format),
        Column("max_loading", "Highest loading after it", percent),
        Column("lost_load_mw", "Load it loses (MW)")
        if "lost_load_mw" in rows
        else Column("cut_off_load_mw", "Load it cuts off (MW)"),
        Column("relief_mw", "Load to shed for a solution (MW)"),
        *_VERDICTS[2:],
    ]
    caption = "The ranking, the event graph and the cascades side by side. Sort by any column."
    caption += thinned(len(rows), len(result.branches), "the worst by each study", "branches")
    return Table("Branches", caption, rows, columns, "branch")


def severity_against_probability(result: "Assessment") -> Figure | None:
    return indices.severity_against_probability(result.ranking)
