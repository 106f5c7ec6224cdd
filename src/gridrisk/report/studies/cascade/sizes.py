"""How large the cascades get."""

from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd

from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure, KeyFigure
from gridrisk.report.parts.wording import NOTHING, number, scientific
from gridrisk.report.studies.cascade.curves import DENSITY, EXCEEDANCE, Curve, overlaid

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

_COLOURS = {"simulated": style.BLUE, "power law": style.RED, "exponential": style.MUTED}
_DASHES = {"simulated": [1, 0], "power law": [6, 3], "exponential": [2, 3]}


def key_figures(result: "Cascades") -> list[KeyFigure]:
    summary = result.summary
    exponent, verdict = summary["tail_exponent"], summary["tail_verdict"]
    size = f"over {number(summary['large_mw'])} MW"
    large = KeyFigure(number(summary["large_probability"]), f"chance that a cascade loses {size}")
    if not summary["large_probability"]:
        large = KeyFigure("none found", f"cascades that lose {size}")
    return [
        KeyFigure(f"{number(summary['expected_loss_mw'])} MW", "lost by a cascade, on average"),
        large,
        KeyFigure(f"{number(result.sequences['lost_mw'].max())} MW", "largest loss found"),
        KeyFigure(
            NOTHING if exponent is None else f"{exponent:.2f}", f"tail exponent (shape: {verdict})"
        ),
    ]


def size_distribution(result: "Cascades") -> Figure | None:
    caption = "Binned on log-log axes, where a power law is a straight line."
    drawing = _with_fits(result, DENSITY)
    return drawing and Figure("Distribution of blackout size", caption + _fits(result), drawing)


def exceedance(result: "Cascades") -> Figure | None:
    caption = "The chance that one branch outage ends in at least this loss."
    drawing = _with_fits(result, EXCEEDANCE)
    return drawing and Figure("Exceedance curve", caption + _fits(result), drawing)


def _fits(result: "Cascades") -> str:
    start = result.summary["tail_from_mw"]
    fits = "No tail could be fitted" if start is None else f"The fits start at {number(start)} MW"
    return f" The band is the 95 % interval. {fits}."


def _with_fits(result: "Cascades", curve: Curve) -> Any:
    rows = result.tables[curve.table]
    fits = [
        rows.assign(
            **{curve.column: rows[f"{name}_{curve.column}"]},
            kind=name.replace("_", " "),
            is_fit=True,
        )
        for name in ("power_law", "exponential")
    ]
    rows = pd.concat([rows.assign(kind="simulated", is_fit=False), *fits])
    return overlaid(rows, curve, _COLOURS, dashes=_DASHES, banded="simulated")


def branches_out(result: "Cascades") -> Figure | None:
    rows = result.branches_out
    if rows.empty:
        return None
    up = charts.logarithmic(
        "Probability", rows["probability"], rows["probability_high"], last_tick=1
    )
    rows = rows.assign(low=rows["probability_low"].clip(up["scale"]["domain"][0]))
    tips = [
        Column("branches_out", "Branches out", str),
        Column("probability", "Probability", scientific),
    ]
    base = charts.chart(
        rows, "branches_out", "probability", "low", "probability_high", tips=tips
    ).encode(
        x=alt.X("branches_out", **charts.whole_numbers("Branches out (count)")),
    )
    whiskers = base.mark_rule(color=style.RISING[1]).encode(
        y=alt.Y("low", **up), y2="probability_high:Q"
    )
    points = base.mark_circle(size=32, opacity=1).encode(y=alt.Y("probability", **up))
    caption = "How many a cascade takes out, the first included, with the 95 % interval."
    return Figure("Number of branches out", caption, charts.layered(whiskers, points, height=272))
