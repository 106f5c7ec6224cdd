"""The ranking from start to end."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Bools, Floats
from gridrisk.options.keywords import keywords_of
from gridrisk.options.shared import spelled
from gridrisk.physics.ac.base_case import island_warnings, main_buses, main_island
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.ranking import tables, wording
from gridrisk.ranking.hourly import summaries
from gridrisk.ranking.hourly.sums import CUT_OFF, MEANS, rank_hours
from gridrisk.ranking.outages import monte_carlo, screen
from gridrisk.ranking.outages.components import Components, Listing, list_contingencies
from gridrisk.ranking.outages.evaluation import Evaluator, Scope, joined
from gridrisk.ranking.result import Ranking
from gridrisk.ranking.settings import NEED_RATINGS, RankingSettings, RankOptions
from gridrisk.readers import CaseSource, load
from gridrisk.results.run import conduct
from gridrisk.year import Hours, choose_hours, with_series_noted


@keywords_of(RankOptions)
def rank(case: CaseSource, options: RankOptions) -> Ranking:
    """Rank a grid's outages by severity and by risk, from an AC power flow of each."""
    loaded = with_series_noted(load(case, **options.tables), spelled(options.hours))
    return conduct(run_ranking, loaded, options.part(RankingSettings), options)


def run_ranking(case: Case, settings: RankingSettings, executor: Executor) -> Ranking:
    if case.contingencies is not None and (settings.order > 1 or settings.generators):
        raise InputError(
            "the list alone says what is ranked, so --order 2 and --generators cannot add to it.",
            "--contingencies",
            "Put the pairs and the units in the list.",
        )
    scope = Scope(case, settings, AcNetwork(case.grid), main_buses(case.grid))
    by = "piv" if settings.by in NEED_RATINGS and not len(scope.rated) else settings.by
    if not scope.buses.any():
        return _nothing_to_rank(scope, by)
    if settings.hours is None and case.states is None:
        return _rank_snapshot(scope, by, executor)
    return _rank_over_time(scope, by, executor)


def _rank_snapshot(scope: Scope, by: str, executor: Executor) -> Ranking:
    case, settings = scope.case, scope.settings
    evaluator = Evaluator(scope, Dispatch.of(case.grid))
    listing = _first_listing(scope, case.grid.units.in_service)
    measures = _measure(evaluator, listing, 0, executor)
    if settings.order == 2:
        singles, listing = len(listing.states), _with_pairs(scope, listing, executor, measures)
        if len(listing.states) > singles:
            measures = joined([measures, _measure(evaluator, listing, singles, executor)])
    odds = listing.components.relative_probability(listing.states)
    intact = listing.components.probability_intact
    measures = tables.with_risks(measures, intact * odds)
    columns = tables.snapshot_columns(case.grid, measures)
    contingencies = tables.contingency_table(case.grid, listing, measures, by, columns)
    sampled = monte_carlo.Sampled({}, {}, [])
    if settings.samples:
        sampled = monte_carlo.simulate(evaluator, listing, measures, executor)
    summary = {
        "probability_intact": intact,
        **tables.conditional_means(measures, odds),
        "probability_diverged": measures["probability"][~measures["solved"]].sum(),
        **_overview(scope, listing, measures["probability"], by),
        "solved_by_newton": measures["by_newton"][1:].sum(),
        "monte_carlo": sampled.summary or None,
    }
    details = tables.detail_tables(evaluator, contingencies, measures, by)
    return Ranking.of(
        case,
        settings,
        summary,
        {"contingencies": contingencies, **details, **sampled.tables},
        assumptions=[*wording.assumptions(scope, listing), *sampled.assumptions],
        warnings=[
            *wording.rating_warnings(scope, by),
            *wording.base_case_warnings(evaluator, measures),
            *listing.warnings,
        ],
    )


def _rank_over_time(scope: Scope, by: str, executor: Executor) -> Ranking:
    case, grid = scope.case, scope.case.grid
    hours = _hours_of_main_island(scope, executor)
    listing = _first_listing(scope, hours.states.ever_online)
    if scope.settings.order == 2:
        listing = _with_pairs(scope, listing, executor)
    sums = rank_hours(scope, listing, hours.states, by, executor)
    by_hour = summaries.hour_table(listing, hours, sums)
    contingencies = summaries.outage_table(grid, listing, by_hour, sums, by)
    summary = {
        **summaries.summary(by_hour),
        **_overview(scope, listing, contingencies["probability"].to_numpy(), by),
        "hourly_series": hours.from_series,
        "monte_carlo": None,
    }
    units = summaries.unit_table(grid, by_hour, sums)
    island = main_island(
        grid, Dispatch.of(grid).replace(online=hours.states.ever_online), scope.buses
    )
    return Ranking.of(
        case,
        scope.settings,
        summary,
        {"contingencies": contingencies, "hours": by_hour, "units": units},
        assumptions=[
            *wording.assumptions(scope, listing),
            *hours.assumptions,
            *wording.hourly_assumptions(by_hour),
        ],
        warnings=[
            *wording.rating_warnings(scope, by),
            *island_warnings(grid, island),
            *summaries.warnings(by_hour),
            *listing.warnings,
        ],
    )


def _hours_of_main_island(scope: Scope, executor: Executor) -> Hours:
    """Other islands count for nothing: not in the dispatch, the load or the inertia."""
    grid, inside = scope.case.grid, scope.buses
    buses = grid.buses.replace(kind=np.where(inside, grid.buses.kind, BusKind.ISOLATED))
    case = scope.case.replace(grid=grid.replace(buses=buses))
    hours = choose_hours(case, spelled(scope.settings.hours), executor)
    states = hours.states
    online = states.online & inside[grid.units.bus_index]
    return replace(hours, states=replace(states, load_mw=states.load_mw * inside, online=online))


def _nothing_to_rank(scope: Scope, by: str) -> Ranking:
    case = scope.case
    listing = _first_listing(scope, case.grid.units.in_service)
    empty = (*MEANS, *CUT_OFF, "max_loading", "max_loading_branch")
    measures: Arrays = {name: np.full(1, np.nan) for name in empty}
    measures |= {"probability": np.ones(1), "solved": np.ones(1, bool), "splits": np.ones(1, bool)}
    summary = {
        "probability_intact": 1.0,
        "expected_pi": None,
        "expected_piv": None,
        "probability_diverged": 0.0,
        **_overview(scope, listing, measures["probability"], by),
        "monte_carlo": None,
    }
    contingencies = tables.contingency_table(
        case.grid, listing, measures, by, {"new_overloads": measures["new_overloads"]}
    )
    warning = "Every bus is isolated, so there is no power flow to solve."
    return Ranking.of(
        case, scope.settings, summary, {"contingencies": contingencies}, warnings=[warning]
    )


def _first_listing(scope: Scope, online: Bools) -> Listing:
    """The user's list, or else each single outage."""
    case = scope.case
    units = online & scope.buses[case.grid.units.bus_index]
    if case.contingencies is not None:
        return list_contingencies(case, case.contingencies, scope.branches, units)
    components = Components.of(case, scope.branches, units & bool(scope.settings.generators))
    return Listing.of(components, components.singles())


def _with_pairs(
    scope: Scope, singles: Listing, executor: Executor, measures: Arrays | None = None
) -> Listing:
    components, most = singles.components, scope.settings.max_pairs
    possible = len(components) * (len(components) - 1) // 2
    if possible <= most:
        return Listing.of(components, components.singles(), screen.all_pairs(len(components)))
    evaluator = Evaluator(scope, Dispatch.of(scope.case.grid))
    measures = measures or _measure(evaluator, singles, 0, executor)
    pairs = screen.screen_pairs(evaluator, components, measures, most, executor)
    odds = components.odds
    left_out = (odds.sum() ** 2 - odds @ odds) / 2 - components.relative_probability(pairs).sum()
    left_out *= float(components.probability_intact)
    note = (
        f"Of {possible:,} pairs, a DC screen of the case's snapshot chose {len(pairs):,}. The "
        f"pairs left out have a probability of {left_out:.3g}."
    )
    return Listing.of(components, components.singles(), pairs, assumptions=(note,))


def _measure(evaluator: Evaluator, listing: Listing, first: int, executor: Executor) -> Arrays:
    outages = listing.components.outages(listing.states[first:])
    return evaluator.measure_all("Double outages" if first else "Outages", outages, executor)


def _overview(scope: Scope, listing: Listing, probability: Floats, by: str) -> dict[str, Any]:
    return {
        "probability_unranked": max(0.0, 1 - probability.sum()),
        "outages": len(listing.states) - 1,
        "unrated_branches": scope.branches.sum() - len(scope.rated),
        "ranked_by": by,
    }
