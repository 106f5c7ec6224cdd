"""The headline figures of an ensemble, and whether its errors can be trusted."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gridrisk.cascade.estimation.distribution import DECIMALS, is_large, sizes_mw
from gridrisk.cascade.estimation.ensemble import Ensemble, effective_count
from gridrisk.cascade.estimation.tail import TailFit
from gridrisk.contingency.notes import FAILED
from gridrisk.words import StudyWarning, rounded

# Below either, the standard error is itself too rough to trust.
LEAST_EVENNESS = 0.05
LEAST_EFFECTIVE_DRAWS = 10


def risk_figures(ensemble: Ensemble, large_mw: float) -> dict[str, float]:
    loss = ensemble.mean(ensemble.lost_mw)
    large = ensemble.probability(is_large(ensemble, large_mw))
    return {
        "expected_loss_mw": loss.value,
        "expected_loss_stderr_mw": loss.stderr,
        "large_probability": large.value,
        "large_probability_stderr": large.stderr,
    }


def failure_figures(ensemble: Ensemble, large_mw: float) -> dict[str, float]:
    """A cascade stops where a solve fails. These have it lose all the load that was at stake."""
    at_stake_mw = ensemble.noted(FAILED)
    most_mw = ensemble.lost_mw + at_stake_mw
    is_large_at_most = np.maximum(
        is_large(ensemble, large_mw), (at_stake_mw > 0) & (most_mw > round(large_mw, DECIMALS))
    )
    failed = ensemble.mean(at_stake_mw > 0)
    return {
        "failed_probability": failed.value,
        "failed_probability_stderr": failed.stderr,
        "expected_loss_most_mw": ensemble.mean(most_mw).value,
        "large_probability_most": ensemble.mean(is_large_at_most).value,
    }


def tail_figures(tail: TailFit) -> dict[str, Any]:
    return {f"tail_{name}": value for name, value in asdict(tail).items()}


def sampling_figures(ensemble: Ensemble) -> dict[str, float]:
    return {
        "enumerated_sequences": int((ensemble.draws == 0).sum()),
        "enumerated_probability": 1 - ensemble.unexplored,
        "draws": len(ensemble.end_of_draw),
        "effective_draws": effective_count(ensemble.shares_of_draws(np.ones(len(ensemble)))),
    }


def warnings(ensemble: Ensemble, where: str = "") -> list[str]:
    return _failure_warnings(ensemble, where) + _weight_warnings(ensemble, where)


def _failure_warnings(ensemble: Ensemble, where: str) -> list[str]:
    at_stake_mw = ensemble.noted(FAILED)
    if not (probability := ensemble.mean(at_stake_mw > 0).value):
        return []
    least_mw, more_mw = ensemble.mean(ensemble.lost_mw).value, ensemble.mean(at_stake_mw).value
    text = (
        f"In 1 of {rounded(1 / probability)} cascades{where} the solver found no load shedding "
        "that gives a solution. They count with what they had lost until then. If they lost all "
        f"the load at stake, the average loss of {rounded(least_mw)} MW would be "
        f"{rounded(more_mw)} MW more."
    )
    return [StudyWarning(text, min(more_mw / least_mw, 1) if least_mw else 1)]


def _weight_warnings(ensemble: Ensemble, where: str) -> list[str]:
    """Say so if a few draws outweigh the others, in probability or in loss."""
    draws = len(ensemble.end_of_draw)
    if ensemble.unexplored < 1e-12:
        return []
    effective = sampling_figures(ensemble)["effective_draws"]
    with_loss = effective_count(ensemble.shares_of_draws(sizes_mw(ensemble)))
    if effective < LEAST_EVENNESS * draws:
        cause = (
            f"The weights are too uneven{where}: {draws:,} random cascades tell only as much as "
            f"{effective:.0f}"
        )
    elif with_loss < LEAST_EFFECTIVE_DRAWS:
        cause = f"Too few random cascades lose load{where}: in effect {with_loss:.0f} of {draws:,}"
    else:
        return []
    text = (
        f"{cause}. They stand for {rounded(100 * ensemble.unexplored)} % of all cascades, and the "
        "figures may be less certain than their ± says. Raise --samples."
    )
    # What the draws have found of the loss is what they could be wrong by.
    loss_mw = ensemble.mean(ensemble.lost_mw).value
    sampled = ensemble.shares_of_draws(ensemble.lost_mw).sum() / loss_mw if loss_mw else 1
    return [StudyWarning(text, max(sampled, ensemble.unexplored))]
