"""`gridrisk compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gridrisk
from gridrisk.cli.running import print_places, print_result
from gridrisk.cli.stopping import stoppable


def compare(
    before: Annotated[Path, Argument(help="A result folder.")],
    after: Annotated[Path, Argument(help="Another, of the same study on the same grid.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the comparison, as a result folder.")
    ] = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
) -> None:
    """Show what moved between two results."""
    with stoppable():
        comparison = gridrisk.compare(before, after, out=out, report=report)
    print_result(comparison)
    if out is not None:
        print_places(out)
