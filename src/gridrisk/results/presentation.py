"""The seam between results and reports. The top-level package joins the two here."""

from collections.abc import Callable
from typing import Any, Protocol


class Presenter(Protocol):
    """`result` is a `Result`."""

    def prepare(self) -> None:
        """Start in the background what any report will need."""

    def render_report(self, result: Any) -> str:
        """The whole of report.html."""

    def render_summary(self, result: Any) -> str:
        """A short HTML fragment for a notebook."""

    def figures(self, result: Any) -> dict[str, Any]:
        """Each figure by name."""


# Set when the package is imported. It is a function so that the report's libraries load late.
presenter: Callable[[], Presenter]
