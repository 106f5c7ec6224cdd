"""The result of a cascade study."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from gridrisk.cascade import wording
from gridrisk.cascade.estimation.ensemble import Ensemble, Estimate
from gridrisk.cascade.sequences.stages import REASONS
from gridrisk.cascade.tables import THEN
from gridrisk.errors import InputError, require_number
from gridrisk.results.result import Highlight, Result


class Cascades(Result):
    """The sequences that were found, and the distributions and branches' roles that they give."""

    study = "cascade"

    @cached_property
    def ensemble(self) -> Ensemble:
        return Ensemble.of(self.arrays)

    def replay(self, sequence: int | str = 1) -> pd.DataFrame:
        """One row for each trip of a sequence, given by its text or its row in `sequences`, from 1.

        `loading` is the branch's just before it trips, `shed_mw` what the redispatch after the
        trip sheds, and `lost_mw` the total so far.
        """
        ensemble, number = self.ensemble, self.arrays["sequence_of_row"][self._row_of(sequence)]
        steps = ensemble.first_step[number] + np.arange(ensemble.step_count[number])
        branches = self.grid_branches.iloc[ensemble.step_branch[steps]]
        loading = ensemble.step_loading[steps]
        return pd.DataFrame(
            {
                "step": np.arange(len(steps)) + 1,
                **{name: branches[name].array for name in ("branch", "name", "from_bus", "to_bus")},
                "reason": np.array(REASONS, object)[ensemble.step_reason[steps]],
                "loading": np.where(self._has_limit(branches["branch"]), loading, np.nan),
                "splits": ensemble.step_splits[steps],
                "shed_mw": ensemble.step_shed_mw[steps],
                "lost_mw": np.cumsum(ensemble.step_shed_mw[steps]),
            }
        )

    def expected_loss_with(self, p: float | Mapping[int, float]) -> Estimate:
        """The expected loss in MW and its standard error, with no new simulation.

        `p` is a probability for every relay, or new probabilities by branch row.
        """
        new = self.ensemble.p.copy()
        for row, value in p.items() if isinstance(p, Mapping) else enumerate([p] * len(new), 1):
            require_number("p", value, at_least=0, at_most=1)
            if not (isinstance(row, Integral) and 1 <= row <= len(new)):
                raise InputError(f"there is no branch {row!r}: the rows are 1 to {len(new)}.")
            new[row - 1] = value
        return self.ensemble.reweighted(new).mean(self.ensemble.lost_mw)

    def findings(self) -> list[str]:
        return wording.findings(self.summary, self.tables)

    def highlights(self) -> list[Highlight]:
        return wording.highlights(self.tables)

    def _has_limit(self, branch: pd.Series) -> np.ndarray:
        return np.isin(branch, self.limits["branch"][self.limits["limit_mw"].notna()])

    def _row_of(self, sequence: int | str) -> int:
        texts = self.sequences["sequence"]
        if isinstance(sequence, Integral) and 1 <= sequence <= len(texts):
            return int(sequence) - 1
        if isinstance(sequence, str):
            wanted = THEN.join(word.strip() for word in sequence.split(THEN.strip()))
            if len(rows := np.flatnonzero(texts == wanted)):
                return int(rows[0])
        raise InputError(
            f"there is no sequence {sequence!r} in this result.",
            mend=f"Give a row from 1 to {len(texts)}, or a text such as {texts.iloc[0]!r}.",
        )
