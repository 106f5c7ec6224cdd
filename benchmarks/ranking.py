"""AC N-1 beside lightsim2grid and PYPOWER, on one core and on two, and its memory."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

import gridrisk
from benchmarks.measure import Row, best_seconds, ratio_row
from benchmarks.ranking_memory import memory_rows, ranked
from gridrisk.contingency.rules import Rules
from gridrisk.model.outages import without
from gridrisk.physics.ac.base_case import solve_snapshot
from gridrisk.physics.ac.power_flow import OperatingPoint, PowerFlow
from tests import peers
from tests.physics.solving import outages_of, solved

# Each case, and how many rounds it is timed.
CASES = {"case1354pegase": 15, "case_ACTIVSg2000": 5, "case2869pegase": 5, "case9241pegase": 1}
# lightsim2grid keeps every voltage of every outage, so it gets an even sample of them.
PEER_OUTAGES = 300
PYPOWER_OUTAGES = 6
TARGETS = {"paper": 20, "planning": 5}
TOLERANCE_PU = 1e-8


class Lightsim:
    """lightsim2grid at its fastest: its C++ contingency analysis with KLU, from the base case."""

    def __init__(self, grid, rows):
        self.grid, self.rows = grid, rows
        case = peers.pypower_case(grid)
        # It takes a branch with a ratio for a transformer, and numbers lines before transformers.
        case["branch"][(grid.branches.tap == 1) & (grid.branches.shift_deg == 0), 8] = 0
        number = np.argsort(np.argsort(case["branch"][:, 8] != 0, kind="stable"))
        self._numbers = number[rows]
        self._model = init_from_matpower(case)
        start = grid.buses.voltage_pu * np.exp(1j * np.radians(grid.buses.angle_deg))
        self.base = self._model.ac_pf(start, 20, TOLERANCE_PU)

    def solve(self):
        """The seconds that its solves take, and the voltages of each outage: 0 if it has none."""
        analysis = ContingencyAnalysisCPP(self._model)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)
        analysis.add_multiple_n1(self._numbers.tolist())
        began = time.perf_counter()
        analysis.compute(self.base.copy(), 10, TOLERANCE_PU * self.grid.base_mva)
        seconds = time.perf_counter() - began
        return seconds, np.array(analysis.get_voltages())[np.argsort(np.argsort(self._numbers))]

    def piv(self, voltages):
        grid = self.grid
        counted = (grid.buses.kind == 1) | (grid.per_bus(grid.units.in_service) == 0)
        return (((np.abs(voltages) - np.abs(self.base))[:, counted] / 0.05) ** 2).sum(axis=1)


def checked_peer(grid, ours):
    """lightsim2grid, and how many outages it solves. It skips islanding ones, so it gets none."""
    rows = np.sort(ours.index[ours["status"] == "solved"].astype(int) - 1)
    peer = Lightsim(grid, rows[:: -(-len(rows) // PEER_OUTAGES)])
    _, voltages = peer.solve()
    found = voltages.any(axis=1)
    expected = ours.loc[(peer.rows[found] + 1).astype(str), "piv"]
    np.testing.assert_allclose(peer.piv(voltages[found]), expected, rtol=1e-5, atol=1e-6)
    return peer, found.sum()


def median_seconds(case, peer, rounds):
    """By rules, on one core and on two; and the peer's. They take turns, since a machine drifts.

    No relief is sought, which the peer has nothing like.
    """
    runs = [partial(ranked, case, rules, workers=each) for rules in TARGETS for each in (1, 2)]
    times = [[*(best_seconds(run, 1)[0] for run in runs), peer.solve()[0]] for _ in range(rounds)]
    *ours, theirs = np.median(times, axis=0)
    return dict(zip(TARGETS, np.reshape(ours, (-1, 2)), strict=True)), theirs


def agreement_row(case):
    """The batch beside Newton's method under the planning rules, on outages of both kinds.

    Newton's method then starts again with no unit at a limit, to find a second valid state.
    """
    grid, controls, random = (
        case.grid,
        Rules.of(case, "planning").controls,
        np.random.default_rng(0),
    )
    unit_count = 60 if len(grid.buses) < 5000 else 15
    branch_count = 4 * unit_count
    branches, units = (
        random.choice(np.flatnonzero(each.in_service), count, replace=False).tolist()
        for each, count in ((grid.branches, branch_count), (grid.units, unit_count))
    )
    outages = outages_of(
        [[row] for row in branches] + [[]] * unit_count,
        [[]] * branch_count + [[row] for row in units],
    )
    (fast, ours), (slow, expected) = (
        solved(case, outages, controls, batches=each) for each in (True, False)
    )
    gap_pu = np.abs(ours - expected).max(axis=1)
    network, island, base, _ = solve_snapshot(case, controls)
    free, other_states = OperatingPoint(base.voltage, base.dispatch, 0 * base.at_limit), 0
    whole = [row for row in range(branch_count) if (expected[row] != 0).sum() == island.buses.sum()]
    for row in whole:
        left = replace(island, branches=without(island.branches, outages.branches[row]))
        again = PowerFlow(network, left, controls, free).solve()
        other_states += (
            isinstance(again, OperatingPoint)
            and np.abs(np.abs(again.voltage) - np.abs(expected[row])).max() > 1e-6
        )
    differing = (fast.solved != slow.solved).sum()
    return Row(
        f"The batch beside Newton's method, planning rules, {len(outages)} outages of {case.name}",
        f"{differing} other statuses, voltages within {gap_pu.max():.0e} pu; "
        f"a second valid state in {other_states} of {len(whole)}",
        "the same",
        not differing and gap_pu.max() < 1e-6,
    )


def pypower_seconds(grid, ours):
    base = peers.power_flow(peers.pypower_case(grid))
    sample = ours[ours["status"] != "diverged"].sample(PYPOWER_OUTAGES, random_state=0)
    seconds = 0
    for label, pi in sample["pi"].items():
        outage = peers.without(base, [int(label) - 1])
        taken, flow = best_seconds(lambda outage=outage: peers.power_flow(outage), 1)
        np.testing.assert_allclose(peers.indices(base, flow)["pi"], pi, rtol=1e-6)
        seconds += taken
    return seconds / len(sample)


def rows():
    for rules in TARGETS:
        gridrisk.rank("rts-gmlc", rules=rules, quiet=True)
    for name, rounds in CASES.items():
        case = gridrisk.load(f"matpower:{name}")
        ours = ranked(case, "paper").outages.set_index("outage")
        peer, count = checked_peer(case.grid, ours)
        times, peer_seconds = median_seconds(case, peer, rounds)
        for rules, (one, two) in times.items():
            each, theirs = 1e3 * one / len(ours), 1e3 * peer_seconds / count
            yield ratio_row(
                f"N-1 per outage, {rules}, {name}, beside lightsim2grid",
                each,
                theirs,
                TARGETS[rules],
            )
            yield ratio_row(f"N-1, {rules}, {name}, two cores beside one", two, one, 1.7, "s")
        each, theirs = 1e3 * times["paper"][0] / len(ours), 1e3 * pypower_seconds(case.grid, ours)
        yield ratio_row(f"N-1 per outage, paper, {name}, beside PYPOWER", each, theirs, None)
        yield agreement_row(case)
    yield from memory_rows()
