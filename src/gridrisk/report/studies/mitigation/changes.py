"""What moved between two results."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridrisk.cascade.wording import BECAUSE
from gridrisk.mitigation.comparison.movements import SIDES, has_moved
from gridrisk.mitigation.comparison.wording import is_in_mw
from gridrisk.model import Outage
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
from gridrisk.report.parts.tables import written
from gridrisk.report.parts.wording import (
    NOTHING,
    Digits,
    brief,
    called,
    count,
    number,
    sentence,
    thinned,
    yes,
)

if TYPE_CHECKING:
    from gridrisk.mitigation import Comparison

_MOST_ROWS, _MOST_BARS, _LONGEST_BAR = 1000, 20, 100
_COLOURS = {"falls": style.BLUE, "rises": style.RED, "within noise": style.GREY}
# The values that the `moved_*` tables follow.
_VALUES = {
    "risk_mw": "Risk (MW)",
    "lost_load_mw": "Lost load (MW)",
    "relief_mw": "Load to shed for a solution (MW)",
    "rpi": "Risk RPI",
    "rpiv": "Voltage risk RPIv",
    "pi": "Severity PI",
    "piv": "Voltage severity PIv",
    "overload_mva": "Overload (MVA)",
    "critical_frequency_per_year": "Critical frequency (per year)",
    "lost_mw_per_year": "Expected loss (MW a year)",
    "sensitivity_mw": "Saved by perfect relays (MW)",
    "eens_mwh_per_year": "Energy lost (MWh a year)",
    "cost_per_year": "Cost of lost energy (a year)",
    "loss_if_first_mw": "Average loss if it goes out first (MW)",
    "order": "Place among the upgrades",
}
_BRANCH = [Column("branch", "Branch", str), Column("name", "Name", str)]
# Each table's title, and the columns that name a row.
_TABLES = {
    "moved_outages": ("Outages", [Column("outage", "Outage", str), _BRANCH[1]]),
    "moved_branches": ("Branches in critical events", _BRANCH),
    "moved_events": (
        "Events",
        [Column("description", "Sequence", str), Column("state", "State", str)],
    ),
    "moved_buses": ("Buses", [Column("bus", "Bus", str), _BRANCH[1]]),
    "moved_starters": ("First outages", _BRANCH),
    "moved_relays": ("Relays", _BRANCH),
    "moved_upgrades": ("Upgrades", _BRANCH),
}


class _Moved(NamedTuple):
    """A table, the values in it that have words, and the rows in which any of those moved."""

    name: str
    values: list[str]
    rows: pd.DataFrame
    key: str


def _figures(result: "Comparison") -> pd.DataFrame:
    """With each change as a `share` of the value before."""
    rows = result.differences
    size = rows["before"].abs().where(rows["before"] != 0)
    noise = np.where(rows["stderr"] > 0, "within noise", "unchanged")
    kind = np.where(rows["within_noise"], noise, np.where(rows["change"] < 0, "falls", "rises"))
    words = [each.removeprefix("the ").replace(", in MW,", "") for each in rows["words"]]
    rows = rows.assign(words=words, label=list(map(sentence, words)))
    return rows.assign(share=rows["change"] / size, error=rows["stderr"] / size, kind=kind)


def _signed_percent(share: float) -> str:
    return NOTHING if np.isnan(share) else f"{'+' * (share > 0)}{number(100 * share)}\u00a0%"


def key_figures(result: "Comparison") -> list[KeyFigure]:
    """Beside a deterioration no fall is a headline, since it may only be its effect."""
    rows, figures = _figures(result), []
    if (lost := result.tables.get("lost_solutions")) is not None:
        label = "outage lost its solution" if len(lost) == 1 else "outages lost their solution"
        figures.append(KeyFigure(f"{len(lost):,}", label))
    rows = rows[
        rows["share"].notna() & rows["kind"].isin(["rises", *["falls"] * (not result.setbacks)])
    ]
    # How many sequences there are says nothing of how often they come.
    rows = rows[~rows["figure"].isin(["critical_events", "unexplored_frequency_per_year"])]
    largest = rows.loc[rows["share"].abs().nlargest(4 - len(figures)).index]
    figures += [KeyFigure(_signed_percent(it.share), it.words) for it in largest.itertuples()]
    moved = (~result.differences["within_noise"]).sum()
    return figures or [KeyFigure(str(moved), f"of {len(result.differences)} figures moved")]


def lost_solutions(result: "Comparison") -> Table | None:
    if (rows := result.tables.get("lost_solutions")) is None:
        return None
    columns = [
        *_TABLES["moved_outages"][1],
        Column("status", "Status", str),
        Column("probability", "Probability", Digits(3)),
        Column("hours_diverged", "Hours with no solution", brief),
        *(Column(name, _VALUES[name], Digits(4)) for name in ("lost_load_mw", "relief_mw")),
    ]
    caption = "They have no indices in the second run, so the means of both runs leave them out."
    table = Table("Outages that lost their solution", caption, rows, columns)
    return table.cut_to(_MOST_ROWS, "the likeliest", "lost_solutions")


def relative_changes(result: "Comparison") -> Figure | None:
    rows = _figures(result)
    rows = rows[rows["share"].notna() & (rows["kind"] != "unchanged")]
    if rows.empty:
        return None
    drawn = rows.head(_MOST_BARS)
    labels = [f"{each.label}: {_signed_percent(each.share)}" for each in drawn.itertuples()]
    drawn = drawn.assign(label=labels, percent=100 * drawn["share"], error=100 * drawn["error"])
    drawn = charts.with_band(drawn, "percent", "error")
    ends = drawn[["percent", "low", "high"]]
    clipped = drawn.assign(**ends.clip(-_LONGEST_BAR, _LONGEST_BAR))
    value = Column("percent", "Change (% of the value before)")
    drawing = charts.bars(clipped, value, [Column("label", "Change", str)], charts.BAND, _COLOURS)
    caption = (
        "Each figure that moved from a value other than 0. A sampled one has its 95 % interval."
    )
    if ends.abs().to_numpy().max() > _LONGEST_BAR:
        caption += f" Bars stop at {_LONGEST_BAR} %."
    caption += thinned(len(drawn), len(rows), "the first", "differences")
    return Figure("What moved", caption, drawing, "whole")


def difference_table(result: "Comparison") -> Table:
    rows = _figures(result)
    units = [" (MW)" * is_in_mw(figure) for figure in rows["figure"]]
    rows = rows.assign(label=rows["label"] + units, stderr=rows["stderr"].where(rows["stderr"] > 0))
    columns = [
        Column("label", "Figure", str),
        *(Column(side, side.capitalize(), _five_digits) for side in SIDES),
        Column("change", "Change", _three_digits),
        Column("stderr", "Its standard error", _three_digits),
        Column("share", "Share", _signed_percent),
        Column("kind", "Verdict", str),
    ]
    return Table("Before and after", "A figure with no standard error is exact.", rows, columns)


def _five_digits(value: float) -> str:
    return brief(float(f"{value:.5g}"))


def _three_digits(value: float) -> str:
    return brief(float(f"{value:.3g}"))


def _moved(result: "Comparison") -> Iterator[_Moved]:
    for name, (_, naming) in _TABLES.items():
        if (table := result.tables.get(name)) is None:
            continue
        followed = [each.removesuffix("_change") for each in table if each.endswith("_change")]
        values = [each for each in followed if each in _VALUES]
        key = "" if name in ("moved_events", "moved_buses") else naming[0].name
        yield _Moved(name, values, table[has_moved(table, values)], key)


def change_map(result: "Comparison") -> Map:
    measures = []
    for name, values, rows, key in _moved(result):
        if not key or rows.empty:
            continue
        table = result.tables[name]
        table = table[table[key].astype(str).str.isdecimal()]
        table = table.set_index(table[key].astype(int))
        measures += [
            Measure(value, f"Change: {_VALUES[value]}", table[f"{value}_change"], signed=True)
            for value in values
            if (table[f"{value}_change"].abs() > 0).any()
        ]
    choices = {row: str(row) for row in result.grid_branches["branch"].tolist()}
    caption = "The grid of the second run. Choose a branch or a row to see what moved."
    return Map("The grid", caption, measures, {"out": "chosen"}, choices)


def change_details(result: "Comparison") -> Panel:
    lines, branch_count = defaultdict(list), len(result.grid_branches)
    names: dict[str, str] = {}
    for _, values, rows, key in _moved(result):
        if not key:
            continue
        # A listed contingency has no branch to choose.
        rows = rows.head(_MOST_ROWS).dropna(subset=key)
        keys = list(map(str, rows[key]))
        names |= dict(zip(keys, rows["name"], strict=True))
        for value in values:
            sides = (written(rows, Column(f"{value}_{side}", "", _five_digits)) for side in SIDES)
            for each, before, after in zip(keys, *sides, strict=True):
                if before or after:
                    lines[each].append(
                        f"{_VALUES[value]}: {before or 'no value'} → {after or 'no value'}"
                    )
    details = {}
    for key, name in names.items():
        out = [row for row in Outage.parse(key).rows if row <= branch_count]
        details[key] = Detail(
            title=f"{'Branch' if key.isdecimal() else 'Outage'} {called(key, name)}",
            text="",
            lists=[{"heading": "Before and after", "lines": lines[key]}],
            marks={"out": out},
        )
    return Panel(details, "It is not among those that moved most.")


def moved_tables(result: "Comparison") -> dict[str, Table]:
    tables = {}
    for name, values, rows, key in _moved(result):
        (title, naming), first = _TABLES[name], values[0]
        write = brief if first == "order" else Digits(4)
        columns = [
            *naming,
            *(Column(f"{first}_{side}", side.capitalize(), write) for side in (*SIDES, "change")),
            *(Column(f"rank_{side}", f"Rank {side}", brief) for side in SIDES),
            *(Column(f"status_{side}", f"Status {side}", str) for side in SIDES),
            *(
                Column(f"sensitivity_stderr_mw_{side}", f"Standard error {side}", Digits(2))
                for side in SIDES
            ),
        ]
        table = Table(title, f"{_VALUES[first]}, the largest change first.", rows, columns, key)
        tables[name] = table.cut_to(_MOST_ROWS, "the largest", name)
    return tables


def missed_outages(result: "Comparison") -> Table | None:
    """Of cascades in DC beside those in AC."""
    if (table := result.tables.get("missed_outages")) is None:
        return None
    rows, names = table.head(_MOST_ROWS), result.names()
    rows = rows.assign(label=[sentence(names.branch(row)) for row in rows["branch"]])
    columns = [
        *(Column("branch", "Branch", str), Column("label", "Outage", str)),
        Column("lost_mw", "Load lost in AC (MW)"),
        Column("cause", "Mostly", lambda cause: BECAUSE.get(cause, cause)),
        Column("collapses", "The voltage collapses", yes),
        Column("branches_out", "Branches out", count),
    ]
    caption = "Each loses nothing in DC. This is how it goes in AC, with no relay failing."
    caption += thinned(len(rows), len(table), "the largest", "missed_outages")
    return Table("Outages that DC takes for harmless", caption, rows, columns)
