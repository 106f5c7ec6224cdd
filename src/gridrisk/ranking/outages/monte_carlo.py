"""Sample the state of every component, and estimate the mean indices with 95 % intervals."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.execution import Arrays, Executor
from gridrisk.model.arrays import Floats, Ints, begins_run
from gridrisk.model.outages import NOTHING, padded, stacked
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.listing import Listing

_Z95 = 1.96
_INDICES = ("pi", "piv")
# Where fewer samples than this would have at most one outage, those states are drawn directly.
_COMMON = 0.5


@dataclass(frozen=True, eq=False)
class Sampled:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    assumptions: list[str]


def draw_outages(odds: Floats, samples: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Each (sample, component) in which the component is out, sorted.

    The gaps between a component's outages are geometric, so the work is that of the outages alone.
    """
    component = np.flatnonzero(odds > 0)
    rate, sample = np.log1p(odds[component]), np.full(len(component), -1.0)
    found = [np.empty(0, np.int64)]
    while len(component):
        sample = sample + 1 + np.floor(random.exponential(size=len(component)) / rate)
        inside = sample < samples
        component, rate, sample = component[inside], rate[inside], sample[inside]
        found.append(sample.astype(np.int64) * len(odds) + component)
    return np.divmod(np.sort(np.concatenate(found)), max(len(odds), 1))


def simulate(
    evaluator: Evaluator, listing: Listing, measures: Arrays, executor: Executor
) -> Sampled:
    """Two means: over the samples that are among the listed states, and over all of them."""
    settings, chances = evaluator.scope.settings, listing.chances
    random, samples = np.random.default_rng(settings.seed), settings.samples
    sample, component = draw_outages(chances.odds, samples, random)
    counts = np.bincount(np.bincount(sample, minlength=samples))
    at_most_one = float(chances.probability_intact) * (1 + chances.odds.sum())
    directly = bool(at_most_one < _COMMON)
    everything = settings.all_states or not directly

    states, values = listing.states, {name: measures[name] for name in (*_INDICES, "solved")}
    among_all = np.zeros(len(states), np.int64)
    if everything:
        among_all, others = _tally(states, sample, component, samples)
        if len(others):
            outages = chances.takes_out.overlapping(others)
            more = evaluator.measure_all("Sampled states", outages, executor)
            values = {name: np.append(known, more[name]) for name, known in values.items()}
            states = stacked(states, others)
    among_listed = np.where(np.arange(len(states)) < len(listing.states), among_all, 0)
    assumptions = []
    if directly:
        odds = chances.relative_probability(listing.states)
        among_listed[: len(odds)] = random.multinomial(samples, odds / odds.sum())
        assumptions.append(
            f"At most one component is out only {100 * at_most_one:.3g} % of the time, so Monte "
            "Carlo drew the ranked states directly."
            + ("" if everything else " --all-states adds the mean over all states.")
        )
    drawn = (among_listed > 0) | (among_all > 0)
    summary = {
        "samples": samples,
        "counts_by_outages": dict(enumerate(counts.tolist())),
        "drawn_directly": directly,
        "ranked_states": _estimates(values, among_listed),
        "all_states": _estimates(values, among_all) if everything else None,
    }
    columns = {
        "outage": chances.takes_out.overlapping(states[drawn]).labels,
        "ranked_samples": among_listed[drawn],
        "all_samples": among_all[drawn],
        **{name: values[name][drawn] for name in _INDICES},
    }
    return Sampled(summary, {"samples": pd.DataFrame(columns)}, assumptions)


def _tally(listed: Ints, sample: Ints, component: Ints, samples: int) -> tuple[Ints, Ints]:
    """How often each listed state was drawn and then each other one, and those other states."""
    members = component.tolist()
    bounds = [*np.flatnonzero(begins_run(sample)).tolist(), len(members)]
    drawn = Counter(tuple(members[bounds[at] : bounds[at + 1]]) for at in range(len(bounds) - 1))
    drawn[()] = samples - drawn.total()
    keys = (tuple(each for each in row if each != NOTHING) for row in listed.tolist())
    counts = [drawn.pop(key, 0) for key in keys]
    return np.array([*counts, *drawn.values()]), padded(list(drawn))


def _estimates(values: Arrays, counts: Ints) -> dict[str, Any]:
    """mean ± 1.96 s / √M, over the M samples that have a solution."""
    solved = values["solved"]
    weights, total = counts[solved], int(counts[solved].sum())
    estimates: dict[str, Any] = {"samples": total, "diverged_samples": counts[~solved].sum()}
    for name in _INDICES:
        mean = weights @ values[name][solved] / total if total else np.nan
        squares = weights @ (values[name][solved] - mean) ** 2
        stderr = np.sqrt(squares / (total - 1) / total) if total > 1 else np.nan
        estimates[name] = {
            "mean": mean,
            "stderr": stderr,
            "low": mean - _Z95 * stderr,
            "high": mean + _Z95 * stderr,
        }
    return estimates
