"""Adequacy written plainly: `linprog` for each state, every state, and a simulation in time."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from gridrisk.model import Reliability
from tests.support import small_case


def least_shedding(grid, branch_on, unit_on, load_mw, prices=0):
    """MW by bus. Columns: outputs, sheddings, angles. Prices only break ties."""
    branches, units, count = grid.branches, grid.units, len(grid.buses)
    on = np.flatnonzero(branch_on)
    incidence = np.eye(count)[branches.from_index[on]] - np.eye(count)[branches.to_index[on]]
    flows = incidence * (grid.base_mva / (branches.reactance_pu * branches.tap))[on, None]
    rating = np.minimum(branches.rating_mva[on], 1e7)
    flow_rows = np.hstack([np.zeros((len(on), len(units) + count)), flows])
    _, island = connected_components(incidence.T @ incidence != 0)
    is_reference = np.isin(range(count), np.unique(island, return_index=True)[1])
    found = linprog(
        np.r_[np.zeros(len(units)), np.ones(count) + 1e-5 * prices, np.zeros(count)],
        np.vstack([flow_rows, -flow_rows]),
        np.r_[rating, rating],
        np.hstack([np.eye(count)[:, units.bus_index], np.eye(count), -incidence.T @ flows]),
        load_mw,
        [
            *((0, most) for most in units.max_mw * unit_on),
            *((0, most) for most in load_mw),
            *((0, 0) if held else (None, None) for held in is_reference),
        ],
    )
    return found.x[len(units) : len(units) + count]


class Triangle:
    """Three buses in two areas, whose five components fail often enough to be simulated."""

    SHARES = (0.55, 0.8, 1.0)
    LEVEL = np.tile([0, 0, 1, 2, 2, 1], 8)
    PRICES = np.array([0.0, 30, 20])
    RATE, REPAIR = np.array([60.0, 90, 120, 50, 200]), np.array([8.0, 5, 6, 12, 9])

    def __init__(self):
        self.case = small_case(
            [0, 70, 50],
            [(1, 2, 0.1), (1, 3, 0.2), (2, 3, 0.1)],
            [(1, 80, 105), (3, 40, 42.5)],
            buses={"area": [1, 1, 2]},
            branches={"rating_mva": [72, 60, 45]},
        ).replace(
            branch_reliability=Reliability(self.RATE[:3], self.REPAIR[:3]),
            unit_reliability=Reliability(self.RATE[3:], self.REPAIR[3:]),
            interruption_costs=self.PRICES,
        )
        grid, self.down = self.case.grid, np.array(list(product([False, True], repeat=5)))
        self.profile = pd.DataFrame(
            {"hour": range(1, 49), "share_of_peak": np.take(self.SHARES, self.LEVEL)}
        )
        # By state, level and bus.
        self.shed_mw = np.array(
            [
                [
                    least_shedding(
                        grid, ~down[:3], ~down[3:], share * grid.buses.load_mw, self.PRICES
                    )
                    for share in self.SHARES
                ]
                for down in self.down
            ]
        )

    def exact(self, buses=(0, 1, 2), rate=RATE):
        """Energy, hours and passages out of loss, by every state and every passage."""
        odds = rate * self.REPAIR / 8760
        chance = np.where(self.down, odds, 1).prod(axis=1) / (1 + odds).prod()
        lost = self.shed_mw[:, self.LEVEL][..., list(buses)].sum(axis=2)
        short = lost > 1e-6
        passages = chance @ (short & ~np.roll(short, -1, axis=1)).sum(axis=1)
        for component, hours in enumerate(self.REPAIR):
            flipped = short[np.arange(32) ^ (16 >> component)]
            net = (short.astype(int) - flipped).sum(axis=1) * self.down[:, component]
            passages += chance @ net / hours
        return chance @ lost.sum(axis=1), chance @ short.sum(axis=1), passages

    def in_time(self, factor, runs=1500, years=5, steps=10):
        """By run, the energy and the passages of a year. The first year is left out."""
        random, lost_mw = np.random.default_rng(0), self.shed_mw.sum(axis=2)
        down, was_short = np.zeros((runs, 5), bool), np.zeros(runs, bool)
        energy, passages = np.zeros((2, runs))
        for step in range((years + 1) * 48 * steps):
            hour = step // steps % 48
            failing = self.RATE / 8760 * np.r_[[factor[hour]] * 3, 1, 1]
            down ^= random.random((runs, 5)) < np.where(down, 1 / self.REPAIR, failing) / steps
            now_mw = lost_mw[down @ [16, 8, 4, 2, 1], self.LEVEL[hour]]
            if step >= 48 * steps:
                energy += now_mw / steps / years
                passages += (was_short & (now_mw <= 1e-6)) / years
            was_short = now_mw > 1e-6
        return energy, passages
