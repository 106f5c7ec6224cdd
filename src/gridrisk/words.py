"""Counts, lists, figures and warnings, as messages and findings say them."""

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import Self, SupportsInt

# A warning whose effect nobody can size goes after those that could move the answer by more.
UNKNOWN_SHARE = 0.05
_SMALLEST_POWER = -6
_RAREST_COUNTED_PER_YEAR = 0.95


def some(items: Iterable[object], shown: int = 5) -> str:
    """The first few items."""
    texts = list(map(str, items))
    more = f" and {len(texts) - shown} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + more


def counted(count: SupportsInt, noun: str, plural: str = "") -> str:
    """Such as "1 bus" or "1,354 buses"."""
    count = int(count)
    plural = plural or noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def rounded(value: float, digits: int = 2) -> str:
    """So many significant digits, written out: "9.0", "0.034" or "55,000"."""
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    power = _power(value, digits)
    if power < _SMALLEST_POWER:
        return f"{value / 10**power:.{digits - 1}f}e{power}"
    decimals = digits - 1 - power
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def with_error(value: float, stderr: float | None, unit: str = "", digits: int = 2) -> str:
    """Such as "9.0 MW" or "130 ± 12 MW". The error shows only where it touches the digits shown."""
    if not stderr or not math.isfinite(stderr):
        return rounded(value, digits) + unit
    last_digit = _power(value or stderr, digits) - digits + 1
    if stderr < 10.0**last_digit / 2:
        return rounded(value, digits) + unit
    error_digits = max(_power(stderr, 1) - last_digit + 1, 1)
    return f"{rounded(value, digits)} ± {rounded(stderr, min(error_digits, 2))}{unit}"


def how_often(per_year: float, low: float | None = None, high: float | None = None) -> str:
    """A frequency above 0: "once in 55,000 years (13,000 to 290,000)" or "3.2 times a year"."""
    if per_year >= _RAREST_COUNTED_PER_YEAR:
        said = f"{rounded(per_year)} times a year"
        ends = [rounded(each) for each in (low, high) if each is not None]
    else:
        said = f"once in {_years(per_year)} years"
        ends = [_years(each) if each else "never" for each in (high, low) if each is not None]
    return said + (f" ({ends[0]} to {ends[1]})" if len(set(ends)) == 2 else "")


class Topic(Enum):
    """What a warning is about, where a study treats that in a way of its own."""

    OTHER = auto()
    # No answer of a DC study depends on it.
    VOLTAGE_CONTROL = auto()


class StudyWarning(str):
    """It knows by what `share` of itself it could change the answer; 1 is all of it."""

    share: float
    topic: Topic

    def __new__(cls, text: str, share: float = UNKNOWN_SHARE, topic: Topic = Topic.OTHER) -> Self:
        warning = super().__new__(cls, text)
        warning.share, warning.topic = share if math.isfinite(share) else 1.0, topic
        return warning

    @classmethod
    def of(cls, text: str) -> "StudyWarning":
        return text if isinstance(text, StudyWarning) else cls(text)

    def reworded(self, text: str) -> Self:
        return type(self)(text, self.share, self.topic)


def gravest_first(warnings: Iterable[str]) -> list[StudyWarning]:
    """Each warning once, in order of how much it could change the answer."""
    return list(dict.fromkeys(sorted(map(StudyWarning.of, warnings), key=lambda it: -it.share)))


def _power(value: float, digits: int) -> int:
    """The power of ten of the first digit, once rounded."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _years(per_year: float) -> str:
    return in_few_digits(1 / per_year, 2)


def per_cent(share: float) -> str:
    """A share that is not all or nothing is never said to be."""
    if 0 < share < 0.001 or 0.999 < share < 1 - 1e-9:
        return "under 0.1 %" if share < 0.5 else "over 99.9 %"
    return f"{100 * share:.{int(0 < share < 0.01 or 0.99 < share <= 0.999)}f} %"


def megawatts(value: float, unit: str = " MW") -> str:
    """Three digits, and from 100 up all the whole ones."""
    return (f"{value:,.0f}" if abs(value) >= 99.5 else f"{value:.3g}") + unit


def in_few_digits(value: float, digits: int = 3) -> str:
    """As `rounded`, but "1.02 billion" where the digits would not fit a narrow place."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if math.isfinite(value) and _power(value, digits) >= math.log10(size):
            return f"{rounded(value / size, digits)} {word}"
    return rounded(value, digits)
