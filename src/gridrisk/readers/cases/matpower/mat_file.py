"""The variables of a MATLAB .mat file, versions 5 to 7.

A file is a header and then elements, each a type, a length and that many bytes. SciPy's reader
can crash the process on a damaged file, and a case needs only numbers, text, cells and structs.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.readers import files
from gridrisk.words import some

_HEADER_BYTES = 128
_EMPTY_BYTES = 48
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_ENCODINGS = {
    1: "latin-1",
    2: "latin-1",
    4: "utf-16-le",
    16: "utf-8",
    17: "utf-16-le",
    18: "utf-32-le",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_REMEDY = "In MATLAB, write it with save(name, 'mpc', '-v7'), or with savecase as an .m file."


def read_variables(content: bytes, wanted: Collection[str]) -> dict[str, Any]:
    """The fields of the one struct that is a case, or else the file's own variables.

    A field that is not `wanted` is not parsed, and is None unless it is empty.
    """
    if content[124:_HEADER_BYTES] != b"\0\1IM":
        raise InputError("this is not a little-endian .mat file of version 5 to 7.", remedy=_REMEDY)
    with files.parsing_as("a .mat file", _REMEDY):
        variables = dict(_variable(body, wanted) for body in _matrices(content))
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if "mpc" not in cases and len(cases) > 1:
        raise InputError(f"it holds several cases: {some(cases)}.", remedy="Save one alone.")
    return dict(variables["mpc" if "mpc" in cases else cases[0]]) if cases else variables


def _matrices(content: bytes) -> Iterator[memoryview]:
    room = files.MAX_UNPACKED_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:]):
        if kind == _COMPRESSED:
            # The element inside states its length first, so a huge one is refused at once.
            _, length = struct.unpack("<II", zlib.decompressobj().decompress(body[:4096], 8))
            unpacked = files.MAX_UNPACKED_BYTES - (room := room - length)
            files.require_size(unpacked, files.MAX_UNPACKED_BYTES, "the file unpacks to")
            unpacker = zlib.decompressobj()
            inner = unpacker.decompress(body, length + 16)
            if not unpacker.eof:
                raise ValueError("it is cut short or damaged")
            kind, body = next(_elements(memoryview(inner)))
        if kind == _MATRIX:
            yield body


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from("<II", data, at)
        # Up to four bytes fit in the tag itself.
        if short := kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + short]
            at += 8
            continue
        if at + 8 + length > len(data):
            raise ValueError("it is cut short or damaged")
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _variable(body: memoryview, wanted: Collection[str]) -> tuple[str, Any]:
    """A name and a value, which is None for what a case has no use for."""
    if not body:
        return "", np.empty((0, 0))
    (_, flags), *rest = _elements(body)
    kind = flags[0]
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMERIC):
        return "", None
    (_, dimensions), (_, label), *parts = rest
    name, shape = bytes(label).decode("latin-1"), np.frombuffer(dimensions, "<i4").tolist()
    if kind == _CELL:
        cells = (_variable(cell, ())[1] for _, cell in parts)
        texts = [each if isinstance(each, str) else "" for each in cells]
        rows = min(shape[0], len(texts))
        return name, texts if rows <= 1 else [texts[row::rows] for row in range(rows)]
    if kind == _STRUCT:
        return name, _fields(parts, wanted) if math.prod(shape) == 1 else None
    if kind == _TEXT:
        text = bytes(parts[0][1]).decode(_ENCODINGS[parts[0][0]], "replace")
        rows = min(shape[0], len(text))
        return name, text if rows <= 1 else [text[row::rows] for row in range(rows)]
    numbers = [np.frombuffer(data, "<" + _NUMBERS[code]).astype(float) for code, data in parts]
    is_complex = int.from_bytes(flags[:4], "little") & _COMPLEX
    values = numbers[0] + 1j * numbers[1] if is_complex else numbers[0]
    return name, values.reshape(shape, order="F")


def _fields(parts: list[tuple[int, memoryview]], wanted: Collection[str]) -> dict[str, Any]:
    (_, length), (_, names), *values = parts
    width = int.from_bytes(length, "little")
    starts = range(0, len(names), width)
    labels = [bytes(names[at : at + width]).partition(b"\0")[0].decode("latin-1") for at in starts]
    return {
        label: _variable(body, ())[1] if label in wanted or len(body) <= _EMPTY_BYTES else None
        for label, (_, body) in zip(labels, values, strict=True)
    }
