"""What happens around every study: workers, progress, kept chunks, and the result folder."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from gridrisk.errors import GridriskError, InputError
from gridrisk.execution import Executor
from gridrisk.execution.checkpoint import Checkpoint
from gridrisk.execution.progress import notices
from gridrisk.model import Case
from gridrisk.model.digest import digest
from gridrisk.options.shared import RunOptions
from gridrisk.physics.ac.converters import with_settled_converters
from gridrisk.results import presentation
from gridrisk.results.folder.destination import claim_for_result
from gridrisk.results.folder.manifest import content_hash
from gridrisk.results.result import VERSION, Result, plain

Settings = TypeVar("Settings")
Outcome = TypeVar("Outcome", bound=Result)


def conduct(
    study: Callable[[Case, Settings, Executor], Outcome],
    case: Case,
    settings: Settings,
    options: RunOptions,
    long_work: str | None = None,
) -> Outcome:
    """Run a study. `settings` is a dataclass of all that decides its result, beside the case.

    `long_work` names a module that is sure to keep processes busy, which then start at once.
    """

    def run(checkpoint: Checkpoint | None) -> Outcome:
        with Executor(
            options.workers, options.scheduler, checkpoint, quiet=options.quiet
        ) as executor:
            if long_work is not None:
                executor.start_ahead(long_work)
            if checkpoint is not None and options.report and options.workers != 1:
                # A report that cannot be made is said once the tables are safe.
                with suppress(Exception):
                    presentation.presenter().prepare()
            return study(with_settled_converters(case), settings, executor)

    # BLAS threads would compete with the workers, and change the last digits of a sum.
    with notices(quiet=options.quiet), _thread_pools().limit(limits=1, user_api="blas"):
        if options.out is None:
            if options.resume:
                cause = "there is no folder to resume from."
                raise InputError(cause, "--resume", "Give `out` too.")
            return run(None)
        with claim_for_result(Path(options.out)) as destination:
            identity = _identity(study, case, settings)
            checkpoint = Checkpoint(destination.unfinished, identity, resume=options.resume)
            result = run(checkpoint)
            try:
                result.write_to(destination, report=options.report)
            except GridriskError as error:
                kept = " Then --resume writes the finished work." * checkpoint.has_work
                raise type(error)(error.cause, error.place, error.remedy + kept) from None
            checkpoint.remove()
    return result


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


@cache
def _code_hash() -> str:
    """Two builds of one version may cut their work into other chunks."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return content_hash(map(Path.read_bytes, sources))[:16]


def _identity(study: Callable[..., Result], case: Case, settings: object) -> dict[str, Any]:
    return {
        "the version": VERSION,
        "the hash of gridrisk's code": _code_hash(),
        "the study": study.__name__,
        "the hash of the case and its tables": digest(case)[:16],
        **plain(settings),
    }
