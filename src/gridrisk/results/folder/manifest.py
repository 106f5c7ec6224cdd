"""summary.json, whose `contents` lists every file of the folder with its hash.

Format 1 has hashes of its tables alone. Format 2 adds `sha256`, of the other files and the parts,
and `seal`, of the summary itself with all that it was written with.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from gridrisk.errors import InputError
from gridrisk.results.folder.swap import is_inside

FORMAT_VERSION = 2
SUMMARY = "summary.json"
REPORT = "report.html"
ARRAYS = "arrays.npz"
RESTORE = "Restore the file, or run the study again."
_IN_EVERY_SUMMARY = {
    **dict.fromkeys(("version", "study", "case"), str),
    **dict.fromkeys(("settings", "inputs"), dict),
    **dict.fromkeys(("changes", "assumptions", "warnings"), list),
    "assumed_rates": object,
}


@dataclass
class Manifest:
    """`files` are derived from the rest, and `parts` are subfolders that are results themselves."""

    summary: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    arrays: bool
    parts: list[str]
    files: list[str]
    sha256: dict[str, str] = field(default_factory=dict)
    seal: str | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            summary = dict(json.loads(path.read_text(encoding="utf-8-sig")))
            if (version := summary["format_version"]) <= FORMAT_VERSION:
                manifest = cls(summary, **summary.pop("contents"))
                manifest._require_whole()
                return manifest
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"this is not a summary that gridrisk wrote: {cause}.", str(path), RESTORE
            ) from None
        cause = f"it has format version {version}; this release reads up to {FORMAT_VERSION}."
        raise InputError(cause, str(path), "Upgrade gridrisk.")

    def write(self, path: Path) -> None:
        contents = {name: value for name, value in vars(self).items() if name != "summary"}
        whole = {**self.summary, "contents": contents}
        text = json.dumps(whole, indent=2, ensure_ascii=False, allow_nan=False)
        path.write_bytes(f"{text}\n".encode())

    @property
    def hashes(self) -> dict[str, str | None]:
        """Each file beside the summary, with its hash where the format holds one."""
        others = [ARRAYS] * self.arrays + self.files
        return {
            **{f"{name}.csv": table["sha256"] for name, table in self.tables.items()},
            **{name: self.sha256.get(name) for name in others},
        }

    def expected_seal(self) -> str:
        """Derived files are left out, so that a report can be added to a part."""
        bound = {name: self.sha256[name] for name in [ARRAYS] * self.arrays + self.parts}
        sealed = json.dumps([_as_floats(self.summary), self.tables, bound], sort_keys=True)
        return hashlib.sha256(sealed.encode()).hexdigest()

    def _require_whole(self) -> None:
        if not all(map(is_inside, [*self.hashes, *self.parts, self.summary["study"]])):
            raise ValueError("it lists a file outside its folder")
        for name, kind in _IN_EVERY_SUMMARY.items():
            if not isinstance(self.summary[name], kind):
                raise ValueError(f"its {name!r} is not a {kind.__name__}")
        is_sealed = self.seal is not None or self.summary["format_version"] > 1
        if is_sealed and self.seal != self.expected_seal():
            raise ValueError("it was edited after it was written")


def content_hash(blocks: Iterable[bytes]) -> str:
    """Line ends are left out, since version control and mail change them."""
    total = hashlib.sha256()
    for block in blocks:
        total.update(block.replace(b"\r", b""))
    return total.hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return content_hash(iter(partial(file.read, 1 << 20), b""))


def _as_floats(value: Any) -> Any:
    """A tool that lays JSON out anew may write 2.0 as 2, which is no edit."""
    if isinstance(value, Mapping):
        return {name: _as_floats(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_floats, value))
    return float(value) if type(value) is int and abs(value) < 2**53 else value
