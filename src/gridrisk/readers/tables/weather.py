"""A table of weather: each row multiplies branches' failure rates in an hour, or in a range."""

import re

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Grid, Weather
from gridrisk.model.arrays import Ints
from gridrisk.model.weather import ANY
from gridrisk.readers.tables.elements import BRANCH, BRANCH_NAME, NONE, Elements, each_row
from gridrisk.readers.tables.rates import LARGEST
from gridrisk.readers.tables.table import Table, squeezed
from gridrisk.words import some

WEATHER = {
    "hour": "(hours?|hr|h)(ofyear|oftheyear|no|nr|number|range)?",
    "first_hour": "(first|from|start|begin)(hour|hr|h)|(hour|hr)(first|from|start|begin)|start",
    "last_hour": "(last|to|end|until)(hour|hr|h)|(hour|hr)(last|to|end|until)|end",
    "factor": "(weather|(failure)?rate)?(factor|multiplier)",
    "area": "area(id|no|nr|num|number)?",
    **BRANCH,
    **BRANCH_NAME,
}
# Were such a column passed over, a local storm would strike the whole grid.
_OTHER_PLACES = re.compile(
    "(zone|region|owner|substation|bus|node|unit|gen|generator|(area|zone)name)s?(id|no|number)?"
)
_HOUR = r"(\d{1,9})(?:[.,]00?)?"
_RANGE = re.compile(rf"{_HOUR} *(?:[-–—]|\.\.|to) *{_HOUR}", re.ASCII | re.IGNORECASE)


def weather_of(case: Case, table: Table) -> Weather:
    table.require("hour", "first_hour")
    factor = table.numbers("factor", at_least=0, at_most=LARGEST)
    first, last = _hours(table)
    branch, area = _places(case.grid, table)
    places = [f"{table.fingerprint['name']}, row {number}" for number in table.row_numbers]
    weather = Weather(first - 1, last, factor, branch, area, np.array(places, object))
    _refuse_overlaps(weather, case.grid, table)
    return weather


def _hours(table: Table) -> tuple[Ints, Ints]:
    """Each row's first and last hour, from 1."""
    if "hour" in table and "first_hour" in table:
        table.refuse(
            table.filled("hour") & table.filled("first_hour"),
            "the row gives both an hour and a first hour.",
            "Leave one of the two empty.",
        )
    first, last = np.full((2, len(table)), np.nan)
    has_first, texts = table.filled("first_hour"), table.texts("hour")
    for row, text in enumerate(texts):
        if found := _RANGE.fullmatch(text):
            first[row], last[row] = int(found[1]), int(found[2])
        elif has_first[row] or "hour" not in table:
            first[row] = table.number(row, "first_hour")
        else:
            try:
                first[row] = table.number(row, "hour")
            except InputError as error:
                remedy = "Write an hour of the year, such as 1001, or a range, such as 1001-1004."
                raise table.error(row, error.cause, remedy, "hour") from None
    column = "hour" if "hour" in table else "first_hour"
    given_last = table.numbers("last_hour", np.nan)
    table.refuse(last + given_last > 0, "the row gives both a range and a last hour.")
    if "hour" not in table:
        table.require("last_hour", remedy="For single hours, call the column `hour`.")
    last = np.where(np.isnan(last), np.where(np.isnan(given_last), first, given_last), last)
    for wrong, cause, remedy in (
        (np.isnan(first), "the hour is missing.", ""),
        (np.abs([first, last]).max(axis=0) > LARGEST, "this is no hour of a year.", ""),
        (first < 1, "the year begins with hour 1.", "If yours begins with 0, add 1 to every hour."),
        ((first != first.round()) | (last != last.round()), "this is not a whole hour.", ""),
        (last < first, "the range ends before it begins.", "Give two rows across the new year."),
    ):
        table.refuse(wrong, cause, remedy, column)
    return first.astype(np.int64), last.astype(np.int64)


def _places(grid: Grid, table: Table) -> tuple[Ints, Ints]:
    """Each row's branch and area; `ANY` where it gives none."""
    if not any(name in table for name in ("branch", "from_bus", "name", "area")):
        for heading in filter(lambda each: _OTHER_PLACES.fullmatch(squeezed(each)), table.unknown):
            cause = f"weather cannot be given by `{heading}`."
            raise InputError(cause, table.place, "Give it by `branch`, by `area`, or for all.")
    elements, names, has_area = Elements(grid), table.texts("name"), table.filled("area")
    found = elements.branches_of(table)
    by_name = (found == NONE) & ~has_area & table.filled("name")
    branch = each_row(
        table, lambda row: elements.branch(names[row]) if by_name[row] else found[row]
    )
    remedy = "Leave one of the two empty."
    table.refuse((branch != NONE) & has_area, "the row names both a branch and an area.", remedy)
    area, known = np.full(len(table), ANY), np.unique(grid.buses.area).tolist()
    for row in np.flatnonzero(has_area).tolist():
        try:
            area[row] = known[known.index(table.number(row, "area"))]
        except ValueError:
            cause = f"the case has no area {table.texts('area')[row]}."
            raise table.error(row, cause, f"Its areas are {some(known, 12)}.", "area") from None
    return np.where(branch == NONE, ANY, branch), area


def _refuse_overlaps(weather: Weather, grid: Grid, table: Table) -> None:
    """Two factors for one branch and hour might be meant to multiply, or one to prevail."""
    branches, spells = grid.branches, weather.spells
    for branch, area in spells:
        if branch != ANY:
            what = grid.describe_branch(branch)
            areas = grid.buses.area[[branches.from_index[branch], branches.to_index[branch]]]
        else:
            what, areas = "every branch" if area == ANY else f"area {area}", np.array([area])
        for each in set(areas.tolist()):
            scopes = {(ANY, ANY), (ANY, each), (branch, area)}
            rows = np.array([row for scope in sorted(scopes) for row in spells.get(scope, ())])
            rows = rows[np.argsort(weather.start[rows], kind="stable")]
            if (clash := weather.start[rows[1:]] < weather.stop[rows[:-1]]).any():
                pair = rows[clash.argmax() :][:2]
                cause = (
                    f"hour {weather.start[pair[1]] + 1:,} of {what} "
                    f"is also in row {table.row_numbers[pair.min()]}."
                )
                raise table.error(pair.max(), cause, "Give a branch one factor in each hour.")
