"""A branch's ratings, from the limits on current and on power at each of its ends."""

import csv
import math
from collections.abc import Iterator
from typing import NamedTuple

from gridrisk.errors import InputError
from gridrisk.model.grid import UNRATED
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.topology import Topology

_KINDS = ("currentLimits", "apparentPowerLimits", "activePowerLimits")
# No branch carries this much. UCTE files write such currents as 500,000 A for "no limit".
_UNRATED_MVA = 99_000
# By end, and by whether the limit is on current.
_COLUMNS = {
    ("from", False): "power_limit",
    ("to", False): "to_power_limit",
    ("from", True): "from_current_limit",
    ("to", True): "to_current_limit",
}


class Limit(NamedTuple):
    """In MVA at 1 pu: for ever, for the longest time that the file states, and for the shortest."""

    column: str
    ratings_mva: tuple[float, float, float]


class End(NamedTuple):
    """`side` is the suffix of this end's attributes and children in `element`."""

    element: Element
    side: str
    kv: float


def rating_columns(topology: Topology, start: End | None, end: End | None) -> dict[str, float]:
    """Each rating is the tightest of its kind, and each limit is a multiple of rating A."""
    limits = [*_limits(topology, start, "from"), *_limits(topology, end, "to")]
    if not limits:
        return {}
    normal, longest, shortest = map(min, zip(*(each.ratings_mva for each in limits), strict=True))
    columns = dict.fromkeys(_COLUMNS.values(), math.inf)
    for column, ratings_mva in limits:
        columns[column] = min(columns[column], ratings_mva[0] / normal)
    return columns | {
        "rating_mva": normal,
        "rating_b_mva": longest if longest != normal else math.nan,
        "rating_c_mva": shortest if shortest != longest else math.nan,
    }


def _limits(topology: Topology, end: End | None, name: str) -> Iterator[Limit]:
    if end is None:
        return
    for stated in _in_force(topology, end.element, end.side):
        is_current = stated.tag.startswith("current")
        with stated.reading():
            permanent = stated.limit("permanentLimit", math.nan)
            by_duration = sorted(
                (each.limit("acceptableDuration", math.inf), each.limit("value", math.inf))
                for each in stated.every("temporaryLimit")
            )
        values = [value for _, value in by_duration]
        if stated.text("detectionKind") == "LOW" and values:
            # Each value is where its duration starts to count, and so where the next longer ends.
            permanent = values.pop()
        to_mva = math.sqrt(3) * end.kv / 1000 if is_current else 1
        temporary = [value for value in values if _is_rating(value, to_mva)]
        if math.isnan(permanent) and temporary:
            topology.parts.note(
                "permanent limit", "not given, so the lowest temporary one is taken"
            )
            permanent = min(temporary)
        if permanent < 0:
            raise InputError("its permanent limit is negative.", stated.place)
        if not _is_rating(permanent, to_mva):
            continue
        if stated.tag.startswith("active"):
            topology.parts.note("limit on active power", "taken as a limit on MVA")
        if min(temporary, default=permanent) < permanent:
            topology.parts.note("temporary limit", "below the permanent one, which holds instead")
        temporary = [max(value, permanent) for value in temporary] or [permanent]
        ratings_mva = permanent * to_mva, temporary[-1] * to_mva, temporary[0] * to_mva
        yield Limit(_COLUMNS[name, is_current], ratings_mva)


def _is_rating(value: float, to_mva: float) -> bool:
    """A placeholder for "no limit" may have been converted from MVA to amperes."""
    mva = value * to_mva
    is_placeholder = value in UNRATED or round(mva, 6) in UNRATED
    return 0 < mva < _UNRATED_MVA and not is_placeholder


def _in_force(topology: Topology, element: Element, side: str) -> list[Element]:
    """From version 1.12 limits come in groups, such as one a season, and some are selected."""
    if not element.children:
        element.ignore(*(f"selectedOperationalLimitsGroup{ids}{side}" for ids in ("Id", "Ids")))
        return []
    one = element.key(f"selectedOperationalLimitsGroupId{side}")
    several = element.key(f"selectedOperationalLimitsGroupIds{side}")
    selected = {one, several}
    if several:
        selected |= {*next(csv.reader([several.replace("\n", " ")])), *several.split()}
    groups = element.every(f"operationalLimitsGroup{side}")
    if any(group.children for group in groups) and not (one or several):
        # CGMES selects none, and its importer does so only where there is no choice.
        selected |= {group.key() for group in groups if topology.is_cgmes}
        treatment = "the tightest was taken" if topology.is_cgmes else "it has no limit"
        topology.parts.note("branch end", f"no group of its limits is selected, so {treatment}")
    found = element.every(*[kind + side for kind in _KINDS])
    for group in groups:
        if group.key() in selected:
            found += group.every(*_KINDS)
        else:
            group.skip()
    return found
