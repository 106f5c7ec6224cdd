"""An outage table for a case, ready to fill in."""

import codecs
import io
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.execution.disk import writing
from gridrisk.model import Case


def write_template(case: Case, path: Path) -> None:
    """Cells stay empty where the case has no data, so that assumed values never pass for data."""
    table = _table(case)
    with writing(path):
        content = _workbook(table) if path.suffix.lower() == ".xlsx" else _csv(table)
        if path.exists():
            if path.is_file() and path.read_bytes() == content:
                return
            remedy = "Give --template a new name, or remove the file."
            raise InputError("it exists already, and may hold your data.", str(path), remedy)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.write_bytes(content)
        except BaseException:
            path.unlink(missing_ok=True)
            raise


def _table(case: Case) -> Any:
    # `check` without a template does not wait for pandas.
    import pandas as pd

    branches, numbers, data = case.grid.branches, case.grid.buses.number, case.branch_reliability
    kinds = np.where(branches.is_transformer, "transformer", "line")
    return pd.DataFrame(
        {
            "branch": np.arange(len(branches)) + 1,
            "name": list(branches.name),
            "from_bus": numbers[branches.from_index],
            "to_bus": numbers[branches.to_index],
            "circuit": list(branches.circuit),
            "failure_rate_per_year": np.where(data.assumed, np.nan, data.failure_rate_per_year),
            "repair_hours": np.where(data.assumed, np.nan, data.repair_hours),
            "weight": case.branch_weight,
            "note": [
                kind + ("" if on else " (out of service)")
                for kind, on in zip(kinds.tolist(), branches.in_service, strict=True)
            ],
        }
    )


def _csv(table: Any) -> bytes:
    from gridrisk.results.csv_tables import write_csv

    write_csv(table, written := io.BytesIO())
    content = written.getvalue()
    # Without the mark, Excel would read and save the names in its own code page.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _workbook(table: Any) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, content = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "outages", "A2"
    for row, values in enumerate([table.columns, *table.itertuples(index=False)], 1):
        for column, value in enumerate(values, 1):
            if isinstance(value, str):
                # A name that starts with = stays text.
                sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
            elif not np.isnan(value):
                sheet.cell(row, column, value)
    for cell in sheet[1]:
        sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 2, 12)
    book.save(content)
    return content.getvalue()
