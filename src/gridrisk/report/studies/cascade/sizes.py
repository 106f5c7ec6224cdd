"""How large the cascades get: distributions on log-log axes, alone or laid over each other."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import altair as alt
import pandas as pd

from gridrisk.cascade.wording import chance
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure, KeyFigure
from gridrisk.report.parts.wording import scientific
from gridrisk.results.result import Result
from gridrisk.words import megawatts, rounded

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

_MOST_ROWS = 4000
_COLOURS = {"simulated": style.BLUE, "power law": style.RED, "exponential": style.MUTED}
_DASHES = {"simulated": [1, 0], "power law": [6, 3], "exponential": [2, 3]}


class Curve(NamedTuple):
    """A result's table, the column that is drawn, the title of its axis, and its limit."""

    table: str
    column: str
    title: str
    most: float = math.inf


DENSITY = Curve("distribution", "density", "Probability density (per MW)")
EXCEEDANCE = Curve("exceedance", "probability", "Probability of at least this loss", 1)


def compared(
    result: Result, kinds: Callable[[pd.DataFrame], Any], caption: str, **looks: Any
) -> dict[str, Figure]:
    """Both curves, with a line for each of the `kinds` of a table's rows."""
    figures = {}
    for name, title, curve in (
        ("exceedance", "How likely each loss is", EXCEEDANCE),
        ("size_distribution", "Distribution of blackout size", DENSITY),
    ):
        if drawing := _overlaid(result.tables[curve.table].assign(kind=kinds), curve, **looks):
            figures[name] = Figure(title, caption.format(table=curve.table), drawing)
    return figures


def _overlaid(
    rows: pd.DataFrame,
    curve: Curve,
    colours: Mapping[str, str],
    *,
    dashes: Mapping[str, list[int]] | None = None,
    banded: str = "",
    legend: str | None = None,
) -> Any:
    """One line for each `kind`, and the 95 % band of the kind `banded`. None if there is no loss.

    Rows that are marked `is_fit` do not widen the axes: a fit can fall by hundreds of decades.
    """
    rows = rows[rows[curve.column] > 0]
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    measured = rows[~rows["is_fit"]] if "is_fit" in rows else rows
    if measured.empty:
        return None
    band = measured[measured["kind"] == banded]
    across = alt.X("size_mw", **charts.logarithmic("Load lost (MW)", measured["size_mw"]))
    up = charts.logarithmic(
        curve.title, measured[curve.column], band[f"{curve.column}_high"], last_tick=curve.most
    )
    tips = [Column("size_mw", "Load lost (MW)"), Column(curve.column, curve.title, scientific)]
    colour = charts.series("kind", colours, rows["kind"], legend)
    colour["legend"] |= {"symbolSize": 400, "symbolStrokeWidth": 2}

    def drawn(chosen: pd.DataFrame) -> Any:
        base = charts.chart(chosen, "size_mw", curve.column, "kind", tips=tips)
        return base.encode(x=across, y=alt.Y(curve.column, **up))

    lines = drawn(rows).mark_line(clip=True, strokeWidth=1.8).encode(color=alt.Color(**colour))
    if dashes:
        dash = alt.StrokeDash(**charts.series("kind", dashes, rows["kind"], legend))
        lines = lines.encode(strokeDash=dash)
    layers = [lines]
    if curve is DENSITY or measured.groupby("kind").size().min() < 3:
        dots = drawn(measured.assign(kind=measured["kind"].map(colours)))
        layers.append(
            dots.mark_circle(size=22, opacity=1).encode(fill=alt.Fill("kind:N", scale=None))
        )
    if len(band):
        low = band[f"{curve.column}_low"].clip(up["scale"]["domain"][0])
        area = charts.chart(
            band.assign(low=low, high=band[f"{curve.column}_high"]), "size_mw", "low", "high"
        )
        area = area.mark_area(color=colours[banded], opacity=0.18, aria=False)
        layers.insert(0, area.encode(x=across, y=alt.Y("low", **up), y2="high:Q"))
    return charts.layered(*layers, height=300, narrow_columns=4 if legend else 2)


def key_figures(result: "Cascades") -> list[KeyFigure]:
    summary = result.summary
    size, probability = f"over {megawatts(summary['large_mw'])}", summary["large_probability"]
    large = KeyFigure("none found", f"blackouts of {size}")
    if probability:
        large = _share_of_outages(probability, f"end in a blackout of {size}")
    mean_mw, most_mw = summary["expected_loss_mw"], result.sequences["lost_mw"].max()
    figures = [
        KeyFigure(f"{rounded(mean_mw)} MW", "lost per outage, on average"),
        large,
        KeyFigure(f"{rounded(most_mw)} MW", "largest loss found"),
    ]
    if spreads := summary.get("spread_probability"):
        figures.append(_share_of_outages(spreads, "trip a second branch"))
    return figures


def _share_of_outages(probability: float, do: str) -> KeyFigure:
    of = "" if (said := chance(probability)).startswith("1 in") else "of "
    return KeyFigure(said, f"{of}outages {do}")


def exceedance(result: "Cascades") -> Figure | None:
    caption = "The chance that one outage ends in at least this loss."
    drawing = _with_fit(result, EXCEEDANCE)
    return drawing and Figure("How likely each loss is", caption + _fit(result), drawing)


def size_distribution(result: "Cascades") -> Figure | None:
    caption = "The density, in bins. A few likely cascades can make it jump."
    drawing = _with_fit(result, DENSITY)
    return drawing and Figure("Distribution of blackout size", caption + _fit(result), drawing)


def _fit(result: "Cascades") -> str:
    verdict, said = result.summary["tail_verdict"], " The band is the 95 % interval."
    if verdict == "undecided":
        return f"{said} No curve is fitted, since the sizes do not show the tail's shape."
    return f"{said} The {verdict} is fitted from {rounded(result.summary['tail_from_mw'])} MW."


def _with_fit(result: "Cascades", curve: Curve) -> Any:
    """Only the shape that the verdict accepts is drawn."""
    rows, verdict = result.tables[curve.table], result.summary["tail_verdict"]
    drawn = [rows.assign(kind="simulated", is_fit=False)]
    if verdict != "undecided":
        fitted = rows[f"{verdict.replace(' ', '_')}_{curve.column}"]
        drawn.append(rows.assign(**{curve.column: fitted}, kind=verdict, is_fit=True))
    return _overlaid(pd.concat(drawn), curve, _COLOURS, dashes=_DASHES, banded="simulated")
