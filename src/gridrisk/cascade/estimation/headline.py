"""The headline figures of an ensemble, and whether its errors can be trusted."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gridrisk.cascade.estimation.distribution import is_large, sizes_mw
from gridrisk.cascade.estimation.ensemble import Ensemble, effective_count
from gridrisk.cascade.estimation.tail import TailFit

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


def tail_figures(tail: TailFit) -> dict[str, Any]:
    return {f"tail_{name}": value for name, value in asdict(tail).items()}


def sampling_figures(ensemble: Ensemble) -> dict[str, float]:
    return {
        "enumerated_sequences": int((ensemble.draws == 0).sum()),
        "enumerated_probability": 1 - ensemble.unexplored,
        "draws": len(ensemble.end_of_draw),
        "effective_draws": effective_count(ensemble.shares_of_draws(np.ones(len(ensemble)))),
    }


def weight_warnings(ensemble: Ensemble, where: str = "") -> list[str]:
    """Say so if a few draws outweigh the others, in probability or in loss."""
    draws = len(ensemble.end_of_draw)
    if ensemble.unexplored < 1e-12:
        return []
    effective = sampling_figures(ensemble)["effective_draws"]
    with_loss = effective_count(ensemble.shares_of_draws(sizes_mw(ensemble)))
    if effective < LEAST_EVENNESS * draws:
        cause = (
            f"The weights are too uneven{where}: {draws:,} draws tell as much as {effective:.0f}"
        )
    elif with_loss < LEAST_EFFECTIVE_DRAWS:
        cause = f"Too few draws lose load{where}: in effect {with_loss:.0f} of {draws:,}"
    else:
        return []
    return [
        f"{cause}. They stand for {ensemble.unexplored:.2g} of the probability, and the standard "
        "errors may be too small. Raise --samples."
    ]


def plus_minus(value: float, stderr: float, unit: str = "") -> str:
    """A figure to five digits or as many as its standard error leaves, with that if it shows."""
    if not stderr > 0:
        return f"{value:,.5g}{unit}"
    meaningful = np.floor(np.log10(abs(value) or stderr)) - np.floor(np.log10(stderr)) + 2
    digits = max(int(np.clip(meaningful, 1, 5)), len(f"{abs(value):.0f}"))
    last_digit = 10 ** (np.floor(np.log10(abs(value) or stderr)) - digits + 1)
    error = f" ± {float(f'{stderr:.2g}'):,g}" if stderr >= last_digit / 2 else ""
    return f"{value:,.{digits}g}{error}{unit}"
