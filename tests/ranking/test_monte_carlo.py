import numpy as np
import pandas as pd
import pytest

import gridrisk
from gridrisk.model import Reliability
from gridrisk.ranking.outages.monte_carlo import draw_outages
from tests.support import small_case

Q = np.array([0.1, 0.2, 0.3])


def triple(unavailable=Q):
    """Three lines in parallel, and a fourth that never fails: with k left, PI = 1 / k."""
    case = small_case([0, 100], [(1, 2, 0.1)] * 4, [(1, 100, 200)], branches={"rating_mva": 100})
    odds = np.append(unavailable / (1 - unavailable), 0)
    return case.replace(branch_reliability=Reliability(odds, 8760))


def count_probabilities(unavailable):
    chances = [1.0]
    for q in unavailable:
        chances = np.convolve(chances, [1 - q, q])
    return chances


def test_components_are_drawn_independently_at_their_own_rates():
    samples = 40_000
    sample, component = draw_outages(Q / (1 - Q), samples, np.random.default_rng(0))
    out = np.zeros((samples, 3))
    out[sample, component] = 1
    assert out.sum() == len(sample)
    expected = np.outer(Q, Q) + np.diag(Q - Q**2)
    assert (np.abs(out.T @ out / samples - expected) < 3 * np.sqrt(expected / samples)).all()


def test_rts_gmlc_has_the_expected_counts_and_mean():
    summary = gridrisk.rank("rts-gmlc").summary
    counts = summary["monte_carlo"]["counts_by_outages"]
    assert sum(counts.values()) == 10_000
    for outages, expected in enumerate([9221, 748, 30, 0.8]):
        spread = np.sqrt(expected * (1 - expected / 10_000))
        assert abs(counts.get(str(outages), 0) - expected) < 3 * spread
    for name in ("pi", "piv"):
        estimate = summary["monte_carlo"]["ranked_states"][name]
        assert abs(estimate["mean"] - summary[f"expected_{name}"]) < 3 * estimate["stderr"]


@pytest.mark.slow
def test_both_intervals_cover_their_exact_means():
    chances, pi = count_probabilities(Q), 1 / np.array([4, 3, 2, 1])
    exact = {"ranked_states": chances[:2] @ pi[:2] / chances[:2].sum(), "all_states": chances @ pi}
    runs = [gridrisk.rank(triple(), samples=500, seed=seed).summary for seed in range(100)]
    assert runs[0]["expected_pi"] == pytest.approx(exact["ranked_states"])
    for name, mean in exact.items():
        intervals = [run["monte_carlo"][name]["pi"] for run in runs]
        # 95 of 100, less three standard errors.
        assert 88 <= sum(each["low"] < mean < each["high"] for each in intervals) < 100


def test_where_outages_are_the_rule_the_ranked_states_are_drawn_directly():
    often = np.array([0.7, 0.8, 0.9])
    ranking = gridrisk.rank(triple(often))
    sampled = ranking.summary["monte_carlo"]
    estimate = sampled["ranked_states"]["pi"]
    assert (sampled["ranked_states"]["samples"], sampled["all_states"]) == (10_000, None)
    assert abs(estimate["mean"] - ranking.summary["expected_pi"]) < 3 * estimate["stderr"]
    assert any("--all-states" in note for note in ranking.summary["assumptions"])
    estimate = gridrisk.rank(triple(often), all_states=True).summary["monte_carlo"]["all_states"][
        "pi"
    ]
    exact = count_probabilities(often) @ (1 / np.array([4, 3, 2, 1]))
    assert abs(estimate["mean"] - exact) < 3 * estimate["stderr"]


def test_the_seed_decides_the_samples_and_each_state_is_solved_once():
    first, again, other = (gridrisk.rank(triple(), seed=seed).samples for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)
    assert sorted(first["outage"]) == ["1", "1+2", "1+2+3", "1+3", "2", "2+3", "3", "none"]


def test_one_sample_has_a_mean_and_no_interval():
    estimate = gridrisk.rank("rts-gmlc", samples=1).summary["monte_carlo"]["all_states"]["pi"]
    assert (estimate["mean"] > 0, estimate["low"]) == (True, None)
