"""Simulate hidden-failure cascades."""

import numpy as np

from gridrisk.cascade import tables
from gridrisk.cascade.base import InitialState, Snapshot
from gridrisk.cascade.estimation import distribution, headline, propagation
from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.estimation.estimators import Estimator, first_outages
from gridrisk.cascade.result import Cascades
from gridrisk.cascade.settings import CascadeOptions, CascadeSettings
from gridrisk.execution import Executor
from gridrisk.model import Case, FailureModes
from gridrisk.model.arrays import Floats
from gridrisk.options.keywords import keywords_of
from gridrisk.options.rules import RULE_SETS
from gridrisk.readers import load
from gridrisk.readers.cases.sources import CaseSource
from gridrisk.results.failure_modes import of_list, parts_fail_alone, parts_fail_together
from gridrisk.results.names import Names, grid_columns
from gridrisk.results.run import conduct

LARGE_SHARE = 0.1


@keywords_of(CascadeOptions)
def simulate_cascades(case: CaseSource, options: CascadeOptions) -> Cascades:
    """How much load an outage and its cascade lose, and how likely large losses are."""
    loaded = load(case, **options.tables)
    return conduct(run_cascades, loaded, options.part(CascadeSettings), options)


def run_cascades(case: Case, settings: CascadeSettings, executor: Executor) -> Cascades:
    settings = settings.for_case(case)
    base, grid, modes = initial_state(case, settings), case.grid, first_outages(case, settings)
    names = Names(*grid_columns(grid), of_list(case, modes).tables.get("failure_modes"))
    assumed, warned = of_equipment(case, settings)
    ensemble = Estimator(case, base.intact, settings, executor).ensemble()
    large_mw = large_threshold_mw(case, settings, base.load_scale)
    tail = distribution.tail_of(ensemble)
    is_large, order = distribution.is_large(ensemble, large_mw), tables.sequence_order(ensemble)
    blackout = ensemble.probability(distribution.is_large(ensemble, 0))
    values = {
        **headline.risk_figures(ensemble, large_mw),
        "large_mw": large_mw,
        "large_probability_high": ensemble.upper_bound(is_large),
        "blackout_probability": blackout.value,
        "blackout_probability_stderr": blackout.stderr,
        **_large_per_year(modes, ensemble, is_large),
        **headline.failure_figures(ensemble, large_mw),
        **propagation.propagation_figures(ensemble),
        **base_figures(base),
        "held_rating": base.rating,
        **headline.tail_figures(tail),
        **headline.sampling_figures(ensemble),
    }
    unit = "mva" if settings.model == "ac" else "mw"
    limits = {
        f"flow_{unit}": base.flow,
        f"limit_{unit}": np.where(np.isinf(base.limit), np.nan, base.limit),
        "loading": base.branch_loadings(),
    }
    found = {
        "sequences": tables.sequences_table(ensemble, order, names),
        **distribution.curves(ensemble, tail),
        "causes": tables.causes_table(ensemble, is_large),
        "branches_out": distribution.branches_out_table(ensemble),
        "propagation": propagation.propagation_table(ensemble),
        "starters": tables.starters_table(grid, ensemble, is_large, names),
        "spreaders": tables.spreaders_table(grid, ensemble, is_large),
        "relays": tables.relays_table(grid, ensemble),
        "limits": tables.by_branch(grid, limits, ["loading"]),
    }
    return Cascades.of(
        case,
        settings,
        values,
        found,
        assumptions=[*base.assumptions, *assumed],
        warnings=[*base.warnings, *headline.warnings(ensemble), *warned],
        arrays=ensemble.arrays() | {"sequence_of_row": order},
        modes=modes,
    )


def initial_state(
    case: Case, settings: CascadeSettings, highest_loading: float | None = None
) -> InitialState:
    """`settings` are those `for_case`. A sweep's `highest_loading` sets the limits' floor."""
    # Each model loads only its own solvers.
    if settings.model == "ac":
        from gridrisk.cascade.ac import ac_initial_state

        return ac_initial_state(case, settings, highest_loading)
    from gridrisk.cascade.dc import dc_initial_state

    return dc_initial_state(case, settings, highest_loading)


def large_threshold_mw(case: Case, settings: CascadeSettings, load_scale: float) -> float:
    if settings.large_mw is not None:
        return float(settings.large_mw)
    return LARGE_SHARE * Snapshot(case.original).customers_mw(load_scale)


def of_equipment(case: Case, settings: CascadeSettings) -> tuple[list[str], list[str]]:
    """The assumptions and the warnings on equipment of several branches."""
    if RULE_SETS[str(settings.rules)].whole_equipment:
        return [*parts_fail_together(case)], []
    return [], [*parts_fail_alone(case)]


def base_figures(base: InitialState) -> dict[str, float]:
    return {"load_mw": base.load_mw, "loading": base.loading, "base_shed_mw": base.shed_mw}


def _large_per_year(modes: FailureModes, ensemble: Ensemble, is_large: Floats) -> dict[str, float]:
    """Each first outage counts with its failure rate, however the first outages were chosen."""
    reliability, chosen = modes.reliability, ensemble.trigger_probability
    outages_per_year = np.zeros(len(ensemble))
    started = ensemble.step_count > 0
    first = ensemble.step_branch[ensemble.first_step[started]]
    outages_per_year[started] = reliability.failure_rate_per_year[first] / chosen[first]
    per_year = ensemble.mean(is_large * outages_per_year)
    return {
        "large_per_year": per_year.value,
        "large_per_year_stderr": per_year.stderr,
        "has_typical_rates": bool(reliability.assumed[chosen > 0].any()),
    }
