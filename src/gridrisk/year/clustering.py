"""Many hours as a few weighted operating states."""

import warnings
from dataclasses import replace

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.model import Grid
from gridrisk.words import counted
from gridrisk.year.hours import Hours

_ROUNDS = 40


def cluster(grid: Grid, hours: Hours, count: int, seed: int) -> Hours:
    """At most `count` of the hours, each standing for those that are like it.

    Hours are grouped by k-means on the buses' net injections. A group's member nearest its centre
    stands for it, since a mean of dispatches may be no real hour. The hour of peak load stands for
    itself: it sets the critical threshold, and it is where the largest losses are.
    """
    supplied = hours.supplied
    if not supplied.any():
        raise SolveError("none of them can be supplied within limits.", "--hours")
    states, number, notes = hours.states.take(supplied), hours.number[supplied], []
    if not supplied.all():
        notes.append(
            f"{counted((~supplied).sum(), 'hour')}, such as {hours.number[~supplied][0]}, could "
            "not be supplied within limits, and went into no state."
        )
    chosen, duration = np.arange(len(states)), states.hours
    stands_for = chosen
    if len(states) > count:
        from scipy.cluster.vq import kmeans2  # slow to load, and a ranking does not need it

        output_mw = states.output_mw * states.online
        injection = np.array([grid.per_bus(row) for row in output_mw]) - states.load_mw
        customers = grid.demand(states.load_mw, states.load_mvar).customers
        peak = int(customers.real.sum(axis=1).argmax())
        others = np.delete(chosen, peak)
        stands_for = np.full(len(states), peak)
        with warnings.catch_warnings():
            # Where hours repeat exactly some groups stay empty, which only gives fewer states.
            warnings.simplefilter("ignore")
            _, group = kmeans2(injection[others], count - 1, _ROUNDS, minit="++", rng=seed)
        for members in (others[group == each] for each in np.unique(group)):
            centre = np.average(injection[members], axis=0, weights=states.hours[members])
            stands_for[members] = members[((injection[members] - centre) ** 2).sum(axis=1).argmin()]
        chosen = np.unique(stands_for)
        duration = np.bincount(stands_for, states.hours)[chosen].astype(float)
        notes.append(
            f"{len(states):,} hours were clustered into {len(chosen)} operating states, each a "
            "real hour that stands for those like it; the hour of peak load stands for itself."
        )
    state_of_hour = None
    if hours.state_of_hour is not None:
        state_of_hour = np.full(len(hours.state_of_hour), -1)
        state_of_hour[number - 1] = np.searchsorted(chosen, stands_for)
    return replace(
        hours,
        state_of_hour=state_of_hour,
        number=number[chosen],
        states=replace(states.take(chosen), hours=duration),
        assumptions=(*hours.assumptions, *notes),
    )
