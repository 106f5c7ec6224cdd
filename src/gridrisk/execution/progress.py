"""Progress and notices on standard error. A short run shows none."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

SILENT_SECONDS = 1.5
SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """A bar on a terminal, and a line now and then in a log or a notebook."""

    def __init__(self, *, quiet: bool) -> None:
        # A Windows program with no console has no standard error.
        self._quiet = quiet or sys.stderr is None
        self._next_line = time.monotonic() + SILENT_SECONDS
        self._bar: Bar | None = None

    def show(self, label: str, done: int, total: int) -> None:
        if self._quiet or total == 1 or time.monotonic() < self._next_line:
            return
        if not sys.stderr.isatty():
            print(f"{label}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            self._next_line = time.monotonic() + SECONDS_BETWEEN_LINES
            return
        if self._bar is None:
            self._bar = _started_bar(label)
        self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _started_bar(label: str) -> "Bar":
    from rich import console, progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
    bar.add_task(label)
    bar.start()
    return bar


@contextmanager
def notices(*, quiet: bool) -> Iterator[None]:
    """Print what the package logs, such as that it is compiling."""
    logger, handler = logging.getLogger("gridrisk"), logging.StreamHandler(sys.stderr)
    level = logger.level
    if not quiet and not logger.handlers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
