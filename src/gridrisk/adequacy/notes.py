"""What an adequacy study assumes, and what it warns of."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridrisk.adequacy.estimation.sampling import FIRST_DRAWS
from gridrisk.adequacy.system.availability import is_outside_grid
from gridrisk.adequacy.system.calendar import is_a_year
from gridrisk.adequacy.system.losses import System
from gridrisk.model import BusKind, Case
from gridrisk.model.outages import without
from gridrisk.model.reliability import HOURS_PER_YEAR, TYPICAL_UNIT
from gridrisk.physics.limits import VAST_MW
from gridrisk.words import StudyWarning, counted, rounded, some

Values = Mapping[str, Any]


def assumptions(case: Case, system: System, values: Values) -> Iterator[str]:
    yield from system.calendar.assumptions
    yield (
        f"Equipment outages are judged by DC flows within rating {system.rating}, with every "
        "barrier working and ideal redispatch, so not by low voltage or failing protection."
    )
    if off_mw := values["off_capacity_mw"]:
        yield f"Units that are off in the case stay off: {off_mw:,.0f} MW of capacity."
    if nameplate_mw := _at_nameplate_mw(system):
        yield (
            f"Wind, sun and other units that cannot form a grid can give their full capacity in "
            f"every hour: {nameplate_mw:,.0f} MW more than the case has them give. Lower "
            "`capacity_mw` with --changes where that is too hopeful."
        )
    if case.grid.dc_lines:
        yield "DC lines carry at most their schedule, and fail only in a listed contingency."
    if typical := system.components.modes.reliability.assumed[~system.components.is_network].sum():
        yield ("{} no reliability data, so {:g} failures a year and {:g} h were assumed.").format(
            _have(typical, "unit"), *TYPICAL_UNIT
        )
    is_outside = is_outside_grid(case) & system.calendar.states.ever_online
    if outside := without(is_outside, system.components.unit).sum():
        yield f"{_have(outside, 'source')} no limit and no rates, and is taken never to fail."
    if len(np.unique(system.measures.prices[system.measures.prices > 0])) <= 1:
        yield (
            "Where it is all one which bus is shed, the first in the case goes first. So the split "
            "among buses and areas is a convention, except where a bus is cut off."
        )
    if (factor := values["weather_mean_factor"]) is not None:
        yield f"The weather multiplies the branches' failure rates by {factor:.3g} on average."


def warnings(case: Case, system: System, values: Values) -> Iterator[StudyWarning]:
    lost_mwh, hours = values["eens_mwh_per_year"], values["hours"]
    if not is_a_year(hours):
        yield StudyWarning(
            f'What equipment outages lose "a year" is a sum over the {hours:,.6g} hours '
            f"that were studied, which are not the {HOURS_PER_YEAR:,} of a year.",
            abs(HOURS_PER_YEAR - hours) / hours,
        )
    if (intact_mwh := values["intact_eens_mwh_per_year"]) > 0:
        is_short = values["least_margin_mw"] < 0
        yield StudyWarning(
            f"Even with nothing out, {rounded(intact_mwh)} MWh a year are lost, because "
            f"{'the load passes the capacity' if is_short else 'the grid cannot carry the load'} "
            f"in some hours. Check {'the units that are off' if is_short else 'limits.csv'}.",
            intact_mwh / max(lost_mwh, intact_mwh),
        )
    short_mwh = values["generation_eens_mwh_per_year"]
    if values["off_capacity_mw"] and short_mwh > 0.1 * lost_mwh > 0:
        yield StudyWarning(
            f"A shortage of generation makes up {100 * short_mwh / lost_mwh:.0f} % of the loss, "
            f"while {values['off_capacity_mw']:,.0f} MW is off in the case. If that could be "
            "started, switch it on with --changes.",
            short_mwh / lost_mwh,
        )
    if (nameplate_mw := _at_nameplate_mw(system)) > max(values["least_margin_mw"] / 4, 0):
        yield StudyWarning(
            f"The least margin of generation, {values['least_margin_mw']:,.0f} MW, counts on "
            f"{nameplate_mw:,.0f} MW more from wind, sun and the like than the case has them give.",
            0.5,
        )
    if unrated := values["unrated_branches"]:
        yield StudyWarning(
            f"{_have(unrated, 'branch')} no rating, and can carry any flow. What overloads there "
            "would lose is missing.",
            unrated / case.grid.branches.in_service.sum(),
        )
    if not values["precision_reached"] and values["eens_stderr_mwh_per_year"]:
        share = values["eens_stderr_mwh_per_year"] / max(lost_mwh, 1e-300)
        yield StudyWarning(
            f"Sampling stopped at {values['draws']:,} draws, with a standard error of "
            f"{rounded(100 * min(share, 10))} % of the energy. Raise --samples for less.",
            share,
        )
    if values["draws"] < FIRST_DRAWS and values["eens_stderr_mwh_per_year"]:
        yield StudyWarning(
            f"{values['draws']:,} draws may miss rare states that lose much, and the standard "
            f"errors are then too small. They hold from about {FIRST_DRAWS:,}.",
            values["eens_stderr_mwh_per_year"] / max(lost_mwh, 1e-300),
        )
    if unsolved := values["unsolved_hours_per_year"]:
        yield StudyWarning(
            f"For {rounded(unsolved)} hours a year a phase shifter at its fixed angle overloads "
            "a branch whatever is shed. Their loss is counted as if no rating held.",
            min(unsolved / max(values["lole_hours_per_year"], 1e-300), 1),
        )
    buses = case.grid.buses
    customers_mw = case.grid.demand().customers.real
    if (dark := ~system.counted & (customers_mw > 0) & (buses.kind != BusKind.ISOLATED)).any():
        yield StudyWarning(
            f"{_have(dark.sum(), 'bus')} no supply even with nothing out, so "
            f"{rounded(customers_mw[dark].sum())} MW is left out: {some(buses.number[dark])}."
        )


def _at_nameplate_mw(system: System) -> float:
    """The headroom of units that cannot form a grid, unless the year says what they can give."""
    units, states = system.grid.units, system.calendar.states
    is_steady = (states.max_mw == states.max_mw[0]).all(axis=0)
    counts = ~units.forms_grid & ~units.is_fixed & states.ever_online & is_steady
    return float((states.max_mw[0] - states.output_mw.max(axis=0))[counts].clip(0, VAST_MW).sum())


def _have(count: int, noun: str) -> str:
    return f"{counted(count, noun)} {'has' if count == 1 else 'have'}"
