import numpy as np
import powerlaw
import pytest

from gridrisk.cascade.estimation.tail import fit_tail
from tests.support import public_data


def fit(sizes, start=None):
    return fit_tail(sizes, np.full(len(sizes), 1 / len(sizes)), start)


@pytest.mark.filterwarnings("ignore")
def test_the_fit_to_historical_blackouts_agrees_with_the_powerlaw_package():
    sizes = np.loadtxt(public_data("blackouts/blackouts.txt"))
    ours, theirs = fit(sizes), powerlaw.Fit(sizes, verbose=0)
    assert ours.from_mw == theirs.xmin == 230_000
    assert round(ours.exponent, 1) == 2.3
    assert ours.exponent == pytest.approx(theirs.power_law.alpha, abs=1e-3)
    assert ours.distance == pytest.approx(theirs.power_law.D, abs=1e-3)
    ratio, p_value = theirs.distribution_compare("power_law", "exponential", normalized_ratio=True)
    assert (ours.likelihood_ratio, ours.p_value) == pytest.approx((ratio, p_value), abs=1e-2)
    assert ours.verdict == "undecided"


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_an_exponential_sample_is_never_called_a_power_law(count):
    samples = np.random.default_rng(count).exponential(50, (20, count))
    verdicts = {fit(sizes).verdict for sizes in samples}
    assert "power law" not in verdicts
    assert "exponential" in verdicts


def test_a_power_law_is_recognised_and_its_interval_is_honest():
    samples = 10 * (1 + np.random.default_rng(0).pareto(1.2, (200, 1000)))
    fits = [fit(sizes, start=10) for sizes in samples]
    assert 0.9 < np.mean([each.exponent_low < 2.2 < each.exponent_high for each in fits]) < 0.99
    assert fit(samples[0]).verdict == "power law"


def test_weights_undo_a_biased_sample():
    sizes = 1 + np.random.default_rng(0).pareto(0.8, 5000)
    found = fit_tail(sizes, sizes ** (1.8 - 2.5))
    assert found.exponent_low < 2.5 < found.exponent_high < 2.7


@pytest.mark.parametrize("sizes", [[], [5.0] * 40, [1.0, 2.0, 90.0]])
def test_too_few_sizes_are_undecided(sizes):
    found = fit_tail(np.array(sizes), np.ones(len(sizes)))
    assert found.verdict == "undecided"
    assert np.isnan(found.exponent)


def test_a_few_heavy_weights_leave_the_verdict_undecided():
    sizes = np.random.default_rng(0).exponential(50, 2000)
    assert fit_tail(sizes, np.where(np.arange(2000) < 4, 1, 1e-7)).verdict == "undecided"
