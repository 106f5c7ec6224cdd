"""Numbers and names as a reader sees them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from gridrisk.results.result import Result
from gridrisk.words import rounded

NOTHING = "–"


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only where zeros would pile up."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if value == 0:
        return "0"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if -4 <= int(power) < 9:
        return f"{value:,.{max(digits - 1 - int(power), 0)}f}"
    return f"{mantissa}e{int(power)}"


def scientific(value: float, digits: int = 3) -> str:
    """For columns that span many powers of ten, where a mix of notations is hard to read."""
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(power)}" if value else "0"


def interval(low: float, high: float, digits: int = 3) -> str:
    return f"95\u00a0%: {number(low, digits)} to {number(high, digits)}"


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


@dataclass(frozen=True)
class Digits:
    """Writes numbers to so many significant digits."""

    count: int = 3

    def __call__(self, value: float) -> str:
        return number(value, self.count)

    def for_column(self, values: pd.Series) -> Callable[[float], str]:
        """Where small values need an exponent, all get one."""
        sizes = values[values != 0].dropna().abs()
        if len(sizes) and sizes.min() < 1e-4 and sizes.median() < 0.01:
            return partial(scientific, digits=self.count)
        return self


def brief(value: float) -> str:
    """A round number, with no zeros added."""
    mantissa, mark, power = number(value, 10).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + power


def count(value: float) -> str:
    return f"{value:,.0f}"


def percent(share: float | None) -> str:
    return NOTHING if share is None or math.isnan(share) else f"{100 * share:.1f}\u00a0%"


def three_digits(value: float) -> str:
    return rounded(value, 3)


def yes(value: Any) -> str:
    return "yes" if value else "no"


def thinned(shown: int, total: int, which: str, table: str) -> str:
    """The sentence that owns up to leaving rows out; nothing where all are shown."""
    if shown >= total:
        return ""
    return f" Shown are {shown:,} of {total:,}: {which}. {table}.csv has them all."


def branch_names(result: Result) -> dict[int, str]:
    """By row: such as "12 (A12-1)"."""
    return _names(result.grid_branches, "branch")


def bus_names(result: Result) -> dict[int, str]:
    return _names(result.grid_buses, "bus")


def called(label: object, name: str) -> str:
    return f"{label} ({name})" if name and name != str(label) else str(label)


def _names(table: pd.DataFrame, key: str) -> dict[int, str]:
    pairs = zip(table[key].tolist(), table["name"].tolist(), strict=True)
    return {label: called(label, name) for label, name in pairs}
