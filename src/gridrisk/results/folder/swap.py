"""Exchange files in a folder so that, stopped at any step, it reads as all old or all new.

The folder itself is never renamed: it may be a mount point, and may hold a user's files. The work
is done in a hidden folder inside it, whose journal names every file that may be moved or deleted.

1. The new files are written to `draft`.
2. The old files move to `old`. Readers look there first, and `settle` moves them back.
3. `draft` is renamed `new`. From here readers look there first, and `settle` goes on.
4. The old files are deleted, and the new ones move to their places.

So the folder never shows old and new files side by side, even to a spreadsheet.
"""

import json
import os
import stat
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath

from gridrisk.errors import InputError
from gridrisk.execution.disk import retried, writing

Writer = Callable[[Path], object]

WORK = ".gridrisk-swap"
_JOURNAL = "gridrisk-journal.json"


def is_inside(name: str) -> bool:
    """Whether a name that a file lists stays within its folder, on any system."""
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name


def locate(folder: Path, name: str) -> Path:
    """Where to read a file of the folder, which a swap may have left half way."""
    work = folder / WORK
    if os.path.lexists(work / _JOURNAL):
        staged = work / ("new" if (work / "new").exists() else "old") / name
        if staged.exists():
            return staged
    return folder / name


def swap(folder: Path, new: Mapping[str, Writer], old: Callable[[], Sequence[str]]) -> None:
    """Write the `new` files in order, and put them in the place of the `old`.

    `old` is asked only once the new files are ready, so that what it checks is fresh.
    """
    work = folder / WORK
    with writing(folder):
        work.mkdir()
        try:
            _note(work, new)
            (work / "draft").mkdir()
            for name, write in new.items():
                path = work / "draft" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                write(path)
                _flush(path)
            leaving = old()
            _require_free(folder, [name for name in new if name not in leaving])
            _note(work, leaving)
            _move_all(folder, work / "old", leaving)
            retried((work / "draft").rename, work / "new")
        finally:
            settle(folder)


def settle(folder: Path) -> None:
    """Finish a swap that was stopped, or undo it. Only the holder of the folder's lock may."""
    work = folder / WORK
    if not os.path.lexists(work):
        return
    if not work.is_dir() or any(path.is_symlink() for path in [work, *work.rglob("*")]):
        raise _not_ours(work)
    if (work / _JOURNAL).exists():
        names, is_decided = _noted(work), (work / "new").exists()
        leaving, arriving = ("old", "new") if is_decided else ("draft", "old")
        _delete(work / leaving, names)
        _move_all(work / arriving, folder, names)
        subfolders = {PurePosixPath(), *(PurePosixPath(name).parent for name in names)}
        # `new` goes last: while it is there, no reader falls back on `old`.
        for stage in (leaving, arriving):
            _prune(work, [stage / each for each in subfolders])
        with suppress(OSError):
            _prune(folder, subfolders)
    if any(path.name != _JOURNAL for path in work.iterdir()):
        raise _not_ours(work)
    (work / _JOURNAL).unlink(missing_ok=True)
    work.rmdir()


def _not_ours(work: Path) -> InputError:
    cause = "gridrisk works under this name, but did not write what is there."
    return InputError(cause, str(work), "Move it.")


def _note(work: Path, names: Iterable[str]) -> None:
    """Add to the journal, a name a line."""
    with (work / _JOURNAL).open("ab") as journal:
        journal.write("".join(json.dumps(name) + "\n" for name in names).encode())
    _flush(work / _JOURNAL)


def _noted(work: Path) -> list[str]:
    """A last line that was cut short names a file that was not touched yet."""
    *lines, _ = (work / _JOURNAL).read_bytes().split(b"\n")
    with suppress(ValueError, TypeError):
        names = list(dict.fromkeys(map(json.loads, lines)))
        if all(map(is_inside, names)):
            return names
    raise _not_ours(work)


def _flush(path: Path) -> None:
    """Or a power cut could leave the new name with no content."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _require_free(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        above = [folder / each for each in PurePosixPath(name).parents[:-1]]
        taken = [path for path in above if path.is_symlink() or path.is_file()]
        if taken or os.path.lexists(folder / name):
            cause = "gridrisk did not write this file, and needs its name."
            raise InputError(cause, str([*taken, folder / name][0]), "Move it.")


def _move_all(source: Path, target: Path, names: Iterable[str]) -> None:
    for name in names:
        if (source / name).is_file():
            _require_free(target, [name])
            with writing(source / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                retried((source / name).rename, target / name)


def _delete(root: Path, names: Sequence[str]) -> None:
    for path in (root / name for name in names):
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            # Windows does not delete a read-only file.
            path.chmod(stat.S_IWRITE)
            path.unlink()


def _prune(root: Path, folders: Iterable[PurePosixPath]) -> None:
    """Remove those of these folders, and of the folders above them, that are empty."""
    inside = {each for folder in folders for each in [folder, *folder.parents] if each.parts}
    for folder in sorted(inside, reverse=True):
        if (path := root / folder).is_dir() and not any(path.iterdir()):
            path.rmdir()
