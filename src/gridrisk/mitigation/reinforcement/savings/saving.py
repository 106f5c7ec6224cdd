"""A saving a year, in energy and in money."""

from dataclasses import dataclass

import numpy as np

from gridrisk.model.arrays import Floats
from gridrisk.results.standard_errors import Z_95

# The places of the two in every array. Without prices the money is 0.
MWH, MONEY = 0, 1


@dataclass(frozen=True, eq=False)
class Saving:
    """`barriers` has a row each for their best guesses, their lowest and their highest chances.

    `beyond_dc_mwh` is what single outages lose less in AC beyond DC, and is in no total.
    """

    adequacy: Floats
    adequacy_stderr: Floats
    barriers: Floats
    barriers_stderr: Floats
    beyond_dc_mwh: float

    @property
    def total(self) -> Floats:
        return np.asarray(self.adequacy + self.barriers[0])

    @property
    def stderr(self) -> Floats:
        return np.hypot(self.adequacy_stderr, self.barriers_stderr)

    @property
    def range(self) -> tuple[Floats, Floats]:
        """Over the barriers' uncertainty."""
        return self.adequacy + self.barriers.min(axis=0), self.adequacy + self.barriers.max(axis=0)

    def is_noise(self, measure: int) -> bool:
        return bool(abs(self.total[measure]) <= Z_95 * self.stderr[measure] + 1e-9)
