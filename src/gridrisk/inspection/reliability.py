"""Failure rates and repair times that look like another unit.

The bounds are on medians, and wide: real data from cables, lines and units falls within them.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gridrisk.inspection.naming import Naming
from gridrisk.model import Case, Reliability
from gridrisk.model.arrays import Bools
from gridrisk.words import StudyWarning, rounded, some


def doubtful_rates(case: Case) -> list[StudyWarning]:
    """A wrong unit changes every figure manifold."""
    return [StudyWarning(text, 1) for text in _findings(case)]


def _findings(case: Case) -> Iterator[str]:
    grid, data, naming = case.grid, case.branch_reliability, Naming(case.grid)
    on, transformer = grid.branches.in_service, grid.branches.is_transformer
    yield from _outliers("lines", data, on & ~transformer, (0.003, 10), (0.5, 400))
    yield from _outliers("transformers", data, on & transformer, (0.0005, 3), (0.5, 9000))
    yield from _outliers(
        "units", case.unit_reliability, grid.units.in_service, (0.1, 100), (1, 2000)
    )
    yield from _mostly_out(data, on, 0.05, naming.branch)
    yield from _mostly_out(case.unit_reliability, grid.units.in_service, 0.5, naming.unit)
    if on.any() and not data.unavailability[on].any():
        yield "Every failure rate or repair time is 0, so no branch is ever out."


def _outliers(
    kind: str,
    data: Reliability,
    members: Bools,
    usual_rate: tuple[float, float],
    usual_hours: tuple[float, float],
) -> Iterator[str]:
    known = data.take(members & ~data.assumed & (data.unavailability > 0))
    if not len(known):
        return
    rate, hours = np.median(known.failure_rate_per_year), np.median(known.repair_hours)
    of_rate = f"The {kind}' median failure rate is {rounded(rate)} a year"
    of_hours = f"The {kind}' median repair time is {rounded(hours)} hours"
    if rate < usual_rate[0]:
        yield f"{of_rate}, which looks like another unit: per hour, per km, or a probability."
    elif rate > usual_rate[1]:
        yield f"{of_rate}, which looks like another unit: per cent, a time to failure or to repair."
    if hours < usual_hours[0]:
        yield f"{of_hours}, which looks like another unit: days or years."
    elif hours > usual_hours[1]:
        yield f"{of_hours}, which looks like another unit: minutes, or a time to failure."


def _mostly_out(
    data: Reliability, members: Bools, share: float, describe: Callable[[int], str]
) -> Iterator[str]:
    if len(found := np.flatnonzero(members & (data.unavailability > share))):
        listed = some((describe(int(at)) for at in found), 3)
        out = f"Out for over {100 * share:g} % of the time"
        yield f"{out}, by the rate and repair time given: {listed}."
