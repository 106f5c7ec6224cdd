"""The one reader of users' tables: it finds the header, and names the cell in every error."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain, compress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from gridrisk.errors import InputError, flag, located
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.options.shared import TableSource
from gridrisk.readers import files
from gridrisk.readers.kinds import kind_of, misplaced
from gridrisk.readers.tables import cells
from gridrisk.readers.tables.cells import Cell, Row, Sheet, text_of
from gridrisk.readers.tables.numbers import decimal_marks, is_blank, parse_number
from gridrisk.words import some

# Each column's name, and a pattern for its other spellings as `squeezed` leaves them.
Spellings: TypeAlias = Mapping[str, str]

_REMARKS = re.compile(r"(note|comment|remark|description)s?|unnamed\d+|")


@lru_cache(maxsize=1024)
def squeezed(heading: str) -> str:
    """Letters and digits only, in lower case: "Failure rate (1/yr)" gives "failurerate1yr"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that were asked for and found. A `row` is a position below the header."""

    place: str
    fingerprint: dict[str, str]
    columns: dict[str, list[Cell]]
    headings: dict[str, str]
    row_numbers: list[int]
    ignored: list[str]
    delimiter: str = ""
    assumptions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def unknown(self) -> list[str]:
        """The headings of the columns that were not read, except those that are plainly remarks."""
        return [heading for heading in self.ignored if not _REMARKS.fullmatch(squeezed(heading))]

    def error(self, row: int, cause: str, remedy: str = "", column: str = "") -> InputError:
        cell = f", column `{self.headings[column]}`" if column in self else ""
        return InputError(cause, f"{self.place}, row {self.row_numbers[row]}{cell}", remedy)

    def refuse(self, wrong: Bools, cause: str, remedy: str = "", column: str = "") -> None:
        """Raise for the first row that is `wrong`."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause, remedy, column)

    def require(self, *names: str, remedy: str = "") -> None:
        """Refuse a table that has none of these columns."""
        if not any(name in self for name in names):
            found = some([*self.headings.values(), *self.ignored], 12)
            wanted = " or ".join(f"`{name}`" for name in names)
            raise InputError(
                f"there is no column {wanted}; the header has {found}.", self.place, remedy
            )

    def texts(self, name: str) -> list[str]:
        """A column as text; all empty if the table lacks it."""
        return [text_of(cell) for cell in self.columns.get(name, [""] * len(self))]

    def filled(self, name: str) -> Bools:
        return np.array([not is_blank(cell) for cell in self.columns.get(name, [""] * len(self))])

    def number(self, row: int, name: str) -> float:
        """One cell; NaN if it is blank."""
        try:
            return parse_number(self.columns[name][row], self._decimal_marks)
        except ValueError as error:
            remedy = "Write a plain number, with no unit and no thousands separator."
            raise self.error(row, str(error), remedy, name) from None

    def numbers(
        self,
        name: str,
        default: float | None = None,
        *,
        at_least: float = -np.inf,
        at_most: float = np.inf,
    ) -> Floats:
        """A column of finite numbers. Without a `default`, it must be there and have no gap."""
        if default is None:
            self.require(name)
        elif name not in self:
            return np.full(len(self), default)
        values = np.array([self.number(row, name) for row in range(len(self))])
        for wrong, cause in (
            (np.isinf(values), "is not a finite number"),
            (values < at_least, "is negative" if at_least == 0 else f"is below {at_least:g}"),
            (values > at_most, f"is above {at_most:g}"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise self.error(row, f"{text_of(self.columns[name][row])} {cause}.", column=name)
        if default is None:
            self.refuse(np.isnan(values), "the value is missing.", column=name)
            return values
        return np.where(np.isnan(values), default, values)

    def integers(self, name: str) -> Ints:
        values = self.numbers(name, at_least=-(2**53), at_most=2**53)
        self.refuse(values % 1 != 0, "this is not a whole number.", column=name)
        return values.astype(np.int64)

    def headed(self, heading: str) -> str:
        """The name of the first column with this heading."""
        for name, found in self.headings.items():
            if squeezed(found) == squeezed(heading):
                return name
        raise InputError(f"there is no column `{heading}`.", self.place)

    def without_first_row(self) -> "Table":
        if len(self) == 1:
            raise InputError("there are no rows below the header.", self.place)
        return self.take(np.arange(len(self)) > 0)

    def take(self, wanted: Bools) -> "Table":
        """Only these rows, under their own numbers."""
        columns = {name: list(compress(column, wanted)) for name, column in self.columns.items()}
        return replace(self, columns=columns, row_numbers=list(compress(self.row_numbers, wanted)))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        marks = decimal_marks(chain.from_iterable(self.columns.values()))
        # Semicolons come from countries where a point may mark thousands.
        return marks or ({".", ","} if self.delimiter == ";" else set())


def read_table(source: TableSource, spellings: Spellings, role: str = "table") -> Table:
    """Read a CSV file, a workbook or a DataFrame. `role` names a DataFrame in messages."""
    if isinstance(source, str | PathLike):
        with located(str(source)):
            content = files.read_bytes(Path(source))
            sheets = cells.sheets_of_file(content)
        name = Path(source).name
        table = _table(str(source), files.fingerprint(name, content), sheets, spellings, role)
        return replace(table, assumptions=files.encoding_assumptions(name, content))
    if not hasattr(source, "notna") or not hasattr(source, "columns"):
        raise InputError(f"a {type(source).__name__} is neither a path nor a DataFrame.", role)
    sheet = cells.sheet_of_frame(source)
    fingerprint = files.fingerprint("DataFrame", repr(sheet.rows()).encode())
    return _table(f"the {role} DataFrame", fingerprint, [sheet], spellings, role)


def read_option(source: TableSource, spellings: Spellings, option: str) -> Table:
    """The table given for an option. A file of another kind is told where it belongs."""
    if kind := kind_of(source):
        raise misplaced(kind, f"a table for {flag(option)}", source)
    return read_table(source, spellings, option)


def read_columns(path: Path, *headings: str) -> Table:
    """Some columns of a published data set, under the publisher's headings."""
    return read_table(path, dict.fromkeys(headings, ""))


def read_by_position(path: Path, heading: str) -> Table:
    """Every column that is not empty, for a table whose headings repeat or span columns.

    The header is the row that holds `heading`. Columns are named "1", "2", … by their position.
    """
    with located(str(path)):
        content = files.read_bytes(path)
        sheet, (header_number, header) = _find_header(
            cells.sheets_of_file(content), {heading: ""}, ""
        )
        body = [(number, row) for number, row in sheet.rows() if number > header_number]
        _check_body(body, len(header))
    columns = {str(at + 1): _column(body, at) for at in range(len(header))}
    columns = {name: column for name, column in columns.items() if set(column) != {""}}
    headings = {name: text_of(header[int(name) - 1]) or name for name in columns}
    numbers = [number for number, _ in body]
    return Table(str(path), files.fingerprint(path.name, content), columns, headings, numbers, [])


def _table(
    place: str, fingerprint: dict[str, str], sheets: list[Sheet], spellings: Spellings, role: str
) -> Table:
    with located(place):
        sheet, (header_number, header) = _find_header(sheets, spellings, role)
    if sheet.name and len(sheets) > 1:
        place += f", sheet {sheet.name!r}"
    headings = [text_of(cell) for cell in header]
    while not headings[-1]:
        headings.pop()
    with located(place):
        positions = _positions(headings, spellings, header_number)
        body = [
            (number, row)
            for number, row in sheet.rows()
            if number > header_number and row != header and not _is_remark(row)
        ]
        _check_body(body, len(headings))
    return Table(
        place,
        fingerprint,
        {name: _column(body, at) for name, at in positions.items()},
        {name: " ".join(headings[at].split()) for name, at in positions.items()},
        [number for number, _ in body],
        [
            heading
            for at, heading in enumerate(headings)
            if heading and at not in positions.values()
        ],
        sheet.delimiter,
    )


def _name_of(heading: Cell, spellings: Spellings) -> str | None:
    word = squeezed(heading[:100]) if isinstance(heading, str) else ""
    if not word or word.isdigit():
        return None
    for name, pattern in spellings.items():
        if word == squeezed(name) or (pattern and re.fullmatch(pattern, word)):
            return name
    return None


def _find_header(sheets: list[Sheet], spellings: Spellings, role: str) -> tuple[Sheet, Row]:
    """The row that names the most columns. A title may name some by chance, but not more."""

    def known(row: Row) -> int:
        return len({_name_of(cell, spellings) for cell in row[1][:500]} - {None})

    # Splitting at spaces turns any title into words, so it counts only where all else fails.
    found = [(sheet, max(sheet.head, key=known)) for sheet in sheets if sheet.head]
    if any(known(row) > 1 for sheet, row in found if sheet.delimiter != " "):
        found = [(sheet, row) for sheet, row in found if sheet.delimiter != " "]
    most = max((known(row) for _, row in found), default=0)
    if not most:
        expected = some((f"`{name}`" for name in spellings), 8)
        raise InputError("no header row was found.", remedy=f"Name the columns: {expected}.")
    best = [(sheet, row) for sheet, row in found if known(row) == most]
    if named := [each for each in found if squeezed(each[0].name) == squeezed(role)]:
        return named[0] if known(named[0][1]) else best[0]
    if len(best) > 1 and best[0][0].name:
        raise InputError(
            f"several sheets could be the table: {some(sheet.name for sheet, _ in best)}.",
            remedy=f"Name the right one {role!r}, or save it alone.",
        )
    return best[0]


def _positions(headings: list[str], spellings: Spellings, row_number: int) -> dict[str, int]:
    positions: dict[str, int] = {}
    for at, heading in enumerate(headings):
        if (name := _name_of(heading, spellings)) is None:
            continue
        if name in positions:
            # RTS-GMLC's "GEN UID" names a unit, and its "Gen ID" only counts those at a bus.
            is_unique = [
                squeezed(each).endswith("uid") for each in (headings[positions[name]], heading)
            ]
            if sum(is_unique) == 1:
                positions[name] = at if is_unique[1] else positions[name]
                continue
            cause = f"the columns `{headings[positions[name]]}` and `{heading}` both mean `{name}`."
            raise InputError(cause, f"row {row_number}", "Remove or rename one.")
        if re.search("%|per ?cent", heading.casefold()):
            cause = f"the column `{heading}` is in per cent, and `{name}` is not."
            raise InputError(cause, f"row {row_number}", "Convert the values, and drop the unit.")
        positions[name] = at
    return positions


def _column(body: list[Row], at: int) -> list[Cell]:
    return [row[at] if at < len(row) else "" for _, row in body]


def _is_remark(row: list[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].startswith("# ")


def _check_body(body: list[Row], width: int) -> None:
    if not body:
        raise InputError("there are no rows below the header.")
    for number, row in body:
        if any(cell != "" for cell in row[width:]):
            raise InputError(
                "it has more cells than the header.",
                f"row {number}",
                "Give every column a heading. With decimal commas, separate cells by semicolons.",
            )
