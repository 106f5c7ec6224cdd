"""The result of an adequacy study."""

from gridrisk.adequacy import wording
from gridrisk.results.result import Highlight, Result


class Adequacy(Result):
    """The indices of the system, of its areas and of its buses, and where the loss comes from."""

    study = "adequacy"

    def findings(self) -> list[str]:
        return wording.findings(self)

    def highlights(self) -> list[Highlight]:
        return wording.highlights(self)
