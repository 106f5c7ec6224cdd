"""The ranked outages: on the map, in tables, and one at a time."""

from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridrisk.ranking.outages.severity import MOVED_PU
from gridrisk.report.parts.blocks import (
    Column,
    Detail,
    KeyFigure,
    Listing,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import (
    Digits,
    branch_names,
    bus_names,
    called,
    count,
    number,
    percent,
    thinned,
)
from gridrisk.words import counted

if TYPE_CHECKING:
    from gridrisk.ranking import Ranking

MOST_OUTAGES = 3000
LOADING_EDGES = (0.5, 0.75, 0.9, 1.0)
_MOST_LINES, _MOST_MARKS = 10, 40
_MOVES = f"Voltages it moves by {MOVED_PU:g} pu or more, or past a limit"
_WHICH = "the worst by each index and by each kind of trouble"

OUTAGE, NAME = Column("outage", "Outage", str), Column("name", "Name", str)
PROBABILITY = Column("probability", "Probability")
INDICES = {
    "pi": Column("pi", "Severity PI", Digits(6)),
    "rpi": Column("rpi", "Risk RPI", Digits(4)),
    "piv": Column("piv", "Voltage severity PIv", Digits(4)),
    "rpiv": Column("rpiv", "Voltage risk RPIv", Digits(4)),
}
_LOADING = Column("max_loading", "Highest loading", percent)
_CUT_OFF = Column("cut_off_load_mw", "Load cut off (MW)")
_OVERLOAD = Column("overload_mva", "Overload (MVA)")
_OVERLOAD_RISK = Column("overload_risk", "Overload risk (MVA)")
_ORDERS = {each.name: each for each in (*INDICES.values(), _OVERLOAD, _OVERLOAD_RISK, PROBABILITY)}


def key_figures(result: "Ranking") -> list[KeyFigure]:
    outages = result.outages
    return [
        KeyFigure(count(len(outages)), "outages ranked"),
        KeyFigure(count(result.breaks_limit.sum()), "break a limit"),
        KeyFigure(count((outages["cut_off_load_mw"] > 0).sum()), "cut off load"),
        KeyFigure(
            count((outages["status"] == "diverged").sum()),
            "have no solution" + " at times" * ("hours" in result.tables),
        ),
    ]


def listed(result: "Ranking") -> pd.DataFrame:
    """The outages that the page holds, in the ranking's order."""
    outages = result.outages
    if len(outages) <= MOST_OUTAGES:
        return outages
    scores = outages[[*_ORDERS, "cut_off_load_mw"]].assign(
        diverged=(outages["status"] == "diverged") * outages["probability"],
        breaks=result.breaks_limit * (1 + outages["overload_mva"]),
    )
    places = scores.where(scores > 0).rank(ascending=False, method="first").min(axis=1)
    best = np.fmin(places, outages["rank"].astype(float) / 4)
    return outages.loc[best.nsmallest(MOST_OUTAGES).index.sort_values()]


def outage_map(result: "Ranking") -> Map:
    outages = result.outages
    members = outages["outage"].str.split("+").explode()
    members = members[members.str.isdecimal()].astype(int)
    involved = outages.loc[members.index].assign(branch=members.to_numpy())
    alone = involved["outage"].str.isdecimal()
    # A branch stands for its own outage, or failing that for the first group that it is in.
    own = pd.concat([involved[alone], involved[~alone]]).drop_duplicates("branch")
    own = own.set_index("branch")
    unsolved = own.index[own["status"] == "diverged"].tolist()
    measures = [
        Measure(name, f"{column.heading} of its outage", own[name], (), column.write, unsolved)
        for name in dict.fromkeys([result.summary["ranked_by"], *_ORDERS])
        if (column := _ORDERS[name]) and (own[name] > 0).any()
    ]
    if "base_flows" in result.tables:
        flows = result.base_flows.set_index("branch")
        if flows["loading"].notna().any():
            title = "Loading with the grid intact"
            measures.append(Measure("loading", title, flows["loading"], LOADING_EDGES, percent))
        measures.append(Measure("flow", "Flow with the grid intact (MVA)", flows["flow_mva"]))
    caption = "Choose a branch, a row or a point to see what its outage does."
    if not alone.all():
        caption += " A branch shows its own outage, or else the first group that it is in."
    marks = {"out": "out", "stressed": "overloaded"}
    if "voltage_moves" in result.tables:
        marks["buses"] = "voltage moves"
    measures = measures or [Measure("grid", "Branches", own["probability"], unsolved=unsolved)]
    return Map("The grid", caption, measures, marks, own["outage"].to_dict())


def ranked_outages(result: "Ranking") -> Table:
    rows, by = listed(result), _ORDERS[result.summary["ranked_by"]]
    columns = [
        *dict.fromkeys([OUTAGE, NAME, by, Column("status", "Status", str), PROBABILITY]),
        *(each for each in INDICES.values() if each != by),
        *(_LOADING, _CUT_OFF, Column("hours_first", "Hours ranked first", count)),
        Column("rank", "Rank", str),
    ]
    caption = (
        "Severity adds up the loading of the branches (PI) or the shifts in voltage (PIv) after "
        "the outage, and risk is severity times probability. None of them has a unit."
    ) + thinned(len(rows), len(result.outages), _WHICH, "contingencies")
    return Table(
        f"Ranked by {by.heading[0].lower()}{by.heading[1:]}", caption, rows, columns, "outage"
    )


def troubles(result: "Ranking") -> dict[str, Table]:
    """The outages that an index alone would pass over."""
    outages, shown = result.outages, listed(result).index

    def table(title: str, caption: str, rows: pd.DataFrame, *columns: Column) -> Table:
        kept = rows[rows.index.isin(shown)]
        caption += thinned(len(kept), len(rows), "the worst", "contingencies")
        span: Any = "whole" if len(columns) > 3 else "half"
        return Table(title, caption, kept, [OUTAGE, NAME, *columns], "outage", span)

    def falling(chosen: pd.Series, column: str) -> pd.DataFrame:
        return outages[chosen].sort_values(column, ascending=False, kind="stable")

    return {
        "violations": table(
            "Outages that break a limit",
            "Each breaks a rating or a voltage limit that the intact grid keeps.",
            falling(result.breaks_limit, "overload_mva"),
            *(PROBABILITY, _OVERLOAD, _LOADING, Column("max_loading_branch", "On branch", str)),
            Column("max_loading_hour", "In hour", str),
            Column("hours_overloading", "Hours with an overload", count),
            Column("min_voltage_pu", "Lowest voltage (pu)", "{:.3f}".format),
            Column("max_voltage_pu", "Highest voltage (pu)", "{:.3f}".format),
        ),
        "cut_offs": table(
            "Outages that cut off load",
            "Less load means less flow, so PI alone would call these harmless.",
            falling(outages["cut_off_load_mw"] > 0, "cut_off_load_mw"),
            *(_CUT_OFF, PROBABILITY),
        ),
        "diverged": table(
            "Outages with no solution",
            "No power flow was found, which can mean voltage collapse. They head the ranking.",
            outages[outages["status"] == "diverged"],
            *(PROBABILITY, Column("hours_diverged", "Hours with none", count)),
        ),
    }


def outage_details(result: "Ranking") -> Panel:
    absent = "This outage is not among the worst. contingencies.csv has its figures."
    return Panel(details_of(result, listed(result)), absent)


def details_of(result: "Ranking", rows: pd.DataFrame) -> dict[str, Detail]:
    branches, buses = branch_names(result), bus_names(result)
    overloads = _effects(result, "overloads", rows, lambda table: table["loading"])
    moves = _effects(
        result, "voltage_moves", rows, lambda t: (t["voltage_pu"] - t["base_voltage_pu"]).abs()
    )
    details = {}
    for row in rows.itertuples():
        out = [int(each) for each in row.outage.split("+") if each.isdecimal()]
        detail = Detail(title=f"Outage {called(row.outage, row.name)}", text=_story(row, branches))
        detail["marks"] = {"out": out}
        if "overloads" in result.tables and row.status != "diverged":
            loaded, moved = overloads[row.outage], moves[row.outage]
            detail["marks"]["stressed"] = [each[0] for each in loaded[:_MOST_MARKS]]
            detail["marks"]["buses"] = [each[0] for each in moved[:_MOST_MARKS]]
            detail["lists"] = [
                _listing(
                    "Overloads it causes or worsens",
                    loaded,
                    "Branch",
                    branches,
                    percent,
                    "overloads",
                ),
                _listing(_MOVES, moved, "Bus", buses, _per_unit, "voltage_moves"),
            ]
        elif row.max_loading > 1 + 1e-6:
            detail["marks"]["stressed"] = [int(row.max_loading_branch)]
        details[row.outage] = detail
    return details


def _effects(
    result: "Ranking", name: str, outages: pd.DataFrame, size: Callable[[pd.DataFrame], pd.Series]
) -> dict[str, list[tuple[int, float, float]]]:
    """By outage: each element with its value after and before, the largest `size` first."""
    found = defaultdict(list)
    if name in result.tables:
        table = result.tables[name]
        table = table[table["outage"].isin(outages["outage"])]
        table = table.iloc[np.argsort(-size(table).to_numpy(), kind="stable"), :4]
        for outage, element, after, before in table.itertuples(index=False, name=None):
            found[outage].append((element, after, before))
    return found


def _listing(
    heading: str,
    effects: list[tuple[int, float, float]],
    noun: str,
    names: dict[int, str],
    write: Callable[[float], str],
    table: str,
) -> Listing:
    lines = [
        f"{noun} {names[element]}: {write(before)} → {write(after)}"
        for element, after, before in effects[:_MOST_LINES]
    ]
    if len(effects) > _MOST_LINES:
        marked = f"; the map marks the first {_MOST_MARKS}" * (len(effects) > _MOST_MARKS)
        lines.append(f"and {len(effects) - _MOST_LINES:,} more in {table}.csv{marked}")
    return {"heading": heading, "lines": lines or ["none"]}


def _per_unit(voltage: float) -> str:
    return f"{voltage:.3f}\u00a0pu"


def _story(row: Any, branches: dict[int, str]) -> str:
    over_time = hasattr(row, "hours_diverged")
    said = [f"The outage has rank {row.rank:,} and probability {number(row.probability)}."]
    if row.outage.startswith("G") and "+" not in row.outage:
        said.append(f"The unit is at bus {row.from_bus}.")
    if row.status == "diverged":
        when = f" in {counted(round(row.hours_diverged), 'hour')}" if over_time else ""
        said.append(f"The power flow has no solution{when}.")
    if row.cut_off_load_mw > 0 or row.cut_off_generation_mw > 0:
        said.append(
            f"It cuts off {number(row.cut_off_load_mw)} MW of load and "
            f"{number(row.cut_off_generation_mw)} MW of generation{' on average' * over_time}."
        )
    if row.max_loading > 0:
        when = f" in hour {row.max_loading_hour}" if over_time else ""
        said.append(
            f"The highest loading is {percent(row.max_loading)}{when}, on branch "
            f"{branches[row.max_loading_branch]}."
        )
    return " ".join(said)
