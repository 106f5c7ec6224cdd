"""A load profile: each hour's load as a share of the case's, which is taken as the peak."""

from os import PathLike

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.model.states import Profile
from gridrisk.readers.tables.table import Table
from gridrisk.words import counted, some

PROFILE = {
    "hour": "h|hr|hours|hour(no|number|ofyear|oftheyear)",
    "share_of_peak": "share|(load)?(share|factor|fraction)(ofpeak)?|(load)?pu|perunit",
}
# No planner's growth multiplies a peak by more. Such values are in per cent or in MW.
_MOST_SHARE = 2.0
_MOST_HOURS = 100_000

# The year of the IEEE Reliability Test System of 1979, in per cent. It starts on a Monday.
_WEEKS = """
    86.2 90 87.8 83.4 88 84.1 83.2 80.6 74 73.7 71.5 72.7 70.4 75 72.1 80 75.4 83.7 87 88 85.6 81.1
    90 88.7 89.6 86.1 75.5 81.6 80.1 88 72.2 77.6 80 72.9 72.6 70.5 78 69.5 72.4 72.4 74.3 74.4 80
    88.1 88.5 90.9 94 89 94.2 97 100 95.2"""
_DAYS = "93 100 98 96 94 77 75"
# A weekday and a day of the weekend: in winter, in summer, and in spring and autumn.
_HOURS = """
    67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63
    78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81
    64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72
    74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80
    63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70
    75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85"""
_SEASON_OF_WEEK = np.repeat([0, 2, 1, 2, 0], [8, 9, 13, 13, 9])


def named_profile(source: object) -> Profile | None:
    """The year that "rts" or "flat" stands for."""
    name = str(source).casefold() if isinstance(source, str | PathLike) else ""
    if name not in ("rts", "flat"):
        return None
    return Profile(name, _rts_year() if name == "rts" else np.ones(HOURS_PER_YEAR))


def profile_of(table: Table) -> tuple[Profile, tuple[str, ...]]:
    """The profile, and what is assumed in reading it."""
    table.require("hour")
    table.require(
        "share_of_peak", remedy="Give each hour's load divided by the case's, such as 0.8."
    )
    share, assumptions = _shares(table)[_in_order(table)], []
    if abs(share.max() - 1) > 0.005:
        assumptions.append(f"The profile's highest hour has {share.max():g} times the case's load.")
    if table.integers("hour").min() == 0:
        assumptions.append("The profile's hour 0 is called hour 1, here and in the weather.")
    return Profile(table.fingerprint["name"], share), tuple(assumptions)


def _shares(table: Table) -> Floats:
    share = table.numbers("share_of_peak", at_least=0)
    if (highest := share.max()) > _MOST_SHARE:
        looks = "per cent: divide them by 100" if highest <= 100 * _MOST_SHARE else "MW"
        remedy = f"The values look like {looks}. Loads in MW must be divided by the case's load."
        cause = f"{highest:g} is no share of the peak, which is 1."
        raise table.error(int(share.argmax()), cause, remedy, "share_of_peak")
    if not highest:
        raise InputError("every hour's load is 0.", table.place)
    return share


def _in_order(table: Table) -> Ints:
    """The rows by their hour, once each hour from the first is seen to have exactly one."""
    hour = table.integers("hour")
    table.refuse(hour < 0, "an hour cannot be negative.", column="hour")
    table.refuse(hour > _MOST_HOURS, "this is no hour of a year.", "Count from 1.", "hour")
    order = np.argsort(hour, kind="stable")
    if len(again := order[1:][np.diff(hour[order]) == 0]):
        row = int(again.min())
        remedy = "Count the hours straight through the year, with no change of the clocks."
        raise table.error(row, f"an earlier row has hour {hour[row]} too.", remedy, "hour")
    if len(missing := np.setdiff1d(np.arange(1, hour.max()), hour)):
        raise InputError(
            f"it lacks {counted(len(missing), 'hour')}: {some(missing)}.",
            table.place,
            "Give every hour a row. --hours studies a part of the year.",
        )
    return order


def _rts_year() -> Floats:
    weeks, days, hours = (np.array(each.split(), float) / 100 for each in (_WEEKS, _DAYS, _HOURS))
    is_weekend = (np.arange(7) >= 5).astype(int)
    by_day = hours.reshape(3, 2, 24)[_SEASON_OF_WEEK[:, None], is_weekend]
    return np.asarray((weeks[:, None, None] * days[:, None] * by_day).ravel())
