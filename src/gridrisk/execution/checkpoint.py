"""Finished chunks on disk, so that a run that was stopped can go on."""

import json
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.errors import InputError
from gridrisk.execution.disk import is_litter, retried, writing
from gridrisk.model.digest import digest

Arrays = dict[str, NDArray[Any]]

_MANIFEST = "unfinished-run.json"
_DRAFT = "unfinished-chunk.part"
_CHUNK = re.compile(r"\d+-\d+\.npz")
# The array by which a chunk says which one it is, and of which run.
_STAMP = "gridrisk_chunk"
_log = logging.getLogger("gridrisk")


def read_arrays(file: Any) -> Arrays:
    """The arrays of an .npz file. Any damage is a ValueError."""
    try:
        with np.load(file, allow_pickle=False) as stored:
            return dict(stored)
    except MemoryError:
        raise
    # zipfile, zlib and numpy's header parser each have exceptions of their own.
    except Exception as error:
        raise ValueError("it is damaged") from error


class Checkpoint:
    """A folder of chunks, valid for one `identity`: the inputs and settings of the run."""

    def __init__(self, folder: Path, identity: Mapping[str, Any], *, resume: bool) -> None:
        self.folder = folder
        self._identity = dict(identity)
        self._run = digest(json.dumps(self._identity, sort_keys=True))
        with writing(folder):
            earlier = self._earlier_identity()
        self._resumes = resume and earlier is not None
        # Whether the folder holds this run's work. Until then an earlier run's is left alone.
        self.has_work = self._resumes
        if earlier is None:
            if resume:
                _log.info("There is no unfinished run to resume; starting from the beginning.")
        elif resume:
            _require_same_run(earlier, self._identity)
        else:
            _log.info("Starting over. --resume would have gone on with the unfinished run.")

    def holds(self, key: str) -> bool:
        return self._resumes and self._path(key).exists()

    def load(self, key: str) -> Arrays | None:
        """None if the chunk is another run's, or is damaged, as a power cut can leave it."""
        with suppress(ValueError):
            arrays = read_arrays(self._path(key))
            if str(arrays.pop(_STAMP, "")) == self._run + key:
                return arrays
        return None

    def save(self, key: str, arrays: Arrays) -> None:
        draft = self.folder / _DRAFT
        with writing(self.folder):
            if not self.has_work or not self.folder.exists():
                self.remove()
                self.folder.mkdir(exist_ok=True)
                draft.write_text(json.dumps(self._identity), encoding="utf-8")
                retried(draft.replace, self.folder / _MANIFEST)
                self.has_work = True
            stamped: Arrays = {**arrays, _STAMP: np.array(self._run + key)}
            with draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **stamped)
            retried(draft.replace, self._path(key))

    def remove(self) -> None:
        """Delete our files, and the folder if that empties it."""
        with suppress(OSError):
            # The manifest goes last, since it shows that the others are ours.
            for path in sorted(self.folder.iterdir(), key=lambda path: path.name == _MANIFEST):
                if _is_ours(path):
                    path.unlink()
            self.folder.rmdir()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def _earlier_identity(self) -> dict[str, Any] | None:
        if not self.folder.is_symlink() and not self.folder.exists():
            return None
        with suppress(OSError, ValueError, TypeError):
            paths = [path for path in self.folder.iterdir() if not is_litter(path.name)]
            if all(path.name == _DRAFT for path in paths):
                return None
            if all(map(_is_ours, paths)):
                return dict(json.loads((self.folder / _MANIFEST).read_bytes()))
        raise InputError(
            "unfinished work goes under this name, but gridrisk did not write all that is there.",
            str(self.folder),
            "Move your files away, or choose another --out.",
        )


def _is_ours(path: Path) -> bool:
    return path.is_file() and (
        path.name in (_MANIFEST, _DRAFT) or bool(_CHUNK.fullmatch(path.name))
    )


def _require_same_run(then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    differences = [
        f"{key} was {then.get(key)!r} and is {now.get(key)!r}"
        for key in {**then, **now}
        if then.get(key) != now.get(key)
    ]
    if differences:
        raise InputError(
            f"the unfinished run had other inputs or settings: {'; '.join(differences)}.",
            "--resume",
            "Repeat the first command, or leave out --resume to start over.",
        )
