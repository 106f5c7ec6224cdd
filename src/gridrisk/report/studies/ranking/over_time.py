"""A ranking over many hours or operating states."""

from typing import TYPE_CHECKING, Any

import altair as alt
import numpy as np
import pandas as pd

from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure, Table
from gridrisk.report.parts.wording import Digits, called, count, percent, thinned, yes
from gridrisk.words import counted

if TYPE_CHECKING:
    from gridrisk.ranking import Ranking

_MOST_HOURS, _MOST_POINTS, _MOST_BARS = 1000, 2000, 10
_PI = Column("expected_pi", "Expected PI", Digits(5))
_PIV = Column("expected_piv", "Expected PIv", Digits(4))
_WORST = Column("worst_outage", "Worst outage", str)
_RENEWABLE = Column("renewable_share", "Renewable share", percent)
_UNIT_RISK = Column("frequency_risk_hz_per_s", "Frequency risk (Hz/s)")
_FASTEST = Column("max_rocof_hz_per_s", "Fastest fall (Hz/s)")


def _index(result: "Ranking") -> Column:
    return _PI if result.indices[0] == "pi" else _PIV


def _when(result: "Ranking") -> Column:
    return Column("hour", "Hour" if result.summary["hourly_series"] else "State", str)


def risk_by_hour(result: "Ranking") -> Figure | None:
    """A heat map where the hours are those of a calendar, and otherwise one point a state."""
    if "hours" not in result.tables:
        return None
    hours, index = result.hours, _index(result)
    unsolved = int((hours["status"] != "solved").sum())
    is_series = result.summary["hourly_series"]
    caption = "The mean of the index over the ranked outages and the intact grid, by probability."
    if unsolved:
        noun = "hour" if is_series else "state"
        caption += (
            f" Orange marks {counted(unsolved, noun)} with no solution, left out of the means."
        )
    if is_series:
        title = f"{index.heading} by day and hour"
        return Figure(title, caption, _heat_map(hours, index), "whole")
    kept = charts.apart(hours["hour"], hours[index.name].fillna(0), _MOST_POINTS)
    caption += thinned(kept.sum(), len(hours), "one wherever points would overlap", "hours")
    return Figure(f"{index.heading} by state", caption, _by_state(hours[kept], index), "whole")


def _heat_map(hours: pd.DataFrame, index: Column) -> Any:
    # A year is more rows than Altair takes from a data frame, and is much shorter as CSV.
    cells = pd.DataFrame(
        {
            "hour": hours["hour"],
            "value": hours[index.name].where(hours["status"] == "solved"),
            "note": hours["worst_outage"].where(hours["status"] == "solved", hours["status"]),
        }
    )
    types = {"hour": "number", "value": "number", "note": "string"}
    text = cells.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    data = alt.InlineData(values=text, format=alt.CsvDataFormat(type="csv", parse=types))
    days = (hours["hour"].min() - 1) // 24 + 0.5, (hours["hour"].max() - 1) // 24 + 1.5
    base = (
        alt.Chart(data)
        .transform_calculate(day="floor((datum.hour - 1) / 24) + 1", start="(datum.hour - 1) % 24")
        .transform_calculate(left="datum.day - 0.5", right="datum.day + 0.5", end="datum.start + 1")
        .encode(
            x=alt.X(
                "left:Q",
                title="Day of the year",
                scale={"domain": days, "nice": False, "zero": False},
                axis={"format": "d", "tickMinStep": 1, "grid": False},
            ),
            x2="right:Q",
            y=alt.Y(
                "start:Q",
                title="Time of day (h)",
                scale={"domain": [0, 24], "nice": False},
                axis={"values": [0, 6, 12, 18, 24], "grid": False},
            ),
            y2="end:Q",
        )
    )
    hour = alt.Tooltip("hour:Q", title="Hour")
    shades = alt.Color(
        "value:Q",
        title=f"{index.heading} (no unit)",
        scale={"range": ["#eef4f9", *style.RISING], "zero": False},
        legend={"gradientLength": 220, "gradientThickness": 10},
    )
    tips = [
        alt.Tooltip("value:Q", title=index.heading),
        alt.Tooltip("note:N", title=_WORST.heading),
    ]
    solved = base.mark_rect(aria=False, x2Offset=0.5, y2Offset=-0.5).encode(
        color=shades, tooltip=[hour, *tips]
    )
    layers = [solved.transform_filter("isValid(datum.value)")]
    if cells["value"].isna().any():
        gaps = _as_unsolved(base.mark_rect(fill=style.RED, aria=False))
        gaps = gaps.encode(tooltip=[hour, alt.Tooltip("note:N", title="Status")])
        layers.append(gaps.transform_filter("!isValid(datum.value)"))
    return charts.layered(*layers, height=264)


def _as_unsolved(marks: Any) -> Any:
    look = charts.series("gap", {"no solution": style.RED}, ["no solution"])
    look["legend"]["orient"] = "bottom"
    return marks.transform_calculate(gap="'no solution'").encode(stroke=alt.Stroke(**look))


def _by_state(hours: pd.DataFrame, index: Column) -> Any:
    tips = [Column("hour", "State", str), Column("name", "Name", str)]
    across = alt.X("hour", **charts.whole_numbers("State (number)", grid=False))
    solved, unsolved = (hours[(hours["status"] == "solved") == each] for each in (True, False))
    points = charts.chart(solved, "hour", index.name, tips=[*tips, index, _WORST])
    points = points.encode(x=across, y=charts.index_axis(solved, index))
    layers = [points.mark_circle(size=50, opacity=0.9)]
    if len(unsolved):
        gaps = charts.chart(unsolved, "hour", tips=[*tips, Column("status", "Status", str)])
        layers.append(_as_unsolved(gaps.mark_rule(strokeWidth=2)).encode(x=across))
    return charts.layered(*layers)


def risk_against_renewable_share(result: "Ranking") -> Figure | None:
    if "hours" not in result.tables:
        return None
    index = _index(result)
    rows = result.hours.dropna(subset=[index.name, "renewable_share"])
    if not (rows["renewable_share"] > 0).any():
        return None
    total = len(rows)
    rows = rows[charts.apart(rows["renewable_share"], rows[index.name], _MOST_POINTS)]
    tips = [_when(result), _RENEWABLE, index, _WORST]
    across = charts.linear("Renewable share of output (%)", (), format="~%")
    points = charts.chart(rows, "renewable_share", index.name, tips=tips).encode(
        x=alt.X("renewable_share", **across), y=charts.index_axis(rows, index, zero=False)
    )
    caption = f"One point for each {_when(result).heading.lower()} that has a solution."
    caption += thinned(len(rows), total, "one wherever points would overlap", "hours")
    drawing = charts.layered(points.mark_circle(size=22, opacity=0.55, aria=False), height=320)
    return Figure("Risk against renewable share", caption, drawing)


def hours_ranked_first(result: "Ranking") -> Figure | None:
    if "hours" not in result.tables or not (result.outages["hours_first"] > 0).any():
        return None
    leaders = result.outages[result.outages["hours_first"] > 0]
    rows = leaders.nlargest(_MOST_BARS, "hours_first")
    rows = rows.assign(label=list(map(called, rows["outage"], rows["name"])))
    hours = Column("hours_first", "Time ranked first (h)", count)
    caption = "How long each heads the ranking."
    caption += thinned(len(rows), len(leaders), "the longest", "contingencies")
    return Figure("The outages that come first", caption, charts.bars(rows, hours, [hours]))


def worst_hours(result: "Ranking") -> Table | None:
    if "hours" not in result.tables:
        return None
    hours, when = result.hours, _when(result)
    order = np.argsort(-hours[_index(result).name].fillna(np.inf).to_numpy(), kind="stable")
    unsolved = (hours["status"] != "solved").sum()
    rows = hours.iloc[order[: unsolved + _MOST_HOURS]]
    columns = [
        *(when, Column("name", "Name", str), Column("status", "Status", str), _PI, _PIV, _WORST),
        *(_RENEWABLE, Column("inertia_mws", "Inertia (MW·s)", count)),
        Column("rocof_hz_per_s", _FASTEST.heading),
        *[Column("no_inertia_left", "No inertia left", yes)] * bool(hours["no_inertia_left"].any()),
    ]
    caption = "Any with no solution come first, then the worst."
    caption += thinned(len(rows), len(hours), "those and the worst", "hours")
    return Table(f"{when.heading} by {when.heading.lower()}", caption, rows, columns)


def frequency_risk(result: "Ranking") -> dict[str, Figure | Table]:
    if "units" not in result.tables:
        return {}
    units = result.units[result.units[_FASTEST.name] > 0]
    if units.empty:
        return {}
    top = units.head(_MOST_BARS)
    top = top.assign(label=list(map(called, top["unit"], top["name"])))
    caption = (
        "How fast the frequency falls when the unit trips, times the probability that it is out."
    )
    columns = [Column("unit", "Unit", str), Column("name", "Name", str), _UNIT_RISK, _FASTEST]
    drawing = charts.bars(top, _UNIT_RISK, [_UNIT_RISK, _FASTEST])
    return {
        "frequency_risk": Figure("The units with most frequency risk", caption, drawing),
        "units": Table("Units", "Those that produce at some time.", units, columns, span="half"),
    }
