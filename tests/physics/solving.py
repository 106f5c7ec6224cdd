"""Outages solved by the batch or by Newton's method, with all their voltages."""

import numpy as np

from gridrisk.contingency.ac.batch import OutageSolver
from gridrisk.model.outages import Outage, Outages
from gridrisk.physics.ac.base_case import solve_snapshot


def solved(case, outages, controls, **options):
    """The solutions, and each outage's voltages by bus: 0 where it has none."""
    network, island, base, _ = solve_snapshot(case, controls)
    options["unit_outages"] = bool((outages.units >= 0).any())
    solver = OutageSolver(network, island, base, controls, **options)
    with solver.solve(outages) as solutions:
        pairs = np.concatenate(solutions.voltages.transpose(0, 3, 1, 2))[: len(outages)]
    pairs = np.where(solutions.solved[:, None, None], pairs[:, network.position], 0)
    return solutions, pairs[..., 0] + 1j * pairs[..., 1]


def outages_of(branches, units):
    return Outages.of([Outage(*map(tuple, each)) for each in zip(branches, units, strict=True)])
