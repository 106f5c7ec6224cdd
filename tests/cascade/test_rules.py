"""One cascade: by hand, and against the plain implementation."""

import pytest

import gridrisk
from tests.cascade.grids import awkward_grid, base_of, losses, parallel_lines, simulate
from tests.cascade.plain import PlainCascades
from tests.support import small_case


def probabilities(result):
    return result.sequences.set_index("sequence")["probability"].to_dict()


def test_overloads_trip_until_the_redispatch_is_due():
    case = parallel_lines([30] * 4)
    assert losses(simulate(case, p=0, interval=1))["1"] == pytest.approx(10)
    assert losses(simulate(case, p=0, interval=2))["1 > 2"] == pytest.approx(40)
    assert losses(simulate(case, p=0, interval=3))["3 > 1 > 2"] == pytest.approx(70)
    assert losses(simulate(case, p=0, interval=5))["2 > 1 > 3 > 4"] == pytest.approx(100)


def test_a_branch_is_exposed_once_and_the_most_loaded_goes_first():
    found = probabilities(simulate(parallel_lines([300, 200, 150]), p=0.1))
    after_first = {text: 3 * value for text, value in found.items() if text.startswith("1")}
    assert after_first == pytest.approx({"1": 0.81, "1 > 3*": 0.1, "1 > 2*": 0.09})


def test_the_ramp_acts_between_the_limit_and_the_overload_trip():
    # Alone, line 1 carries 1.1 times its limit, and line 2 over 1.4 times.
    result = simulate(parallel_lines([100 / 1.1, 70]), p=0.2, overload_trip=1.5)
    ramped = 0.2 + 0.8 * 0.25
    expected = {"1 > 2*": 0.5, "2 > 1*": ramped / 2, "2": (1 - ramped) / 2}
    assert probabilities(result) == pytest.approx(expected)
    assert result.relays.set_index("branch")["sensitivity_mw"].to_dict() == pytest.approx(
        {1: 0.5 * 0.2 * 0.75 * 100, 2: 0}
    )


def test_islands_go_on_alone_and_their_losses_add():
    lines = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    case = small_case(
        [0, 30, 50, 0], lines, [(1, 40, 45), (4, 40, 45)], branches={"rating_mva": 99}
    )
    result = simulate(case, p=0.1)
    expected = {"2": 5, "2 > 1*": 35, "2 > 3*": 50, "2 > 1* > 3*": 80}
    assert {text: losses(result)[text] for text in expected} == pytest.approx(expected)
    assert probabilities(result)["2 > 1* > 3*"] == pytest.approx(0.01 / 3)
    assert losses(simulate(case, p=0, reserve=0.05))["2"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("seed", "rules"),
    [(0, {}), (1, {"interval": 1}), (2, {"interval": 4, "overload_trip": 1.45}), (3, {})],
)
def test_sequences_and_losses_are_those_of_the_plain_implementation(seed, rules):
    case, options = awkward_grid(seed), {"reserve": 0.1} if seed % 2 else {}
    result = simulate(case, p=0.15, method="importance", samples=16, **options, **rules)
    plain = PlainCascades(base_of(case, **options), **rules)
    assert result.sequences["hidden_failures"].max() >= 2
    for text, lost_mw in losses(result).items():
        assert plain.replay(text) == (text, pytest.approx(lost_mw, abs=1e-6))


def test_case118_follows_the_plain_implementation():
    case = gridrisk.load("matpower:case118")
    plain = PlainCascades(base_of(case))
    for text, lost_mw in losses(simulate(case, method="importance", samples=25)).items():
        assert plain.replay(text) == (text, pytest.approx(lost_mw, abs=1e-6))


def test_an_overload_that_no_redispatch_can_remove_trips():
    # Without line 1 the shifter drives 43 MW round the loop, whatever is shed.
    columns = {"shift_deg": [0, 0, 5], "rating_mva": [500, 20, 500]}
    lines = [(1, 2, 0.01), (1, 2, 0.1), (1, 2, 0.1)]
    case = small_case([0, 10], lines, [(1, 10, 20)], branches=columns)
    result = simulate(case, interval=1, p=0)
    assert losses(result) == {"1 > 2": 0, "2": 0, "3": 0}
    assert result.replay("1 > 2")["reason"].tolist() == ["trigger", "overload"]


def test_reactances_that_cancel_after_a_trip_are_an_error():
    lines = [(1, 2, 0.1), (1, 2, -0.1), (1, 2, 0.3)]
    case = small_case([0, 1], lines, [(1, 1, 2)], branches={"rating_mva": 99})
    with pytest.raises(gridrisk.SolveError, match=r"after branch 3 .*cancel"):
        simulate(case)
