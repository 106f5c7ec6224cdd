"""One power flow: on the map, and in tables."""

from typing import TYPE_CHECKING

from gridrisk.report.parts.blocks import (
    Bubbles,
    Column,
    Detail,
    KeyFigure,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import count, percent, thinned, yes
from gridrisk.report.studies.ranking.outages import LOADING_EDGES
from gridrisk.words import megawatts

if TYPE_CHECKING:
    from gridrisk.flow import PowerFlowResult

_MOST_ROWS, _MOST_LISTED = 3000, 10
_NAME, _STATUS = Column("name", "Name", str), Column("status", "Status", str)
_TENTHS, _PER_UNIT = "{:z,.1f}".format, "{:.3f}".format


def key_figures(result: "PowerFlowResult") -> list[KeyFigure]:
    summary = result.summary
    figures = [
        KeyFigure(megawatts(summary["load_mw"]), "of load is supplied"),
        KeyFigure(megawatts(summary["lost_load_mw"]), "of load is lost"),
        KeyFigure(count(summary["overloads"]), "branches overloaded"),
        KeyFigure(count(summary["voltage_violations"]), "buses outside voltage limits"),
    ]
    return figures if summary["settings"]["model"] == "ac" else figures[:-1]


def flow_map(result: "PowerFlowResult") -> Map:
    rows = result.branches.set_index("branch")
    on = rows[rows["status"] == "on"]
    measures = [
        Measure("loading", "Loading", on["loading"], LOADING_EDGES, percent),
        Measure("flow", "Flow (MW)", on["from_mw"].abs()),
    ]
    lost = result.buses.set_index("bus").query("lost_mw > 0")["lost_mw"]
    return Map(
        "The grid",
        "A branch with no value is out, dead or unrated.",
        [each for each in measures if each.values.notna().any()],
        {"out": "out of service", "buses": "outside voltage limits"},
        bubbles=Bubbles(lost, f"load lost, up to {megawatts(lost.max())}") if len(lost) else None,
    )


def flow_details(result: "PowerFlowResult") -> Panel:
    branches, buses, names = result.branches, result.buses, result.names()
    overloaded = branches[branches["overloaded"]].nlargest(_MOST_LISTED, "loading")
    lines = [f"{names.branch(it.branch)}: {percent(it.loading)}" for it in overloaded.itertuples()]
    name = result.summary["outage_name"]
    detail = Detail(
        title=f"With {name} out" if name else "The intact grid",
        text="Branches that are out are dashed." if name else "",
        lists=[{"heading": "Most overloaded", "lines": lines}] if lines else [],
        marks={
            "out": branches["branch"][branches["status"] == "out"].tolist(),
            "buses": buses["bus"][buses["violation"]].tolist(),
        },
    )
    return Panel({"state": detail})


def branch_table(result: "PowerFlowResult") -> Table:
    rows = result.branches.sort_values("loading", ascending=False, kind="stable")
    columns = [
        *(Column("branch", "Branch", str), _NAME, _STATUS),
        *(Column("from_bus", "From", str), Column("to_bus", "To", str)),
        *(Column("from_mw", "MW", _TENTHS), Column("from_mvar", "Mvar", _TENTHS)),
        *(Column("rating_mva", "Rating (MVA)", count), Column("loading", "Loading", percent)),
        *[Column("base_loading", "Before", percent)] * bool(result.summary["outage_name"]),
    ]
    caption = "The flow into each at its from end, the most loaded first."
    caption += thinned(_MOST_ROWS, len(rows), "the most loaded", "branches")
    return Table("Branches", caption, rows.head(_MOST_ROWS), columns)


def bus_table(result: "PowerFlowResult") -> Table:
    order = ["lost_mw", "violation", "voltage_pu"]
    rows = result.buses.sort_values(order, ascending=[False, False, True])
    before = [Column("base_voltage_pu", "Before (pu)", _PER_UNIT)]
    columns = [
        *(Column("bus", "Bus", str), _NAME, _STATUS),
        Column("voltage_pu", "Voltage (pu)", _PER_UNIT),
        *(before if result.summary["outage_name"] else []),
        Column("violation", "Outside limits", yes),
        *(Column("customers_mw", "Load (MW)", _TENTHS), Column("lost_mw", "Lost (MW)", _TENTHS)),
    ]
    caption = "Those in trouble first, and then by rising voltage."
    caption += thinned(_MOST_ROWS, len(rows), "the first", "buses")
    return Table("Buses", caption, rows.head(_MOST_ROWS), columns)


def unit_table(result: "PowerFlowResult") -> Table:
    rows = result.units.sort_values("mw", ascending=False, kind="stable")
    columns = [
        *(Column("unit", "Unit", str), _NAME, Column("bus", "Bus", str), _STATUS),
        *(Column("mw", "MW", _TENTHS), Column("mvar", "Mvar", _TENTHS)),
        Column("reactive_limit", "Reactive limit", str),
    ]
    caption = "The largest output first." + thinned(_MOST_ROWS, len(rows), "the largest", "units")
    return Table("Units", caption, rows.head(_MOST_ROWS), columns)
