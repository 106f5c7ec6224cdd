"""The `gridrisk` command."""

import atexit
import gc
import io
import sys
import warnings
from functools import partial
from typing import Annotated

import typer

import gridrisk
from gridrisk.adequacy.settings import AdequacyOptions
from gridrisk.cascade.settings import CascadeOptions
from gridrisk.cascade.sweeps.settings import SweepOptions
from gridrisk.cli.commands import cases, check, command_of, compare, report, run
from gridrisk.cli.printing import print_warnings
from gridrisk.errors import GridriskError
from gridrisk.flow.settings import FlowOptions
from gridrisk.inspection.settings import CheckOptions
from gridrisk.lazy import OBJECTS_BETWEEN_COLLECTIONS
from gridrisk.mitigation.assessment.settings import AssessOptions
from gridrisk.mitigation.reinforcement.settings import ReinforceOptions
from gridrisk.mitigation.relays.settings import MitigateOptions
from gridrisk.ranking.settings import RankOptions
from gridrisk.vulnerability.settings import VulnerabilityOptions

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridrisk {gridrisk.__version__}")
        raise typer.Exit


@app.callback()
def _gridrisk(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Where a blackout will come from, and what to strengthen first."""


# One line a study: its command, its function and its options.
for _name, _function, _options in (
    ("flow", "power_flow", FlowOptions),
    ("rank", "rank", RankOptions),
    ("vulnerability", "assess_vulnerability", VulnerabilityOptions),
    ("cascade", "simulate_cascades", CascadeOptions),
    ("adequacy", "assess_adequacy", AdequacyOptions),
    ("sweep", "sweep", SweepOptions),
    ("mitigate", "mitigate", MitigateOptions),
    ("assess", "assess", AssessOptions),
    ("reinforce", "reinforce", ReinforceOptions),
):
    app.command(_name)(command_of(_options, partial(run, _name, _function)))
app.command()(compare)
app.command("check")(command_of(CheckOptions, check))
app.command()(cases)
app.command()(report)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # The process is ours, and at its end there is no garbage worth finding.
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack a letter of a name, or of the help.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_warnings([str(message)])
            app(arguments, prog_name="gridrisk")
    except MemoryError:
        remedy = "Use fewer --workers, or a smaller study. --resume keeps the finished work."
        print(f"error: memory ran out.\n       {remedy}", file=sys.stderr)
        sys.exit(2)
    except GridriskError as error:
        print("error: " + str(error).replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2)
