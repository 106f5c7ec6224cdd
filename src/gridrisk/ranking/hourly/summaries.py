"""The tables and summary of a ranking over many hours or operating states."""

from typing import Any

import numpy as np
import pandas as pd

from gridrisk.errors import SolveError
from gridrisk.execution import Arrays
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Floats, Ints
from gridrisk.ranking import tables
from gridrisk.ranking.hourly.sums import ALWAYS_KNOWN, HOUR_COLUMNS, MEANS
from gridrisk.ranking.outages.listing import Listing
from gridrisk.words import StudyWarning, some
from gridrisk.year import Hours


def hour_table(listing: Listing, hours: Hours, sums: Arrays) -> pd.DataFrame:
    rows = dict(zip(HOUR_COLUMNS, sums["hours"].T, strict=True))
    solved = ~np.isnan(rows["probability_intact"])
    if not solved.any():
        raise SolveError(
            f"none of the {len(solved):,} hours or states has a solution.",
            "the base case",
            "Check that their loads are in MW, and that the units can supply them.",
        )
    label = np.append("", listing.labels[1:])
    worst, severest = (np.nan_to_num(rows.pop(name)).astype(int) for name in ("worst", "severest"))
    for name in ("diverged_outages", "overloading_outages"):
        rows[name] = tables.whole(rows[name])
    later = ("probability_blackout", "risk_mw")
    return pd.DataFrame(
        {
            "hour": hours.number,
            "name": hours.states.name,
            "duration_hours": hours.states.hours,
            "status": np.select(
                [solved, hours.supplied], ["solved", "diverged"], "no dispatch"
            ).tolist(),
            "worst_outage": label[worst],
            "severest_outage": label[severest],
            **{name: rows[name] for name in rows if name not in later},
            "no_inertia_left": np.isnan(rows["rocof_hz_per_s"]) & ~np.isnan(rows["inertia_mws"]),
            **{name: rows[name] for name in later},
        }
    )


def outage_means(hours: Hours, sums: Arrays) -> tuple[Arrays, dict[str, Any]]:
    """The measures, and the columns that only a ranking over time has.

    Each index is its mean over the hours in which the outage has a solution, and `risk_mw`
    over those of a blackout too.
    """
    loading, branch, hour = _peaks(sums["peak_loading"], hours.number)
    measures = {
        **{name: _mean(sums[name], sums["solved"]) for name in MEANS},
        **{name: sums[name] / sums["solved"][0] for name in ALWAYS_KNOWN},
        "risk_mw": _mean(sums["risk_mw"], sums["solved"] + sums["dark"]),
        "solved": sums["diverged"] + sums["dark"] == 0,
        "dark": (sums["dark"] > 0) & (sums["diverged"] == 0),
        "splits": sums["split"] > 0,
        "max_loading": loading,
        "max_loading_branch": branch,
    }
    return measures, {
        "new_overloads": measures["new_overloads"],
        "new_voltage_violations": measures["new_voltage_violations"],
        "max_loading_hour": tables.whole(hour),
        "hours_first": sums["first"] * (np.arange(len(loading)) > 0),
        "hours_overloading": sums["overloading"],
        "hours_diverged": sums["diverged"],
    }


def unit_table(grid: Grid, hours: pd.DataFrame, sums: Arrays) -> pd.DataFrame:
    """Each unit's means, over the hours in which its loss would leave some inertia."""
    rate, hour = _peaks(sums["peak_rocof"], hours["hour"].to_numpy())
    table = pd.DataFrame(
        {
            "unit": Outage(units=tuple(range(len(grid.units)))).words,
            "name": grid.units.name,
            "bus": grid.buses.number[grid.units.bus_index],
            "frequency_risk_hz_per_s": _mean(sums["frequency_risk"], sums["rocof_known"]),
            "mean_rocof_hz_per_s": _mean(sums["rocof"], sums["rocof_known"]),
            "max_rocof_hz_per_s": rate,
            "max_rocof_hour": tables.whole(np.where(rate > 0, hour, np.nan)),
            "hours_without_rate": sums["rocof_unknown"],
        }
    )
    return table.sort_values(
        "frequency_risk_hz_per_s", ascending=False, kind="stable", ignore_index=True
    )


def summary(hours: pd.DataFrame) -> dict[str, Any]:
    solved = hours[hours["status"] == "solved"]
    means = (
        "probability_intact",
        "expected_pi",
        "expected_piv",
        "probability_diverged",
        "probability_blackout",
    )
    return {
        **{name: np.average(solved[name], weights=solved["duration_hours"]) for name in means},
        "hours": len(hours),
        "hours_without_solution": len(hours) - len(solved),
        "hours_without_inertia": hours["no_inertia_left"].sum(),
    }


def warnings(hours: pd.DataFrame) -> list[str]:
    found: list[str] = []
    for chosen, what in (
        (hours["status"] == "diverged", "the base case has no solution; the means leave that out"),
        (
            hours["status"] == "no dispatch",
            "no dispatch is within limits; the means leave that out",
        ),
        (hours["no_inertia_left"], "losing one unit can leave no inertia, so the rate is empty"),
    ):
        if len(numbers := hours["hour"][chosen]):
            said = (
                f"In {len(numbers):,} of {len(hours):,} hours or states ({some(numbers)}) {what}."
            )
            found.append(StudyWarning(said, np.average(chosen, weights=hours["duration_hours"])))
    return found


def _mean(total: Floats, hours: Floats) -> Floats:
    return total / np.where(hours > 0, hours, np.nan)


def _peaks(peaks: Floats, numbers: Ints) -> Floats:
    """NaN where there is no peak, and the last row's positions as the hours' own numbers."""
    found = np.isfinite(peaks[0])
    hour = numbers[np.where(found, peaks[-1], 0).astype(int)]
    return np.where(found, np.vstack([peaks[:-1], hour]), np.nan)
