"""How large the cascades get."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from gridrisk.cascade.wording import chance
from gridrisk.report.parts import style
from gridrisk.report.parts.blocks import Figure, KeyFigure
from gridrisk.report.studies.cascade.curves import DENSITY, EXCEEDANCE, Curve, overlaid
from gridrisk.words import megawatts, rounded

if TYPE_CHECKING:
    from gridrisk.cascade import Cascades

_COLOURS = {"simulated": style.BLUE, "power law": style.RED, "exponential": style.MUTED}
_DASHES = {"simulated": [1, 0], "power law": [6, 3], "exponential": [2, 3]}


def key_figures(result: "Cascades") -> list[KeyFigure]:
    summary = result.summary
    size, probability = f"over {megawatts(summary['large_mw'])}", summary["large_probability"]
    large = KeyFigure("none found", f"blackouts of {size}")
    if probability:
        large = _share_of_outages(probability, f"end in a blackout of {size}")
    mean_mw, most_mw = summary["expected_loss_mw"], result.sequences["lost_mw"].max()
    figures = [
        KeyFigure(f"{rounded(mean_mw)} MW", "lost per branch outage, on average"),
        large,
        KeyFigure(f"{rounded(most_mw)} MW", "largest loss found"),
    ]
    if spreads := summary.get("spread_probability"):
        figures.append(_share_of_outages(spreads, "trip a second branch"))
    return figures


def _share_of_outages(probability: float, do: str) -> KeyFigure:
    of = "" if (said := chance(probability)).startswith("1 in") else "of "
    return KeyFigure(said, f"{of}branch outages {do}")


def exceedance(result: "Cascades") -> Figure | None:
    caption = "The chance that one branch outage ends in at least this loss."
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
    return overlaid(pd.concat(drawn), curve, _COLOURS, dashes=_DASHES, banded="simulated")
