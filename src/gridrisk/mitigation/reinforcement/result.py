"""The result of `reinforce`."""

from typing import cast

from gridrisk.adequacy import Adequacy
from gridrisk.mitigation.reinforcement import wording
from gridrisk.results.result import Highlight, Result
from gridrisk.vulnerability import Vulnerability


class Reinforcement(Result):
    """`candidates` judges each alone, and `plan` has those chosen. The parts are today's grid."""

    study = "reinforce"

    @property
    def adequacy(self) -> Adequacy:
        return cast(Adequacy, self.parts["adequacy"])

    @property
    def vulnerability(self) -> Vulnerability:
        return cast(Vulnerability, self.parts["vulnerability"])

    def findings(self) -> list[str]:
        return wording.findings(self)

    def highlights(self) -> list[Highlight]:
        return wording.highlights(self)
