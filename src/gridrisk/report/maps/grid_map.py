"""The map of the grid. Branches of one colour share one path, so a large grid stays light."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.model.arrays import Floats, Ints
from gridrisk.report.maps.bus_labels import place_labels
from gridrisk.report.maps.placement import WIDTH, place_buses
from gridrisk.report.maps.shades import Shade, shades
from gridrisk.report.parts.blocks import Bubbles, Map, Measure
from gridrisk.report.parts.svg import Svg
from gridrisk.report.parts.templating import render
from gridrisk.results.result import Result

# Lines, dots and gaps get finer as the grid grows beyond this many buses.
_ROOMY = 150
_PARALLEL_GAP, _DOT, _FINEST, _LEGEND_LINE = 8.0, 6.0, 0.8, 20
_LARGEST_BUBBLE = 22


class GridMap:
    def __init__(self, result: Result) -> None:
        self.buses, self.branches = result.grid_buses, result.grid_branches
        index = pd.Index(self.buses["bus"])
        ends = index.get_indexer(self.branches[["from_bus", "to_bus"]].to_numpy().ravel())
        ends = ends.reshape(-1, 2)
        points, self.height, self.note = place_buses(self.buses, ends)
        fineness, decimals = min(1, (_ROOMY / len(points)) ** 0.5), 1 + (len(points) > 1000)
        self.weight = max(fineness**0.5, 0.4)
        self.points = points.round(decimals)
        self.routes = _routes(self.points, ends, _PARALLEL_GAP * fineness, decimals)
        self.labels = place_labels(self.points, ends, len(str(index.max())))

    def standalone(self, measure: Measure, bubbles: Bubbles | None = None) -> Svg:
        """With its title and legend, for a paper."""
        legend, (offsets, room) = self._shades(measure), self.labels
        spots = zip(self.buses["bus"], (self.points + offsets).round(1).tolist(), room, strict=True)
        text = render(
            "map.svg",
            grid=self._drawn(legend) | {"bubbles": self._circles(bubbles)},
            title=measure.title + (f". Circles: {bubbles.legend}" if bubbles else ""),
            legend=legend,
            labels=[(bus, x, y) for bus, (x, y), least in spots if least <= 1],
            legend_height=_LEGEND_LINE * (2 + (len(legend) + 2) // 3),
        )
        return Svg(text)

    def geometry(self) -> dict[str, Any]:
        """What the script needs of the grid. All the maps of a page share it."""
        return {
            "routes": self.routes,
            "names": self.branches["name"].tolist(),
            "buses": list(map(str, self.buses["bus"].tolist())),
            "points": self.points.tolist(),
            "offsets": self.labels.offsets.round().astype(int).tolist(),
            "room": self.labels.room.round(2).tolist(),
        }

    def for_page(self, block: Map, *, is_first: bool) -> dict[str, Any]:
        """The first map is drawn in its first measure. The script draws the rest from `data`."""
        legends = [self._shades(measure) for measure in block.measures]
        data = {
            "choices": [block.choices.get(row, "") for row in self.branches["branch"].tolist()],
            "shades": list(map(_digits, legends)),
            "values": list(map(self._written, block.measures)),
        }
        grid = self._drawn(legends[0]) if is_first else self._drawn([]) | {"dots": ""}
        grid["bubbles"] = self._circles(block.bubbles)
        return {"grid": grid, "legends": legends, "note": self.note, "data": data}

    def _circles(self, bubbles: Bubbles | None) -> list[list[float]]:
        """Each as x, y and radius."""
        if bubbles is None:
            return []
        radius = _LARGEST_BUBBLE * np.sqrt(bubbles.values.to_numpy(float) / bubbles.values.max())
        centres = self.points[pd.Index(self.buses["bus"]).get_indexer(bubbles.values.index)]
        return list(np.column_stack([centres, radius.round(1)])[radius >= 1].tolist())

    def _values(self, measure: Measure) -> Floats:
        return np.asarray(measure.values.astype(float).reindex(self.branches["branch"]), float)

    def _written(self, measure: Measure) -> list[str]:
        values = self._values(measure).tolist()
        return ["" if math.isnan(value) else measure.write(value) for value in values]

    def _shades(self, measure: Measure) -> list[Shade]:
        unsolved = self.branches["branch"].isin(measure.unsolved).to_numpy()
        live = self.branches["in_service"].to_numpy(bool)
        found = shades(measure, self._values(measure), live, unsolved)
        return [shade._replace(width=self._narrowed(shade.width)) for shade in found]

    def _narrowed(self, width: float) -> float:
        """The widest strokes stay wide, or the worst branches of a large grid would be lost."""
        return max(round(float(width * self.weight ** (1.3 - width / 5)), 2), _FINEST)

    def _drawn(self, legend: list[Shade]) -> dict[str, Any]:
        paths = np.array(["M" + " ".join(map(str, route)) for route in self.routes], object)
        return {
            "width": WIDTH,
            "height": self.height,
            "strokes": [(shade, "".join(paths[shade.chosen])) for shade in legend],
            "dots": "".join(f"M{x} {y}h0" for x, y in self.points.tolist()),
            "dot_size": round(_DOT * self.weight**2, 1),
        }


def _digits(legend: list[Shade]) -> str:
    """One digit a branch: its place in the legend."""
    places = np.argmax([shade.chosen for shade in legend], axis=0) if legend else ()
    return "".join(map(str, places))


def _routes(points: Floats, ends: Ints, gap: float, decimals: int) -> list[list[float]]:
    """Each branch as x, y, x, y, …. Parallel ones, whichever way they are written, bow apart."""
    pairs = pd.DataFrame(np.sort(ends, axis=1))
    twins = pairs.groupby([0, 1])
    offset = gap * (twins.cumcount() - (twins[0].transform("size") - 1) / 2).to_numpy()
    start, end = points[pairs[0]], points[pairs[1]]
    along = end - start
    across = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    bends = [start + share * along + offset[:, None] * across for share in (0.2, 0.8)]
    corners = np.hstack([start, *bends, end]).round(decimals).tolist()
    return [
        each if bowed else each[:2] + each[6:] for each, bowed in zip(corners, offset, strict=True)
    ]
