"""The result of choosing relay upgrades."""

from gridrisk.cascade.estimation.ensemble import Z_95
from gridrisk.cascade.estimation.headline import plus_minus
from gridrisk.results.result import Highlight, Result
from gridrisk.words import counted

ROWS_SHOWN = 20


class Mitigation(Result):
    """Tables: upgrades, alternatives, distribution, exceedance."""

    study = "mitigate"

    def findings(self) -> list[str]:
        summary, count = self.summary, len(self.upgrades)
        if not count:
            return ["No upgrade within the budget lowers the expected loss."]
        saved = plus_minus(summary["saving_mw"], summary["saving_stderr_mw"], " MW")
        cost = f" for {summary['spent']:,.10g}" if summary["has_costs"] else ""
        said = [
            f"Upgrading the relays of {counted(count, 'branch', 'branches')}{cost} takes the "
            f"expected loss from {summary['expected_loss_before_mw']:,.5g} to "
            f"{summary['expected_loss_after_mw']:,.5g} MW, a saving of {saved}.",
            "Upgrading every branch would reach {expected_loss_bound_mw:,.5g} MW".format(**summary)
            + _share(", so this is {:.0%} of that saving", summary["share_of_bound"])
            + ".",
            self._large_finding(),
        ]
        if summary["saving_mw"] <= Z_95 * summary["saving_stderr_mw"]:
            said.append("The saving is within noise. Raise --samples before acting on this choice.")
        if (gap := summary["greedy_gap_mw"]) is not None:
            outcome = f"the best saves {gap:.3g} MW more" if gap > 0 else "none saves more"
            said.append(f"Every choice within the budget was tried, and {outcome}.")
        if summary["draws"]:
            said.append("All figures are from a fresh ensemble, not the one that made the choice.")
        return said

    def _large_finding(self) -> str:
        if not self.summary["large_probability_before"]:
            return f"No sequence was found that loses over {self.summary['large_mw']:,.5g} MW."
        return (
            "The probability of losing over {large_mw:,.5g} MW goes from "
            "{large_probability_before:.4g} to {large_probability_after:.4g}; "
            "with every branch, to {large_probability_bound:.4g}."
        ).format(**self.summary)

    def highlights(self) -> list[Highlight]:
        costs = ["cost"] * self.summary["has_costs"]
        figures = ["expected_loss_mw", "large_probability", "share_of_bound"]
        upgrades = self.upgrades[["branch", "name", *costs, *figures]].head(ROWS_SHOWN)
        part = f" (the first {ROWS_SHOWN})" if len(self.upgrades) > ROWS_SHOWN else ""
        return [
            Highlight(f"Upgrades in the order chosen{part}", upgrades),
            Highlight("Beside other choices", self.alternatives[["choice", *figures]]),
        ]


def _share(words: str, share: float | None) -> str:
    return "" if share is None else words.format(share)
