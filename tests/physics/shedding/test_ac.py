import signal

import numpy as np
import pytest
from scipy import sparse

import gridrisk
from benchmarks.shedding import our_shed_mw, peer_shed_mw, stressed
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.ac import shedder
from gridrisk.physics.shedding.ac.fallback import Callbacks
from gridrisk.physics.shedding.ac.shedder import AcShedder
from gridrisk.physics.topology import islands
from tests.support import CASES, random_case, small_case

both_solvers = pytest.mark.parametrize("pounce_only", [False, True])


def shed(grid, on=None, **options):
    """The island of the first bus."""
    on = grid.branches.in_service if on is None else on
    return AcShedder(grid).shed(on, islands(grid, on) == 0, Dispatch.of(grid), **options)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case118"])
def test_both_solvers_agree_with_pypower(name, monkeypatch):
    grid = stressed(name)
    expected = peer_shed_mw(grid)
    assert expected > 10
    assert our_shed_mw(grid, pounce_only=True) == pytest.approx(expected, abs=2e-3)
    monkeypatch.delattr(shedder, "solve_with_pounce")
    assert our_shed_mw(grid) == pytest.approx(expected, abs=2e-3)


def test_derivatives_agree_with_finite_differences():
    grid, random = gridrisk.load(CASES / "awkward.m").grid, np.random.default_rng(0)
    on = grid.branches.in_service
    program, start = AcShedder(grid).program(on, islands(grid, on) == 0, Dispatch.of(grid))
    callbacks, x = Callbacks(program), start + random.normal(0, 0.05, len(start))
    multipliers = random.normal(size=len(callbacks.constraints(x)))

    def jacobian(at):
        return sparse.coo_array((callbacks.jacobian(at), callbacks.jacobianstructure())).toarray()

    def differences(function):
        steps = 1e-6 * np.eye(len(x))
        return np.column_stack([(function(x + step) - function(x - step)) / 2e-6 for step in steps])

    assert jacobian(x) == pytest.approx(differences(callbacks.constraints), rel=1e-6, abs=1e-6)
    entries = (callbacks.hessian(x, multipliers, 1.0), callbacks.hessianstructure())
    hessian = sparse.coo_array(entries, shape=(len(x), len(x))).toarray()
    expected = np.tril(differences(lambda at: multipliers @ jacobian(at)))
    assert hessian == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_answer_meets_every_limit_and_pounce_finds_no_better(seed):
    grid = random_case(seed, bus_count=10, rating_mva=(10, 50)).grid
    on = np.arange(len(grid.branches)) != seed
    island = islands(grid, on) == 0
    found, admittance = shed(grid, on), Admittance(grid)
    injected = found.voltage * (admittance.matrix(on) @ found.voltage).conj() * 100
    served = (grid.buses.load_mw * island - found.shed_mw) * (1 + 0.2j)
    assert injected == pytest.approx(found.generation_mva - served, abs=2e-4)
    assert (
        np.abs(admittance.flows_mva(found.voltage, on)) <= grid.branches.rating_mva + 1e-5
    ).all()
    assert (np.abs(np.abs(found.voltage[island]) - 1) <= 0.1).all()
    assert (found.generation_mva.real <= grid.per_bus(grid.units.max_mw)).all()
    other = shed(grid, on, pounce_only=True)
    assert found.shed_mw.sum() == pytest.approx(other.shed_mw.sum(), abs=1e-3)


@both_solvers
def test_the_units_of_a_bus_share_the_sum_of_their_reactive_limits(pounce_only):
    limits = {"generators": {"max_mvar": [10, 15]}, "buses": {"load_mvar": [50, 0]}}
    grid = small_case([100, 0], [(1, 2, 0.1)], [(1, 50, 200), (1, 50, 200)], **limits).grid
    assert shed(grid, pounce_only=pounce_only).shed_mw.sum() == pytest.approx(50, abs=1e-3)


@both_solvers
def test_a_voltage_limit_sheds_load(pounce_only):
    # At unity power factor P = V2 √(V1² − V2²) / x, with V1 at 1.1 and V2 at 0.9.
    grid = small_case([0, 150], [(1, 2, 0.5)], [(1, 150, 300)]).grid
    expected = 150 - 100 * 0.9 * np.sqrt(1.1**2 - 0.9**2) / 0.5
    assert shed(grid, pounce_only=pounce_only).shed_mw.sum() == pytest.approx(expected, abs=1e-3)


@both_solvers
def test_limits_that_cannot_be_met_give_no_answer(pounce_only):
    reactor = {"shunt_mvar": [0, -100]}
    grid = small_case([0, 10], [(1, 2, 0.5)], [(1, 10, 300)], buses=reactor).grid
    assert shed(grid, pounce_only=pounce_only) is None


def test_a_negative_load_is_curtailed_last_and_never_counted():
    lines, ratings = [(1, 2, 0.01), (3, 2, 0.01)], {"rating_mva": [40, 30]}
    found = shed(small_case([0, 100, -50], lines, [(1, 50, 300)], branches=ratings).grid)
    assert found.shed_mw == pytest.approx([0, 30, 0], abs=0.01)


def test_pounce_takes_over_when_the_compiled_solver_stalls(monkeypatch):
    grid = random_case(0, rating_mva=(10, 30)).grid
    expected = shed(grid).shed_mw.sum()
    monkeypatch.setattr(shedder, "solve_interior", lambda *_: None)
    assert shed(grid).shed_mw.sum() == pytest.approx(expected, abs=1e-3)
    assert expected > 1


def test_ctrl_c_stops_pounce_and_does_not_pass_for_a_failed_solve(monkeypatch):
    hessian, calls = Callbacks.hessian, []

    def interrupted(*arguments):
        calls.append(signal.raise_signal(signal.SIGINT))
        return hessian(*arguments)

    monkeypatch.setattr(Callbacks, "hessian", interrupted)
    # A test run in the background starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            shed(random_case(0).grid, pounce_only=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) <= 2
