"""Numbers as people write them: 0.38, 0,38, 1 234,5 and 1,234.5. What is ambiguous is refused."""

import math
import re
from collections.abc import Iterable

from gridrisk.readers.tables.cells import Cell

_BLANK = {"", "na", "n/a", "nan", "null", "none", "-", "–", "—"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}", re.ASCII)
# One mark before three digits: a decimal mark in one country, thousands in another.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’\u00a0\u202f\u2009])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?",
    re.ASCII,
)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _BLANK


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells use beyond doubt."""
    marks = set()
    for cell in cells:
        if not isinstance(cell, str) or cell.isdigit() or _EITHER.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell):
            marks |= {".", ","} & set(cell)
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[3]:
            marks.add(grouped[3])
    return marks


def parse_number(cell: Cell, marks: set[str]) -> float:
    """NaN for a blank cell. `marks` are those of the cell's table; a ValueError says the cause."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("−", "-")
    if _EITHER.fullmatch(text):
        sure = marks == {","} if "," in text else "," not in marks
        if not sure:
            whole, _, rest = re.split("([.,])", text)
            raise ValueError(f"{cell!r} is ambiguous: it may be {whole}.{rest} or {whole}{rest}.")
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    if is_blank(text):
        return math.nan
    raise ValueError(f"{cell[:60]!r} is not a number.")
