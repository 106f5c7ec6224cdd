"""The result of `assess`."""

from typing import cast

from gridrisk.adequacy import Adequacy
from gridrisk.cascade import Cascades
from gridrisk.mitigation.assessment import wording
from gridrisk.options.rules import rules_in
from gridrisk.ranking import Ranking
from gridrisk.results.result import Highlight, Result
from gridrisk.vulnerability import Vulnerability


class Assessment(Result):
    """`branches` sets the studies side by side; each is also here whole."""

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

    @property
    def adequacy(self) -> Adequacy | None:
        """None in a result from before there was such a study."""
        return cast(Adequacy | None, self.parts.get("adequacy"))

    def highlights(self) -> list[Highlight]:
        by_risk = rules_in(self.ranking.summary["settings"]).by == "risk_mw"
        return [wording.leaders(self.summary["case"], self.branches, by_risk=by_risk)]

    def findings(self) -> list[str]:
        return [
            *(wording.energy(self) if self.adequacy else ()),
            self.vulnerability.findings()[0],
            *wording.single_outages(self.ranking),
            *wording.cascades(self.cascades),
        ]
