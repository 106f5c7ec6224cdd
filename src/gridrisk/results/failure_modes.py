"""What a result says of the failure modes that it counted, and of those that it left out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.model import Case, FailureModes
from gridrisk.model.failures import equipment
from gridrisk.model.outages import NOTHING
from gridrisk.words import StudyWarning, counted, some

_OWN_RATE, _ELEMENT, _NO_RATE, _IDLE = "own rate", "single outage", "no rate", "nothing out"
_NAMED = 20


class ListNotes(NamedTuple):
    tables: dict[str, pd.DataFrame]
    assumptions: list[str]
    warnings: list[str]


def of_list(case: Case, modes: FailureModes | None) -> ListNotes:
    """`failure_modes.csv`, and its sentences, for a study that counted these `modes`."""
    if modes is None or case.contingencies is None:
        return ListNotes({}, [], [])
    grid, data, rows = case.grid, modes.reliability, []
    own = {place: row for row, place in enumerate(modes.place.tolist()) if place != NOTHING}
    online = case.operating_states.ever_online | (case.series_folder is not None)
    for place, each in enumerate(case.contingencies):
        if (row := own.get(place)) is not None:
            outage = modes.outages[row]
        else:
            outage = each.outage(place, grid, grid.branches.in_service, online)
        how = _NO_RATE if row is None else _OWN_RATE
        if row is None or not modes.can_fail[row]:
            row = modes.row_of.get(outage) if row is not None or not each.buses else None
            how = how if row is None or modes.is_listed[row] else _ELEMENT
        figures: tuple[float, ...] = (np.nan,) * 3
        if row is not None and how != _NO_RATE:
            figures = row + 1, data.failure_rate_per_year[row], data.repair_hours[row]
        rows.append(
            (f"C{place + 1}", each.name, outage.label, how if outage.size else _IDLE, *figures)
        )
    columns = ["contingency", "name", "outage", "counted_as", "mode"]
    table = pd.DataFrame(rows, columns=[*columns, "failure_rate_per_year", "repair_hours"])
    table = table.astype({"mode": "Int64"} | dict.fromkeys(columns[:4], object))
    rated, unrated, idle = (
        table["name"][table["counted_as"] == how] for how in (_OWN_RATE, _NO_RATE, _IDLE)
    )
    assumption = (
        f"{counted(len(rated), 'listed contingency', 'listed contingencies')} with a rate "
        f"{'counts' if len(rated) == 1 else 'count'} beside the single outages: {some(rated)}."
    )
    warnings: list[str] = []
    if len(unrated):
        said = (
            f"Left out of the frequencies, as no failure rate is given: {some(unrated, _NAMED)}. "
            "Give a `failure_rate_per_year` to each that should count; failure_modes.csv lists all."
        )
        warnings.append(StudyWarning(said, 0.5))
    warnings += [f"Left out, as they take out nothing in service: {some(idle)}."] * bool(len(idle))
    return ListNotes({"failure_modes": table}, [assumption] * bool(len(rated)), warnings)


def parts_fail_alone(case: Case) -> Iterator[StudyWarning]:
    """For a study that takes out one branch at a time."""
    branches, rate = case.grid.branches, case.branch_reliability.failure_rate_per_year
    pieces = equipment(case.grid, fails := branches.in_service & branches.can_fail)
    if faults := sum(rate[rows].sum() for rows in pieces.values()):
        yield StudyWarning(
            "Without --rules planning, each winding of a three-winding transformer and each "
            f"section of a line faults alone, at its own rate ({some(pieces, 3)}), except in "
            "adequacy. If that is the rate of the whole, its faults count several times.",
            float(faults / rate[fails].sum()),
        )


def parts_fail_together(case: Case) -> Iterator[str]:
    if pieces := equipment(case.grid, case.grid.branches.in_service & case.grid.branches.can_fail):
        yield (
            f"Equipment of several branches ({some(pieces, 3)}) goes out whole, as often as its "
            "likeliest part. Its faults go by the name of its first part."
        )
