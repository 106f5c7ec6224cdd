"""One cascade: by hand, and against the plain implementation."""

import numpy as np
import pytest

import gridrisk
from gridrisk.cascade.sequences.stages import Rules
from gridrisk.physics.shedding.dc import simplex
from gridrisk.physics.shedding.dc.program import DIRECTION, SHED, DcShedder, move_costs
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


@pytest.mark.parametrize("seed", range(3))
def test_every_redispatch_balances_its_island_at_the_least_cost(seed, monkeypatch):
    case, redispatch, checked = awkward_grid(seed, 24), Rules._redispatch, []
    base, costs = base_of(case), move_costs(24)
    shedder = DcShedder(base.network)

    def checking(rules, island):
        injection_mw, room = island.injection_mw.copy(), island.room.copy()
        load_mw, shed_mw = redispatch(rules, island)
        moves = shedder.moves(island.branch_on, injection_mw, room, base.limit_mw)
        assert shed_mw == pytest.approx(moves[SHED].sum(), abs=1e-6)
        if shed_mw < load_mw:
            assert island.injection_mw.sum() == pytest.approx(0, abs=1e-7)
            assert island.injection_mw == pytest.approx(injection_mw + DIRECTION @ moves, abs=1e-6)
            outflow = island.flow_mw @ base.network.incidence
            assert outflow == pytest.approx(island.injection_mw, abs=1e-7)
            assert (np.abs(island.flow_mw) <= base.limit_mw + 1e-7).all()
            assert (island.room[SHED] <= room[SHED]).all()
            checked.append((costs * moves).sum())
        return load_mw, shed_mw

    monkeypatch.setattr(Rules, "_redispatch", checking)
    simulate(case, p=0.1, method="importance", samples=100)
    assert np.count_nonzero(checked) > 20


def test_highs_takes_over_where_the_simplex_gives_up(monkeypatch):
    case, calls, moves = awkward_grid(1), [], DcShedder.moves
    monkeypatch.setattr(DcShedder, "moves", lambda *given: calls.append(1) or moves(*given))
    expected = losses(simulate(case, samples=60))
    assert len(calls) <= 1  # the base case's
    monkeypatch.setattr(simplex, "MOST_BOUND_ROWS", 2)
    assert losses(simulate(case, samples=60)) == pytest.approx(expected, abs=1e-6)
    assert len(calls) > 10


def test_a_program_with_no_solution_names_its_cascade():
    # Without line 1 the shifter drives 43 MW round the loop, whatever is shed.
    columns = {"shift_deg": [0, 0, 5], "rating_mva": [500, 20, 500]}
    lines = [(1, 2, 0.01), (1, 2, 0.1), (1, 2, 0.1)]
    case = small_case([0, 10], lines, [(1, 10, 20)], branches=columns)
    with pytest.raises(gridrisk.SolveError, match=r"after branch 1 .*no redispatch was found"):
        simulate(case, interval=1)


def test_reactances_that_cancel_after_a_trip_are_an_error():
    lines = [(1, 2, 0.1), (1, 2, -0.1), (1, 2, 0.3)]
    case = small_case([0, 1], lines, [(1, 1, 2)], branches={"rating_mva": 99})
    with pytest.raises(gridrisk.SolveError, match=r"after branch 3 .*cancel"):
        simulate(case)
