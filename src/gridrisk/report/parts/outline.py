"""The plan of a report, and the blocks that it gives for one result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from altair.utils.schemapi import debug_mode

from gridrisk.report.parts.blocks import Block, KeyFigure, Maker, Map, Panel, Table
from gridrisk.results.result import Result


@dataclass(frozen=True)
class Section:
    """With `part`, its makers are given that part of the result."""

    title: str
    makers: Sequence[Maker]
    part: str = ""


class Outline:
    def __init__(
        self, title: str, key_figures: Callable[[Any], list[KeyFigure]], *sections: Section
    ) -> None:
        self.title, self.key_figures, self.sections = title, key_figures, sections


class Filled(NamedTuple):
    title: str
    blocks: dict[str, Block]


def fill(outline: Outline, result: Result) -> Iterator[Filled]:
    """The sections that have something to show."""
    for section in outline.sections:
        source = result.parts.get(section.part) if section.part else result
        if source is None:
            continue
        prefix = f"{section.part}_" if section.part else ""
        blocks: dict[str, Block] = {}
        for maker in section.makers:
            # Checking each piece against Vega-Lite's schema is slow. The tests check each whole.
            with debug_mode(False):
                made = maker(source)
            named = made if isinstance(made, Mapping) else {maker.__name__: made}
            blocks |= {prefix + name: each for name, each in named.items() if each and _shows(each)}
        if blocks:
            yield Filled(section.title, blocks)


def _shows(block: Block) -> bool:
    if isinstance(block, Table):
        return not block.rows.empty
    if isinstance(block, Map):
        return bool(block.measures)
    return not isinstance(block, Panel) or bool(block.details)
