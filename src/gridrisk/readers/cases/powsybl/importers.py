"""CGMES and UCTE, which pypowsybl imports and writes as XIIDM for our reader."""

import logging
import re
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path, PurePosixPath

from gridrisk.errors import InputError, located
from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.cases.powsybl.xiidm import read_xiidm
from gridrisk.words import counted

_INSTALL = "Install it with `pip install pypowsybl`, or have the case exported as XIIDM."
_CGMES_REMEDY = "It needs its EQ, SSH and TP files, and the boundary files that they refer to."
_CGMES_SUFFIXES = (".xml", ".zip")
_MOST_REMARKS = 8
# What pypowsybl says of its own surroundings, and not of the case.
_NOT_OF_THE_CASE = re.compile(r"Data extension is empty|Location of boundaries|'opf' extra")


def read_ucte(name: str, content: bytes) -> Case:
    text = files.decode(content)
    if not re.search(r"^##N", text, re.M):
        raise InputError("it has no block ##N of nodes: it is cut short, or not a UCTE file.")
    # Fields stand in fixed columns, so each character must stay one byte.
    remedy = "Its fields must stand in the columns that UCTE-DEF prescribes."
    return _imported(name, "UCTE", {"case.uct": text.encode("ascii", "replace")}, remedy)


def read_archive(name: str, content: bytes) -> Case:
    return _read_cgmes(name, [("", content)])


def is_folder(folder: Path) -> bool:
    return bool(_paths(folder))


def read_folder(name: str, folder: Path) -> Case:
    """A folder of CGMES files, each as XML or zipped."""
    found, size = [], 0
    for path in _paths(folder):
        with located(str(path)):
            found.append((path.name, files.read_bytes(path)))
            size += len(found[-1][1])
            files.require_size(size, files.MAX_UNPACKED_BYTES, "with it, the folder holds")
    with located(str(folder)):
        case = _read_cgmes(name, found)
    return case.replace(inputs={"case": files.fingerprint(name, *(each for _, each in found))})


def _paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if _is_wanted(path.name) and path.is_file())


def _is_wanted(name: str) -> bool:
    path = PurePosixPath(name)
    return path.suffix.lower() in _CGMES_SUFFIXES and not path.name.startswith(".")


def _read_cgmes(name: str, found: list[tuple[str, bytes]]) -> Case:
    """pypowsybl sees only XML that we have unpacked within our limits, and found well formed."""
    profiles: dict[str, bytes] = {}
    for label, content in _unpacked(found):
        with located(label), files.parsing_as("XML", "The file is cut short or damaged."):
            files.xml_parser().Parse(content, True)
        if b"rdf-syntax-ns" in content and content not in profiles.values():
            # pypowsybl tells the profiles by their names too.
            stem = re.sub(r"[^\w-]", "_", PurePosixPath(label).stem, flags=re.ASCII)[-100:]
            profiles[f"{len(profiles)}_{stem}.xml"] = content
    if not profiles:
        raise InputError("it holds no CGMES files.", remedy="Unpack any other kind of case first.")
    return _imported(name, "CGMES", profiles, _CGMES_REMEDY)


def _unpacked(found: list[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
    """Profiles are often zipped one by one, and then all together."""
    size = 0
    for _ in range(2):
        inner = []
        for label, content in found:
            if label and not content.startswith(files.ZIP_MARK):
                yield label, content
                continue
            with located(label) if label else nullcontext(), files.parsing_as("a zip archive"):
                archive = files.open_zip(content, "the archive", size)
                size += sum(member.file_size for member in archive.infolist())
                members = [each for each in archive.infolist() if _is_wanted(each.filename)]
                inner += [(each.filename, files.unpack(archive, each)) for each in members]
        found = inner
    yield from found


def _imported(name: str, kind: str, contents: dict[str, bytes], remedy: str) -> Case:
    with _remarks() as remarks, tempfile.TemporaryDirectory() as scratch:
        try:
            import pypowsybl
        except ImportError:
            cause = f"{kind} is read through the package pypowsybl, which is not installed."
            raise InputError(cause, remedy=_INSTALL) from None
        with zipfile.ZipFile(path := Path(scratch, "case.zip"), "w") as archive:
            for label, content in contents.items():
                archive.writestr(label, content)
        # Otherwise it would take boundary files from the user's home, unseen.
        options = {"iidm.import.cgmes.boundary-location": str(Path(scratch, "none"))}
        with files.parsing_as(kind, remedy):
            try:
                text = pypowsybl.network.load(path, options).save_to_string("XIIDM")
            except pypowsybl.PyPowsyblError as error:
                raise ValueError(_cause(str(error), remarks)) from None
    with located("as pypowsybl imports it"):
        # It pairs the halves of UCTE's tie lines in an order that changes from run to run.
        case = read_xiidm(name, text.encode(), sorts_tie_lines=kind == "UCTE")
    return case.replace(warnings=(*case.warnings, *_summarised(remarks)))


def _cause(message: str, remarks: list[str]) -> str:
    """For an empty field Java gives no message, but its trace names the kind of record."""
    record = re.search(r"at com\.powsybl\.[a-z.]+\.(\w+)", "".join(remarks[-1:]))
    if "NullPointerException" in message and record:
        return f"a field that every {record[1]} needs is empty"
    return message


@contextmanager
def _remarks() -> Iterator[list[str]]:
    """The warnings that pypowsybl logs of what it drops or mends."""
    remarks: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            remarks.append(record.getMessage())

    logger, collector = logging.getLogger("powsybl"), Collector()
    level, propagates = logger.level, logger.propagate
    logger.addHandler(collector)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    try:
        yield remarks
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagates


def _summarised(remarks: Iterable[str]) -> list[str]:
    """One warning for the remarks that differ only in their ids and numbers."""
    alike = defaultdict(list)
    for remark in remarks:
        if not _NOT_OF_THE_CASE.match(remark):
            words = [word for word in remark.split() if word.isalpha() and word.islower()]
            alike[" ".join(words)].append(" ".join(remark.split())[:250].rstrip("."))
    kinds = sorted(alike.values(), key=len, reverse=True)
    warnings = [
        f"pypowsybl made {counted(len(kind), 'remark')} such as this on reading: {min(kind)}."
        for kind in kinds[:_MOST_REMARKS]
    ]
    if rest := sum(map(len, kinds[_MOST_REMARKS:])):
        warnings.append(f"pypowsybl made {counted(rest, 'more remark')}, of other kinds.")
    return warnings
