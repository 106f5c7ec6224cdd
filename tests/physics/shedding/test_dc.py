import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from gridrisk.model import DcLine
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.dc import simplex
from gridrisk.physics.shedding.dc.highs import HighsProgram
from gridrisk.physics.shedding.dc.moves import InfeasibleError
from gridrisk.physics.shedding.dc.shedder import DcShedder
from tests.all_parts import AllParts
from tests.support import random_case, small_case


def shed(shedder, out=()):
    grid = shedder.grid
    on = ~np.isin(np.arange(len(grid.branches)), out)
    return shedder.shed(on, Dispatch.of(grid), grid.branches.rating_mva)


def shedder_of(case):
    return DcShedder(DcSolver(DcNetwork(case.grid)))


def least_shedding(parts, out):
    """A dense program in angles and in what each part gives or draws, for customers alone."""
    grid, bus = parts.case.grid, np.eye(parts.count)
    live = np.zeros(parts.count)
    for island in parts.islands(out):
        live[island] = parts.is_live(island)
    columns = []  # what 1 MW injects, its bounds, and its worth
    for at in np.flatnonzero(live):
        columns.append((-bus[at], (0, parts.customers[at]), 1))
        columns.append((bus[at], (-parts.pumps[at], parts.infeed[at]), 0))
    for kind, at, output, capacity in parts.units:
        bounds = {"external": (None, None), "fixed": (0, output)}.get(kind, (0, capacity))
        if live[at] and kind in ("customer", "pump"):
            columns.append((-bus[at], (0, -output), kind == "customer"))
        elif live[at]:
            columns.append((bus[at], bounds, 0))
    for start, end, mw in parts.dc_lines:
        columns.append((bus[end] - bus[start], (0, mw * live[start] * live[end]), 0))
    injects, bounds, worth = zip(*columns, strict=True)
    branches = grid.branches.take(~np.isin(range(len(grid.branches)), out))
    incidence = bus[branches.from_index] - bus[branches.to_index]
    flow = incidence / branches.reactance_pu[:, None]
    rows = np.c_[flow, np.zeros((len(flow), len(columns)))]
    best = linprog(
        np.r_[np.zeros(parts.count), -np.array(worth, float)],
        np.r_[rows, -rows],
        np.tile(branches.rating_mva, 2),
        np.c_[-incidence.T @ flow, np.transpose(injects)],
        (parts.equivalents + parts.shunts) * live,
        [(None, None)] * parts.count + list(bounds),
    )
    return parts.customers_mw() + best.fun if best.success else None


@pytest.mark.slow
def test_shedding_is_least_and_balances_each_island_within_limits():
    losses = []
    for seed in range(40):
        parts = AllParts(seed, 14, dc_lines=1, rating_mva=(20, 70))
        shedder, random = shedder_of(parts.case), np.random.default_rng(seed)
        for count in range(5):
            out = random.choice(len(parts.pairs), count, replace=False)
            result = shed(shedder, out)
            factors = shedder.solver.network.factorise(~np.isin(range(len(parts.pairs)), out))
            assert np.bincount(factors.island, result.injection_mw) == pytest.approx(0, abs=1e-6)
            assert result.flow_mw == pytest.approx(factors.flows_mw(result.injection_mw), abs=1e-6)
            assert (np.abs(result.flow_mw) <= shedder.grid.branches.rating_mva + 1e-6).all()
            # There is no such program where equivalents have to be dropped.
            if (least_mw := least_shedding(parts, out)) is not None:
                assert result.lost_mw == pytest.approx(least_mw, abs=1e-5), (seed, out)
                losses.append(least_mw)
    assert np.count_nonzero(np.round(losses, 3)) > 100


def test_highs_gives_the_same_answer_where_the_simplex_gives_up(monkeypatch):
    calls, moves = [], HighsProgram.moves
    monkeypatch.setattr(HighsProgram, "moves", lambda *given: calls.append(1) or moves(*given))
    cases = [AllParts(seed, 30, dc_lines=3, rating_mva=(20, 70)).case for seed in range(10)]

    def injections():
        shedders = map(shedder_of, cases)
        return np.array(
            [[shed(each, [row, 7]).injection_mw for row in range(4)] for each in shedders]
        )

    expected = injections()
    assert not calls
    monkeypatch.setattr(simplex, "MOST_WATCHED", 1)
    assert injections() == pytest.approx(expected, abs=1e-5)
    assert len(calls) == 40


def test_an_answer_does_not_depend_on_what_was_solved_before():
    used = shedder_of(random_case(1, 40, 20, rating_mva=(5, 30)))
    for branch in range(59):
        out = [branch, (7 * branch) % 59]
        fresh = pickle.loads(pickle.dumps(used))
        assert np.array_equal(shed(used, out).injection_mw, shed(fresh, out).injection_mw)


def test_a_negative_load_is_kept_while_it_can_be_but_carries_no_island():
    case = small_case([0, 50, -20], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 30, 40)])
    shedder = shedder_of(case)
    assert shed(shedder).injection_mw == pytest.approx([30, -50, 20])
    assert shed(shedder, [0]).shed_mw == pytest.approx([0, 50, 0])
    assert shed(shedder, [1]).injection_mw == pytest.approx([40, -40, 0])


def test_infeed_is_curtailed_before_any_customer_is_shed():
    # Line 2-3 carries 2/3 of the infeed at bus 2, and 1/3 of what the unit gives.
    lines, ratings = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)], {"rating_mva": [99, 99, 40]}
    result = shed(shedder_of(small_case([0, -60, 90], lines, [(1, 30, 99)], branches=ratings)))
    assert result.injection_mw == pytest.approx([60, 30, -90])


@pytest.mark.parametrize(
    ("rating_mva", "drawn_mw", "lost_mw"), [(70, 70, 0), (40, 40, 20), (4, 4, 50)]
)
def test_pumps_stop_first_and_equivalents_last(rating_mva, drawn_mw, lost_mw):
    parts = {"pump_mva": [0, 30], "equivalent_mva": [0, 8], "shunt_mw": [0, 2]}
    case = small_case(
        [0, 88], [(1, 2, 0.1)], [(1, 90, 99)], buses=parts, branches={"rating_mva": rating_mva}
    )
    result = shed(shedder_of(case))
    assert (result.flow_mw[0], result.lost_mw) == pytest.approx((drawn_mw, lost_mw))


def test_the_ends_of_a_dc_line_move_together():
    # Bus 2 sends 50 MW, of which 45 arrive at bus 3. Only 20 can reach bus 2.
    case = small_case(
        [0, 50, 55],
        np.array([(1, 2, 0.1)]),
        [(1, 50, 99), (3, 55, 60)],
        buses={"transfer_mva": [0, 50, -45]},
        branches={"rating_mva": 20},
    )
    grid = case.grid.replace(dc_lines=(DcLine("link", (1, 2), (50, -45)),))
    shedder = shedder_of(case.replace(grid=grid))
    assert shed(shedder).shed_mw == pytest.approx([0, 0, 100 - 60 - 18])
    assert shed(shedder, [0]).shed_mw == pytest.approx([0, 0, 40])


def test_a_shifter_counts_until_its_branch_is_out():
    columns = {"shift_deg": [0, np.degrees(0.05)], "rating_mva": [70, np.inf]}
    shedder = shedder_of(small_case([0, 100], [(1, 2, 0.1)] * 2, [(1, 100, 200)], branches=columns))
    assert [shed(shedder, out).lost_mw for out in ([], [0], [1])] == pytest.approx([10, 0, 30])


def test_a_program_with_no_solution_is_an_error():
    columns = {"shift_deg": [0, 30], "rating_mva": 10}
    shedder = shedder_of(small_case([0, 5], [(1, 2, 0.1)] * 2, [(1, 5, 9)], branches=columns))
    with pytest.raises(InfeasibleError):
        shed(shedder)
    assert shed(shedder, [1]).lost_mw == 0
