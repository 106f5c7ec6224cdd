"""A table as the page holds it: written cells, and the order that sorts each column."""

from typing import Any

import pandas as pd

from gridrisk.report.parts.blocks import Column, Table
from gridrisk.report.parts.wording import Digits

_PAGE, _UNPAGED = 10, 15
# Text up to this length is kept on one line.
_SHORT = 34


def written(rows: pd.DataFrame, column: Column) -> list[str]:
    values, write = rows[column.name], column.write
    if isinstance(write, Digits):
        write = write.for_column(values)
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if absent else write(value) for value, absent in pairs]


def table_data(table: Table) -> dict[str, Any]:
    """A column sorts by `order`, which comes from the values before they are rounded."""
    rows, columns = table.rows, []
    for column in table.columns:
        if column.name in rows and any(cells := written(rows, column)):
            values = rows[column.name]
            numeric = values.dtype.kind in "iuf"
            # As floats, since pandas ranks nullable integers by what lies under their gaps.
            ranks = values.astype(float).rank(method="dense") if numeric else None
            order = None if ranks is None else ranks.fillna(0).astype(int).tolist()
            look = "number" if numeric else "long" if max(map(len, cells)) > _SHORT else "short"
            columns.append(
                {"heading": column.heading, "cells": cells, "order": order, "look": look}
            )
    keys = list(map(str, rows[table.key].tolist())) if table.key else None
    page = _UNPAGED if len(rows) <= _UNPAGED else _PAGE
    return {"columns": columns, "keys": keys, "page": page, "rows": len(rows)}
