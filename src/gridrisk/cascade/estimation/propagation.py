"""How cascades spread, read as a branching process.

The first outage is generation 1, and each later trip is the child of the one before it in its
island. The propagation λ is the mean number of children that a trip has.
"""

import numpy as np
import pandas as pd

from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.sequences.stages import HIDDEN, OVERLOAD
from gridrisk.model.arrays import Floats, Ints, sum_by


def propagation_figures(ensemble: Ensemble) -> dict[str, float]:
    """Every trip after the first outage is a child, so λ = E[children] / E[trips]."""
    trips = sum_by(ensemble.sequence_of_step, _trips_by_step(ensemble), len(ensemble))
    later = np.maximum(ensemble.step_count - 1.0, 0)
    mean, spreads = ensemble.mean(trips), ensemble.probability(np.sign(later))
    branches = ensemble.mean(ensemble.branches_out.astype(float))
    ratio = ensemble.mean(later).value / mean.value if mean.value else 0.0
    return {
        "expected_trips": branches.value,
        "expected_trips_stderr": branches.stderr,
        "spread_probability": spreads.value,
        "spread_probability_stderr": spreads.stderr,
        "propagation": ratio,
        "propagation_stderr": ensemble.mean(later - ratio * trips).stderr / (mean.value or 1),
    }


def propagation_table(ensemble: Ensemble) -> pd.DataFrame:
    """By generation. The error of a ratio is that of children − λ · parents, over the parents."""
    count = int(ensemble.step_generation.max(initial=0))
    cells = ensemble.sequence_of_step * (count + 1) + ensemble.step_generation - 1
    cells, cell_of_step = np.unique(cells, return_inverse=True)
    parents = sum_by(cell_of_step, _trips_by_step(ensemble), len(cells))
    sequence, generation = np.divmod(cells, count + 1)
    children = np.append(parents[1:] * (np.diff(cells) == 1), 0)[: len(cells)]

    def means(amount: Floats | Ints) -> tuple[Floats, Floats]:
        totals = ensemble.totals(sequence, generation, ensemble.weight[sequence] * amount, count)
        return totals.value, totals.stderr

    trips, trips_stderr = means(parents)
    divisor = np.where(trips > 0, trips, 1)
    ratio = means(children)[0] / divisor
    by_overload, by_failure = (
        means(sum_by(cell_of_step, ensemble.step_reason == reason, len(cells)))[0]
        for reason in (OVERLOAD, HIDDEN)
    )
    table = {
        "generation": np.arange(count) + 1,
        "sequences": np.bincount(generation, ensemble.weight[sequence] > 0, count).astype(int),
        "expected_trips": trips,
        "expected_trips_stderr": trips_stderr,
        "by_overload": by_overload,
        "by_hidden_failure": by_failure,
        "propagation": ratio,
        "propagation_stderr": means(children - ratio[generation] * parents)[1] / divisor,
    }
    return pd.DataFrame(table)[trips > 0]


def _trips_by_step(ensemble: Ensemble) -> Floats:
    """A first outage counts as its branches, and as one trip if it takes out none."""
    return ensemble.branch_count[ensemble.step_branch].clip(1).astype(float)
