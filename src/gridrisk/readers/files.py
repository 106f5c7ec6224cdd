"""Bytes, text, zip archives and XML from a user's file, within the limits that readers share."""

import codecs
import hashlib
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from gridrisk.errors import GridriskError, InputError

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_BUSES = 1_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ZIP_MARK = b"PK\x03\x04"
MAX_MEMBERS = 10_000


def read_bytes(path: Path) -> bytes:
    """The file's content. Errors have no place: the caller puts the file's name there."""
    try:
        require_size(path.stat().st_size, MAX_FILE_BYTES, "the file holds")
        content = bytearray()
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            while block := file.read(1 << 16):
                content += block
                require_size(len(content), MAX_FILE_BYTES, "the file holds at least")
    except FileNotFoundError:
        raise InputError("there is no such file.", remedy="Check the path.") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not content.strip():
        raise InputError("the file is empty.")
    return bytes(content)


def require_size(size: int, limit: int, subject: str) -> None:
    if size > limit:
        raise InputError(f"{subject} {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB.")


def require_bus_count(count: int) -> None:
    if count > MAX_BUSES:
        raise InputError(f"the case has more than {MAX_BUSES:,} buses, which is the limit.")


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or cp1252, with every kind of line end made "\\n"."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(
                f"it starts as {encoding.upper()} text, but is cut short or damaged."
            ) from None
        text = content.decode("cp1252", "replace")
    # Old Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("this is not a text file, or it is damaged.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_assumptions(name: str, content: bytes) -> tuple[str, ...]:
    """Nothing in a file says which code page it is in, so the guess is stated."""
    if (
        content.isascii()
        or b"\0" in content
        or content.decode("utf-8", "ignore").encode() == content
    ):
        return ()
    return (f"{name} is not UTF-8, so its names were read as Windows-1252.",)


def fingerprint(name: str, *contents: bytes) -> dict[str, str]:
    """An entry of `Case.inputs`. For one file, the hash is the one that sha256sum prints."""
    total = hashlib.sha256()
    for content in contents:
        total.update(content)
    return {"name": name, "sha256": total.hexdigest()}


@contextmanager
def parsing_as(kind: str, remedy: str = "") -> Iterator[None]:
    """Around another library's parser, which on a damaged file may raise anything."""
    try:
        yield
    except GridriskError:
        raise
    except Exception as error:
        detail = str(error).strip().rstrip(".")[:300] or type(error).__name__
        raise InputError(f"it cannot be read as {kind}: {detail}.", remedy=remedy) from None


def open_zip(content: bytes, subject: str, unpacked_before: int = 0) -> zipfile.ZipFile:
    """An archive whose stated sizes are within the limit. Call it within `parsing_as`."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{subject} holds more than {MAX_MEMBERS:,} files, which is the limit.")
    unpacked = unpacked_before + sum(member.file_size for member in members)
    require_size(unpacked, MAX_UNPACKED_BYTES, f"{subject} unpacks to")
    # Other methods unpack a whole block, however large, before its size can be checked.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{subject} is packed by an unusual method.", remedy="Zip it again.")
    return archive


def unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than the size that the archive states for it."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def xml_parser() -> "expat.XMLParserType":
    """A parser that refuses a DOCTYPE, and so expands no entity and opens no other file.

    It gives each name as its namespace, a space, and the local name.
    """

    def refuse(*_: object) -> None:
        raise InputError("it has a DOCTYPE, whose entities are not expanded.", remedy="Remove it.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse
    return parser
