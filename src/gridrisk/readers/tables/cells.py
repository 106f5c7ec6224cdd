"""The cells of a CSV file, a workbook or a DataFrame, before any of them has a meaning."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers import archives, files
from gridrisk.readers.tables import workbooks

# A number stays one where its source knows that it is, so it is never mistaken for "1.234".
Cell = str | float
# Each row that is not empty, with the number that the user sees beside it.
Row = tuple[int, list[Cell]]

# How far down a header may be.
HEAD_ROWS = 100
_DELIMITERS = ",;\t| "
_INVISIBLE = " \t\n\u00a0\u200b\u202f\ufeff"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text split at one delimiter."""

    name: str
    head: list[Row]
    rows: Callable[[], list[Row]]
    delimiter: str = ""


def sheets_of_file(content: bytes) -> list[Sheet]:
    if content.startswith(archives.ZIP_MARK):
        return [_sheet_of_workbook(*each) for each in workbooks.visible_sheets(content).items()]
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(
            "this is an .xls workbook, or one with a password.", remedy="Save it as .xlsx or CSV."
        )
    text = files.decode(content)
    return [_sheet_of_text(text, delimiter) for delimiter in _DELIMITERS]


def sheet_of_frame(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = list(_filled(enumerate([list(frame.columns), *values])))
    return Sheet("", rows[:1], lambda: rows)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _sheet_of_text(text: str, delimiter: str) -> Sheet:
    def rows(strict: bool) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        start = 1
        try:
            for values in reader:
                if strict and reader.line_num > start:
                    _refuse_open_quote(values, delimiter)
                cells: list[Cell] = [_tidy(value) for value in values]
                if any(cells):
                    yield start, cells
                start = reader.line_num + 1
        except csv.Error:
            if strict:
                cause = "a quotation mark is not closed, or a cell is far too long."
                raise InputError(cause, f"row {start}") from None

    head = list(islice(rows(False), HEAD_ROWS))
    return Sheet("", head, lambda: list(rows(True)), delimiter)


def _refuse_open_quote(values: list[str], delimiter: str) -> None:
    """A cell may hold line breaks, but one that holds whole rows has swallowed them."""
    row_of_numbers = re.compile(rf"\n(?:[^\n{delimiter}]*+[{delimiter}])?[\d.]++[{delimiter}]")
    if values[-1].endswith("\n") or any(map(row_of_numbers.search, values)):
        raise csv.Error


def _sheet_of_workbook(name: str, stored: Callable[[], workbooks.Rows]) -> Sheet:
    def rows(count: int | None) -> list[Row]:
        with warnings.catch_warnings(action="ignore"):
            return list(islice(_filled(stored()), count))

    return Sheet(name, rows(HEAD_ROWS), lambda: rows(None))


def _filled(rows: Iterator[tuple[int, list[Any]]]) -> Iterator[Row]:
    for number, values in rows:
        cells = ["" if value is None else _cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(value: object) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return _tidy(str(value))


def _tidy(text: str) -> str:
    """Names that look the same are the same."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.strip(_INVISIBLE)
