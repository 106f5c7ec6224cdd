"""How the cascades change with one setting."""

from typing import TYPE_CHECKING, Any

import altair as alt
import numpy as np
import pandas as pd

from gridrisk.cascade.sweeps.result import HISTORICAL_EXPONENT, setting_in_words
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure, KeyFigure, Table
from gridrisk.report.parts.wording import Digits, brief, percent
from gridrisk.report.studies.cascade.sizes import compared
from gridrisk.words import megawatts, rounded

if TYPE_CHECKING:
    from gridrisk.cascade import Sweep

_AXES = {
    "loading": "Loading (mean of flow / limit)",
    "reserve": "Reserve (share of output)",
    "p": "Probability of a hidden failure",
    "interval": "Redispatch interval (trips)",
}
_LOSS = Column("expected_loss_mw", "Average loss (MW)", Digits(3))
_EXPONENT = Column("tail_exponent", "Tail exponent", "{:.2f}".format)


def key_figures(result: "Sweep") -> list[KeyFigure]:
    summary, ends = result.summary, result.sweep.iloc[[0, -1]].drop_duplicates("value")
    figures = [
        KeyFigure(
            f"{rounded(row.expected_loss_mw)} MW",
            f"lost per outage {setting_in_words(summary['vary'], row.value)}",
        )
        for row in ends.itertuples()
    ]
    if summary.get("knee") is not None:
        side = "below" if summary["margin"] >= 0 else "beyond"
        figures[:0] = [
            KeyFigure(percent(summary["knee"]), "mean loading above which the loss climbs faster"),
            KeyFigure(f"{100 * abs(summary['margin']):.1f} points", f"the case lies {side} that"),
        ]
    return figures


def expected_loss(result: "Sweep") -> Figure:
    rows = charts.with_band(_by_reserve(result), _LOSS.name, "expected_loss_stderr_mw")
    knee, guides = result.summary.get("knee"), []
    if knee is not None:
        guides = charts.guide(
            "x", knee, f"knee at {knee:.3f}", before=bool(knee > rows["value"].mean())
        )
    drawing = _course(result, rows, _LOSS, _LOSS.heading, guides)
    caption = "For one outage and its cascade, with the 95 % interval."
    if shed_mw := rows["base_shed_mw"].max():
        caption += f" It leaves out up to {megawatts(shed_mw)} that is shed before any outage"
        caption += "." if knee is None else ", which the knee counts."
    return Figure("Average loss", caption, drawing)


def large_blackouts(result: "Sweep") -> Figure:
    rows = charts.with_band(_by_reserve(result), "large_probability", "large_probability_stderr")
    drawing = _course(result, rows, Column("large_probability", "Probability"), "Probability", [])
    size = megawatts(result.summary["large_mw"])
    caption = f"The chance that an outage ends in a loss of over {size}, with the 95 % interval."
    return Figure("Large blackouts", caption, drawing)


def tail_exponent(result: "Sweep") -> Figure | None:
    rows = result.sweep.dropna(subset=_EXPONENT.name)
    if rows.empty:
        return None
    rows = rows.assign(low=rows["tail_exponent_low"], high=rows["tail_exponent_high"], kind="")
    guide = charts.guide("y", HISTORICAL_EXPONENT)
    drawing = _course(result, rows, _EXPONENT, "Tail exponent (no unit)", guide)
    caption = (
        "Of the best power law, whether or not one fits well, with the 95 % interval. A lower "
        "exponent is a heavier tail. The dashed line is the 2 of historical blackouts."
    )
    return Figure("Tail exponent", caption, drawing)


def _by_reserve(result: "Sweep") -> pd.DataFrame:
    if "reserve_sweep" not in result.tables:
        return result.sweep.assign(kind="")
    return result.reserve_sweep.rename(columns={"reserve": "kind"})


def _course(
    result: "Sweep", rows: pd.DataFrame, value: Column, title: str, guides: list[Any]
) -> Any:
    vary, kinds = result.summary["vary"], rows["kind"].unique()
    across = charts.linear(_AXES[vary], rows["value"], zero=False)
    if vary == "interval":
        across = charts.whole_numbers(_AXES[vary], zero=False)
    if vary == "p" and (rows["value"] > 0).all():
        across = charts.logarithmic(_AXES[vary], rows["value"])
    tips = [Column("value", _AXES[vary], brief), value]
    rows = rows.assign(low=rows["low"].clip(0))
    base = charts.chart(rows, "value", value.name, *charts.BAND, "kind", tips=tips)
    base = base.encode(x=alt.X("value", **across))
    if len(kinds) > 1:
        colours = dict(zip(kinds, np.resize(style.SERIES, len(kinds)).tolist(), strict=True))
        base = base.encode(color=alt.Color(**charts.series("kind", colours, kinds, "Reserve")))
    up = charts.linear(title, rows["high"], zero=vary != "p" and value is not _EXPONENT)
    line = base.encode(y=alt.Y(value.name, **up))
    whiskers = base.mark_rule(color=style.BLUE).encode(y=alt.Y("low", **up), y2="high:Q")
    return charts.layered(
        *guides, whiskers, line.mark_line(), line.mark_circle(size=45, opacity=1), narrow_columns=4
    )


def curves(result: "Sweep") -> dict[str, Figure]:
    values = result.sweep["value"]
    colours = dict(zip(map(brief, values), style.ramp(len(values)), strict=True))
    caption = "One curve for each value that loses load. {table}.csv has the intervals."
    looks = {"colours": colours, "legend": _AXES[result.summary["vary"]]}
    return compared(result, lambda rows: list(map(brief, rows["value"])), caption, **looks)


def sweep_table(result: "Sweep") -> Table:
    columns = [
        Column("value", _AXES[result.summary["vary"]], brief),
        *(_LOSS, Column("expected_loss_stderr_mw", "Its standard error (MW)", Digits(2))),
        Column("large_probability", "Probability of a large blackout"),
        Column("base_shed_mw", "Shed before any outage (MW)"),
        *(_EXPONENT, Column("tail_verdict", "Shape of the tail", str)),
    ]
    caption = "Every value uses the same random numbers."
    return Table("Value by value", caption, result.sweep, columns)
