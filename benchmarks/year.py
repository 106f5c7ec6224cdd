"""A year of hourly N-1 beside lightsim2grid, how it scales, and what the pair screen finds."""

from functools import partial

import numpy as np

import gridrisk
from benchmarks.measure import Row, best_seconds, ratio_row, seconds_and_megabytes
from benchmarks.ranking import Lightsim
from gridrisk.execution import Executor
from gridrisk.model import Case
from gridrisk.year import choose_hours

PEER_HOURS = 30  # a month
RISKIEST = 100
SCREENED_SHARE = 0.05


def hour_grid(case, states, hour):
    """Wind and sun become negative loads, since lightsim2grid lets every unit regulate voltage."""
    grid, regulates = states.grid_in(hour, case.grid), case.grid.units.in_service
    load_mw = grid.buses.load_mw - grid.per_bus(grid.units.output_mw * ~regulates)
    return grid.replace(buses=grid.buses.replace(load_mw=load_mw), units=grid.units.take(regulates))


def lightsim_seconds_an_hour(case, states):
    """Its outage solves alone: building its model and solving the base case are not counted."""
    seconds, hours = 0.0, np.linspace(0, len(states) - 1, PEER_HOURS).astype(int)
    for hour in hours:
        grid = hour_grid(case, states, hour)
        ours = gridrisk.rank(Case.of("hour", grid), samples=0, quiet=True).outages
        ours = ours[ours["status"] == "solved"]
        peer = Lightsim(grid, ours["outage"].astype(int).to_numpy() - 1)
        taken, voltages = [peer.solve() for _ in range(2)][-1]  # the first warms it
        solved = voltages.any(axis=1)
        np.testing.assert_allclose(peer.piv(voltages[solved]), ours["piv"][solved], 1e-5, 1e-6)
        seconds += taken
    return seconds / len(hours)


def screen_row(source):
    case = gridrisk.load(source)
    every = gridrisk.rank(case, order=2, max_pairs=10**6, samples=0, quiet=True).outages
    every = every[every["outage"].str.contains("+", regex=False)]
    budget = round(SCREENED_SHARE * len(every))
    chosen = gridrisk.rank(case, order=2, max_pairs=budget, samples=0, quiet=True).outages["outage"]
    riskiest, severest = (
        every.nlargest(RISKIEST, index)["outage"].isin(chosen).sum() for index in ("rpi", "pi")
    )
    diverged = every["outage"][every["status"] == "diverged"]
    return Row(
        f"The screen, choosing {budget:,} of {len(every):,} pairs of {case.name}",
        f"{riskiest} of the {RISKIEST} riskiest, {severest} of the {RISKIEST} severest, "
        f"{diverged.isin(chosen).sum()} of {len(diverged)} diverged",
    )


def rows():
    case = gridrisk.load("rts-gmlc")
    states = choose_hours(case, "all", Executor()).states
    gridrisk.rank(case.replace(states=states), hours=1, quiet=True)
    ours = theirs = 0.0
    # A month at a time and in turns, since a shared machine drifts.
    for hours in np.array_split(np.arange(len(states)), 12):
        month = case.replace(states=states.take(hours))
        ours += best_seconds(partial(gridrisk.rank, month, workers=1, quiet=True), 1)[0]
        theirs += len(hours) * lightsim_seconds_an_hour(case, month.states)
    yield ratio_row(
        "A year of N-1, RTS-GMLC, dispatch aside, beside lightsim2grid", ours, theirs, 10, "s"
    )

    warm = "gridrisk.rank('rts-gmlc', hours=1, quiet=True)"
    (short, short_mb), (long, long_mb) = (
        seconds_and_megabytes(
            f"gridrisk.rank('rts-gmlc', hours='1-{hours}', workers=1, quiet=True)", warm
        )
        for hours in (878, 8780)
    )
    measured = f"{long / short:.1f}× the time ({long:.0f} s); {short_mb:.0f} to {long_mb:.0f} MB"
    yield Row("Ten times the hours, dispatch included", measured, "about 10×", long < 11 * short)
    yield from map(screen_row, ("rts-gmlc", "matpower:case_ACTIVSg200"))
