"""Choose the double outages worth solving, where there are too many to solve them all.

A pair's PI is estimated as the two AC single-outage rises, plus what the DC model says that they
add together. With α = 2 that has a closed form, so every pair is screened. Let S = A B⁻¹ Aᵀ, b the
susceptances, f the flows and w = weight / rating². Taking out branches a and b is the same as
injecting x_a and x_b across them, such that each carries just its own injection:

    (1 − b_a S_aa) x_a − b_a S_ab x_b = f_a,   and likewise for b.

PI then rises by  Σ x (2 g + x (G_xx − w))  over the two,  + 2 x_a x_b G_ab,
where g = S (b w f) and G = S diag(b² w) S.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridrisk.execution import Arrays, Executor
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.flow import LEAST_DETOUR, DcNetwork

_BLOCK_CELLS = 2**20
# How far down each list the choice goes, relative to the others.
_SHARES = {"risk": 2, "severity": 1, "split": 1}


def severest_pairs(screen: "Screen", executor: Executor) -> Ints:
    """The `most` pairs: half by estimated risk, and the rest the severest and those that split."""
    count, most = len(screen.odds), screen.most
    step = max(1, _BLOCK_CELLS // max(count, len(screen.flow_by_branch)))
    blocks = [np.arange(at, min(at + step, count)) for at in range(0, count, step)]
    parts = list(executor.map("Preparing the screen", screen.diagonals, blocks, threads=True))
    screen = screen.with_diagonals(parts)
    pairs = {name: np.empty(0, np.int64) for name in _SHARES}
    scores = {name: np.empty(0) for name in _SHARES}
    for part in executor.map("Screening pairs", screen.best_pairs, blocks, threads=True):
        for name in _SHARES:
            pairs[name], scores[name] = _best(
                np.append(pairs[name], part[name]),
                np.append(scores[name], part[f"{name}_score"]),
                most,
            )
    turn = np.concatenate([np.arange(len(pairs[name])) / share for name, share in _SHARES.items()])
    merged = np.concatenate(list(pairs.values()))[np.argsort(turn, kind="stable")]
    _, first_seen = np.unique(merged, return_index=True)
    return np.column_stack(np.divmod(np.sort(merged[np.sort(first_seen)[:most]]), count))


@dataclass(frozen=True, eq=False)
class Screen:
    """The arrays are by failure mode, except where they say otherwise.

    PI is `intact` with nothing out, and each outage alone adds its `rise`.
    """

    network: DcNetwork
    most: int
    branch: Ints
    weight_by_branch: Floats
    flow_by_branch: Floats
    signature: Ints  # 0 for a bridge or a unit: no other outage changes what they do
    odds: Floats
    intact: float
    rise: Floats
    # On the diagonal: 1 − b S, 2 g, and G − w.
    diagonal: tuple[Floats, ...] = ()

    def diagonals(self, block: Ints) -> Arrays:
        branch, susceptance = self.branch[block], self.network.susceptance_mw
        rows = self._transfer()(self.network.incidence[branch].toarray())
        weighted = susceptance * self.weight_by_branch
        detour = 1 - susceptance[branch] * rows[np.arange(len(block)), branch]
        slope = 2 * rows @ (weighted * self.flow_by_branch)
        curvature = rows**2 @ (weighted * susceptance) - self.weight_by_branch[branch]
        return {"diagonals": np.array([detour, slope, curvature])}

    def with_diagonals(self, parts: list[Arrays]) -> "Screen":
        return replace(self, diagonal=tuple(np.hstack([part["diagonals"] for part in parts])))

    def best_pairs(self, block: Ints) -> Arrays:
        """Of the pairs whose first mode is in the block, the best by each score."""
        count, signature = len(self.odds), self.signature
        later = block[:, None] < np.arange(count)
        meshed = (signature[block, None] != 0) & (signature != 0)
        splits = meshed & (signature[block, None] == signature)
        together = np.where(meshed & ~splits, self.together(block), 0)
        severity = self.intact + self.rise[block, None] + self.rise + together
        flow_mw = np.abs(self.flow_by_branch[self.branch])
        best: Arrays = {}
        for name, score, among in (
            ("risk", np.maximum(severity, 1e-9) * self.odds[block, None] * self.odds, later),
            ("severity", severity, later),
            ("split", flow_mw[block, None] + flow_mw, later & splits),
        ):
            pairs = np.flatnonzero(among) + block[0] * count
            best[name], best[f"{name}_score"] = _best(pairs, score[among], self.most)
        return best

    def together(self, block: Ints) -> Floats:
        """The DC rise in PI with both out, less the two rises alone."""
        (detour, slope, curvature), network = self.diagonal, self.network
        transfer, susceptance = self._transfer(), network.susceptance_mw
        rows = transfer(network.incidence[self.branch[block]].toarray())
        weighted = (rows * susceptance**2 * self.weight_by_branch) @ network.incidence
        gram = transfer(weighted)[:, self.branch]
        mutual, first = rows[:, self.branch], (block, None)
        flow, own = self.flow_by_branch[self.branch], susceptance[self.branch]
        determinant = detour[first] * detour - own[first] * own * mutual**2
        determinant[np.abs(determinant) < LEAST_DETOUR] = np.inf
        x_a = (flow[first] * detour + own[first] * mutual * flow) / determinant
        x_b = (flow * detour[first] + own * mutual * flow[first]) / determinant
        x = flow / np.where(np.abs(detour) < LEAST_DETOUR, np.inf, detour)
        alone = x * (slope + x * curvature)
        both = x_a * (slope[first] + x_a * curvature[first] + 2 * x_b * gram)
        both += x_b * (slope + x_b * curvature)
        return np.asarray(both - alone[first] - alone)

    def _transfer(self) -> Callable[[Floats], Floats]:
        return self.network.factorise(self.network.grid.branches.in_service).transfer


def _best(pairs: Ints, scores: Floats, most: int) -> tuple[Ints, Floats]:
    """The pairs of the highest scores, best first. Ties go to the lower numbers."""
    if len(scores) > most:
        high = scores >= np.partition(scores, -most)[-most]
        pairs, scores = pairs[high], scores[high]
    order = np.lexsort((pairs, -scores))[:most]
    return pairs[order], scores[order]
