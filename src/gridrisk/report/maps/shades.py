"""Which colour and width each value of a measure gets on the map."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats
from gridrisk.report.parts import style
from gridrisk.report.parts.blocks import Measure
from gridrisk.report.parts.wording import brief, number

_WIDTHS = (1.5, 2.0, 2.7, 3.5, 4.5)
_NIL = "#cfd6dd"
# Below this many values, five colours would say more than there is to say.
_FEW = 25


class Shade(NamedTuple):
    """One entry of the legend, and by branch whether it is drawn so."""

    label: str
    colour: str
    width: float
    chosen: Bools
    dashed: bool = False


def shades(measure: Measure, values: Floats, in_service: Bools, unsolved: Bools) -> list[Shade]:
    """Each branch has one. The faintest come first, so that those which matter lie on top."""
    known = in_service & ~unsolved & ~np.isnan(values)
    before = [
        Shade("out of service", style.GREY, 1.0, ~in_service, dashed=True),
        Shade("no value", style.GREY, 1.0, in_service & ~unsolved & ~known),
    ]
    scale = _signed(values, known) if measure.signed else _rising(measure, values, known)
    after = [Shade("no solution", style.PURPLE, 5.0, in_service & unsolved)]
    return [*_used(before), *scale, *_used(after)]


def _used(some: list[Shade]) -> list[Shade]:
    return [shade for shade in some if shade.chosen.any()]


def _rising(measure: Measure, values: Floats, known: Bools) -> list[Shade]:
    """A value on an edge belongs below it: a branch at exactly its rating is not overloaded."""
    nil = known & (values <= 0) & (not measure.edges)
    rest = known & ~nil
    found = _used([Shade("0 or less" if (values[nil] < 0).any() else "0", _NIL, 1.2, nil)])
    if not rest.any():
        return found
    edges = list(measure.edges) or _round_edges(values[rest])
    if measure.edges:
        bounds = [measure.write(edge).replace(".0\u00a0", "\u00a0") for edge in edges]
    else:
        bounds = list(map(brief, edges))
    labels = [f"up to {number(values[rest].max())}"]
    if edges:
        labels = [f"up to {bounds[0]}", *map(" to ".join, pairwise(bounds)), f"over {bounds[-1]}"]
    level = np.searchsorted(np.multiply(edges, 1 + 1e-6 * bool(measure.edges)), values)
    lightest = min(2, 5 - len(labels)) if nil.any() else 0
    depths = np.linspace(4, lightest, len(labels)).round().astype(int)[::-1]
    return found + [
        Shade(label, style.RISING[depth], _WIDTHS[depth], rest & (level == at))
        for at, (label, depth) in enumerate(zip(labels, depths, strict=True))
    ]


def _signed(values: Floats, known: Bools) -> list[Shade]:
    size = np.where(known, np.abs(values), 0)
    edge = float(f"{size.max(initial=0) / 5:.1g}")
    slight, fall = size <= edge / 10, values < 0
    small, large = known & ~slight & (size <= edge), size > edge
    least, bound = brief(edge / 10), brief(edge)
    return _used(
        [
            Shade(f"within {least}" if edge else "no change", _NIL, 1.2, known & slight),
            Shade(f"down by {least} to {bound}", style.SIGNED[1], 2.5, small & fall),
            Shade(f"up by {least} to {bound}", style.SIGNED[2], 2.5, small & ~fall),
            Shade(f"down by over {bound}", style.SIGNED[0], 4.5, large & fall),
            Shade(f"up by over {bound}", style.SIGNED[3], 4.5, large & ~fall),
        ]
    )


def _round_edges(values: Floats) -> list[float]:
    """Quantiles that set the worst few apart, with no more digits than their spread calls for."""
    shares = [0.4, 0.8] if len(values) < _FEW else [0.5, 0.75, 0.9, 0.97]
    if len(values) > 1000:
        shares = [0.7, 0.9, 0.97, 0.995]
    exact = np.quantile(values, shares)
    for digits in range(2, 9):
        # Upwards, so that a crowd of near-equal values stays below the edge that it sets.
        step = 10 ** (np.floor(np.log10(exact)) + 1 - digits)
        edges = np.array(
            [float(f"{each:.{digits}g}") for each in np.ceil(exact / step - 1e-9) * step]
        )
        if np.abs(edges - exact).max() <= np.ptp(exact) / 20:
            break
    low, high = values.min() * (1 - 1e-9), values.max() * (1 - 1e-9)
    return [edge for edge in np.unique(edges).tolist() if low <= edge < high]
