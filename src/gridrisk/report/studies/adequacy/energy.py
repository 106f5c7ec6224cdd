"""Where and when energy is lost, and to which outages and ratings."""

from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd

from gridrisk.adequacy import wording
from gridrisk.adequacy.tables import EENS, EENS_STDERR
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import (
    Bubbles,
    Column,
    Detail,
    Figure,
    KeyFigure,
    Map,
    Measure,
    Panel,
    Table,
)
from gridrisk.report.parts.wording import count, sentence, thinned, three_digits
from gridrisk.words import in_few_digits, rounded

if TYPE_CHECKING:
    from gridrisk.adequacy import Adequacy

_MOST_ROWS, _MOST_BARS = 300, 16
_ENERGY = Column(EENS, "Energy lost (MWh a year)", three_digits)
_SAVED = _ENERGY._replace(heading="Saved if it never failed (MWh a year)")
_ERROR = Column(EENS_STDERR, "Its standard error", rounded)
_INDICES = [
    _ENERGY,
    _ERROR,
    Column("cost_per_year", "Cost a year", three_digits),
    Column("lole_hours_per_year", "Hours a year with a loss", rounded),
    Column("lolf_per_year", "Losses a year", rounded),
    Column("mean_duration_hours", "Hours each", rounded),
]
_PERIODS = {
    "week": ("by_week", "Through the year", "Week"),
    "hour of the day": ("by_hour", "Through the day", "Hour of the day"),
}


def key_figures(result: "Adequacy") -> list[KeyFigure]:
    summary = result.summary
    figures = [KeyFigure(f"{rounded(summary[EENS], 3)} MWh", "not supplied a year")]
    if (cost := summary["cost_per_year"]) is not None:
        figures.append(KeyFigure(in_few_digits(cost), "is what that costs a year"))
    hours = rounded(summary["lole_hours_per_year"])
    figures.append(KeyFigure(f"{hours} h", "a year with some load off"))
    if summary[EENS]:
        share = 100 * min(summary["network_" + EENS] / summary[EENS], 1)
        figures.append(KeyFigure(f"{share:.0f}\u00a0%", "of the energy is lost by the network"))
    return figures


def energy_map(result: "Adequacy") -> Map:
    rows = result.grid_branches["branch"]
    outages, limits = (wording.notable(result, name) for name in ("outages", "limits"))
    outages = outages[outages["branch"].notna()]
    measures = [Measure("outage", _SAVED.heading, _by_branch(outages, rows))]
    if len(limits):
        title = "Lost to its rating (MWh a year)"
        measures.append(Measure("rating", title, _by_branch(limits, rows)))
    lost = wording.notable(result, "buses").set_index("bus")[EENS]
    bubbles = None
    if len(lost):
        bubbles = Bubbles(lost, f"energy lost at a bus, up to {rounded(lost.max(), 3)} MWh a year")
    return Map(
        "Where energy is lost",
        "Circles show who loses it, and colours what causes it. Choose a branch or a row.",
        measures,
        {"out": "out of service", "buses": "where a unit is out"},
        dict(zip(outages["branch"].tolist(), outages["outage"], strict=True)),
        bubbles=bubbles,
    )


def _by_branch(table: pd.DataFrame, rows: pd.Series) -> pd.Series:
    return table.set_index(table["branch"].astype(int))[EENS].reindex(rows, fill_value=0)


def outage_details(result: "Adequacy") -> Panel:
    called, total = wording.outage_names(result), result.summary[EENS]
    details, listed = {}, {it.label: it.outage.rows for it in result.names().listed.values()}
    for _, row in wording.notable(result, "outages").head(_MOST_ROWS).iterrows():
        text = (
            f"It is out {rounded(100 * row['unavailability'])} % of the time. If it never failed, "
            f"{wording.energy(row)} a year would be saved, of {rounded(total, 3)} MWh."
        )
        labels = [label for label in (row["outage"], row["mostly_with"]) if label]
        if row["mostly_with"]:
            text += f" It loses most while {called[row['mostly_with']]} is out too."
        both = result.outages[result.outages["outage"].isin(labels)]
        out = [*both["branch"].dropna(), *(at for each in labels for at in listed.get(each, ()))]
        details[row["outage"]] = Detail(
            title=sentence(called[row["outage"]]),
            text=text,
            marks={"out": list(map(int, out)), "buses": both["bus"].dropna().tolist()},
        )
    return Panel(details, "Its outages lose next to nothing.")


def outage_table(result: "Adequacy") -> Table:
    rows, called = wording.notable(result, "outages"), wording.outage_names(result)
    shown = rows.head(_MOST_ROWS)
    shown = shown.assign(
        label=[sentence(called[each]) for each in shown["outage"]],
        partner=[called.get(each, "") for each in shown["mostly_with"]],
    )
    partner = Column("partner", "Loses most together with", str)
    columns = [Column("label", "Outage of", str), _SAVED, _ERROR, partner]
    caption = (
        "A loss that takes two outages counts for both, so the rows add up to more than the total."
    )
    caption += thinned(len(shown), len(result.outages), "those that matter", "outages")
    return Table("The outages that lose it", caption, shown, columns, "outage")


def limit_table(result: "Adequacy") -> Table:
    rows, names = wording.notable(result, "limits").head(_MOST_ROWS), result.names()
    columns = [
        Column("label", "Branch", str),
        Column("rating_mva", "Rating (MVA)", count),
        *(_ENERGY, _ERROR),
        Column("saved_mwh_per_year_per_mw", "Saved by 1 MVA more (MWh a year)"),
        Column("partner", "Mostly after an outage of", str),
    ]
    called = wording.outage_names(result)
    rows = rows.assign(partner=[called.get(each, "") for each in rows["mostly_with"]])
    labels = [sentence(names.branch(each)) for each in rows["branch"]]
    caption = "Load that is shed although it is connected and there is generation for it."
    return Table("The ratings that lose it", caption, rows.assign(label=labels), columns)


def part_table(result: "Adequacy") -> Table:
    words = {"total": "All", "generation": "Generation alone", "network": "Added by the network"}
    rows = result.indices.assign(label=result.indices["part"].map(words))
    caption = "Generation alone takes the whole grid as one bus."
    return Table("Generation and network", caption, rows, [Column("label", "Part", str), *_INDICES])


def bus_table(result: "Adequacy") -> Table:
    rows = wording.notable(result, "buses").head(_MOST_ROWS)
    columns = [
        *(Column("bus", "Bus", str), Column("name", "Name", str)),
        *(Column("peak_load_mw", "Peak load (MW)"), *_INDICES),
    ]
    caption = "The largest loss first."
    caption += thinned(len(rows), len(result.buses), "those that matter", "buses")
    return Table("Buses", caption, rows, columns)


def area_table(result: "Adequacy") -> Table | None:
    if len(result.areas) < 2:
        return None
    columns = [Column("area", "Area", str), *_INDICES]
    return Table("Areas", "The largest loss first.", result.areas.head(_MOST_ROWS), columns)


def over_time(result: "Adequacy") -> dict[str, Figure]:
    figures: dict[str, Figure] = {}
    if not result.summary[EENS]:
        return figures
    for kind, periods in result.periods.groupby("period", sort=False):
        rows = charts.with_band(periods, EENS, EENS_STDERR, floor=0)
        if kind == "state":
            shown = rows.nlargest(_MOST_BARS, EENS).rename(columns={"name": "label"})
            drawing = charts.bars(shown, _ENERGY, [_ENERGY], charts.BAND)
            caption = "With the 95 % interval."
            caption += thinned(len(shown), len(rows), "the worst", "periods")
            figures["by_state"] = Figure("By operating state", caption, drawing)
        else:
            name, title, heading = _PERIODS[kind]
            caption = "The energy lost in each, with the 95 % interval."
            if kind == "week" and rows["hours"].iloc[-1] < rows["hours"].max():
                caption += f" The last has only {rows['hours'].iloc[-1]:g} hours."
            figures[name] = Figure(title, caption, _columns(rows, heading))
    return figures


def _columns(rows: pd.DataFrame, heading: str) -> Any:
    rows = rows.assign(start=rows["number"] - 0.4, end=rows["number"] + 0.4, zero=0.0)
    tips = [Column("number", heading, str), _ENERGY, _ERROR]
    base = charts.chart(rows, "number", "start", "end", "zero", EENS, "low", "high", tips=tips)
    across = charts.whole_numbers(heading, zero=False)
    across["scale"]["nice"] = False
    bars = base.mark_rect(color=style.BLUE).encode(
        x=alt.X("start", **across),
        x2="end",
        y=alt.Y(EENS, **charts.linear(_ENERGY.heading, rows["high"])),
        y2="zero",
    )
    whiskers = base.mark_rule(color=style.INK).encode(x="number:Q", y="low:Q", y2="high:Q")
    return charts.layered(bars, whiskers)
