"""`gridrisk report`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import gridrisk
from gridrisk.cli.running import print_lines
from gridrisk.cli.stopping import stoppable
from gridrisk.errors import InputError

if TYPE_CHECKING:
    from gridrisk.results.result import Result


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that a study wrote.")],
    figures: Annotated[
        str | None, Option(metavar="svg|png", help="Also write each figure, in DIR/figures.")
    ] = None,
) -> None:
    """Rebuild the report from a result folder."""
    from gridrisk.reopen import blaming_damage
    from gridrisk.results.folder.destination import claim
    from gridrisk.results.folder.stored import whole_and_prefix

    if not folder.is_dir():
        raise InputError("not found.", str(folder), "Name a folder that a study wrote with --out.")
    whole, prefix = whole_and_prefix(folder)
    with stoppable(), claim(whole) as destination:
        opened = gridrisk.open_result(folder)
        for part, result in {"": opened, **opened.parts}.items():
            with blaming_damage({folder / part: result}):
                files = _derived_files(result, figures)
            destination.add(files, prefix.removesuffix("/") or part)
            print_lines(_places(folder / part, None if figures is None else len(files) - 1))


def _derived_files(result: "Result", kind: str | None) -> dict[str, bytes]:
    from gridrisk.report import figure_files, render_report
    from gridrisk.results.folder.manifest import REPORT

    figures = {} if kind is None else figure_files(result, kind)
    return {REPORT: render_report(result).encode(errors="replace"), **figures}


def _places(folder: Path, figures: int | None) -> Iterator[str]:
    yield f"Report: {folder / 'report.html'}"
    if figures is not None:
        where = f"{figures} in {folder / 'figures'}" if figures else "this result has none"
        yield f"Figures: {where}"
