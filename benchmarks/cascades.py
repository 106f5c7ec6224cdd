"""Cascades beside a plain loop, the estimators beside each other, and how a run scales."""

import numpy as np

import gridrisk
from benchmarks.measure import Row, best_seconds, ratio_row, seconds_and_megabytes
from gridrisk.cascade import CascadeSettings
from gridrisk.cascade.sequences.walker import Walker
from gridrisk.cascade.study import initial_state
from gridrisk.execution.executor import available_cores
from tests.cascade.ac.plain import PlainAcCascades
from tests.cascade.plain import PlainCascades

ALONE = {"workers": 1, "quiet": True}


def rows():
    yield one_cascade("case118", "proportional", count=186)
    yield one_cascade("case1354pegase", "rated", count=100)
    yield one_cascade("case1354pegase", "proportional", count=30, target=25)
    yield one_ac_cascade()
    yield failed_solves()
    yield variance_times_time()
    yield from scaling()
    yield ac_on_a_large_grid()


def walker_and_paths(case, count, **options):
    """Each cascade has a trigger of its own, so that none shares any work with another."""
    settings = CascadeSettings(**options).for_case(case)
    base, random = initial_state(case, settings), np.random.default_rng(0)
    p = np.full(len(case.grid.branches), settings.p)
    triggers = random.choice(np.flatnonzero(case.grid.branches.in_service), count, replace=False)
    paths = [
        (int(first), *np.flatnonzero(random.random(len(p)) < p).tolist()) for first in triggers
    ]
    return (
        base,
        Walker(case.grid, case.failure_modes().faults, base.intact, settings, p, kept=0),
        paths,
    )


def one_cascade(name, limits, count, target=10):
    base, walker, paths = walker_and_paths(gridrisk.load(f"matpower:{name}"), count, limits=limits)
    plain = PlainCascades(base)

    def plainly():
        return [plain.run(path[0], lambda branch, _, path=path: branch in path) for path in paths]

    theirs, expected = best_seconds(plainly, repeats=1)
    ours, traces = best_seconds(lambda: list(map(walker.trace, paths)))
    for (text, lost_mw), trace in zip(expected, traces, strict=True):
        assert text.replace("*", "").split(" > ") == [str(step.branch + 1) for step in trace.steps]
        assert abs(trace.lost_mw - lost_mw) < 1e-4
    work = f"one cascade, {name} with {limits} limits, beside a plain loop"
    return ratio_row(work, 1e3 * ours / count, 1e3 * theirs / count, target)


def one_ac_cascade(count=120):
    """After a shedding the two hold other voltages, so later trips and losses may differ."""
    base, walker, paths = walker_and_paths(gridrisk.load("rts-gmlc"), count, model="ac")
    plain = PlainAcCascades(base)
    theirs, expected = best_seconds(
        lambda: [plain.run(path[0], path.__contains__) for path in paths], repeats=1
    )
    ours, traces = best_seconds(lambda: list(map(walker.trace, paths)))
    for (trips, lost_mw, first_shedding), trace in zip(expected, traces, strict=True):
        assert trips[:first_shedding] == [step.branch for step in trace.steps][:first_shedding]
        assert len(trips) > (first_shedding or len(trips)) or abs(trace.lost_mw - lost_mw) < 0.05
    work = "one AC cascade, RTS-GMLC, beside a plain loop on PYPOWER"
    return ratio_row(work, 1e3 * ours / count, 1e3 * theirs / count, 50)


def failed_solves():
    summary = gridrisk.simulate_cascades("rts-gmlc", model="ac", quiet=True).summary
    failed, large = summary["failed_probability"], summary["large_probability"]
    work = "probability of a failed AC solve on RTS-GMLC, beside that of a large blackout"
    return Row(work, f"{failed:.2g} against {large:.2g}", "under 1 %", failed < large / 100)


def ac_on_a_large_grid():
    """On every core, which keeps the topic short."""
    run = "gridrisk.simulate_cascades('matpower:case_ACTIVSg2000', model='ac', quiet=True)"
    seconds, _ = seconds_and_megabytes(run)
    work = f"AC cascade on case_ACTIVSg2000, 10,000 samples, {available_cores()} cores"
    return Row(work, f"{seconds:.3g} s", "minutes", seconds < 600)


def variance_times_time():
    """Plain sampling gets more samples, so that it too takes seconds and shares its sequences."""
    case, products, estimates = gridrisk.load("matpower:case118"), [], []
    for options in ({}, {"method": "plain", "samples": 1_000_000}):
        seconds, result = best_seconds(
            lambda options=options: gridrisk.simulate_cascades(case, **options, **ALONE), repeats=1
        )
        estimates.append(
            (result.summary["large_probability"], result.summary["large_probability_stderr"])
        )
        products.append(estimates[-1][1] ** 2 * seconds)
    values, errors = np.transpose(estimates)
    assert np.ptp(values) < 3 * np.hypot(*errors)
    work = "variance × time of losing over a tenth of case118's load, beside plain sampling"
    return ratio_row(work, *products, 100, unit="s")


def scaling():
    setup = (
        "case = gridrisk.load('matpower:case2869pegase')\n"
        f"gridrisk.simulate_cascades(case, samples=10, **{ALONE})"
    )
    times = []
    for samples in (10_000, 100_000):
        run = f"gridrisk.simulate_cascades(case, samples={samples}, **{ALONE})"
        seconds, megabytes = seconds_and_megabytes(run, setup)
        times.append(seconds)
        work, measured = (
            f"cascade on case2869pegase, {samples:,} samples",
            f"{seconds:.3g} s, {megabytes:.0f} MB",
        )
        yield Row(work, measured, "minutes", seconds < 600)
    growth = times[1] / times[0]
    yield Row(
        "ten times the cascades", f"{growth:.3g}× the time", "about 10× at most", growth <= 12
    )
