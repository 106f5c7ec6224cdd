"""The energy that equipment outages lose with a plan built, on common random numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.adequacy import AdequacySettings
from gridrisk.adequacy.estimation.enumeration import cuts, likely_pairs
from gridrisk.adequacy.estimation.estimate import Earlier, Estimate
from gridrisk.adequacy.estimation.sampling import GROUP, stderr_between
from gridrisk.adequacy.system.losses import System
from gridrisk.adequacy.system.measures import SYSTEM
from gridrisk.execution import Arrays, Executor
from gridrisk.model import Case
from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.outages import NOTHING

# A difference on common random numbers needs fewer draws than either of its two figures.
_FEWER, _LEAST_DRAWS = 4, 4096


@dataclass(frozen=True, eq=False)
class AdequacyAgain:
    """Of the old pairs, only the cuts and those that mattered are enumerated again.

    `elements` and `pairs` hold the old `Availability.elements`.
    """

    settings: AdequacySettings
    pairs: Ints
    elements: Ints
    before: Earlier

    @classmethod
    def like(cls, estimate: Estimate, settings: AdequacySettings) -> Self:
        members, draws = estimate.guess.terms.members, estimate.sums.count
        pairs = members[(members[:, 1] != NOTHING) & (members[:, 2] == NOTHING), :2]
        draws = max(min(draws, _LEAST_DRAWS), draws // _FEWER, 2 * GROUP)
        elements = estimate.system.components.elements
        return cls(
            settings.replace(samples=draws, precision=0),
            elements[pairs],
            elements,
            Earlier.of(estimate),
        )

    def losses(self, case: Case) -> Arrays:
        system = System.of(case, self.settings.hours, self.settings.rating)
        elements, likely = system.components.elements, likely_pairs(system)
        is_new = ~np.isin(elements, self.elements)
        component = {element: at for at, element in enumerate(elements.tolist())}
        kept = [[component.get(each, NOTHING) for each in pair] for pair in self.pairs.tolist()]
        pairs = np.vstack(
            [
                np.array(kept, np.int64).reshape(-1, 2),
                likely[is_new[likely].any(axis=1)],
                cuts(system),
            ]
        )
        pairs = pairs[(pairs != NOTHING).all(axis=1)]
        return losses_of(Estimate.of(system, self.settings, Executor(), pairs, self.before))


def losses_of(estimate: Estimate) -> Arrays:
    """The energy and its cost, and the errors of the guess at them in each group of draws."""
    measures = estimate.system.measures
    totals = [estimate.yearly(columns).value[SYSTEM] for columns in (measures.lost, measures.cost)]
    return {"totals": np.array(totals), "groups": estimate.sums.whole_groups()[:, :2]}


def saved(before: Arrays, after: Arrays) -> tuple[Floats, Floats]:
    """The energy and the money, and their standard errors."""
    fall = before["totals"] - after["totals"]
    return fall, np.array([*map(stderr_between, before["groups"].T, after["groups"].T, fall)])
