"""Tables as CSV files that are safe in a spreadsheet and come back exactly."""

from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pandas as pd

# A spreadsheet runs a cell that starts with one of these, so an apostrophe goes in front.
# A leading apostrophe gets one too, which makes the escape reversible.
_NEEDS_APOSTROPHE = r"^(?=\s*[=+\-@]|['\t\r])"
_TEXT = "str"
# Before 3.1, pandas gives up the last digit of a float for speed unless told not to.
_ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _ROUNDS else {}


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """The dtype of each column: text, or a kind of number or truth value."""
    return {
        name: str(dtype) if pd.api.types.is_numeric_dtype(dtype) else _TEXT
        for name, dtype in table.dtypes.items()
    }


def write_csv(table: pd.DataFrame, file: Path | BinaryIO) -> None:
    escaped = {
        name: table[name].fillna("").astype(_TEXT).str.replace(_NEEDS_APOSTROPHE, "'", regex=True)
        for name, dtype in column_types(table).items()
        if dtype == _TEXT
    }
    # With CRLF as the line end, a cell that holds either character is quoted.
    table.assign(**escaped).to_csv(
        file, index=False, encoding="utf-8", errors="replace", lineterminator="\r\n"
    )


def read_csv(file: Path | BinaryIO, types: Mapping[str, str]) -> pd.DataFrame:
    table = pd.read_csv(
        file,
        encoding="utf-8",
        dtype=dict(types),
        keep_default_na=False,
        na_values={name: [""] for name, dtype in types.items() if dtype != _TEXT},
        skip_blank_lines=False,
        **_EXACT,
    )
    if list(table.columns) != list(types):
        raise ValueError("its columns are not those that were written")
    texts = [name for name, dtype in types.items() if dtype == _TEXT]
    return table.assign(**{name: table[name].str.removeprefix("'") for name in texts})
