"""Grids and short cuts that the cascade and mitigation tests share."""

from functools import cache

import numpy as np

import gridrisk
from gridrisk.cascade import CascadeSettings
from gridrisk.cascade.estimation.estimators import Estimator
from gridrisk.cascade.sequences.stages import Stages
from gridrisk.cascade.study import initial_state
from gridrisk.execution import Executor
from tests.support import random_case, small_case

ALONE = {"workers": 1, "quiet": True}
EVERYTHING = 10**6


def simulate(case, **options):
    return gridrisk.simulate_cascades(case, **(ALONE | options))


def losses(result):
    """{sequence: MW lost}"""
    return dict(zip(result.sequences["sequence"], result.sequences["lost_mw"], strict=True))


def base_of(case, **options):
    return initial_state(case, CascadeSettings(**options).for_case(case))


def stages_of(case):
    return Stages(
        case.grid, case.failure_modes().faults, base_of(case).intact, interval=3, overload_trip=1.0
    )


def estimator_of(case, **options):
    """One that keeps every sequence, so that many ensembles cost little."""
    settings = CascadeSettings(**options).for_case(case)
    estimator = Estimator(case, initial_state(case, settings).intact, settings, Executor())
    estimator._walker.trace = cache(estimator._walker.trace)
    return estimator


def with_relays(case, p, **columns):
    return case.replace(protection=case.protection.replace(hidden_failure=p, **columns))


def parallel_lines(ratings, load_mw=100):
    """Equal lines from a unit to a load."""
    lines, units = [(1, 2, 0.1)] * len(ratings), [(1, load_mw, 2 * load_mw)]
    return small_case([0, load_mw], lines, units, branches={"rating_mva": ratings})


def tiny_grid():
    """Six branches, and some fifty sequences."""
    return random_case(6, bus_count=5, extra_lines=2, rating_mva=(25, 60))


def small_grid():
    """Twelve branches, and some five hundred sequences."""
    return random_case(5, bus_count=8, extra_lines=5, rating_mva=(30, 70))


def awkward_grid(seed, bus_count=10):
    """Taps, a shifter, a series capacitor, a negative load, a shunt and an unrated branch."""
    case = random_case(seed, bus_count, bus_count // 2, rating_mva=(15, 50))
    buses, branches, random = case.grid.buses, case.grid.branches, np.random.default_rng(seed)
    bus, branch = np.eye(bus_count), np.eye(len(branches))
    grid = case.grid.replace(
        buses=buses.replace(load_mw=buses.load_mw * (1 - 1.5 * bus[4]), shunt_mw=2 * bus[2]),
        branches=branches.replace(
            reactance_pu=branches.reactance_pu * (1 - 1.1 * branch[2]),
            tap=random.uniform(0.95, 1.05, len(branches)),
            shift_deg=0.5 * branch[-1],
            rating_mva=branches.rating_mva * (1 - branch[1]),
        ),
    )
    return case.replace(grid=grid)
