"""The cells of a CSV file, a workbook or a DataFrame, before any of them has a meaning."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers import files

# A number stays one where its source knows that it is, so it is never mistaken for "1.234".
Cell = str | float
# Each row that is not empty, with the number that the user sees beside it.
Row = tuple[int, list[Cell]]

# How far down a header may be.
HEAD_ROWS = 100
_DELIMITERS = ",;\t| "
_INVISIBLE = " \t\n\u00a0\u200b\u202f\ufeff"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# Each row's number in a workbook, and its values.
StoredRows = Iterator[tuple[int, list[Any]]]

_WORKBOOK = "an .xlsx workbook"
_LAST_ROW = 1_048_576
# So many empty cells may stand before values, beyond those that a wide table has in each row.
_MOST_PADDING, _WIDE = 1_000_000, 500
_EMPTY_CELL = re.compile(rb"<(?:\w++:)?c\s[^<>/]*+(?:/>|>\s*+</(?:\w++:)?c>)")
_EMPTY_ROW = re.compile(rb"<(?:\w++:)?row\s[^<>/]*+(?:/>|>\s*+</(?:\w++:)?row>)")
_UNPLACED = re.compile(rb"<(?:\w++:)?(?:c|row)(?=[\s>/])(?![^<>]*\sr=)")
_FAR_ROW = re.compile(rb"<(?:\w++:)?row\s(?:[^<>]*?\s)?r=.([\d.eE+]{7,40}|\d\.?\d*[eE]\+?\d+)")


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text split at one delimiter."""

    name: str
    head: list[Row]
    rows: Callable[[], list[Row]]
    delimiter: str = ""


def sheets_of_file(content: bytes) -> list[Sheet]:
    if content.startswith(files.ZIP_MARK):
        return [_sheet_of_workbook(*each) for each in _visible_sheets(content).items()]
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


def _sheet_of_workbook(name: str, stored: Callable[[], StoredRows]) -> Sheet:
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


def _visible_sheets(content: bytes) -> dict[str, Callable[[], StoredRows]]:
    """An .xlsx workbook's rows, in a time that follows their content and not their extent."""
    import openpyxl

    with files.parsing_as(_WORKBOOK, "Save it again as .xlsx or CSV."):
        trimmed = _without_empty_cells(files.open_zip(content, "the workbook"))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(trimmed), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(trimmed), read_only=True)
        return {
            values.title: partial(_stored_rows, values, formulas[values.title])
            for values in book.worksheets
            if values.sheet_state == "visible"
        }


def _without_empty_cells(archive: zipfile.ZipFile) -> bytes:
    """openpyxl makes up every cell and row before one that has only a style, however far out."""
    with zipfile.ZipFile(trimmed := io.BytesIO(), "w") as copy:
        for member in {member.filename: member for member in archive.infolist()}.values():
            part = files.unpack(archive, member)
            if member.filename.endswith((".xml", ".rels")) and _has_doctype(part):
                raise InputError("it has a DOCTYPE, whose entities are not expanded.")
            if b"sheetData" in part:
                # Cells that do not state their place are found by counting, so all must stay.
                if not _UNPLACED.search(part):
                    part = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", part))
                if any(float(number) > _LAST_ROW for number in _FAR_ROW.findall(part)):
                    raise ValueError(f"it has a row beyond the last, {_LAST_ROW:,}")
            copy.writestr(member.filename, part)
    return trimmed.getvalue()


def _has_doctype(part: bytes) -> bool:
    return any("<!DOCTYPE".encode(encoding) in part for encoding in ("utf-8", "utf-16-le"))


def _stored_rows(values: Any, formulas: Any) -> StoredRows:
    """A formula that was never calculated shows as its text, and so is not taken as empty."""
    # The size that a sheet states may be wrong.
    values.reset_dimensions()
    formulas.reset_dimensions()
    padding = 0
    with files.parsing_as(_WORKBOOK):
        for number, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
            computed, written = pair
            if not written:
                continue
            if (padding := padding + max(written.count(None) - _WIDE, 0)) > _MOST_PADDING:
                cause = (
                    f"it and many rows above have a value as far out as column {len(written):,}."
                )
                raise InputError(cause, f"row {number}", "Clear the cells beside the table.")
            yield (
                number,
                [a if a is not None else b for a, b in zip(computed, written, strict=True)],
            )
