"""What happens around every study: workers, progress, kept chunks, and the result folder."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from gridrisk.errors import InputError
from gridrisk.execution import Executor
from gridrisk.execution.checkpoint import Checkpoint
from gridrisk.execution.progress import notices
from gridrisk.model import Case
from gridrisk.model.digest import digest
from gridrisk.options.shared import RunOptions
from gridrisk.results.folder import require_replaceable
from gridrisk.results.result import VERSION, Result, plain

Settings = TypeVar("Settings")
Outcome = TypeVar("Outcome", bound=Result)


def conduct(
    study: Callable[[Case, Settings, Executor], Outcome],
    case: Case,
    settings: Settings,
    options: RunOptions,
) -> Outcome:
    """Run a study. `settings` is a dataclass of all that decides its result, beside the case."""
    out, quiet, resume = options.out, options.quiet, options.resume
    if resume and out is None:
        raise InputError("there is no folder to resume from.", "--resume", "Give `out` too.")
    # BLAS threads would compete with the workers, and change the last digits of a sum.
    with notices(quiet=quiet), _thread_pools().limit(limits=1, user_api="blas"):
        checkpoint = None
        if out is not None:
            require_replaceable(Path(out))
            folder = Path(f"{Path(out).resolve()}.unfinished")
            checkpoint = Checkpoint(folder, _identity(study, case, settings), resume=resume)
        with Executor(options.workers, options.scheduler, checkpoint, quiet=quiet) as executor:
            result = study(case, settings, executor)
        if out is not None and checkpoint is not None:
            result.write(out, report=options.report)
            checkpoint.remove()
    return result


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _identity(study: Callable[..., Result], case: Case, settings: object) -> dict[str, Any]:
    return {
        "the version": VERSION,
        "the study": study.__name__,
        "the hash of the case and its tables": digest(case)[:16],
        **plain(settings),
    }
