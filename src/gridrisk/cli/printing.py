"""A result, its warnings and its places, as the commands print them."""

import math
import shutil
import sys
import textwrap
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from gridrisk.errors import printable
from gridrisk.words import rounded

if TYPE_CHECKING:
    import pandas as pd

    from gridrisk.results.result import Highlight, Result

_WIDEST = 100


def print_places(out: Path) -> None:
    print_lines(["", f"Tables: {out}"])
    if (report := out / "report.html").exists():
        print_lines([f"Report: {report}"])


def print_result(result: "Result") -> None:
    print_sentences(result.findings())
    for highlight in result.highlights():
        print_table(highlight)
    if assumptions := result.summary["assumptions"]:
        print()
        print_sentences(f"Assumed: {each}" for each in assumptions)
    print_warnings(result.summary["warnings"])


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


def print_sentences(sentences: Iterable[str], stream: TextIO | None = None) -> None:
    """A line each, which on a terminal is folded between words."""
    stream = stream or sys.stdout
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    folding = textwrap.TextWrapper(
        width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    for sentence in map(printable, sentences):
        print(folding.fill(sentence) if stream.isatty() else sentence, file=stream)


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    print_sentences((f"warning: {each}" for each in warnings), sys.stderr)


def print_table(highlight: "Highlight") -> None:
    """Aligned columns, never wrapped or cut: a shortened number would be a wrong one."""
    rows = highlight.rows
    if rows.empty:
        return
    columns = []
    for name, values in rows.items():
        digits, present = _digits(values), zip(values, values.notna(), strict=True)
        cells = [_cell(value, digits) if is_there else "" for value, is_there in present]
        width = max(map(len, [name, *cells]))
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        columns.append([align(cell, width) for cell in [name, *cells]])
    print_lines(["", highlight.title])
    for line in zip(*columns, strict=True):
        print(("  " + "  ".join(line)).rstrip())


def _digits(values: "pd.Series") -> int:
    """Three, and up to two more in a column whose values differ only after those."""
    if values.dtype.kind != "f":
        return 3
    least, most = values.abs().astype(float).agg(["min", "max"])
    return 3 + min(int(math.log10(most / (most - least))), 2) if least < most < math.inf else 3


def _cell(value: object, digits: int) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        # Whole digits are all kept, so that no zero stands in for one.
        is_long = abs(float(value)) >= 10**digits
        return f"{float(value):,.0f}" if is_long else rounded(float(value), digits)
    return printable(str(value))
