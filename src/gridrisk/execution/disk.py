"""Writing to a disk that may be full, and to files that another program may have open."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gridrisk.errors import RunError

# On Windows a virus scanner or an indexer holds a new file for a moment.
_SECONDS_BEFORE_RETRIES = (0.01, 0.05, 0.2, 0.5)
# Hidden files, editors' locks and backups, and what file managers and new volumes come with.
_LITTER = re.compile(
    r"[.].*|~[$].*|.*~|.*Zone.Identifier|Icon\r|__MACOSX|@eaDir|lost[+]found|(eh)?thumbs[.]db"
    r"|desktop[.]ini|[$]RECYCLE[.]BIN|System Volume Information",
    re.IGNORECASE,
)


def is_litter(name: str) -> bool:
    """Whether programs leave such a file or folder unasked. It is neither removed nor refused."""
    return bool(_LITTER.fullmatch(name))


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into our error."""
    try:
        yield
    except OSError as error:
        remedy = "Choose another place."
        if isinstance(error, PermissionError):
            remedy = "Close what Excel or another program has open there, or choose another place."
        elif error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Free some space, or choose another place."
        raise RunError(
            f"cannot be written: {error.strerror or error}.", str(place), remedy
        ) from None


def retried(rename: Callable[[Path], object], target: Path) -> None:
    """Call a path's `rename` or `replace`, and try again for a moment if the file is in use."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        try:
            rename(target)
            return
        except PermissionError:
            time.sleep(seconds)
    rename(target)
