"""What a report is made of. A block is made by a function of the result, and named after it.

The blocks of one section are linked by keys. Choosing a table's row, a chart's point or a map's
branch shows the `Detail` with that key in the section's `Panel`, and its marks on the map.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypedDict

import pandas as pd

from gridrisk.report.parts.svg import Svg
from gridrisk.report.parts.wording import Digits, number, thinned

# Its share of the page's width, where the screen has room for columns.
Span = Literal["whole", "main", "half", "side"]


@dataclass(frozen=True)
class Figure:
    """An Altair chart or an SVG. The points of a chart can be chosen if they have a `key`."""

    title: str
    caption: str
    drawing: Any
    span: Span = "half"


class Column(NamedTuple):
    name: str
    heading: str
    write: Callable[[Any], str] = Digits()


@dataclass(frozen=True)
class Table:
    """`key` names the column that holds each row's key. Columns with no value are left out."""

    title: str
    caption: str
    rows: pd.DataFrame
    columns: Sequence[Column]
    key: str = ""
    span: Span = "whole"

    def cut_to(self, most: int, which: str, table: str) -> Self:
        """Its first rows, with a caption that owns up to it as `thinned` does."""
        caption = self.caption + thinned(most, len(self.rows), which, table)
        return replace(self, caption=caption, rows=self.rows.head(most))


@dataclass(frozen=True)
class Measure:
    """Values by branch row. `edges` part the colours; by default they follow the values."""

    name: str
    title: str
    values: pd.Series
    edges: Sequence[float] = ()
    write: Callable[[float], str] = number
    unsolved: Sequence[int] = ()
    signed: bool = False


class Bubbles(NamedTuple):
    """Values by bus number, drawn as circles of that area whatever the measure."""

    values: pd.Series
    legend: str


@dataclass(frozen=True)
class Map:
    """`marks` says what each kind of mark means. `choices` has the key that a branch chooses."""

    title: str
    caption: str
    measures: Sequence[Measure]
    marks: Mapping[str, str] = field(default_factory=dict)
    choices: Mapping[int, str] = field(default_factory=dict)
    span: Span = "main"
    bubbles: Bubbles | None = None


class Marks(TypedDict, total=False):
    """Branch rows, or bus numbers where the name says so."""

    out: list[int]
    stressed: list[int]
    failed: list[int]
    buses: list[int]
    low_buses: list[int]
    limited_buses: list[int]


class Listing(TypedDict):
    heading: str
    lines: list[str]


class Step(TypedDict):
    text: str
    marks: Marks


class Detail(TypedDict, total=False):
    """`path` goes through the panel's `links`, and `tree` is one of its `trees`."""

    title: str
    text: str
    lists: list[Listing]
    marks: Marks
    steps: list[Step]
    path: list[int]
    tree: int


@dataclass(frozen=True)
class Panel:
    """It starts with the first detail. `absent` is said of a key that has none."""

    details: Mapping[str, Detail]
    absent: str = ""
    links: Mapping[int, Sequence[str]] = field(default_factory=dict)
    trees: Sequence[Svg] = ()
    span: Span = "side"


class KeyFigure(NamedTuple):
    value: str
    meaning: str


Block = Figure | Table | Map | Panel
# A maker gives None where it has nothing to show, and a mapping where it makes several blocks.
Maker = Callable[[Any], Block | Mapping[str, Block] | None]
