"""Zip archives and XML, within the limits that every reader shares."""

import io
import zipfile
from xml.parsers import expat

from gridrisk.errors import InputError
from gridrisk.readers import files

ZIP_MARK = b"PK\x03\x04"
MAX_MEMBERS = 10_000


def open_zip(content: bytes, subject: str, unpacked_before: int = 0) -> zipfile.ZipFile:
    """An archive whose stated sizes are within the limit. Call it within `files.parsing_as`."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{subject} holds more than {MAX_MEMBERS:,} files, which is the limit.")
    unpacked = unpacked_before + sum(member.file_size for member in members)
    files.require_size(unpacked, files.MAX_UNPACKED_BYTES, f"{subject} unpacks to")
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
