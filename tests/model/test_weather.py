"""Unavailability under weather, against the equation solved by other means."""

import numpy as np
import pytest
from scipy.linalg import expm

from gridrisk.model import Reliability, Weather
from tests.support import small_case

BOTH = np.arange(2)


def two_lines(weather, rate=(1, 1), repair_hours=(10, 10)):
    case = small_case([0, 10], [(1, 2, 0.1)] * 2, [(1, 10, 20)])
    reliability = Reliability(np.array(rate, float), np.array(repair_hours, float))
    return case.replace(weather=weather, branch_reliability=reliability)


@pytest.mark.parametrize(
    ("weather", "per_year"),
    [
        (Weather([0], 8760, 1), 0.00228050),
        (Weather([1000], 1004, 1000), 0.163487),
        (Weather([8758, 0], [8760, 2], 1000), 0.163487),
        (Weather([0], 8760, (8756 + 4000) / 8760), 0.00483310),
    ],
)
def test_two_lines_are_both_out_far_more_often_in_a_storm(weather, per_year):
    case = two_lines(weather)
    year = case.weather_year()
    q = year.unavailability(case.branch_reliability, BOTH)
    assert (q[:, ::-1] * year.factors(BOTH)).sum() / 8760 == pytest.approx(per_year, rel=3e-6)


def test_each_hour_agrees_with_the_markov_chain_in_a_short_year():
    factor = np.random.default_rng(0).choice([0, 1, 50, 3000], 24)
    case = two_lines(Weather(np.arange(24), np.arange(24) + 1, factor), (2, 30), (500, 0.5))
    ours = case.weather_year(24).unavailability(case.branch_reliability, BOTH)
    for line, (rate, repair) in enumerate([(2 / 8760, 1 / 500), (30 / 8760, 2)]):
        # The states are up and down, and the third entry adds up the time spent down.
        steps = [
            expm([[-rate * each, repair, 0], [rate * each, -repair, 0], [0, 1, 0]])
            for each in factor
        ]
        state = np.linalg.matrix_power(np.linalg.multi_dot(steps[::-1]), 2000)[:, 0]
        for hour, step in enumerate(steps):
            state = step @ (state * [1, 1, 0])
            assert ours[hour, line] == pytest.approx(state[2], rel=1e-8)


def test_a_branch_that_never_fails_or_is_repaired_at_once_is_never_out():
    case = two_lines(Weather([5], 9, 100), (0, 1), (10, 0))
    assert not case.weather_year(24).unavailability(case.branch_reliability, BOTH).any()
