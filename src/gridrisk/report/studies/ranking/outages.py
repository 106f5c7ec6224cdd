"""The ranked outages: on the map, in tables, and one at a time."""

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridrisk.model import Outage
from gridrisk.options.rules import rules_in
from gridrisk.ranking.outages.severity import MOVED_PU
from gridrisk.ranking.wording.phrases import Phrases, occurs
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
    percent,
    thinned,
)
from gridrisk.words import counted, megawatts

if TYPE_CHECKING:
    from gridrisk.ranking import Ranking

MOST_OUTAGES = 3000
LOADING_EDGES = (0.5, 0.75, 0.9, 1.0)
_OVERLOAD_EDGES = (1.05, 1.1, 1.25, 1.5)
_MOST_LINES, _MOST_MARKS = 10, 40
_OVERLOADS = "Overloads it causes or worsens"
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
_OVERLOAD = Column("overload_mva", "Overload (MVA)")
_OVERLOAD_RISK = Column("overload_risk", "Overload risk (MVA)")
LOST = Column("lost_load_mw", "Load lost (MW)")
ADDED = Column("added_overload_mva", "Overload added (MVA)")
RISK = Column("risk_mw", "Risk (MW)")
RELIEF = Column("relief_mw", "Load to shed (MW)")
FREQUENCY = Column("frequency_per_year", "Times a year", Digits(2))
_RISE = Column("pi_rise", "Rise in severity PI")
_ORDERS = {
    each.name: each
    for each in (*INDICES.values(), _OVERLOAD, _OVERLOAD_RISK, PROBABILITY, RISK, LOST, _RISE)
}


def by_what_is_added(result: "Ranking") -> bool:
    """Whether its rules judge an outage by the load and the overload that it adds."""
    return rules_in(result.summary["settings"]).by == RISK.name


def key_figures(result: "Ranking") -> list[KeyFigure]:
    outages = result.effects
    return [
        KeyFigure(count(len(outages)), "outages ranked"),
        KeyFigure(count(outages["breaks_limit"].sum()), "break a limit"),
        KeyFigure(count((outages["lost_load_mw"] > 0).sum()), "lose load"),
        KeyFigure(
            count((outages["status"] == "diverged").sum()),
            "have no solution" + " at times" * ("hours" in result.tables),
        ),
    ]


def listed(result: "Ranking") -> pd.DataFrame:
    """The outages that the page holds, in the ranking's order."""
    outages = result.effects
    if len(outages) <= MOST_OUTAGES:
        return outages
    scores = outages[list(_ORDERS)].assign(
        diverged=(outages["status"] == "diverged") * outages["probability"],
        breaks=outages["breaks_limit"] * (1 + outages["added_overload_mva"]),
        voltage=(outages["worst_voltage_pu"] - 1).abs(),
    )
    places = scores.where(scores > 0).rank(ascending=False, method="first").min(axis=1)
    best = np.fmin(places, outages["rank"].astype(float) / 4)
    for name in ("branch_violations", "bus_violations"):
        if name in result.tables:
            leading = result.tables[name]["worst_outage"].head(MOST_OUTAGES // 6)
            best[outages["outage"].isin(leading)] = 0
    return outages.loc[best.nsmallest(MOST_OUTAGES).index.sort_values()]


def outage_map(result: "Ranking") -> Map:
    outages = result.effects
    parsed = outages["outage"].map(Outage.parse)
    members = parsed.map(attrgetter("rows")).explode().dropna().astype(int)
    involved = outages.loc[members.index].assign(branch=members.to_numpy())
    alone = parsed[members.index].map(attrgetter("size")) == 1
    # A branch stands for its own outage, or failing that for the first group that it is in.
    own = pd.concat([involved[alone], involved[~alone]]).drop_duplicates("branch")
    own = own.set_index("branch")
    unsolved = own.index[own["status"] == "diverged"].tolist()
    # An index itself is nearly all the intact grid's, and would colour every branch alike.
    added = {
        "risk_mw": ("Risk of its outage (MW)", own["risk_mw"]),
        "overload_mva": ("Overload that its outage adds (MVA)", own["added_overload_mva"]),
        "overload_risk": (
            "Added overload times probability (MVA)",
            own["added_overload_mva"] * own["probability"],
        ),
        "lost_load_mw": ("Load that its outage loses (MW)", own["lost_load_mw"]),
        "pi": ("Rise in severity PI after its outage", own["pi_rise"]),
        "rpi": ("Rise in PI times probability", own["pi_rise"] * own["probability"]),
        "piv": ("Voltage severity PIv of its outage", own["piv"]),
        "rpiv": ("Voltage risk RPIv of its outage", own["rpiv"]),
        "probability": ("Probability of its outage", own["probability"]),
    }
    by = result.summary["ranked_by"].removesuffix("_rise")
    measures = [
        Measure(name, *added[name], unsolved=unsolved)
        for name in dict.fromkeys([by, *added])
        if (own.get(name, added[name][1]) > 0).any()
    ]
    if len(worst := result.tables.get("branch_violations", pd.DataFrame())):
        loading = worst.set_index("branch")["worst_loading"]
        title = "Loading in the worst outage that overloads it"
        measures.append(Measure("worst_loading", title, loading, _OVERLOAD_EDGES, percent))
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
    status = Column("status", "Status", str)
    if by_what_is_added(result):
        lowest = Column("min_voltage_pu", "Lowest voltage (pu)", "{:.3f}".format)
        rows = rows[rows["status"] != "diverged"]
        shown = [status, by, RISK, FREQUENCY, LOST, ADDED, lowest, _RISE]
        caption = (
            "The outages that have a solution. Risk is an outage's probability times the load "
            "that it loses and the overload that it adds."
        )
    else:
        shown = [by, status, PROBABILITY, *INDICES.values(), ADDED, LOST]
        caption = (
            "Severity adds up the loading of the branches (PI) or the shifts in voltage (PIv) "
            "after the outage, and risk is severity times probability. None of them has a unit."
        )
    last = Column("hours_first", "Hours ranked first", count), Column("rank", "Rank", str)
    caption += thinned(len(listed(result)), len(result.outages), _WHICH, "contingencies")
    title = f"Ranked by {by.heading[0].lower()}{by.heading[1:]}"
    return Table(title, caption, rows, [*dict.fromkeys([OUTAGE, NAME, *shown, *last])], "outage")


def outage_details(result: "Ranking") -> Panel:
    absent = "This outage is not among the worst. contingencies.csv has its figures."
    return Panel(details_of(result, listed(result)), absent)


def details_of(result: "Ranking", rows: pd.DataFrame) -> dict[str, Detail]:
    branches, buses, rows = branch_names(result), bus_names(result), result.effects.loc[rows.index]
    overloads = _effects(
        result, "overloads", rows, lambda t: t["loading"] - t["base_loading"].clip(lower=1)
    )
    moves = _effects(
        result, "voltage_moves", rows, lambda t: (t["voltage_pu"] - t["base_voltage_pu"]).abs()
    )
    places: dict[str, list[int]] = defaultdict(list)
    if "relief" in result.tables:
        places.update(result.relief.groupby("outage")["bus"].agg(list))
    details, say = {}, Phrases(result)
    for row in rows.itertuples():
        detail = Detail(title=f"Outage {called(row.outage, row.name)}", text=_story(say, row))
        detail["marks"] = {"out": Outage.parse(row.outage).rows}
        if "overloads" in result.tables and row.status != "diverged" and not row.blackout:
            loaded, moved = overloads[row.outage], moves[row.outage]
            detail["marks"]["stressed"] = [each[0] for each in loaded[:_MOST_MARKS]]
            detail["marks"]["buses"] = [each[0] for each in moved[:_MOST_MARKS]]
            detail["lists"] = [
                _listing(_OVERLOADS, loaded, "Branch", branches, percent, "overloads"),
                _listing(_MOVES, moved, "Bus", buses, _per_unit, "voltage_moves"),
            ]
        elif row.relief_mw >= 0:
            detail["marks"]["buses"] = places[row.outage][:_MOST_MARKS]
        elif pd.notna(row.worst_branch):
            detail["marks"]["stressed"] = [int(row.worst_branch)]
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


def _story(say: Phrases, row: Any) -> str:
    over_time, bus = say.over_time, say.names.bus
    said = [
        f"It has rank {row.rank:,}."
        + occurs("It", row.frequency_per_year, getattr(row, "lacks_rate", False))
    ]
    if (outage := Outage.parse(row.outage)).size == len(outage.units) == 1:
        said.append(f"The unit is at {bus(row.from_bus)}.")
    elif pd.notna(row.to_bus):
        said.append(f"The branch joins {bus(row.from_bus)} and {bus(row.to_bus)}.")
    if row.blackout:
        said.append("No unit is left that can form a grid.")
    if row.status == "diverged":
        when = f" in {counted(round(row.hours_diverged), 'hour')}" if over_time else ""
        said.append(f"The power flow has no solution{when}.")
    if row.relief_mw >= 0:
        when = f"In hour {row.relief_hour}, it" if over_time else "It"
        said.append(f"{when} needs {say.needs(row)}.")
    if row.cut_off_load_mw > 0 or row.cut_off_generation_mw > 0:
        said.append(
            f"It cuts off {megawatts(row.cut_off_load_mw)} of load and "
            f"{megawatts(row.cut_off_generation_mw)} of generation{' on average' * over_time}."
        )
    if does := say.does(row):
        said.append(f"It {does}.")
    elif row.cut_off_load_mw > 0:
        said.append("That load has units of its own to supply it.")
    return " ".join(said)
