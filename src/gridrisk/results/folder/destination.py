"""A folder that one run holds, in which it replaces only what gridrisk wrote and nobody changed."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.execution.disk import is_litter, retried, writing
from gridrisk.results.folder.lock import locked
from gridrisk.results.folder.manifest import SUMMARY, Manifest, content_hash, file_hash
from gridrisk.results.folder.stored import Stored, whole_and_prefix
from gridrisk.results.folder.swap import Writer, settle, swap

_REMEDY = "Move it out of the folder, or give --out another."


@dataclass(frozen=True)
class Destination:
    """A locked result folder."""

    folder: Path

    @property
    def unfinished(self) -> Path:
        """Where chunks are kept: beside the folder, or in it where that is all we were given."""
        real = self.folder.resolve()
        inside = real / ".unfinished"
        if inside.exists() or os.path.ismount(real) or not os.access(real.parent, os.W_OK):
            return inside
        return Path(f"{real}.unfinished")

    def replace(self, result: Stored) -> None:
        """Put a result in the place of the earlier one. Anyone else's files stay."""
        swap(self.folder, result.writers(), lambda: self._replaceable(self._listed()))

    def add(self, files: Mapping[str, bytes], part: str = "") -> None:
        """Add or replace derived files, such as the report, and list them as ours."""
        prefix = f"{part}/" if part else ""
        manifest = Manifest.read(self.folder / prefix / SUMMARY)
        earlier = {prefix + name: it for name, it in manifest.hashes.items() if name in files}
        manifest.files = list(dict.fromkeys([*manifest.files, *files]))
        manifest.sha256 |= {name: content_hash([data]) for name, data in files.items()}
        new: dict[str, Writer] = {
            prefix + name: partial(Path.write_bytes, data=data) for name, data in files.items()
        }
        new[prefix + SUMMARY] = manifest.write
        swap(self.folder, new, lambda: self._replaceable({prefix + SUMMARY: None, **earlier}))

    def require_replaceable(self) -> None:
        """Refuse now all that would refuse the result later."""
        ours = self._replaceable(self._listed())
        for name in _files_in(self.folder):
            if name not in ours:
                cause = f"the folder holds files that gridrisk did not write, such as {name}."
                remedy = "Give --out a new folder, an empty one, or an earlier result."
                raise InputError(cause, str(self.folder), remedy)
        # An empty swap shows that the folder can be written.
        swap(self.folder, {}, list)

    def _listed(self, prefix: str = "") -> dict[str, str | None]:
        """The earlier result's files with their hashes, its summary first."""
        path = self.folder / prefix / SUMMARY
        if not path.is_file():
            return {}
        try:
            manifest = Manifest.read(path)
        except InputError as error:
            cause = f"gridrisk did not write this file as it is, so it stays: {error.cause}"
            raise InputError(cause, error.place, "Give --out another folder.") from None
        listed = {prefix + name: it for name, it in {SUMMARY: None, **manifest.hashes}.items()}
        for part in manifest.parts:
            listed |= self._listed(f"{prefix}{part}/")
        return listed

    def _replaceable(self, listed: Mapping[str, str | None]) -> list[str]:
        """Those of the files that are there. Refuses any that was changed, or is in use."""
        real = self.folder.resolve()
        # What lies behind a link is not in the folder.
        present = [
            name
            for name in listed
            if (real / name).is_file() and (real / name).resolve() == real / name
        ]
        for name in present:
            with writing(path := self.folder / name):
                if listed[name] not in (None, file_hash(path)):
                    raise InputError("it was changed after gridrisk wrote it.", str(path), _REMEDY)
                # This does nothing, but Windows refuses it while Excel has the file open.
                retried(path.rename, path)
        return present


@contextmanager
def claim(folder: Path) -> Iterator[Destination]:
    """Hold a folder against other runs, and repair what a killed one left."""
    with locked(folder):
        with writing(folder):
            settle(folder)
        yield Destination(folder)


@contextmanager
def claim_for_result(folder: Path) -> Iterator[Destination]:
    """Likewise, and refuse anything but a new folder, an empty one, or an earlier result."""
    with writing(folder):
        whole, prefix = whole_and_prefix(folder)
    if prefix:
        cause = f"this folder is a part of the result in {whole}, which it would spoil."
        raise InputError(cause, str(folder), "Give --out another folder.")
    with claim(folder) as destination:
        with writing(folder):
            destination.require_replaceable()
        yield destination


def _files_in(folder: Path, prefix: str = "") -> Iterable[str]:
    """Each file or link but litter, by its path in the folder."""
    for path in sorted(folder.iterdir()):
        if is_litter(path.name):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _files_in(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name
