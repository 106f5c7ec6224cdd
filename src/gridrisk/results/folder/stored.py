"""A result to its files, and back."""

import io
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridrisk.errors import InputError
from gridrisk.execution.checkpoint import Arrays, read_arrays
from gridrisk.results.csv_tables import column_types, read_csv, write_csv
from gridrisk.results.folder.lock import LOCK
from gridrisk.results.folder.manifest import (
    ARRAYS,
    RESTORE,
    SUMMARY,
    Manifest,
    content_hash,
    file_hash,
)
from gridrisk.results.folder.swap import Writer, locate

_TRIES_BESIDE_A_RUN = 10
# Of the keys that a part's summary shares with its whole's, these alone have values of their own.
_OWN_TO_A_PART = {"study", "settings", "assumptions", "warnings"}


@dataclass(frozen=True)
class Stored:
    """What a folder holds. `texts` are files derived from the rest, and are not read back."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    arrays: Arrays
    parts: dict[str, "Stored"]
    texts: dict[str, str] = field(default_factory=dict)

    def writers(self) -> dict[str, Writer]:
        """Each file by its path in the folder. A summary follows the files that it lists."""
        files: dict[str, Writer] = {}
        for name, part in self.parts.items():
            files |= {f"{name}/{file}": write for file, write in part.writers().items()}
        files |= {f"{name}.csv": partial(write_csv, table) for name, table in self.tables.items()}
        if self.arrays:
            files[ARRAYS] = lambda path: np.savez_compressed(
                path, allow_pickle=False, **self.arrays
            )
        for name, text in self.texts.items():
            files[name] = partial(Path.write_bytes, data=text.encode(errors="replace"))
        return files | {SUMMARY: self._write_summary}

    def _write_summary(self, path: Path) -> None:
        folder, others = path.parent, [ARRAYS] * bool(self.arrays) + list(self.texts)
        tables = {
            name: {"columns": column_types(table), "sha256": file_hash(folder / f"{name}.csv")}
            for name, table in self.tables.items()
        }
        hashes = {name: file_hash(folder / name) for name in others}
        hashes |= {name: str(Manifest.read(folder / name / SUMMARY).seal) for name in self.parts}
        manifest = Manifest(
            self.summary, tables, bool(self.arrays), list(self.parts), list(self.texts), hashes
        )
        manifest.seal = manifest.expected_seal()
        manifest.write(path)


def whole_and_prefix(folder: Path) -> tuple[Path, str]:
    """The folder of the whole result, and this one's path in it: "rank/" for a part, or ""."""
    real = Path(os.path.realpath(folder))
    with suppress(InputError):
        if real.name in Manifest.read(locate(real.parent, SUMMARY)).parts:
            return real.parent, f"{real.name}/"
    return folder, ""


def read(folder: Path) -> Stored:
    """Read a result, refusing one that is not as it was written."""
    with _reading(folder):
        whole, prefix = whole_and_prefix(_after_format_1_swap(folder))
        for _ in range(_TRIES_BESIDE_A_RUN):
            # A run may replace the files while they are read, which the hashes then show.
            was_locked = (whole / LOCK).exists()
            try:
                return _read(whole, prefix)[0]
            except InputError:
                if not (was_locked or (whole / LOCK).exists()):
                    raise
            time.sleep(0.05)
        return _read(whole, prefix)[0]


def _after_format_1_swap(folder: Path) -> Path:
    """A run of format 1, killed between its two renames, left the result under another name."""
    previous = folder.parent / f".{folder.name}.previous"
    return previous if not folder.exists() and (previous / SUMMARY).is_file() else folder


def _read(whole: Path, prefix: str) -> tuple[Stored, Manifest]:
    def content(name: str) -> io.BytesIO:
        data = locate(whole, prefix + name).read_bytes()
        if manifest.hashes[name] not in (None, content_hash([data])):
            raise ValueError("it was edited or cut short, or is another run's")
        return io.BytesIO(data)

    folder, path = whole / prefix, locate(whole, prefix + SUMMARY)
    if not path.is_file():
        cause = f"this is not a result: it has no {SUMMARY}." if folder.exists() else "not found."
        raise InputError(cause, str(folder), "Name a folder that a study has written with --out.")
    manifest = Manifest.read(path)
    tables, arrays, parts = {}, {}, {}
    for name, described in manifest.tables.items():
        with _reading(folder / f"{name}.csv"):
            tables[name] = read_csv(content(f"{name}.csv"), described["columns"])
    if manifest.arrays:
        with _reading(folder / ARRAYS):
            arrays = read_arrays(content(ARRAYS))
    for name in manifest.parts:
        parts[name], inner = _read(whole, f"{prefix}{name}/")
        if not _belongs(inner, name, manifest):
            raise InputError(
                "this result is of another run than the one whose folder holds it.",
                str(folder / name),
                "Restore the folder, or run the study again.",
            )
    return Stored(manifest.summary, tables, arrays, parts), manifest


def _belongs(part: Manifest, name: str, whole: Manifest) -> bool:
    if name in whole.sha256:
        return part.seal == whole.sha256[name]
    ours, theirs = part.summary, whole.summary
    shared = (ours.keys() & theirs.keys()) - _OWN_TO_A_PART
    return ours["study"] == name and all(ours[key] == theirs[key] for key in shared)


@contextmanager
def _reading(place: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}.", str(place), RESTORE) from None
