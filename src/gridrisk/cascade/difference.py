"""What moved between two cascade results, with the standard error of the difference."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.cascade.estimation.distribution import LEAST_LOSS_MW, is_large
from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.cascade.result import Cascades
from gridrisk.contingency import notes
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.results.standard_errors import Z_95, paired_stderr, with_one_more_draw


class Difference(NamedTuple):
    before: float
    after: float
    stderr: float
    # Whether both results drew the same random numbers, so that much of their noise cancels.
    paired: bool

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def within_noise(self) -> bool:
        """Whether the 95 % interval holds 0. Between exact results, rounding is the only noise."""
        return abs(self.change) <= Z_95 * self.stderr + 1e-9 * abs(self.before)


def cascade_differences(before: Cascades, after: Cascades) -> dict[str, Difference]:
    """Of `expected_loss_mw`, and of `large_probability` at the first result's threshold.

    Under one seed, the i-th draws of two runs share their random numbers whatever else differs,
    and are independent of all other draws. So they pair up for any cases, methods and budgets.
    """
    paired = before.summary["settings"]["seed"] == after.summary["settings"]["seed"]
    first, second, large_mw = before.ensemble, after.ensemble, before.summary["large_mw"]
    loss = difference(first, second, first.lost_mw, second.lost_mw, paired=paired)
    large = difference(
        first, second, is_large(first, large_mw), is_large(second, large_mw), paired=paired
    )
    unseen = max(each.unexplored / max(len(each.end_of_draw), 1) for each in (first, second))
    large = large._replace(stderr=float(with_one_more_draw(large.stderr, unseen)))
    return {"expected_loss_mw": loss, "large_probability": large}


def outages_alone(result: Cascades) -> pd.DataFrame:
    """By first outage, what follows for certain: its cascade if no relay trips by chance.

    An outage is left out if the run did not come upon that cascade.
    """
    ensemble = result.ensemble
    by_chance = ensemble.chance_tripped & (ensemble.chance_ramp < 1)
    is_certain = sum_by(ensemble.sequence_of_chance, by_chance, len(ensemble)) == 0
    (rows,) = (is_certain & (ensemble.step_count > 0)).nonzero()
    by_cause = np.array([ensemble.noted(kind)[rows] for kind in range(len(notes.CAUSES))])
    lost_mw, is_failed = ensemble.lost_mw[rows], ensemble.noted(notes.FAILED)[rows] > 0
    cause = np.where(lost_mw > LEAST_LOSS_MW, np.array(notes.CAUSES)[by_cause.argmax(axis=0)], "")
    collapses = ensemble.sequence_of_step[
        ensemble.step_of_note[np.isin(ensemble.note_kind, (notes.NO_SOLUTION, notes.COLLAPSED))]
    ]
    alone = pd.DataFrame(
        {
            "branch": ensemble.step_branch[ensemble.first_step[rows]].astype(np.int64) + 1,
            "lost_mw": lost_mw,
            "cause": np.where(is_failed, notes.EVENTS[notes.FAILED], cause).astype(object),
            "branches_out": ensemble.branches_out[rows],
            "collapses": np.isin(rows, collapses),
        }
    )
    return result.first_outages.merge(alone, on="branch")


def difference(
    first: Ensemble, second: Ensemble, first_value: Floats, second_value: Floats, *, paired: bool
) -> Difference:
    """Between the means of a value by sequence."""
    before, after = first.mean(first_value), second.mean(second_value)
    shares = first.shares_of_draws(first_value), second.shares_of_draws(second_value)
    if not (paired and all(map(len, shares))):
        return Difference(before.value, after.value, np.hypot(before.stderr, after.stderr), False)
    return Difference(before.value, after.value, paired_stderr(*shares), True)
