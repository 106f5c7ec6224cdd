"""The result of a cascade study."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from gridrisk.cascade.estimation.ensemble import Ensemble, Estimate
from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.cascade.sequences.stages import REASONS
from gridrisk.cascade.tables import THEN
from gridrisk.errors import InputError, require_number
from gridrisk.results.result import Highlight, Result

ROWS_SHOWN = 5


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
        summary = self.summary
        loss = plus_minus(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
        large = plus_minus(summary["large_probability"], summary["large_probability_stderr"])
        if not summary["large_probability"] and summary["large_probability_high"]:
            large = f"below {summary['large_probability_high']:.2g}: no such sequence was found"
        said = [
            f"A branch outage and its cascade lose {loss} on average, "
            f"of a load of {summary['load_mw']:,.0f} MW.",
            f"The probability that they lose over {summary['large_mw']:,.5g} MW is {large}.",
            self._tail_finding(),
        ]
        if len(self.relays) and (relay := self.relays.iloc[0])["sensitivity_mw"] > 0:
            saved = plus_minus(relay["sensitivity_mw"], relay["sensitivity_stderr_mw"], " MW")
            said.append(
                f"Perfect relays would save most on branch {relay['branch']} "
                f"({relay['name']}): {saved}."
            )
        return [*said, self._sampling_finding()]

    def highlights(self) -> list[Highlight]:
        risk = ["branch", "name", "large_share", "expected_loss_mw"]
        shown = [
            (
                "Sequences with the most expected loss (* is a hidden failure)",
                self.sequences,
                "lost_mw",
                ["sequence", "probability", "lost_mw"],
            ),
            ("Branches that start large cascades", self.starters, "large_probability", risk),
            ("Branches that spread them", self.spreaders, "large_probability", risk),
        ]
        return [
            Highlight(title, table.loc[table[positive] > 0, columns].head(ROWS_SHOWN))
            for title, table, positive, columns in shown
        ]

    def _tail_finding(self) -> str:
        summary = self.summary
        if summary["tail_exponent"] is None:
            return "The shape of the tail is undecided: there are too few sizes of blackout to fit."
        verdict = {
            "power law": "It fits better than an exponential",
            "exponential": "But an exponential fits better",
            "undecided": "Whether it fits better than an exponential is undecided",
        }[summary["tail_verdict"]]
        return (
            "Above {tail_from_mw:,.4g} MW, the best power law has exponent {tail_exponent:.2f} "
            "({tail_exponent_low:.2f} to {tail_exponent_high:.2f}). {verdict} "
            "(p-value {tail_p_value:.2g})."
        ).format(verdict=verdict, **summary)

    def _sampling_finding(self) -> str:
        summary = self.summary
        if not summary["draws"]:
            return (
                f"All {len(self.sequences):,} sequences were enumerated, so the figures are exact."
            )
        if not summary["enumerated_sequences"]:
            return f"The figures come from {summary['draws']:,} draws; ± is one standard error."
        return (
            f"{summary['enumerated_sequences']:,} sequences were enumerated, and the remaining "
            f"probability of {1 - summary['enumerated_probability']:.2g} was sampled with "
            f"{summary['draws']:,} draws; ± is one standard error."
        )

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
