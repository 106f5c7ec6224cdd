import pickle
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import gridrisk
from benchmarks.shedding import fallback_shed_mw, our_shed_mw, peer_shed_mw, stressed
from gridrisk.model.devices import DcLine
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.ac import optimal_flow
from gridrisk.physics.shedding.ac.control_variables import ControlVariables
from gridrisk.physics.shedding.ac.fallback import Callbacks
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow, Problem
from gridrisk.physics.shedding.ac.shedder import AcShedder, FallbackStage
from gridrisk.physics.topology import islands
from tests.support import CASES, random_case, small_case


@pytest.fixture(params=["compiled", "pounce"])
def _each_solver(request, monkeypatch):
    other = {"compiled": "solve_with_pounce", "pounce": "solve_interior"}[request.param]
    monkeypatch.setattr(optimal_flow, other, lambda *_: None)


both_solvers = pytest.mark.usefixtures("_each_solver")


def limited(grid, power=1, current=np.inf):
    """With limits on the power and on the current that are these multiples of the ratings."""
    own = OperatingLimits.of(grid).network
    weights = np.tile([power, current, power, current], (len(grid.branches), 1)) ** -2.0
    return OperatingLimits.under(grid, replace(own, weights=weights))


def shed(grid, out=None, limits=None, **more):
    on = grid.branches.in_service & (np.arange(len(grid.branches)) + 1 != out)
    shedder = AcShedder(AcNetwork(grid))
    return shedder.shed(on, Dispatch.of(grid), limits or OperatingLimits.of(grid), **more)


def behind_a_line(load_mw, units=(), **columns):
    """Bus 2 hangs on a short line of 50 MVA, from a strong unit."""
    units, branches = [(1, 0, 500), *units], {"rating_mva": 50}
    return small_case([0, load_mw], [(1, 2, 0.001)], units, branches=branches, **columns).grid


@pytest.mark.parametrize(
    "name",
    [
        "case24_ieee_rts",
        *(pytest.param(f"case{size}", marks=pytest.mark.slow) for size in (30, 39, 57, 118)),
    ],
)
def test_both_solvers_agree_with_pypower(name, monkeypatch):
    grid = stressed(name)
    expected = peer_shed_mw(grid)
    assert expected > 10
    assert fallback_shed_mw(grid) == pytest.approx(expected, abs=2e-3)
    monkeypatch.delattr(optimal_flow, "solve_with_pounce")
    assert our_shed_mw(grid) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("current", [np.inf, 0.5])
def test_derivatives_agree_with_finite_differences(current):
    grid, random = gridrisk.load(CASES / "awkward.m").grid, np.random.default_rng(0)
    on, limits = grid.branches.in_service, limited(grid, current=current)
    island, dispatch = islands(grid, on) == 0, Dispatch.of(grid)
    program, start = OptimalFlow(Admittance(grid)).program(
        Problem(on, island, dispatch, limits, ~island),
        ControlVariables(grid, dispatch, island, limits),
    )
    callbacks, x = Callbacks(program), start + random.normal(0, 0.05, len(start))
    multipliers = random.normal(size=len(callbacks.constraints(x)))

    def jacobian(at):
        return sparse.coo_array((callbacks.jacobian(at), callbacks.jacobianstructure())).toarray()

    def differences(function):
        steps = 1e-6 * np.eye(len(x))
        return np.column_stack([(function(x + step) - function(x - step)) / 2e-6 for step in steps])

    assert jacobian(x) == pytest.approx(differences(callbacks.constraints), rel=1e-6, abs=1e-5)
    entries = (callbacks.hessian(x, multipliers, 1.0), callbacks.hessianstructure())
    hessian = sparse.coo_array(entries, shape=(len(x), len(x))).toarray()
    expected = np.tril(differences(lambda at: multipliers @ jacobian(at)))
    assert hessian == pytest.approx(expected, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_answer_meets_every_limit_and_pounce_finds_no_better(seed, monkeypatch):
    grid = random_case(seed, bus_count=10, rating_mva=(10, 50)).grid
    on = np.arange(len(grid.branches)) != seed
    found, admittance = shed(grid, seed + 1), Admittance(grid)
    injected = found.voltage * (admittance.matrix(on) @ found.voltage).conj()
    assert injected == pytest.approx(found.dispatch.injection_pu(grid), abs=2e-6)
    flows_mva = np.abs(admittance.flows_mva(found.voltage, on))
    assert (flows_mva <= grid.branches.rating_mva + 1e-5).all()
    assert (np.abs(np.abs(found.voltage[found.voltage != 0]) - 1) <= 0.1).all()
    assert (found.dispatch.output_mw <= grid.units.max_mw).all()
    assert found.lost_mw == pytest.approx(grid.buses.load_mw - found.dispatch.load_mw)
    monkeypatch.setattr(optimal_flow, "solve_interior", lambda *_: None)
    assert found.lost_mw.sum() == pytest.approx(shed(grid, seed + 1).lost_mw.sum(), abs=1e-3)


@both_solvers
def test_the_units_of_a_bus_share_the_sum_of_their_reactive_limits():
    limits = {"generators": {"max_mvar": [10, 15]}, "buses": {"load_mvar": [50, 0]}}
    grid = small_case([100, 0], [(1, 2, 0.1)], [(1, 50, 200), (1, 50, 200)], **limits).grid
    assert shed(grid).lost_mw.sum() == pytest.approx(50, abs=1e-3)


@both_solvers
def test_a_voltage_limit_sheds_load():
    # At unity power factor P = V2 √(V1² − V2²) / x, with V1 at 1.1 and V2 at 0.9.
    grid = small_case([0, 150], [(1, 2, 0.5)], [(1, 150, 300)]).grid
    expected = 150 - 100 * 0.9 * np.sqrt(1.1**2 - 0.9**2) / 0.5
    assert shed(grid).lost_mw.sum() == pytest.approx(expected, abs=1e-3)


@both_solvers
def test_a_limit_on_the_current_carries_more_at_a_higher_voltage():
    grid = behind_a_line(100)
    assert shed(grid, limits=limited(grid, np.inf, 1)).lost_mw[1] == pytest.approx(45, abs=1e-3)
    assert shed(grid, limits=limited(grid, 1.04, 1)).lost_mw[1] == pytest.approx(48, abs=1e-3)
    assert shed(grid, limits=OperatingLimits.of(grid, rating_mva=np.inf)).lost_mw[1] == 0


@both_solvers
def test_of_the_dispatches_that_shed_equally_little_the_nearest_is_taken():
    # In a triangle of equal lines, line 1-2 carries 2/3 of unit 1's output and 1/3 of unit 3's.
    # From 70 MW down to 60, unit 1 gives 30 MW to unit 3, or only 15 MW to the unit at the load.
    lines, units = [(1, 2, 0.001), (1, 3, 0.001), (3, 2, 0.001)], [(1, 90, 200), (3, 30, 200)]
    for reserve_mw, outputs in ((1e-12, [60, 60, 0]), (5, [65, 50, 5]), (50, [75, 30, 15])):
        all_units, ratings = [*units, (2, 0, reserve_mw)], {"rating_mva": [60, 500, 500]}
        grid = small_case([0, 120, 0], lines, all_units, branches=ratings).grid
        found = shed(grid, held_pu=np.ones(3))
        assert found.lost_mw.sum() == 0
        # The shares are those of DC. The set points steer a little of the flow too.
        assert found.dispatch.output_mw == pytest.approx(outputs, abs=0.25)


def test_where_the_limits_hold_nothing_moves():
    grid = small_case([0, 100], [(1, 2, 0.1)], [(1, 70, 200), (2, 30, 200)]).grid
    found = shed(grid, held_pu=np.array([1.03, 0.98]))
    assert found.dispatch.output_mw == pytest.approx([70, 30], abs=0.5)
    assert np.abs(found.voltage) == pytest.approx([1.03, 0.98], abs=1e-3)


@pytest.mark.parametrize("seed", [1, 2])
def test_moving_little_sheds_no_more(seed):
    grid = random_case(seed, bus_count=10, rating_mva=(10, 50)).grid
    least_mw = shed(grid, seed + 1).lost_mw.sum()
    assert least_mw > 1
    found = shed(grid, seed + 1, held_pu=np.ones(10))
    assert found.lost_mw.sum() == pytest.approx(least_mw, abs=0.01)


def test_a_shunt_that_was_switched_stays_out():
    grid = small_case([0, 150], [(1, 2, 0.5)], [(1, 150, 300)], buses={"shunt_mvar": [0, 60]}).grid
    assert shed(grid).lost_mw.sum() == 0
    found = shed(grid, shunts_out=np.array([False, True]))
    assert found.lost_mw.sum() == pytest.approx(150 - 180 * np.sqrt(1.1**2 - 0.9**2), abs=1e-3)
    assert found.switched.tolist() == [False, True]


def test_pumps_stop_first_and_equivalents_last():
    found = shed(behind_a_line(100, buses={"pump_mva": [0, 30], "equivalent_mva": [0, 20]}))
    demand = found.dispatch.demand
    assert found.lost_mw[1] == pytest.approx(20, abs=1e-3)
    assert (demand.pumps[1], demand.equivalents[1]) == pytest.approx((0, 20), abs=0.05)


@pytest.mark.parametrize(("is_customer", "lost_mw"), [(True, 30), (False, 0)])
def test_a_unit_that_draws_is_lost_load_only_if_it_is_a_customer(is_customer, lost_mw):
    columns = {"is_customer": [False, is_customer], "regulates": [True, False]}
    found = shed(behind_a_line(0, [(2, -80, 0)], generators=columns))
    assert found.lost_mw.sum() == pytest.approx(lost_mw, abs=1e-3)
    assert found.dispatch.output_mw[1] == pytest.approx(-50, abs=0.1)


def test_fixed_infeed_is_curtailed_and_never_rises():
    fixed = {"is_fixed": [False, True], "regulates": [True, False]}
    found = shed(behind_a_line(100, [(2, 20, 90)], generators=fixed))
    assert found.lost_mw[1] == pytest.approx(30, abs=1e-3)
    lines, ratings = [(1, 2, 0.01), (3, 2, 0.01)], {"rating_mva": [40, 30]}
    found = shed(small_case([0, 100, -50], lines, [(1, 50, 300)], branches=ratings).grid)
    assert found.lost_mw == pytest.approx([0, 30, 0], abs=0.01)


def test_a_unit_that_does_not_regulate_keeps_its_mvar():
    # Its 30 Mvar leave 40 MW of the line's 50 MVA.
    columns = {"regulates": [True, False], "output_mvar": [0, -30]}
    found = shed(behind_a_line(100, [(2, 0, 0)], generators=columns))
    assert found.lost_mw[1] == pytest.approx(60, abs=0.02)


def test_an_export_stops_first_and_leaves_the_other_island_short():
    case = small_case(
        [0, 70, -10], [(1, 2, 0.001)], [(1, 70, 500), (3, 0, 5)],
        buses={"transfer_mva": [0, 40, -40]}, branches={"rating_mva": 50},
    )  # fmt: skip
    grid = case.grid.replace(dc_lines=(DcLine("link", (1, 2), (40, -40)),))
    found = shed(grid)
    assert found.lost_mw == pytest.approx([0, 0, 5], abs=0.1)
    assert found.dispatch.dc_share == pytest.approx([0.5], abs=0.005)


@pytest.mark.parametrize(("band", "lost_mw"), [((0.95, 1.05), 41.66), ((0.9, 1.1), 0)])
def test_a_reactor_goes_out_at_a_bus_below_its_band(band, lost_mw):
    """The losses are PYPOWER's."""
    grid = gridrisk.load("rts-gmlc").grid
    found = shed(
        grid, 10, OperatingLimits.of(grid, tuple(np.full(len(grid.buses), pu) for pu in band))
    )
    assert found.lost_mw.sum() == pytest.approx(lost_mw, abs=0.005)
    assert (found.stage, grid.buses.number[found.switched].tolist()) == (
        FallbackStage.SHUNTS_SWITCHED,
        [106],
    )


def test_a_capacitor_goes_out_at_a_bus_above_its_band():
    capacitor = {"shunt_mvar": [0, 50]}
    found = shed(small_case([0, 10], [(1, 2, 0.5)], [(1, 10, 300)], buses=capacitor).grid)
    assert (found.lost_mw.sum(), found.stage) == (0, FallbackStage.SHUNTS_SWITCHED)


@both_solvers
def test_a_bus_that_cannot_be_held_is_dropped_with_what_hangs_on_it():
    lines, cable = [(1, 2, 0.1), (1, 3, 0.5), (3, 4, 0.01)], {"charging_pu": [0, 2, 0]}
    found = shed(small_case([0, 10, 2, 1], lines, [(1, 13, 300)], branches=cable).grid)
    assert found.lost_mw == pytest.approx([0, 0, 2, 1])
    assert found.stage == FallbackStage.BUSES_DROPPED
    assert (found.most_mw == found.lost_mw).all()


def test_where_every_solver_fails_the_loss_lies_between_two_bounds(monkeypatch):
    monkeypatch.setattr(OptimalFlow, "solve", lambda *_: None)
    found = shed(small_case([0, 100, 7], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 80, 80)]).grid, 2)
    assert found.stage == FallbackStage.BOUNDED
    assert found.lost_mw == pytest.approx([0, 20, 7])
    assert found.most_mw == pytest.approx([0, 100, 7])


def test_the_limits_that_the_intact_grid_breaks_are_widened_to_admit_it():
    columns = {"branches": {"rating_mva": 60}, "generators": {"max_mvar": 0}}
    grid = small_case([0, 80], [(1, 2, 0.5)], [(1, 80, 300)], **columns).grid
    # V2 = cos δ, with sin 2δ = 2 P x.
    angle = np.arcsin(0.8) / 2
    voltage = np.array([1, np.cos(angle) * np.exp(-1j * angle)])
    shedder, dispatch = pickle.loads(pickle.dumps(AcShedder(AcNetwork(grid)))), Dispatch.of(grid)
    limits = shedder.admitting(OperatingLimits.of(grid), dispatch, voltage)
    assert limits.network.rating_mva == pytest.approx(1.05 * 80 / np.cos(angle))
    assert limits.network.low_pu == pytest.approx([0.9, np.cos(angle)], abs=2e-4)
    assert limits.max_mvar == pytest.approx([80 * np.tan(angle)], abs=0.02)
    assert shedder.shed(grid.branches.in_service, dispatch, limits).lost_mw.sum() == 0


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
            fallback_shed_mw(random_case(0).grid)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) <= 2


def test_a_parent_that_drops_a_bus_gives_its_child_the_cold_answer(monkeypatch):
    # The cable to bus 3 lifts it above its band whatever is shed.
    lines, cable = [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.5)], {"charging_pu": [0, 0, 1.5]}
    branches = cable | {"rating_mva": [50, 50, np.inf]}
    grid = small_case([0, 80, 5], lines, [(1, 85, 200)], branches=branches).grid
    shedder, given, limits = AcShedder(AcNetwork(grid)), Dispatch.of(grid), OperatingLimits.of(grid)
    whole, on = np.ones(3, bool), np.array([True, False, True])
    cold = shedder.shed(on, given, limits)
    assert (cold.dropped.tolist(), cold.lost_mw.sum()) == ([0, 0, 1], pytest.approx(35, abs=0.1))
    parent = shedder.parent(whole, given, limits, whole, None)
    # The parent overloads nothing, so its prices are far too low: that start jams, and is left.
    assert shedder.shed(on, given, limits, parent=parent).lost_mw == pytest.approx(cold.lost_mw)
    monkeypatch.setattr(optimal_flow, "_WARM_JAMS", 100)
    monkeypatch.delattr(optimal_flow, "solve_interior")
    warm = shedder.shed(on, given, limits, parent=parent)
    assert warm.lost_mw == pytest.approx(cold.lost_mw, abs=1e-3)
