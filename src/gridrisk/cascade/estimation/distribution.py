"""How large blackouts get: the binned distribution, the exceedance curve, and the tail."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.cascade.estimation.ensemble import Ensemble, Totals
from gridrisk.cascade.estimation.tail import TailFit, fit_tail
from gridrisk.model.arrays import Floats, Ints

# A smaller loss is no blackout.
LEAST_LOSS_MW = 0.001
BINS_PER_DECADE = 8
LEAST_SEQUENCES_IN_BIN = 5
POINTS_PER_DECADE = 40
# Losses are compared at this many decimals, so that rounding splits no tie.
DECIMALS = 6


def sizes_mw(ensemble: Ensemble) -> Floats:
    """By sequence: the loss as it is compared with a threshold; 0 if it is no blackout."""
    return np.where(ensemble.lost_mw > LEAST_LOSS_MW, ensemble.lost_mw.round(DECIMALS), 0)


def is_large(ensemble: Ensemble, large_mw: float) -> Floats:
    """By sequence: 1 if it loses more than `large_mw`, and otherwise 0."""
    return (sizes_mw(ensemble) > round(large_mw, DECIMALS)).astype(float)


def tail_of(ensemble: Ensemble, from_mw: float | None = None) -> TailFit:
    return fit_tail(sizes_mw(ensemble), ensemble.weight, from_mw)


def curves(ensemble: Ensemble, tail: TailFit) -> dict[str, pd.DataFrame]:
    return {
        "distribution": distribution_table(ensemble, tail),
        "exceedance": exceedance_table(ensemble, tail),
    }


def stacked(
    column: str, labelled: Mapping[Any, dict[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """Several sets of `curves` as one, with each set's label in a first column."""
    return {
        name: pd.concat({label: each[name] for label, each in labelled.items()}, names=[column])
        .reset_index(column)
        .reset_index(drop=True)
        for name in ("distribution", "exceedance")
    }


def distribution_table(ensemble: Ensemble, tail: TailFit) -> pd.DataFrame:
    """Bins of at least a least width and count. One has mean size P̄ and probability Σ ρ P / P̄.

    That is a mass, and depends on the bin's width; the density Σ ρ / width does not.
    """
    blackouts, size = _blackouts(ensemble)
    edges = _edges(size, BINS_PER_DECADE)
    counts = np.maximum(ensemble.draws[blackouts], 1)
    edges = _merged(edges, np.histogram(size, edges, weights=counts)[0])
    bins, count = np.searchsorted(edges, size, "right") - 1, len(edges[1:])
    sequences, weight = np.bincount(bins, minlength=count), ensemble.weight[blackouts]
    lost_mw, width = ensemble.lost_mw[blackouts], np.diff(edges)
    mean_mw = np.bincount(bins, lost_mw, count) / sequences
    mass = ensemble.totals(blackouts, bins, weight * lost_mw / mean_mw[bins], count)
    inside = ensemble.totals(blackouts, bins, weight, count)
    fits = {"power_law": tail.power_law_exceedance, "exponential": tail.exponential_exceedance}
    return pd.DataFrame(
        {"from_mw": edges[:-1], "to_mw": edges[1:], "size_mw": mean_mw, "sequences": sequences}
        | with_band("probability", mass)
        | {name: values / width for name, values in with_band("density", inside).items()}
        | {f"{name}_density": -np.diff(fit(edges)) / width for name, fit in fits.items()}
    )


def exceedance_table(ensemble: Ensemble, tail: TailFit) -> pd.DataFrame:
    """The probability of losing at least each size."""
    blackouts, size = _blackouts(ensemble)
    points = _edges(size, POINTS_PER_DECADE)[:-1]
    reached = np.searchsorted(points, size, "right") - 1
    totals = ensemble.totals(blackouts, reached, ensemble.weight[blackouts], len(points))
    return pd.DataFrame(
        {"size_mw": points}
        | with_band("probability", totals.from_the_top())
        | {
            "power_law_probability": tail.power_law_exceedance(points),
            "exponential_probability": tail.exponential_exceedance(points),
        }
    )


def branches_out_table(ensemble: Ensemble) -> pd.DataFrame:
    """The distribution of the number of branches that a cascade takes out."""
    counts, group = np.unique(ensemble.branches_out, return_inverse=True)
    totals = ensemble.totals(np.arange(len(ensemble)), group, ensemble.weight, len(counts))
    table = pd.DataFrame({"branches_out": counts} | with_band("probability", totals))
    return table[table["probability"] > 0].reset_index(drop=True)


def with_band(name: str, totals: Totals) -> dict[str, Floats]:
    low, high = totals.probability_band()
    values = {"": totals.value, "_stderr": totals.probability_stderr, "_low": low, "_high": high}
    return {name + suffix: column for suffix, column in values.items()}


def _blackouts(ensemble: Ensemble) -> tuple[Ints, Floats]:
    size = sizes_mw(ensemble)
    blackouts = np.flatnonzero((size > 0) & (ensemble.weight > 0))
    return blackouts, size[blackouts]


def _edges(size: Floats, per_decade: int) -> Floats:
    """Points on one fixed log scale, from at or below the least size to above the largest."""
    if not len(size):
        return np.ones(1)
    low, high = np.floor(np.log10([size.min(), size.max()]) * per_decade)
    scale = 10 ** (np.arange(low - 1, high + 3) / per_decade)
    first, last = np.searchsorted(scale, [size.min(), size.max()], "right")
    return np.asarray(scale[first - 1 : last + 1])


def _merged(edges: Floats, counts: Ints) -> Floats:
    """Drop edges until each bin has enough in it. What is left at the top joins the last bin."""
    kept, held = [0], 0
    for number, count in enumerate(counts.tolist(), 1):
        held += count
        if held >= LEAST_SEQUENCES_IN_BIN:
            kept, held = [*kept, number], 0
    if held:
        kept = [*(kept[:-1] or kept), len(counts)]
    return edges[kept]
