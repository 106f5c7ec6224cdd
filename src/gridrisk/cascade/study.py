"""Simulate hidden-failure cascades."""

from typing import Unpack

import numpy as np

from gridrisk.cascade import tables
from gridrisk.cascade.estimation import distribution, headline
from gridrisk.cascade.estimation.estimators import Estimator
from gridrisk.cascade.result import Cascades
from gridrisk.cascade.sequences.base_case import BaseCase, Schedule, build_base_case
from gridrisk.cascade.settings import CascadeSettings
from gridrisk.execution import Executor
from gridrisk.model import Case
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.readers.tables.table import TableSource
from gridrisk.results.run import RunOptions, conduct

LARGE_SHARE = 0.1


def simulate_cascades(
    case: CaseSource,
    *,
    p: float = 0.01,
    limits: str | None = None,
    loading: float | None = None,
    reserve: float | str | None = None,
    interval: int = 3,
    overload_trip: float = 1.0,
    trigger: str = "uniform",
    method: str = "stratified",
    samples: int = 10_000,
    large_mw: float | None = None,
    seed: int = 0,
    outages: TableSource | None = None,
    relays: TableSource | None = None,
    changes: TableSource | None = None,
    **options: Unpack[RunOptions],
) -> Cascades:
    """How much load a branch outage and its cascade lose, and how likely large losses are.

    p: the probability that an exposed branch within its limit trips wrongly.
    limits: "rated", or "proportional" to the base flows; by default rated if the case has ratings.
    loading: the mean of |flow| / limit; by default 0.79 if proportional, else the case's own.
    reserve: the share by which a unit can rise, or "case" for its Pmax.
    interval: overloads are redispatched at every trip whose number is a multiple of this.
    overload_trip: the loading above which a branch trips for certain.
    trigger: the first outage is "uniform", or by failure "rates".
    method: "stratified", "importance" or "plain", within a budget of `samples` cascades.
    large_mw: a large blackout loses more than this; by default a tenth of the load.
    """
    settings = CascadeSettings.among(locals())
    loaded = load(case, outages=outages, relays=relays, changes=changes)
    return conduct(run_cascades, loaded, settings, options)


def run_cascades(case: Case, settings: CascadeSettings, executor: Executor) -> Cascades:
    settings = settings.for_case(case)
    base, grid = build_base_case(case, settings), case.grid
    ensemble = Estimator(case, base, settings, executor).ensemble()
    large_mw, tail = (
        large_threshold_mw(case, settings, base.load_scale),
        distribution.tail_of(ensemble),
    )
    is_large, order = distribution.is_large(ensemble, large_mw), tables.sequence_order(ensemble)
    blackout = ensemble.probability(distribution.is_large(ensemble, 0))
    values = {
        **headline.risk_figures(ensemble, large_mw),
        "large_mw": large_mw,
        "large_probability_high": ensemble.upper_bound(is_large),
        "blackout_probability": blackout.value,
        "blackout_probability_stderr": blackout.stderr,
        **base_figures(base),
        **headline.tail_figures(tail),
        **headline.sampling_figures(ensemble),
    }
    limit_mw = np.where(np.isinf(base.limit_mw), np.nan, base.limit_mw)
    limits = {
        "flow_mw": base.flow_mw,
        "limit_mw": limit_mw,
        "loading": abs(base.flow_mw) / limit_mw,
    }
    found = {
        "sequences": tables.sequences_table(ensemble, order),
        **distribution.curves(ensemble, tail),
        "branches_out": distribution.branches_out_table(ensemble),
        "starters": tables.starters_table(grid, ensemble, is_large),
        "spreaders": tables.spreaders_table(grid, ensemble, is_large),
        "relays": tables.relays_table(grid, ensemble),
        "limits": tables.by_branch(grid, limits, ["loading"]),
    }
    return Cascades.of(
        case,
        settings,
        values,
        found,
        assumptions=base.assumptions,
        warnings=[*base.warnings, *headline.weight_warnings(ensemble)],
        arrays=ensemble.arrays() | {"sequence_of_row": order},
    )


def large_threshold_mw(case: Case, settings: CascadeSettings, load_scale: float) -> float:
    if settings.large_mw is not None:
        return float(settings.large_mw)
    return LARGE_SHARE * float(Schedule(case.yardstick.grid).loads(load_scale)[0].sum())


def base_figures(base: BaseCase) -> dict[str, float]:
    return {"load_mw": base.load_mw, "loading": base.loading, "base_shed_mw": base.shed_mw}
