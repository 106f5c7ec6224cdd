"""Repeat the cascade study over the values of one setting, with common random numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from gridrisk.cascade.base import InitialState
from gridrisk.cascade.estimation import distribution, headline
from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.estimation.estimators import Estimator, first_outages, relay_probabilities
from gridrisk.cascade.study import base_figures, initial_state, large_threshold_mw, of_equipment
from gridrisk.cascade.sweeps.knee import find_knee
from gridrisk.cascade.sweeps.own_loading import own_loading, own_scale
from gridrisk.cascade.sweeps.result import HISTORICAL_EXPONENT, Sweep
from gridrisk.cascade.sweeps.settings import SweepOptions, SweepSettings
from gridrisk.execution import Executor
from gridrisk.model import Case
from gridrisk.options.keywords import keywords_of
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.results.run import conduct
from gridrisk.words import StudyWarning


class _Point(NamedTuple):
    """What is kept of one value's ensemble."""

    row: dict[str, Any]
    curves: dict[str, pd.DataFrame]
    base: InitialState
    warnings: list[str]


@keywords_of(SweepOptions)
def sweep(case: CaseSource, options: SweepOptions) -> Sweep:
    """How cascades change as "loading", "reserve", "p" or "interval" takes each of `values`.

    A sweep of loading finds the knee, again for each of `reserves`, and the margin to it from
    `loading`.
    """
    return conduct(run_sweep, load(case, **options.tables), options.part(SweepSettings), options)


def run_sweep(case: Case, settings: SweepSettings, executor: Executor) -> Sweep:
    settings = settings.for_case(case)
    large_mw = large_threshold_mw(case, settings, own_scale(case, settings))
    points = list(_points(case, settings, executor, large_mw))
    values: dict[str, Any] = {"vary": settings.vary, "large_mw": large_mw}
    values["held_rating"] = points[0].base.rating
    tables = {
        "sweep": pd.DataFrame([point.row for point in points]),
        **distribution.stacked("value", {point.row["value"]: point.curves for point in points}),
    }
    said = [line for point in points for line in point.warnings]
    assumed = points[0].base.assumptions
    if settings.vary == "p":
        gaps = (tables["sweep"]["tail_exponent"] - HISTORICAL_EXPONENT).abs().dropna()
        values["p_nearest_history"] = settings.values[gaps.idxmin()] if len(gaps) else None
    if settings.vary == "loading":
        curves = {settings.reserve: points}
        for reserve in settings.reserves:
            if reserve not in curves:
                other = settings.replace(reserve=reserve)
                curves[reserve] = list(_points(case, other, executor, large_mw))
        said = [line for curve in curves.values() for point in curve for line in point.warnings]
        if settings.limits == "proportional":
            assumed += (
                "All loadings keep the limits' floor of the highest, so a lower one can differ "
                "from a run of its own.",
            )
        loading = own_loading(case, settings)
        tables |= _knee_tables(curves, loading)
        values |= {"loading": loading, **tables["knees"].iloc[0][["knee", "margin"]]}
    modes, (whole, alone) = first_outages(case, settings), of_equipment(case, settings)
    assumed, said = (*assumed, *whole), [*said, *alone]
    return Sweep.of(case, settings, values, tables, assumptions=assumed, warnings=said, modes=modes)


def _points(
    case: Case, settings: SweepSettings, executor: Executor, large_mw: float
) -> Iterator[_Point]:
    tail_from_mw = None
    for value, base, ensemble in _ensembles(case, settings, executor):
        if settings.vary == "p" and tail_from_mw is None:
            # One start for all, or its jumps would hide what p does to the exponent.
            highest = ensemble.reweighted(relay_probabilities(case, settings.values[-1]))
            tail_from_mw = distribution.tail_of(highest).from_mw
        tail = distribution.tail_of(ensemble, tail_from_mw)
        row = {"value": value, **headline.risk_figures(ensemble, large_mw)}
        row |= base_figures(base) | headline.tail_figures(tail)
        row |= headline.failure_figures(ensemble, large_mw)
        where = f"{settings.vary} {value:g}"
        said = [
            _at(where, line) if settings.vary in ("loading", "reserve") else line
            for line in base.warnings
        ]
        said += headline.warnings(ensemble, f" at {where}")
        yield _Point(row, distribution.curves(ensemble, tail), base, said)


def _at(where: str, warning: str) -> StudyWarning:
    return StudyWarning.of(warning).reworded(f"At {where}: {warning}")


def _ensembles(
    case: Case, settings: SweepSettings, executor: Executor
) -> Iterator[tuple[float, InitialState, Ensemble]]:
    highest = settings.values[-1]
    if settings.vary == "p":
        base = initial_state(case, settings)
        ensemble = Estimator(case, base.intact, settings.replace(p=highest), executor).ensemble()
        for value in settings.values:
            yield value, base, ensemble.reweighted(relay_probabilities(case, value))
        return
    varied = {value: settings.replace(**{settings.vary: value}) for value in settings.values}
    # All base cases come first, so that one which cannot be reached stops the run at once.
    floor_at = highest if settings.vary == "loading" else None
    bases = {value: initial_state(case, each, floor_at) for value, each in varied.items()}
    for value, base in bases.items():
        label = f"{settings.vary} {value:g}: "
        yield value, base, Estimator(case, base.intact, varied[value], executor, label).ensemble()


def _knee_tables(curves: dict[Any, list[_Point]], loading: float) -> dict[str, pd.DataFrame]:
    """Shedding before any trip counts here: it leaves cascades less to lose, and hides the knee."""
    columns = ["value", "expected_loss_mw", "base_shed_mw", "expected_loss_stderr_mw"]
    tables, knees = [], []
    for reserve, points in curves.items():
        name = reserve if isinstance(reserve, str) else f"{reserve:g}"
        tables.append(pd.DataFrame([{"reserve": name} | point.row for point in points]))
        value, loss_mw, shed_mw, stderr_mw = tables[-1][columns].to_numpy().T
        knee = find_knee(value, loss_mw + shed_mw, stderr_mw)
        knees.append((name, knee.at, knee.at - loading, knee.slope_below, knee.slope_above))
    names = ["reserve", "knee", "margin", "slope_below_mw", "slope_above_mw"]
    return {
        "knees": pd.DataFrame(knees, columns=names),
        "reserve_sweep": pd.concat(tables, ignore_index=True),
    }
