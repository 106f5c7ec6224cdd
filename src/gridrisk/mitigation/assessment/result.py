"""The result of `assess`, and its summary in sentences fit for a memo."""

from typing import cast

import pandas as pd

from gridrisk.cascade import Cascades
from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.ranking import Ranking
from gridrisk.results.result import Highlight, Result
from gridrisk.vulnerability import Vulnerability

_LEADERS = 3


class Assessment(Result):
    """`branches` sets the three studies side by side; each is also here whole."""

    study = "assess"

    @property
    def ranking(self) -> Ranking:
        return cast(Ranking, self.parts["rank"])

    @property
    def vulnerability(self) -> Vulnerability:
        return cast(Vulnerability, self.parts["vulnerability"])

    @property
    def cascades(self) -> Cascades:
        return cast(Cascades, self.parts["cascade"])

    def highlights(self) -> list[Highlight]:
        branches = self.branches
        leading = (branches[["severity_rank", "risk_rank"]] <= _LEADERS).any(axis=1)
        for name in ("overload_mva", "critical_share", "sensitivity_mw"):
            place = branches[name].rank(method="first", ascending=False)
            leading |= (place <= _LEADERS) & (branches[name] > 0)
        shown = ["branch", "name", "risk_rank", "severity_rank", "overloads"]
        return [
            Highlight(
                f"Top outages of {self.summary['case']}: the first {_LEADERS} by each measure",
                branches.loc[leading, [*shown, "critical_share", "sensitivity_mw"]].sort_values(
                    "risk_rank"
                ),
            )
        ]

    def findings(self) -> list[str]:
        return [*self.ranking.headlines(), *self._blackouts(), *self._cascades()]

    def _blackouts(self) -> list[str]:
        summary = self.vulnerability.summary
        size = f"A blackout of {summary['critical_mw']:,.0f} MW or more"
        sentences = [f"{size} follows from none of the sequences of barrier failures studied."]
        if summary["critical_events"]:
            branch = self.branches.loc[self.branches["critical_share"].idxmax()]
            sentences = [
                f"{size} is expected {summary['critical_frequency_per_year']:.2g} times a year, "
                f"or {summary['critical_frequency_low']:.2g} to "
                f"{summary['critical_frequency_high']:.2g} as the barriers' probabilities vary. "
                f"Branch {_called(branch)} is in {100 * branch['critical_share']:.0f} % of that."
            ]
        left_out = [
            f"{summary[name]:.3g} a year {why}"
            for name, why in (
                ("unexplored_frequency_per_year", "that were not followed"),
                ("unsolved_frequency_per_year", "whose loss is unknown because a solve failed"),
            )
            if summary[name]
        ]
        if left_out:
            sentences.append(f"That leaves out sequences of {', and '.join(left_out)}.")
        return sentences

    def _cascades(self) -> list[str]:
        summary = self.cascades.summary
        loss = plus_minus(summary["expected_loss_mw"], summary["expected_loss_stderr_mw"], " MW")
        large = plus_minus(summary["large_probability"], summary["large_probability_stderr"])
        size = f"more than {summary['large_mw']:,.0f} MW"
        tail = f"and {size} with probability {large}"
        if not summary["large_probability"]:
            tail = f"and no simulated cascade loses {size}"
        sentences = [f"A branch outage and the cascade after it lose {loss} on average, {tail}."]
        if (self.branches["sensitivity_mw"] > 0).any():
            branch = self.branches.loc[self.branches["sensitivity_mw"].idxmax()]
            saved = plus_minus(branch["sensitivity_mw"], branch["sensitivity_stderr_mw"], " MW")
            sentences.append(
                f"The relays to improve first are on branch {_called(branch)}: perfect ones "
                f"would save {saved} of that average."
            )
        return sentences


def _called(branch: pd.Series) -> str:
    return f"{branch['branch']} ({branch['name']})"
