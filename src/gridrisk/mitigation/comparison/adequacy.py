"""Two studies of adequacy."""

import numpy as np

from gridrisk.adequacy.estimation.sampling import stderr_between
from gridrisk.adequacy.tables import EENS, EENS_STDERR, INDICES
from gridrisk.cascade import Difference
from gridrisk.mitigation.comparison.movements import Movements, side_by_side
from gridrisk.results.result import Result

_DEMAND = "demand_mwh_per_year"
# In the order of the columns of a result's `groups`.
_WORDS = {
    EENS: "the energy not supplied, in MWh a year,",
    "cost_per_year": "its cost a year",
    "lole_hours_per_year": "the count of hours a year with a loss",
    "lolf_per_year": "the count of losses a year",
}


def compare_adequacy(before: Result, after: Result, moved: Movements) -> None:
    first, second = before.summary, after.summary
    groups = before.arrays["groups"], after.arrays["groups"]
    paired = first["settings"]["seed"] == second["settings"]["seed"] and min(map(len, groups)) > 1
    for column, (name, words) in enumerate(_WORDS.items()):
        if first[name] is not None and second[name] is not None:
            stderr = np.hypot(first[INDICES[name]], second[INDICES[name]])
            if paired:
                stderr = stderr_between(
                    groups[0][:, column], groups[1][:, column], second[name] - first[name]
                )
            moved.figures["adequacy", name, words] = Difference(
                first[name], second[name], stderr, paired
            )
    if first["hours"] != second["hours"]:
        moved.warnings.append(
            f"One year has {first['hours']:,g} hours and the other {second['hours']:,g}."
        )
    elif not np.isclose(first[_DEMAND], second[_DEMAND]):
        moved.warnings.append(
            f"The first run has {first[_DEMAND]:,.0f} MWh of load to serve, and the second "
            f"{second[_DEMAND]:,.0f}. Load with no supply at all is in neither, and is no loss."
        )
    moved.tables["moved_buses"] = side_by_side(
        before.buses,
        after.buses,
        keys=["bus"],
        labels=["name"],
        beside=[EENS_STDERR],
        values=[EENS],
        absent=0,
    )
