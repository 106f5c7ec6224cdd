"""The result of choosing relay upgrades."""

from gridrisk.cascade.wording import chance, of_outages
from gridrisk.results.result import Highlight, Result
from gridrisk.results.standard_errors import Z_95
from gridrisk.words import counted, megawatts, per_cent, rounded, with_error

ROWS_SHOWN = 20
# Where upgrading every branch saves less than this share, these upgrades are no cure.
_LITTLE = 0.1


class Mitigation(Result):
    """Tables: upgrades, alternatives, distribution, exceedance."""

    study = "mitigate"

    def findings(self) -> list[str]:
        summary, count = self.summary, len(self.upgrades)
        if not count:
            return ["No upgrade within the budget lowers the expected loss."]
        saved = with_error(summary["saving_mw"], summary["saving_stderr_mw"], " MW")
        before_mw = summary["expected_loss_before_mw"]
        cost = f" for {summary['spent']:,.10g}" if summary["has_costs"] else ""
        first = [f"the {self.names().branch(row)}" for row in self.upgrades["branch"].head(2)]
        said = [
            f"Upgrade first the relays of {', and then those of '.join(first)}.",
            f"Upgrading {counted(count, 'branch')}{cost} saves {saved} of the {rounded(before_mw)} "
            f"MW that an outage and its cascade lose on average: "
            f"{per_cent(summary['saving_mw'] / (before_mw or 1))}.",
        ]
        if summary["saving_mw"] <= Z_95 * summary["saving_stderr_mw"]:
            said.insert(
                0, "The saving is within noise. Raise --samples before acting on this choice."
            )
        said += [*self._bound_findings(), self._large_finding()]
        if (gap := summary["greedy_gap_mw"]) is not None:
            outcome = f"the best saves {rounded(gap)} MW more" if gap > 0 else "none saves more"
            said.append(f"Every choice within the budget was tried, and {outcome}.")
        if summary["draws"]:
            said.append("The plan was judged on other random cascades than those that chose it.")
        return said

    def _bound_findings(self) -> list[str]:
        if (share := self.summary["share_of_bound"]) is None:
            return []
        before_mw = self.summary["expected_loss_before_mw"]
        most_mw = before_mw - self.summary["expected_loss_bound_mw"]
        said = f"That is {per_cent(share)} of what upgrading every branch would save."
        if most_mw < _LITTLE * before_mw:
            said += " Even that is little, so look at ratings, reserve or faster control too."
        return [said]

    def _large_finding(self) -> str:
        size = megawatts(self.summary["large_mw"])
        before, after, bound = (
            self.summary[f"large_probability_{stage}"] for stage in ("before", "after", "bound")
        )
        if not before:
            return f"No cascade was found that loses over {size}."
        if chance(before) == chance(after):
            return f"Blackouts of over {size} still follow {of_outages(after)}."
        return (
            f"Blackouts of over {size} go from {of_outages(before)} to {chance(after)}. With "
            f"every branch upgraded it would be {chance(bound)}."
        )

    def highlights(self) -> list[Highlight]:
        costs = ["cost"] * self.summary["has_costs"]
        figures = ["expected_loss_mw", "large_probability", "share_of_bound"]
        upgrades = self.upgrades[["branch", "name", *costs, *figures]].head(ROWS_SHOWN)
        part = f" (the first {ROWS_SHOWN})" if len(self.upgrades) > ROWS_SHOWN else ""
        return [
            Highlight(
                f"The relays to upgrade, in order, and the risk left after each{part}", upgrades
            ),
            Highlight(
                "What other choices within the budget would leave",
                self.alternatives[["choice", *figures]],
            ),
        ]
