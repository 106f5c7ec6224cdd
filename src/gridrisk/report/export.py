"""The figures by themselves, for papers and notebooks."""

from typing import Any

from gridrisk.errors import require_choice
from gridrisk.report import vega
from gridrisk.report.contents import OUTLINES
from gridrisk.report.maps.grid_map import GridMap
from gridrisk.report.parts.blocks import Figure, Map
from gridrisk.report.parts.outline import fill
from gridrisk.report.parts.svg import Svg
from gridrisk.results.result import Result

FORMATS = ("svg", "png")


def figures(result: Result) -> dict[str, Any]:
    """Each figure of the report by name: an Altair chart or an `Svg`, with one map a measure."""
    found: dict[str, Any] = {}
    for section in fill(OUTLINES[result.study], result):
        for name, block in section.blocks.items():
            if isinstance(block, Map):
                grid = GridMap(result)
                found |= {
                    f"{name}_{each.name}": grid.standalone(each, block.bubbles)
                    for each in block.measures
                }
            elif isinstance(block, Figure):
                drawing = block.drawing
                is_chart = not isinstance(drawing, Svg)
                found[name] = drawing.properties(title=block.title) if is_chart else drawing
    return found


def figure_files(result: Result, kind: str) -> dict[str, bytes]:
    """Each figure as an "svg" or a "png" file, by its path in the result folder."""
    require_choice("figures", kind, FORMATS)
    found = figures(result)
    if charts := [name for name, figure in found.items() if not isinstance(figure, Svg)]:
        texts = vega.drawn([found[name].to_dict(validate=False) for name in charts])
        found |= zip(charts, map(Svg, texts), strict=True)
    return {
        f"figures/{name}.{kind}": figure.png() if kind == "png" else figure.text.encode()
        for name, figure in found.items()
    }
