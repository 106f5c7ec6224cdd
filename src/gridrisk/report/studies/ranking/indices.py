"""The indices as charts: by outage, against probability, and over the samples."""

from typing import TYPE_CHECKING, Any

import altair as alt
import numpy as np
import pandas as pd

from gridrisk.model import Outage
from gridrisk.report.parts import charts, style
from gridrisk.report.parts.blocks import Column, Figure
from gridrisk.report.parts.wording import count, interval, number, thinned
from gridrisk.report.studies.ranking.outages import (
    FREQUENCY,
    INDICES,
    NAME,
    OUTAGE,
    PROBABILITY,
    by_what_is_added,
)

if TYPE_CHECKING:
    from gridrisk.ranking import Ranking

_MOST_STEMS, _MOST_POINTS, _BINS = 300, 1200, 40
_COLOURS = {"breaks a limit": style.RED, "loses load": style.ORANGE, "other": style.BLUE}
_SHAPES = {"breaks a limit": "triangle-up", "loses load": "square", "other": "circle"}


def severity_against_probability(result: "Ranking") -> Figure | None:
    index, is_added = INDICES[result.indices[0]], by_what_is_added(result)
    outages = result.effects
    troubles = [outages["lost_load_mw"] > 0, result.breaks_limit]
    rows = outages.assign(
        key=outages["outage"],
        kind=np.select(troubles, ["loses load", "breaks a limit"], "other"),
    )
    if is_added:
        return _harm_against_frequency(rows)
    rows = rows[rows[index.name].notna() & (rows["probability"] > 0)]
    if rows.empty:
        return None
    total, rows = len(rows), rows.sort_values("kind", kind="stable")
    rows = rows[charts.apart(np.log(rows["probability"]), rows[index.name], _MOST_POINTS)][::-1]
    tips = [OUTAGE, NAME, PROBABILITY, index]
    base = charts.chart(rows, "key", "kind", "probability", index.name, tips=tips).encode(
        x=alt.X("probability", **charts.logarithmic("Probability", rows["probability"])),
        y=charts.index_axis(rows, index, zero=False),
    )
    intact = charts.guide("y", result.contingencies[index.name].iloc[-1])
    caption = "Risk grows towards the top right. The dashed line is the intact grid."
    if left_out := len(outages) - total:
        caption += f" The {left_out:,} with no solution or no probability are not drawn."
    return _scatter("Severity against probability", caption, base, rows, total, *intact)


def _harm_against_frequency(outages: pd.DataFrame) -> Figure | None:
    harm = Column("harm", "Load lost and overload added (MW)")
    rows = outages.assign(harm=outages["lost_load_mw"] + outages["added_overload_mva"].fillna(0))
    rows = rows[(rows["harm"] > 0) & (rows["frequency_per_year"] > 0)]
    if rows.empty:
        return None
    total, across, up = len(rows), rows["frequency_per_year"], rows["harm"]
    rows = rows[charts.apart(np.log(across), np.log(up), _MOST_POINTS)][::-1]
    tips = [OUTAGE, NAME, FREQUENCY, harm]
    base = charts.chart(rows, "key", "kind", FREQUENCY.name, "harm", tips=tips).encode(
        x=alt.X(FREQUENCY.name, **charts.logarithmic("Frequency (times a year)", across)),
        y=alt.Y("harm", **charts.logarithmic(harm.heading, up)),
    )
    caption = "Only the outages that lose load or add an overload are drawn."
    return _scatter("Harm against frequency", caption, base, rows, total)


def _scatter(
    title: str, caption: str, base: Any, rows: pd.DataFrame, total: int, *guides: Any
) -> Figure:
    """A point for each of the `rows`, which stand for `total` outages."""
    points = base.mark_point(filled=True, size=55, opacity=0.8, cursor="pointer").encode(
        color=alt.Color(**charts.series("kind", _COLOURS, rows["kind"])),
        shape=alt.Shape(**charts.series("kind", _SHAPES, rows["kind"])),
    )
    caption += thinned(len(rows), total, "one wherever points would overlap", "contingencies")
    drawing = charts.layered(*guides, points, charts.ring(base), height=320)
    return Figure(title, caption, drawing, "whole")


def indices_by_outage(result: "Ranking") -> dict[str, Figure]:
    if by_what_is_added(result):
        return {}
    outages = result.outages.assign(key=lambda table: table["outage"])
    if outages["outage"].str.isdecimal().all():
        outages["place"], along = outages["outage"].astype(int), "Outage (branch row)"
    else:
        order = sorted(range(len(outages)), key=list(map(_natural, outages["outage"])).__getitem__)
        outages["place"] = np.argsort(order) + 1
        along = "Outages, counted in order of number"
    return {
        f"{name}_by_outage": _stems(result, outages.dropna(subset=name), index, along)
        for name, index in INDICES.items()
        if outages[name].notna().any()
    }


def _natural(label: str) -> tuple[int, list[tuple[int, int]]]:
    outage = Outage.parse(label)
    return outage.size, [(kind, at) for kind, members in enumerate(outage) for at in members]


def _stems(result: "Ranking", rows: pd.DataFrame, index: Column, along: str) -> Figure:
    is_risk, total = index.name.startswith("r"), len(rows)
    foot = 0.0 if is_risk else float(result.contingencies[index.name].iloc[-1])
    caption = "Each outage's severity times its probability."
    if not is_risk:
        caption = f"Stems start at the intact grid's {index.write(foot)}."
    if total > _MOST_STEMS:
        runs = rows[index.name].groupby(rows["place"] * _MOST_STEMS // (rows["place"].max() + 1))
        rows = rows.loc[runs.idxmax()]
        which = "the highest of each run of neighbours"
        caption += thinned(len(rows), total, which, "contingencies")
    base = charts.chart(rows, "key", "place", index.name, tips=[OUTAGE, NAME, index]).encode(
        x=alt.X("place", **charts.whole_numbers(along, grid=False)),
        y=charts.index_axis(rows, index, zero=is_risk),
    )
    stems = base.mark_rule(color=style.RISING[1]).encode(y2=alt.datum(foot))
    heads = base.mark_circle(size=24, opacity=1, cursor="pointer")
    drawing = charts.layered(stems, heads, charts.ring(base), height=220)
    return Figure(f"{index.heading} by outage", caption, drawing)


def sampled_indices(result: "Ranking") -> dict[str, Figure]:
    if not (sampled := result.summary["monte_carlo"]):
        return {}
    states = "all" if sampled["all_states"] else "ranked"
    estimates, figures = sampled[f"{states}_states"], {}
    for name in ("pi", "piv"):
        rows = result.samples.dropna(subset=name)
        rows = rows[rows[f"{states}_samples"] > 0]
        # One value alone makes no histogram.
        if rows.empty or np.ptp(rows[name]) <= 1e-9 * rows[name].max():
            continue
        index, estimate = INDICES[name], estimates[name]
        over = "with any number of outages" if states == "all" else "of the ranked states"
        caption = (
            f"{estimates['samples']:,} samples {over}. The dashed line is their mean, "
            f"{number(estimate['mean'], 6)}"
        )
        if estimate["low"] is not None:
            caption += f" ({interval(estimate['low'], estimate['high'], 6)})"
        caption += "."
        if diverged := estimates["diverged_samples"]:
            caption += f" Left out for having no solution: {diverged:,}."
        bars = _histogram(rows[name], rows[f"{states}_samples"], index)
        drawing = charts.layered(bars, *charts.guide("x", estimate["mean"], "mean"), height=220)
        figures[f"sampled_{name}"] = Figure(f"{index.heading} over the samples", caption, drawing)
    return figures


def _histogram(values: pd.Series, weights: pd.Series, index: Column) -> Any:
    """Counts go on a log axis, since the intact grid takes most of them."""
    counts, edges = np.histogram(values, _BINS, weights=weights.astype(float))
    bins = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "samples": counts})[counts > 0]
    tips = [Column("low", "From", index.write), Column("high", "To", index.write)]
    tips.append(Column("samples", "Samples", count))
    across = charts.linear(f"{index.heading} (no unit)", edges, zero=False, grid=False)
    up = charts.logarithmic("Samples (count, log scale)", counts, [1, 2])
    up["axis"]["values"] = [tick for tick in up["axis"]["values"] if tick >= 1]
    base = charts.chart(bins, "low", "high", "samples", tips=tips)
    return base.mark_rect(fill=style.RISING[1], stroke="white", strokeWidth=0.5).encode(
        x=alt.X("low", **across),
        x2="high:Q",
        y=alt.Y("samples", **up),
        y2=alt.datum(up["scale"]["domain"][0]),
    )
