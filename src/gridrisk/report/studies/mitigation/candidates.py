"""The candidates for reinforcement, and the plan."""

from typing import TYPE_CHECKING

import pandas as pd

from gridrisk.mitigation.reinforcement import wording
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import (
    Column,
    Detail,
    Figure,
    KeyFigure,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import count, thinned, three_digits
from gridrisk.words import in_few_digits, rounded

if TYPE_CHECKING:
    from gridrisk.mitigation import Reinforcement

_MOST_BARS, _MOST_VIOLATIONS = 20, 12
_NAME = Column("candidate", "Candidate", str)
_COST = Column("cost_per_year", "Cost a year", count)
_MONEY = Column("saving_per_year", "Saving a year", three_digits)
_ENERGY = Column("saving_mwh_per_year", "Energy saved (MWh a year)", three_digits)
_ERROR = Column("saving_stderr_mwh_per_year", "Its standard error", rounded)
_VIOLATIONS = {
    "overloads": "overloads",
    "voltage_violations": "buses out of band",
    "no_solution": "no solution",
    "loses_load": "loses load",
}


def key_figures(result: "Reinforcement") -> list[KeyFigure]:
    summary, has_plan = result.summary, not result.plan.empty
    best, by, prefix = result.candidates.iloc[0], "the best candidate", ""
    if has_plan:
        best, by, prefix = summary, "the plan", "plan_"
    today = "a year is not supplied today" + ", at least" * summary["barriers_partial"]
    figures = [
        KeyFigure(f"{three_digits(summary['eens_mwh_per_year'])} MWh", today),
        KeyFigure(f"{three_digits(best[prefix + _ENERGY.name])} MWh", f"of it is saved by {by}"),
    ]
    if pd.notna(money := best[prefix + _MONEY.name]):
        figures.append(KeyFigure(in_few_digits(money), "is what that is worth a year"))
    if has_plan:
        cost = in_few_digits(summary["plan_cost_per_year"])
        figures.append(KeyFigure(cost, "is what the plan costs a year"))
    return figures


def plan_table(result: "Reinforcement") -> Table:
    columns = [Column("step", "Step", str), _NAME, _COST, _MONEY, _ENERGY, _ERROR]
    caption = "What each step adds to those before it, on the draws that chose it."
    return Table("In the order chosen", caption, result.plan, columns)


def savings(result: "Reinforcement") -> Figure:
    rows = result.candidates.head(_MOST_BARS)
    value, unit = (_ENERGY, "_mwh") if rows[_MONEY.name].isna().all() else (_MONEY, "")
    kinds = rows["verdict"].where(rows["verdict"].isin(["chosen", "within noise"]), "not chosen")
    rows = rows.assign(label=rows["candidate"], kind=kinds)
    colours = {"chosen": style.BLUE, "not chosen": style.ORANGE, "within noise": style.GREY}
    ends = f"saving_low{unit}_per_year", f"saving_high{unit}_per_year"
    tips = [_NAME, _COST, _MONEY, _ENERGY]
    drawing = charts.bars(rows, value, tips, ends, colours if result.summary["has_plan"] else None)
    caption = "The line is the range over the barriers' uncertain chances of failing."
    caption += thinned(len(rows), len(result.candidates), "the best", "candidates")
    return Figure("What each would save, if built alone", caption, drawing, "whole")


def candidate_map(result: "Reinforcement") -> Map:
    rows = _keyed(result).assign(branch=result.candidates["branches"].map(_numbers))
    rows = rows.explode("branch").dropna(subset="branch")
    best = rows.sort_values(_ENERGY.name, ascending=False).drop_duplicates("branch")
    best = best.set_index(best["branch"].astype(int))
    values = best[_ENERGY.name].reindex(result.grid_branches["branch"], fill_value=0)
    measure = Measure("saving", "Saved by its best candidate (MWh a year)", values)
    marks = {"stressed": "changed or doubled", "buses": "its buses"}
    return Map("The grid", "Choose a branch or a row.", [measure], marks, best["key"].to_dict())


def candidate_details(result: "Reinforcement") -> Panel:
    details = {}
    for _, row in _keyed(result).iterrows():
        moved = result.violations[result.violations["candidate"] == row["candidate"]]
        lines = [
            f"{'Intact grid' if each.outage == 'none' else f'Outage of {each.name}'}: "
            f"{_VIOLATIONS[each.violation]} {each.before} → {each.after}"
            for each in moved.head(_MOST_VIOLATIONS).itertuples()
        ]
        if len(moved) > len(lines):
            lines.append(f"and {len(moved) - len(lines):,} more in violations.csv")
        lists = {"What changes": row["changes"].split("; "), "Violations": lines}
        details[row["key"]] = Detail(
            title=row["candidate"],
            text=f"Alone it saves {wording.saves(row)}.{wording.violations(row)}",
            lists=[{"heading": heading, "lines": each} for heading, each in lists.items() if each],
            marks={"stressed": _numbers(row["branches"]), "buses": _numbers(row["buses"])},
        )
    return Panel(details)


def candidate_table(result: "Reinforcement") -> Table:
    columns = [
        *(_NAME, Column("verdict", "Verdict", str), _COST, _MONEY, _ENERGY, _ERROR),
        Column("ac_beyond_dc_saving_mwh_per_year", "Beside that, in AC (MWh a year)", rounded),
        Column("violations_removed", "Violations removed", count),
        Column("violations_caused", "Violations caused", count),
    ]
    caption = "Each is judged alone, so the savings of two that cure one trouble do not add up."
    return Table("Candidates", caption, _keyed(result), columns, "key")


def rejected_table(result: "Reinforcement") -> Table:
    columns = [_NAME, Column("reason", "Why", str)]
    return Table("Not judged", "Correct these, and run again.", result.rejected, columns)


def _keyed(result: "Reinforcement") -> pd.DataFrame:
    return result.candidates.assign(key=[str(at + 1) for at in range(len(result.candidates))])


def _numbers(cell: str) -> list[int]:
    return [int(each) for each in cell.split("+") if each]
