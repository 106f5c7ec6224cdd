"""The pieces that the charts share."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from gridrisk.report.parts import style
from gridrisk.report.parts.blocks import Column
from gridrisk.report.parts.tables import written
from gridrisk.results.standard_errors import Z_95

WIDTH, HEIGHT = 560, 280
# The columns that `with_band` adds.
BAND = ("low", "high")
_MOST_TICKS = 8
_CELLS = (120, 80)
_PLAIN = "format(datum.value, ',.8~r')"
_POWER = "datum.value ? replace(format(datum.value, '.4~e'), /e\\+0$|\\+/, '') : '0'"
_JOINER = "\u2060"


def chart(rows: pd.DataFrame, *columns: str, tips: Sequence[Column] = ()) -> Any:
    """A chart of these columns alone. `tips` are shown on hover, written as in a table."""
    tips = [tip for tip in tips if rows[tip.name].notna().any()]
    texts = {f"{tip.name}_text": written(rows, tip) for tip in tips}
    data = rows[list(dict.fromkeys(columns))].assign(**texts).reset_index(drop=True)
    risky = [
        name
        for name in data.select_dtypes(exclude=["number", "bool"])
        if data[name].str.contains("<").any()
    ]
    drawn = alt.Chart(data.assign(**{name: data[name].map(inert) for name in risky}))
    for name in risky:
        drawn = drawn.transform_calculate(**{name: f"replace(datum.{name}, /{_JOINER}/g, '')"})
    shown = [alt.Tooltip(f"{tip.name}_text:N", title=tip.heading) for tip in tips]
    return drawn.encode(tooltip=shown) if tips else drawn


def inert(text: str) -> str:
    """With an unseen mark after each "<", since Altair puts text in a <script> as it is."""
    return text.replace("<", "<" + _JOINER)


def layered(*layers: Any, height: int = HEIGHT, narrow_columns: int = 2) -> Any:
    """The finished chart. On a phone, its legend folds into `narrow_columns`."""
    sized = alt.layer(*layers, width=WIDTH, height=height)
    return sized.properties(usermeta={"narrowColumns": narrow_columns}).configure(**style.CHARTS)


def linear(title: str, values: Any, *, zero: bool = True, **axis: Any) -> dict[str, Any]:
    """The keywords of `alt.X` or `alt.Y` for a linear axis, in a notation that suits `values`."""
    if "format" not in axis:
        is_plain = 5e-4 <= np.nanmax(np.abs(np.asarray(values, float)), initial=0) < 1e8
        axis["labelExpr"] = _PLAIN if is_plain else _POWER
    return {"type": "quantitative", "title": title, "scale": {"zero": zero}, "axis": axis}


def index_axis(rows: pd.DataFrame, index: Column, *, zero: bool = True) -> alt.Y:
    """The upright axis of an index, which has no unit."""
    return alt.Y(index.name, **linear(f"{index.heading} (no unit)", rows[index.name], zero=zero))


def whole_numbers(title: str, *, zero: bool = True, **axis: Any) -> dict[str, Any]:
    return linear(title, (), zero=zero, format="d", tickMinStep=1, **axis)


def logarithmic(title: str, *values: Any, last_tick: float = np.inf) -> dict[str, Any]:
    """Likewise for a log axis that holds all the positive `values`, with ticks at round numbers."""
    every = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
    powers = np.log10(every[every > 0])
    margin = max(0.04 * np.ptp(powers), 0.1 if np.ptp(powers) > 0.5 else 0.35)
    low, high = powers.min() - margin, powers.max() + margin
    decades = np.arange(np.floor(low), np.ceil(high) + 1)
    if high - low < 2.5:
        ticks = np.outer(10**decades, [1, 2, 5]).ravel()
    else:
        ticks = 10 ** decades[decades % np.ceil((high - low) / _MOST_TICKS) == 0]
    inside = [float(f"{tick:.0e}") for tick in ticks if 10**low <= tick <= min(10**high, last_tick)]
    return {
        "type": "quantitative",
        "title": title,
        "scale": {"type": "log", "domain": [10**low, 10**high], "nice": False},
        "axis": {
            "values": inside,
            "labelExpr": _PLAIN if low > -4.5 and high < 7 else _POWER,
            "tickCount": 100,
        },
    }


def series(
    field: str, looks: Mapping[str, Any], present: Any, title: str | None = None
) -> dict[str, Any]:
    """The keywords of a colour, shape or dash channel, for those of `looks` that are present."""
    names = [name for name in looks if name in set(present)]
    return {
        "field": field,
        "type": "nominal",
        "scale": {"domain": names, "range": [looks[name] for name in names]},
        "legend": {"title": title},
    }


def guide(axis: str, value: float, label: str = "", *, before: bool = False) -> list[Any]:
    """A dashed line across the chart at `value` of "x" or "y", and its label."""
    base = alt.Chart(pd.DataFrame({"at": [value]})).encode(**{axis: "at:Q"})
    line = base.mark_rule(color=style.MUTED, strokeDash=[4, 3])
    if not label:
        return [line]
    place: dict[str, Any] = {"x": "width", "align": "right", "dy": -8}
    if axis == "x":
        place = {"y": 0, "dy": -7, "align": "right" if before else "left"}
    return [line, base.mark_text(text=label, color=style.MUTED, fontSize=12, **place)]


def ring(points: Any) -> Any:
    """A ring round the point whose `key` the page has chosen."""
    chosen = alt.param(name="chosen", value="")
    ringed = points.mark_point(
        size=260,
        color=style.INK,
        strokeWidth=1.5,
        aria=False,
        opacity=alt.expr("datum.key === chosen ? 1 : 0"),
    )
    # One point stays, unseen, since Vega warns of a layer that has none.
    stays = alt.datum.key == points.data["key"].iloc[0]
    return ringed.add_params(chosen).transform_filter((alt.datum.key == chosen) | stays)


def apart(x: Any, y: Any, most: int) -> Any:
    """Which points to draw: all if they are few, or else the first in each cell of a fine mesh."""
    if len(x) <= most:
        return np.ones(len(x), bool)
    points = np.column_stack([x, y]).astype(float)
    shares = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    cells = np.array(_CELLS, float)
    while (first := ~pd.DataFrame(np.floor(shares * cells)).duplicated().to_numpy()).sum() > most:
        cells /= 1.25
    return first


def with_band(rows: pd.DataFrame, value: str, stderr: str, floor: float = -np.inf) -> pd.DataFrame:
    """With the 95 % interval as `low` and `high`, cut off at the `floor`."""
    reach = Z_95 * rows[stderr].fillna(0)
    return rows.assign(low=(rows[value] - reach).clip(floor), high=rows[value] + reach)


def bars(
    rows: pd.DataFrame,
    value: Column,
    tips: Sequence[Column],
    interval: tuple[str, str] | None = None,
    colours: Mapping[str, str] | None = None,
) -> Any:
    """One bar for each `label`, in the rows' order; with `colours`, coloured by `kind`.

    A label stands above its bar, where it has the chart's whole width even on a phone.
    """
    rows = rows.assign(order=np.arange(len(rows)))
    kinds = ["kind"] if colours else []
    base = chart(rows, "order", "label", value.name, *(interval or ()), *kinds, tips=tips)
    base = base.encode(y=alt.Y("order:O", axis=None))
    across = alt.X(value.name, **linear(value.heading, rows[value.name]))
    bar = base.mark_bar(height=10, yOffset=7).encode(x=across)
    if colours:
        bar = bar.encode(color=alt.Color(**series("kind", colours, rows["kind"])))
    labels = base.mark_text(
        align="left", x=2, dy=-7, fontSize=12, color=style.INK, limit=alt.expr("width")
    ).encode(text="label:N")
    layers = [bar, labels]
    if interval:
        whisker = base.mark_rule(color=style.INK, yOffset=7)
        layers.append(whisker.encode(x=f"{interval[0]}:Q", x2=f"{interval[1]}:Q"))
    return layered(*layers, height=34 * len(rows))
