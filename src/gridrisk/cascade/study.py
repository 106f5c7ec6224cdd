"""Simulate hidden-failure cascades."""

import numpy as np

from gridrisk.cascade import tables
from gridrisk.cascade.dc.initial_state import InitialState, initial_state
from gridrisk.cascade.dc.scaling import ScalableCase
from gridrisk.cascade.estimation import distribution, headline
from gridrisk.cascade.estimation.estimators import Estimator
from gridrisk.cascade.result import Cascades
from gridrisk.cascade.settings import CascadeOptions, CascadeSettings
from gridrisk.execution import Executor
from gridrisk.model import Case
from gridrisk.options.keywords import keywords_of
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.results.run import conduct

LARGE_SHARE = 0.1


@keywords_of(CascadeOptions)
def simulate_cascades(case: CaseSource, options: CascadeOptions) -> Cascades:
    """How much load a branch outage and its cascade lose, and how likely large losses are."""
    return conduct(
        run_cascades, load(case, **options.tables), options.part(CascadeSettings), options
    )


def run_cascades(case: Case, settings: CascadeSettings, executor: Executor) -> Cascades:
    settings = settings.for_case(case)
    base, grid = initial_state(case, settings), case.grid
    ensemble = Estimator(case, base.intact, settings, executor).ensemble()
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
    return LARGE_SHARE * ScalableCase(case.yardstick).customers_mw(load_scale)


def base_figures(base: InitialState) -> dict[str, float]:
    return {"load_mw": base.load_mw, "loading": base.loading, "base_shed_mw": base.shed_mw}
