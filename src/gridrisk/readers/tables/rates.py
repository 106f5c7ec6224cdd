"""Failure rates and repair times, in each of the ways that a table may give them."""

import re

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model.arrays import Floats
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.readers.tables.table import Table, squeezed

# A heading with any other unit matches none of these, and so is never read as a year or an hour.
_RATE = (
    "((annual|yearly|forced|perm|permanent)?(failure|fail|fault|outage|out)s?(rate|frequency)?"
    "|rate|frequency)(lambda|λ)?|lambda|λ"
)
_EVENTS = "(1|f|occ|failures|faults|outages)?(per)?"
_YEAR = "(per)?(year|yr|y|a|annum)"
_HOURS = "(in)?(hours?|hrs?|h)"
_MTTF = "(mttf|meantimetofailure)"

RATE = f"({_RATE})({_EVENTS}{_YEAR})?"
REPAIR = (
    "(mttr|meantimetorepair|(mean|average)?(repair|outage|down)(time|duration)|repair|duration)"
    f"({_HOURS})?|(r|outage){_HOURS}"
)
RATES = {
    "failure_rate_per_year": RATE,
    "repair_hours": REPAIR,
    "mttf_hours": f"{_MTTF}({_HOURS})?",
    "mttf_years": f"{_MTTF}(in)?(years?|yrs?|y|a)",
    "failure_rate_per_km_year": f"({_RATE}){_EVENTS}(km({_YEAR})?|{_YEAR}(per)?km)",
    "failure_rate_per_100_km_year": f"({_RATE}){_EVENTS}(100km({_YEAR})?|{_YEAR}(per)?100km)",
    "length_km": "(line)?(length|len)((in)?km)?|km",
    # Beside λ, r is the repair time. Beside x, it is the resistance.
    "r": "",
    "x": "",
}
RATE_COLUMNS = tuple(name for name in RATES if name.startswith(("failure", "mttf")))
# Far above any real rate or time, and low enough that their products stay finite.
LARGEST = 1e12


def repair_column(table: Table) -> str:
    is_time = "r" in table and "x" not in table and "repair_hours" not in table
    return "r" if is_time else "repair_hours"


def repair_hours(table: Table) -> Floats:
    """NaN where a row gives none."""
    return _quantity(table, repair_column(table))


def failure_rates(table: Table) -> Floats:
    """Failures a year; NaN where a row gives none. Where it gives two, they must agree."""
    rate = np.full(len(table), np.nan)
    for column in RATE_COLUMNS:
        if column in table:
            other = _per_year(table, column)
            table.refuse(
                np.abs(other - rate) > 0.01 * rate,
                "this disagrees with the row's other failure rate.",
                "Keep one of the two.",
                column,
            )
            rate = np.where(np.isnan(rate), other, rate)
    return rate


def assumptions(table: Table) -> list[str]:
    """The one unit that a heading leaves in real doubt."""
    if table.headings.get("mttf_hours", "").casefold() not in ("mttf", "mean time to failure"):
        return []
    return [f"The MTTF in {table.fingerprint['name']} is in hours."]


def require_frequency(heading: str) -> None:
    """A forced outage rate is, by custom, a share of the time and not a count."""
    if re.fullmatch("forcedout(age)?s?rate", squeezed(heading)):
        raise InputError(
            f"`{heading}` is usually the share of time out of service, not failures a year.",
            remedy="Give `failure_rate_per_year`: 8760 · FOR / ((1 − FOR) · repair hours).",
        )


def _per_year(table: Table, column: str) -> Floats:
    with located(table.place):
        require_frequency(table.headings[column])
    values = _quantity(table, column)
    if column == "failure_rate_per_year":
        return values
    if column.startswith("mttf"):
        # With no repair time either, 0 is how RTS-GMLC says that a unit does not fail.
        values = np.where((values == 0) & (repair_hours(table) == 0), np.inf, values)
        table.refuse(values < 1 / LARGEST, "the time to failure must be above 0.", column=column)
        return (HOURS_PER_YEAR if column == "mttf_hours" else 1) / values
    table.require("length_km", remedy="A rate per km needs each line's length.")
    length_km = _quantity(table, "length_km")
    gaps = ~np.isnan(values) & np.isnan(length_km)
    table.refuse(gaps, "a rate per km needs a length.", column="length_km")
    return values * length_km / (100 if "100" in column else 1)


def _quantity(table: Table, column: str) -> Floats:
    return table.numbers(column, np.nan, at_least=0, at_most=LARGEST)
