"""The whole page, and the short one that a notebook shows."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping
from importlib.resources import files
from itertools import starmap
from typing import Any

import altair as alt
import pandas as pd

from gridrisk.report import vega
from gridrisk.report.contents import OUTLINES
from gridrisk.report.maps.grid_map import GridMap
from gridrisk.report.parts.blocks import Block, Column, Figure, Map, Panel, Table
from gridrisk.report.parts.outline import fill
from gridrisk.report.parts.svg import Svg
from gridrisk.report.parts.tables import table_data
from gridrisk.report.parts.templating import render
from gridrisk.report.parts.wording import Digits, brief, yes
from gridrisk.results.result import Result

_STYLES = ("page.css", "blocks.css", "explorer.css", "media.css")
# These are joined into one module, without their imports. The last one starts the others.
_SCRIPTS = ("dom.js", "table.js", "chart.js", "map.js", "drawing.js", "panel.js", "page.js")
_IMPORT = re.compile(r"^import .*\n", re.MULTILINE)


def render_report(result: Result) -> str:
    """The whole of report.html."""
    outline = OUTLINES[result.study]
    filled = list(fill(outline, result))
    maps = [block for each in filled for block in each.blocks.values() if isinstance(block, Map)]
    grid = GridMap(result) if maps else None

    def shown(name: str, block: Block) -> dict[str, Any]:
        if isinstance(block, Map):
            assert grid
            prepared = {"kind": "map", **grid.for_page(block, is_first=block is maps[0])}
        else:
            prepared = _prepared(block)
        return {"name": name, "block": block, **prepared}

    sections = [(each.title, list(starmap(shown, each.blocks.items()))) for each in filled]
    has_charts = any(block["kind"] == "chart" for _, blocks in sections for block in blocks)
    ours = _IMPORT.sub("", "".join(map(_asset, _SCRIPTS)))
    scripts = [vega.bundle(), ours] if has_charts else [ours]
    return render(
        "report.html",
        title=outline.title,
        summary=result.summary,
        findings=result.findings(),
        key_figures=outline.key_figures(result),
        sections=sections,
        geometry=grid and grid.geometry(),
        settings=list(_settings(result.summary["settings"])),
        parts=list(result.parts),
        stylesheet="".join(map(_asset, _STYLES)),
        scripts=scripts,
        script_hashes=[b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )


def render_summary(result: Result) -> str:
    """The findings and the printed tables, with no script."""
    tables = [
        (each.title, table_data(Table("", "", each.rows, _columns(each.rows))))
        for each in result.highlights()
        if not each.rows.empty
    ]
    return render(
        "summary.html",
        title=OUTLINES[result.study].title,
        summary=result.summary,
        findings=result.findings(),
        tables=tables,
        names=list(result.tables),
    )


def _prepared(block: Figure | Table | Panel) -> dict[str, Any]:
    """What the template needs of a block. `data` goes to the script."""
    if isinstance(block, Table):
        return {"kind": "table", "data": table_data(block)}
    if isinstance(block, Panel):
        data = {
            "first": next(iter(block.details)),
            "details": block.details,
            "absent": block.absent,
            "links": block.links,
        }
        return {"kind": "panel", "data": data}
    if isinstance(block.drawing, Svg):
        return {"kind": "drawing"}
    # A notebook's own settings could send the rows to a file, or restyle the chart.
    with alt.data_transformers.enable("gridrisk", kept={}), alt.theme.enable("none"):
        return {"kind": "chart", "data": block.drawing.to_dict(validate=False)}


def _as_values(data: Any, kept: dict[int, tuple[Any, Any]]) -> Any:
    """Altair would convert a chart's rows anew for each of its layers."""
    if id(data) not in kept:
        kept[id(data)] = data, alt.default_data_transformer(data)
    return kept[id(data)][1]


alt.data_transformers.register("gridrisk", _as_values)


def _asset(name: str) -> str:
    return (files("gridrisk.report") / "assets" / name).read_text(encoding="utf-8")


def _columns(rows: pd.DataFrame) -> list[Column]:
    return [
        Column(name, name, Digits(4) if dtype.kind == "f" else str)
        for name, dtype in rows.dtypes.items()
    ]


def _settings(settings: Mapping[str, Any] | None, within: str = "") -> Iterator[tuple[str, str]]:
    for name, value in (settings or {}).items():
        if isinstance(value, Mapping) and len(value) > 3:
            yield from _settings(value, f"{within}{name}: ")
        else:
            yield within + name, _setting(value)


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_setting(each)}" for name, each in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_setting, value)) or "none"
    if isinstance(value, bool):
        return yes(value)
    if value is None:
        return "default"
    return brief(value) if isinstance(value, float) else str(value)
