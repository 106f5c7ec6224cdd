"""The outages of two and of three components that are worth solving one by one."""

from collections import defaultdict
from heapq import nlargest
from itertools import combinations

import numpy as np
from scipy import sparse

from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import Rows, scaled
from gridrisk.contingency.cuts import cutting_pairs, signatures
from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.outages import NOTHING

# Pairs that split nothing are tried while pairs × (buses + 100) stays below this.
_PAIR_EFFORT = 6e6
_MOST_CUTS, _MOST_OVERLAPS = 20_000, 500
_MOST_TRIPLES, _MOST_PARTNERS = 100, 12


def likely_pairs(system: System) -> Ints:
    """Those that split the grid and, on a small one, all others that have a branch in them."""
    components = system.components
    count, branches = len(components), components.is_network.sum()
    if branches * (count - branches / 2) * (system.grid_size + 100) <= _PAIR_EFFORT:
        return np.column_stack(np.triu_indices(branches, 1, count))
    return cuts(system)


def overlapping_pairs(system: System, alone: Ints, added_mw: Rows) -> Ints:
    """Of the components that lose load `alone`, the pairs that lose it at the same bus."""
    q = system.components.mean_unavailability[alone]
    risk = scaled(Rows(abs(added_mw)), q)
    overlap = sparse.triu(risk @ risk.T, 1, "coo")
    most = np.argsort(-overlap.data, kind="stable")[:_MOST_OVERLAPS]
    return np.sort(alone[np.column_stack([overlap.row[most], overlap.col[most]])], axis=1)


def likely_triples(system: System, members: Ints, added_mw: Floats) -> Ints:
    """Unions of two terms that are pairs with a member in common, where those add most."""
    q, partners = system.components.mean_unavailability, defaultdict(list)
    is_pair = members[:, 1] != NOTHING
    for (first, second, _), pair_mw in zip(members[is_pair], added_mw[is_pair], strict=True):
        partners[first].append((pair_mw, second))
        partners[second].append((pair_mw, first))
    risk: dict[tuple[int, ...], float] = {}
    for shared, every in partners.items():
        best = sorted(every, key=lambda each: -each[0] * q[each[1]])[:_MOST_PARTNERS]
        for (first_mw, first), (second_mw, second) in combinations(best, 2):
            triple = sorted((shared, first, second))
            risk[tuple(triple)] = q[triple].prod() * min(first_mw, second_mw)
    return np.array(nlargest(_MOST_TRIPLES, risk, risk.__getitem__), np.int64).reshape(-1, 3)


def cuts(system: System) -> Ints:
    """The likeliest of the pairs that split the grid together."""
    signature, modes = signatures(system.grid, system.counted), system.components.modes
    related = sparse.triu(cutting_pairs(signature, modes.outages.branches), k=1, format="csr")
    related.sort_indices()
    found = np.column_stack(related.nonzero()).astype(np.int64)
    chance = system.components.mean_unavailability[found].prod(axis=1)
    return np.asarray(found[np.argsort(-chance, kind="stable")[:_MOST_CUTS]])
