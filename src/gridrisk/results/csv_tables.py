"""Tables as CSV files that are safe in a spreadsheet and come back exactly."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts with one of these, so an apostrophe goes in front.
# A leading apostrophe gets one too, which makes the escape reversible.
_NEEDS_APOSTROPHE = re.compile(r"\s*[=+\-@]|['\t\r]")
_ROWS_AT_ONCE = 50_000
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
    """What `to_csv` would write, in a third of its time, since columns repeat their values."""
    with file.open("wb") if isinstance(file, Path) else nullcontext(file) as stream:
        stream.write(_lines([[_quoted(str(name))] for name in table.columns]))
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.iloc[first : first + _ROWS_AT_ONCE]
            stream.write(_lines([_cells(column) for _, column in rows.items()]))


def _lines(columns: list[list[str]]) -> bytes:
    if len(columns) == 1:
        # A row of one empty cell would pass for a blank line.
        columns = [[cell or '""' for cell in columns[0]]]
    return "\r\n".join([*map(",".join, zip(*columns, strict=True)), ""]).encode(errors="replace")


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == np.float64:
        # By their bits, which tell −0 from 0.
        places, bits = pd.factorize(column.to_numpy().view(np.int64))
        cells = [repr(each) if each == each else "" for each in bits.view(float).tolist()]
    elif pd.api.types.is_numeric_dtype(column.dtype):
        places, values = pd.factorize(column)
        values = np.asarray(values)
        cells = list(map(str, values.tolist() if values.dtype.kind == "i" else values))
    else:
        texts = column.tolist()
        if set(map(type, texts)) != {str}:
            texts = column.fillna("").astype(_TEXT).tolist()
        return _text_cells(texts)
    return list(np.array([*cells, ""], object)[places].tolist())


def _text_cells(texts: list[str]) -> list[str]:
    firsts = set(map(itemgetter(0), filter(None, texts)))
    if any(_NEEDS_APOSTROPHE.match(first) or first.isspace() for first in firsts):
        texts = [f"'{each}" if _NEEDS_APOSTROPHE.match(each) else each for each in texts]
    return list(map(_quoted, texts)) if _needs_quotes("".join(texts)) else texts


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _needs_quotes(cell) else cell


def _needs_quotes(text: str) -> bool:
    return "," in text or '"' in text or "\n" in text or "\r" in text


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
