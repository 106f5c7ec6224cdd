"""Outages solved by the batch or by Newton's method, with all their voltages."""

import numpy as np

from gridrisk.contingency.ac.batch import OutageSolver
from gridrisk.contingency.cuts import Cuts
from gridrisk.physics.ac.base_case import solve_snapshot
from gridrisk.physics.batch.linearised import Traversal


def solved(case, outages, controls, **options):
    """The solutions, and each outage's voltages by bus: 0 where it has none."""
    network, island, base, _ = solve_snapshot(case, controls)
    options["unit_outages"] = bool((outages.units >= 0).any())
    solver = OutageSolver(network, Traversal.of(network), island, base, controls, **options)
    with solver.solve(outages, Cuts(case.grid, island).remains(outages.branches)) as solutions:
        pairs = np.concatenate(solutions.voltages.transpose(0, 3, 1, 2))[: len(outages)]
    pairs = np.where(solutions.solved[:, None, None], pairs[:, network.position], 0)
    return solutions, pairs[..., 0] + 1j * pairs[..., 1]
