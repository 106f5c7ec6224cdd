"""How the cascades spread, and why they lose load."""

from typing import TYPE_CHECKING, Any

import altair as alt

from gridrisk.cascade.wording import BECAUSE
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure
from gridrisk.report.parts.wording import count, percent, scientific, sentence

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

# A generation that fewer sampled cascades reach says little.
_LEAST_SEQUENCES = 10


def causes(result: "Cascades") -> Figure | None:
    rows = result.tables.get("causes")
    if rows is None or not rows["expected_loss_mw"].any():
        return None
    if result.summary["settings"]["model"] == "dc":
        rows = rows[rows["cause"] != "voltage"]
    rows = charts.with_band(rows, "expected_loss_mw", "expected_loss_stderr_mw", floor=0)
    rows = rows.sort_values("expected_loss_mw", ascending=False, kind="stable")
    rows = rows.assign(label=[sentence(BECAUSE[cause]) for cause in rows["cause"]])
    loss = Column("expected_loss_mw", "Average loss (MW)")
    tips = [
        *(loss, Column("share", "Share of all lost load", percent)),
        Column("large_share", "Share in large blackouts", percent),
    ]
    drawing = charts.bars(rows, loss, tips, charts.BAND)
    caption = "The bars add up to the average loss of a cascade. Each has its 95 % interval."
    return Figure("Why load is lost", caption, drawing)


def propagation(result: "Cascades") -> Figure | None:
    rows = result.tables.get("propagation")
    if rows is None or len(rows) < 2:
        return None
    if result.summary["draws"]:
        rows = rows[(rows["sequences"] >= _LEAST_SEQUENCES) | (rows["generation"] == 1)]
    rows = charts.with_band(rows, "propagation", "propagation_stderr", floor=0)
    value = Column("propagation", "Trips that follow each trip (count)")
    tips = [Column("generation", "Trip", str), value, Column("sequences", "Cascades", count)]
    up = charts.linear(value.heading, rows["high"])
    base = charts.chart(rows, "generation", value.name, *charts.BAND, tips=tips).encode(
        x=alt.X("generation", **charts.whole_numbers("Place in the cascade (1 is first)"))
    )
    caption = (
        "The propagation by generation, with the 95 % interval. Near the dashed line at 1, a "
        "cascade that has come so far seldom stops there."
    )
    drawing = charts.layered(
        *charts.guide("y", 1), *_whiskered(base, value.name, "high", up), height=272
    )
    return Figure("How many trips follow each", caption, drawing)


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
    base = charts.chart(rows, "branches_out", "probability", "low", "probability_high", tips=tips)
    base = base.encode(x=alt.X("branches_out", **charts.whole_numbers("Branches out (count)")))
    drawing = charts.layered(*_whiskered(base, "probability", "probability_high", up), height=272)
    caption = "How many a cascade takes out, the first included, with the 95 % interval."
    return Figure("Number of branches out", caption, drawing)


def _whiskered(base: Any, value: str, high: str, up: dict[str, Any]) -> list[Any]:
    """Points on lines from `low` to `high`."""
    whiskers = base.mark_rule(color=style.RISING[1]).encode(y=alt.Y("low", **up), y2=f"{high}:Q")
    return [whiskers, base.mark_circle(size=32, opacity=1).encode(y=alt.Y(value, **up))]
