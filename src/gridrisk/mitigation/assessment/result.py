"""The result of `assess`."""

from typing import cast

from gridrisk.cascade import Cascades
from gridrisk.mitigation.assessment import wording
from gridrisk.ranking import Ranking
from gridrisk.results.result import Highlight, Result
from gridrisk.vulnerability import Vulnerability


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
        planning = self.ranking.summary["settings"].get("rules") == "planning"
        return [wording.leaders(self.summary["case"], self.branches, planning=planning)]

    def findings(self) -> list[str]:
        return [
            *self.ranking.headlines(),
            *wording.blackouts(self.vulnerability.summary, self.branches),
            *wording.cascades(self.cascades.summary, self.branches),
        ]
