"""The ranking from start to end."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridrisk.contingency.screening.severity import Screen, severest_pairs
from gridrisk.errors import InputError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Bools, Floats
from gridrisk.options.keywords import keywords_of
from gridrisk.options.shared import spelled
from gridrisk.physics.ac.base_case import island_warnings, main_island, snapshot_dispatch
from gridrisk.physics.ac.distance import distance_from_file
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.topology import islands
from gridrisk.ranking import notes, tables, violations
from gridrisk.ranking.hourly import summaries
from gridrisk.ranking.hourly.sums import ALWAYS_KNOWN, MEANS, rank_hours
from gridrisk.ranking.outages import monte_carlo
from gridrisk.ranking.outages.evaluation import Evaluator, joined
from gridrisk.ranking.outages.listing import Chances, Listing
from gridrisk.ranking.outages.relief import find_relief
from gridrisk.ranking.outages.scope import Scope
from gridrisk.ranking.outages.user_list import list_contingencies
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
    adds_units = settings.generators and not settings.with_singles
    if case.contingencies is not None and (settings.order > 1 or adds_units):
        raise InputError(
            "the list alone says what is ranked, so --order 2 and --generators cannot add to it.",
            "--contingencies",
            "Put the pairs and the units in the list. --with-singles adds the single outages.",
        )
    scope = Scope.of(case, settings)
    by = "piv" if settings.by in NEED_RATINGS and not len(scope.rated) else settings.by
    if not scope.buses.any():
        return _nothing_to_rank(scope, by)
    if settings.hours is None and case.states is None:
        return _rank_snapshot(scope, by, executor)
    return _rank_over_time(scope, by, executor)


def _rank_snapshot(scope: Scope, by: str, executor: Executor) -> Ranking:
    case, settings = scope.case, scope.settings
    states, gap_warnings = scheduled_states(case)
    evaluator = Evaluator(scope, Dispatch.in_state(case.grid, states, 0))
    listing = _first_listing(scope, case.grid.units.in_service)
    measures = _measure(evaluator, listing, 0, executor)
    if settings.order == 2:
        singles, listing = len(listing.states), _with_pairs(scope, listing, executor, measures)
        if len(listing.states) > singles:
            measures = joined([measures, _measure(evaluator, listing, singles, executor)])
    chances = listing.chances
    odds, intact = chances.relative_probability(listing.states), chances.probability_intact
    measures = tables.with_risks(measures, intact * odds)
    measures["frequency_per_year"] = frequency = chances.frequency_per_year(listing.states)
    diverged = ~(measures["solved"] | measures["dark"])
    relief = find_relief(scope, listing, states, np.where(diverged, 0, np.nan), executor, evaluator)
    measures["relief_mw"] = relief.total_mw
    order = tables.ranked_order(measures, by)
    overloaded, moved = (
        np.insert(measures[name], 0, 0, axis=1) for name in ("overloaded", "moved")
    )
    broken = violations.Violations(
        scope,
        listing,
        violations.of_branches(evaluator.baseline, overloaded, np.ones(1), frequency),
        violations.of_buses(evaluator.baseline, moved, np.ones(1), frequency),
    )
    columns = tables.snapshot_columns(case.grid, measures), broken.by_outage(), relief.columns()
    sampled = monte_carlo.Sampled({}, {}, [])
    if settings.samples:
        sampled = monte_carlo.simulate(evaluator, listing, measures, executor)
    distance = distance_from_file(case, scope.rules.controls, evaluator.solver.base.voltage)
    summary = {
        "probability_intact": intact,
        **tables.conditional_means(measures, odds),
        **tables.left_out(measures),
        **_overview(scope, listing, measures["probability"], by),
        "solved_by_newton": measures["by_newton"][1:].sum(),
        "distance_from_file_pu": distance.pu,
        "monte_carlo": sampled.summary or None,
    }
    found = {
        "contingencies": tables.contingency_table(case.grid, listing, measures, order, *columns),
        **broken.tables(listing.labels),
        **relief.tables(order),
        **tables.detail_tables(evaluator, listing, measures, order),
        **sampled.tables,
    }
    return Ranking.of(
        case,
        settings,
        summary,
        found,
        assumptions=[
            *notes.assumptions(scope, listing),
            *notes.adjustments(evaluator),
            *sampled.assumptions,
        ],
        warnings=[
            *distance.warnings,
            *gap_warnings,
            *notes.scope_warnings(scope, by),
            *notes.base_case_warnings(evaluator, measures),
            *notes.unsolved_islands(scope, measures),
            *relief.warnings(),
            *listing.warnings,
        ],
    )


def _rank_over_time(scope: Scope, by: str, executor: Executor) -> Ranking:
    case, grid = scope.case, scope.case.grid
    hours, gap_warnings = _hours_of_main_island(scope, executor)
    listing = _first_listing(scope, hours.states.ever_online)
    if scope.settings.order == 2:
        listing = _with_pairs(scope, listing, executor)
    sums = rank_hours(scope, listing, hours.states, by, executor)
    by_hour = summaries.hour_table(listing, hours, sums)
    measures, columns = summaries.outage_means(hours, sums)
    load_mw, state = sums["peak_unsolved_load"]
    state = np.where(np.isfinite(load_mw), state, np.nan)
    relief = find_relief(scope, listing, hours.states, state, executor)
    measures["relief_mw"] = relief.total_mw
    order = tables.ranked_order(measures, by)
    broken = violations.Violations(
        scope, listing, sums["branches"], sums["buses"], sums["solved"][0], hours.number
    )
    distance = distance_from_file(case, scope.rules.controls)
    summary = {
        **summaries.summary(by_hour),
        **_overview(scope, listing, measures["probability"], by),
        "hourly_series": hours.from_series,
        "distance_from_file_pu": distance.pu,
        "monte_carlo": None,
    }
    further = columns, broken.by_outage(), relief.columns(hours.number)
    found = {
        "contingencies": tables.contingency_table(grid, listing, measures, order, *further),
        "hours": by_hour,
        "units": summaries.unit_table(grid, by_hour, sums),
        **broken.tables(listing.labels),
        **relief.tables(order),
    }
    ever_online = Dispatch.of(grid).replace(online=hours.states.ever_online)
    island = main_island(grid, ever_online, scope.buses)
    return Ranking.of(
        case,
        scope.settings,
        summary,
        found,
        assumptions=[
            *notes.assumptions(scope, listing),
            *hours.assumptions,
            *notes.hourly_assumptions(scope, by_hour),
        ],
        warnings=[
            *distance.warnings,
            *gap_warnings,
            *notes.scope_warnings(scope, by),
            *island_warnings(grid, island),
            *summaries.warnings(by_hour),
            *notes.unsolved_islands(scope, measures),
            *relief.warnings(),
            *listing.warnings,
        ],
    )


def _hours_of_main_island(scope: Scope, executor: Executor) -> tuple[Hours, list[str]]:
    """Other islands count only for their DC lines: not in the dispatch, the load or the inertia."""
    case, grid, warnings = scope.case, scope.case.grid, list[str]()
    inside = scope.buses
    if case.states is not None:
        states, warnings = scheduled_states(case)
        case, label = case.replace(states=states), islands(grid, grid.branches.in_service)
        inside = inside | np.isin(label, label[grid.terminals.bus_index])
    buses = grid.buses.replace(kind=np.where(inside, grid.buses.kind, BusKind.ISOLATED))
    hours = choose_hours(
        case.replace(grid=grid.replace(buses=buses)), spelled(scope.settings.hours), executor
    )
    online = hours.states.online & inside[grid.units.bus_index]
    return replace(hours, states=replace(hours.states, online=online)), warnings


def _nothing_to_rank(scope: Scope, by: str) -> Ranking:
    case = scope.case
    listing = _first_listing(scope, case.grid.units.in_service)
    empty = (*MEANS, *ALWAYS_KNOWN, "max_loading", "max_loading_branch")
    measures: Arrays = {name: np.full(1, np.nan) for name in empty}
    measures |= {
        "probability": np.ones(1),
        "solved": np.ones(1, bool),
        "splits": np.ones(1, bool),
        "dark": np.zeros(1, bool),
    }
    summary = {
        "probability_intact": 1.0,
        "expected_pi": None,
        "expected_piv": None,
        **tables.left_out(measures),
        **_overview(scope, listing, measures["probability"], by),
        "distance_from_file_pu": None,
        "monte_carlo": None,
    }
    further = {"new_overloads": measures["new_overloads"]}
    contingencies = tables.contingency_table(
        case.grid, listing, measures, np.zeros(1, int), further
    )
    warning = "Every bus is isolated, so there is no power flow to solve."
    return Ranking.of(
        case, scope.settings, summary, {"contingencies": contingencies}, warnings=[warning]
    )


def _first_listing(scope: Scope, online: Bools) -> Listing:
    """The user's list, or else each single outage."""
    units = online & scope.buses[scope.case.grid.units.bus_index]
    if scope.case.contingencies is not None:
        return list_contingencies(scope, units)
    modes = scope.modes(units)
    chosen = scope.elements(modes, units & bool(scope.settings.generators))
    chances = Chances.of(modes.take(np.flatnonzero(chosen)))
    return Listing.of(chances, chances.singles())


def _with_pairs(
    scope: Scope, singles: Listing, executor: Executor, measures: Arrays | None = None
) -> Listing:
    chances, most = singles.chances, scope.settings.max_pairs
    possible = len(chances) * (len(chances) - 1) // 2
    if possible <= most:
        pairs = np.column_stack(np.triu_indices(len(chances), 1))
        return Listing.of(chances, chances.singles(), pairs)
    evaluator = Evaluator(scope, snapshot_dispatch(scope.case))
    measures = measures or _measure(evaluator, singles, 0, executor)
    grid, branch = evaluator.grid, chances.takes_out.branches[:, 0]
    index = measures["pi" if len(scope.rated) else "piv"]
    screen = Screen(
        *(DcNetwork(grid), most, branch, scope.case.branch_weight / grid.branches.rating_mva**2),
        *(evaluator.baseline.flow_mw, np.append(evaluator.solver.cuts.signature, 0)[branch]),
        chances.odds,
        # Rules that charge an outage for what it adds go by the rise alone.
        0.0 if scope.rules.emergency_limits else float(index[0]),
        # Beside an outage with no solution a second one tells nothing new, so its rise is 0.
        np.nan_to_num(index[1:] - index[0]),
    )
    pairs = severest_pairs(screen, executor)
    odds = chances.odds
    left_out = (odds.sum() ** 2 - odds @ odds) / 2 - chances.relative_probability(pairs).sum()
    left_out *= float(chances.probability_intact)
    note = (
        f"Of {possible:,} pairs, a DC screen of the case's snapshot chose {len(pairs):,}. The "
        f"pairs left out have a probability of {left_out:.3g}."
    )
    return Listing.of(chances, chances.singles(), pairs, assumptions=(note,))


def _measure(evaluator: Evaluator, listing: Listing, first: int, executor: Executor) -> Arrays:
    outages = listing.outages.take(slice(first, None))
    return evaluator.measure_all("Double outages" if first else "Outages", outages, executor)


def _overview(scope: Scope, listing: Listing, probability: Floats, by: str) -> dict[str, Any]:
    grid = scope.case.grid
    return {
        "probability_unranked": max(0.0, 1 - probability.sum()),
        "outages": len(listing.states) - 1,
        "unrated_branches": scope.branches.sum() - len(scope.rated),
        "load_outside_mw": Dispatch.of(grid).customers_mw(grid)[~scope.buses].sum(),
        "ranked_by": by,
        "rating": scope.rules.rating,
    }
