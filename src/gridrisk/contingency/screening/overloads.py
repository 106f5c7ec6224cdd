"""The double outages that overload a branch, by line outage distribution factors (LODF).

With j and k out, branch m carries  f_m + a · L_jm + b · L_km,  where  a = f_j + b · L_kj  and
b = f_k + a · L_jk.  A bridge's row L is the change that its outage brings, so its a or b is 1.

One of the two terms must use up half of m's margin to overload it. So each outage lists the
branches on which it has most effect against their margins, and most pairs look at very few.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.contingency.rules import WORSENED
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.limits import OVERLOADED

_LISTED = 64


class Effects(NamedTuple):
    """One row an outage, whose `branch` is its mode's row. `reach` is |L| / margin, falling,
    on the branches that are `listed`.
    """

    branch: Ints
    is_bridge: Bools
    signature: Ints
    factors: NDArray[np.float32]
    listed: Ints
    reach: Floats

    @classmethod
    def of(
        cls,
        branch: Ints,
        is_bridge: Bools,
        signature: Ints,
        factors: NDArray[np.float32],
        flow_mw: Floats,
        limit_mw: Floats,
    ) -> Self:
        margin_mw, count = np.maximum(limit_mw - np.abs(flow_mw), 1e-9), min(_LISTED, len(flow_mw))
        listed, reach = np.empty((len(branch), count), np.int64), np.empty((len(branch), count))
        for row, of_outage in enumerate(factors):
            effect = np.abs(of_outage) / margin_mw
            most = np.argpartition(-effect, count - 1)[:count]
            listed[row] = most[np.argsort(-effect[most])]
            reach[row] = effect[listed[row]]
        return cls(branch, is_bridge, signature, factors, listed, reach)


def overloading_pairs(first: Effects, second: Effects, flow_mw: Floats, limit_mw: Floats) -> Ints:
    """Those that overload a branch that neither outage does alone, or worsen one. No cuts."""
    found = np.zeros((len(first.branch), len(second.branch)), bool)
    _mark(first, second, flow_mw, 1 / limit_mw, found)
    rows, columns = np.nonzero(found)
    return np.column_stack([first.branch[rows], second.branch[columns]])


@kernel
def _mark(first: Effects, second: Effects, flow: Floats, per_limit: Floats, found: Bools) -> None:
    for row in range(len(first.branch)):
        j, of_j = first.branch[row], first.factors[row]
        alone_j = 1.0 if first.is_bridge[row] else flow[j]
        for column in range(len(second.branch)):
            k, of_k = second.branch[column], second.factors[column]
            if k <= j or (first.signature[row] == second.signature[column] != 0):
                continue
            alone_k = 1.0 if second.is_bridge[column] else flow[k]
            on_j = 0.0 if first.is_bridge[row] else float(of_k[j])
            on_k = 0.0 if second.is_bridge[column] else float(of_j[k])
            a = (alone_j + on_j * alone_k) / (1 - on_j * on_k)
            b = alone_k + on_k * a
            pair = (j, k, a, b, alone_j, alone_k)
            found[row, column] = _any_worse(
                first.listed[row], first.reach[row], abs(a), pair, of_j, of_k, flow, per_limit
            ) or _any_worse(
                second.listed[column],
                second.reach[column],
                abs(b),
                pair,
                of_j,
                of_k,
                flow,
                per_limit,
            )


@subroutine
def _any_worse(
    listed: Ints,
    reach: Floats,
    amount: float,
    pair: tuple[int, int, float, float, float, float],
    of_j: NDArray[np.float32],
    of_k: NDArray[np.float32],
    flow: Floats,
    per_limit: Floats,
) -> bool:
    """Look at the listed branches that `amount` reaches, and at all if it reaches beyond them."""
    j, k, a, b, alone_j, alone_k = pair
    for at in range(len(listed) + len(flow)):
        if at < len(listed) and amount * reach[at] < 0.5:
            return False
        m = listed[at] if at < len(listed) else at - len(listed)
        both = abs(flow[m] + a * of_j[m] + b * of_k[m]) * per_limit[m]
        if both > OVERLOADED and m != j and m != k:
            alone = max(abs(flow[m] + alone_j * of_j[m]), abs(flow[m] + alone_k * of_k[m]))
            if alone * per_limit[m] <= OVERLOADED or both > alone * per_limit[m] + WORSENED:
                return True
    return False
