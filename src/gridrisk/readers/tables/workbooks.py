"""An .xlsx workbook's rows, in a time that follows their content and not their extent."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers import archives, files

# Each row's number, and its values.
Rows = Iterator[tuple[int, list[Any]]]

_KIND = "an .xlsx workbook"
_LAST_ROW = 1_048_576
# So many empty cells may stand before values, beyond those that a wide table has in each row.
_MOST_PADDING, _WIDE = 1_000_000, 500
_EMPTY_CELL = re.compile(rb"<(?:\w++:)?c\s[^<>/]*+(?:/>|>\s*+</(?:\w++:)?c>)")
_EMPTY_ROW = re.compile(rb"<(?:\w++:)?row\s[^<>/]*+(?:/>|>\s*+</(?:\w++:)?row>)")
_UNPLACED = re.compile(rb"<(?:\w++:)?(?:c|row)(?=[\s>/])(?![^<>]*\sr=)")
_FAR_ROW = re.compile(rb"<(?:\w++:)?row\s(?:[^<>]*?\s)?r=.([\d.eE+]{7,40}|\d\.?\d*[eE]\+?\d+)")


def visible_sheets(content: bytes) -> dict[str, Callable[[], Rows]]:
    import openpyxl

    with files.parsing_as(_KIND, "Save it again as .xlsx or CSV."):
        trimmed = _without_empty_cells(archives.open_zip(content, "the workbook"))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(trimmed), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(trimmed), read_only=True)
        return {
            values.title: partial(_rows, values, formulas[values.title])
            for values in book.worksheets
            if values.sheet_state == "visible"
        }


def _without_empty_cells(archive: zipfile.ZipFile) -> bytes:
    """openpyxl makes up every cell and row before one that has only a style, however far out."""
    with zipfile.ZipFile(trimmed := io.BytesIO(), "w") as copy:
        for member in {member.filename: member for member in archive.infolist()}.values():
            part = archives.unpack(archive, member)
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


def _rows(values: Any, formulas: Any) -> Rows:
    """A formula that was never calculated shows as its text, and so is not taken as empty."""
    # The size that a sheet states may be wrong.
    values.reset_dimensions()
    formulas.reset_dimensions()
    padding = 0
    with files.parsing_as(_KIND):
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
