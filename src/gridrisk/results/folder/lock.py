"""One run at a time in a folder. The system lets go of the lock when its process dies."""

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.execution.disk import writing

# Inside the folder, so that every path to it, from any container, meets the same lock.
LOCK = ".gridrisk.lock"
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and hold it. What was made only for the lock goes again."""
    from filelock import FileLock, Timeout

    with ExitStack() as undo:
        with writing(folder):
            real = Path(os.path.realpath(folder))
            for each in reversed([real, *real.parents]):
                if not each.exists():
                    each.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, each)
            if not real.is_dir():
                raise InputError("this is a file, not a folder.", str(folder), "Name a folder.")
            path = real / LOCK
            try:
                undo.enter_context(FileLock(path, timeout=0))
            except Timeout:
                raise InputError(
                    "another run of gridrisk is writing to this folder.",
                    str(folder),
                    "Wait until it ends, or give --out another folder.",
                ) from None
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                said = "This file system has no locks, so give no other run the same folder."
                logging.getLogger("gridrisk").warning(said)
        # Removed while it is held, since a run that has just locked it must not lose it.
        undo.callback(_remove_if_empty, path)
        yield


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        elif not path.stat().st_size:
            path.unlink()
