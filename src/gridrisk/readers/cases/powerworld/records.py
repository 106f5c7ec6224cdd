"""The DATA blocks of a PowerWorld auxiliary file, as records under their concise field names."""

import re
from collections import defaultdict
from collections.abc import Iterator

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import Record
from gridrisk.readers.cases.powerworld import fields

_QUOTED = r'"(?:[^"\n]|"")*+"'
_COMMENT = re.compile(rf'((?:{_QUOTED}|[^"/]++)++)|//.*')
_SUBDATA = re.compile(
    rf'((?:{_QUOTED}|[^"<]++)++)|<SUBDATA\s*(\w*)[^>\n]*>?((?s:.*?))(?:</SUBDATA>|\Z)', re.I
)
_BLOCK = re.compile(rf"\s*+([^{{}}]*+)\{{((?:{_QUOTED}|[^{{}}\"]++)*+)\}}")
_HEADER = re.compile(r"DATA\b[^(]*+\(\s*(\w+)\s*,\s*\[([^\]]*)\]|(\w+)[^(]*+\(([^)]*)\)", re.I)
_WORD = re.compile(rf'{_QUOTED}|[^\s,"]+')
# Stands where a SUBDATA section was, before its number. No text file holds it.
_MARK = "\0"
_YES, _NO = ("closed", "yes", "bypassed"), ("open", "no", "not bypassed")


def read_records(text: str) -> dict[str, list[Record]]:
    """By kind of object, in lower case. A script counts as one record with no fields.

    A field that has no concise name keeps the one that it was written with, unless it is
    harmless. The text of a SUBDATA section is the field `<name>`.
    """
    found: dict[str, dict[object, Record]] = defaultdict(dict)
    text, subdata = _without_subdata(_COMMENT.sub(lambda found: found[1] or "", text))
    for line, header, body in _blocks(text):
        if re.match(r"SCRIPT\b", header, re.I):
            found["script"][line] = Record(f"line {line}", {})
            continue
        if not (parsed := _HEADER.match(header)):
            raise InputError(f"`{header[:40]}` does not start a block of data.", f"line {line}")
        kind = (parsed[1] or parsed[3]).lower()
        kind = fields.KINDS.get(kind, kind)
        if not (known := fields.concise_names(kind)):
            # Of the other kinds it only matters whether there are any.
            if body.strip():
                found[kind][line] = Record(f"line {line} ({kind})", {})
            continue
        written = re.split(r"\s*,\s*", (parsed[2] or parsed[4] or "").strip())
        names = [
            known.get(name.lower().removesuffix(":0"), "" if fields.is_harmless(name) else name)
            for name in written
        ]
        read = [(name, at) for at, name in enumerate(names) if name]
        for number, words, sections in _rows(body, len(names), line):
            values = {name: words[at] for name, at in read if words[at]}
            key = tuple(values.get(name) for name in fields.KEYS.get(kind, ()))
            identity = key if key and all(key) else number
            earlier = found[kind].get(identity, Record(f"line {number} ({kind})", {}))
            values |= (subdata[section] for section in sections)
            found[kind][identity] = Record(earlier.place, {**earlier.values, **values}, kind)
    return defaultdict(list, {kind: list(records.values()) for kind, records in found.items()})


def words_of(line: str) -> list[str]:
    return [
        word[1:-1].replace('""', '"').strip() if word[0] == '"' else word
        for word in _WORD.findall(line)
    ]


def flag(record: Record, name: str, default: str) -> bool:
    word = record.text(name, default).lower()
    if word not in (*_YES, *_NO):
        raise InputError(f"{name} is {word[:40]!r}, which is neither Closed nor Open, YES nor NO.")
    return word in _YES


def _without_subdata(text: str) -> tuple[str, list[tuple[str, str]]]:
    """The text with a mark for each section, and each section's field and content."""
    sections: list[tuple[str, str]] = []

    def mark(found: re.Match[str]) -> str:
        if found[1]:
            return found[1]
        sections.append((f"<{found[2].lower()}>", found[3]))
        return f" {_MARK}{len(sections) - 1} " + "\n" * found[0].count("\n")

    return _SUBDATA.sub(mark, text), sections


def _blocks(text: str) -> Iterator[tuple[int, str, str]]:
    """The line of each block's opening brace, what stands before it, and what is inside."""
    at, line = 0, 1
    while block := _BLOCK.match(text, at):
        yield line + text.count("\n", at, block.start(2)), block[1].strip(), block[2]
        line += text.count("\n", at, block.end())
        at = block.end()
    if rest := text[at:].lstrip():
        line += text.count("\n", at, len(text) - len(rest))
        raise InputError(
            "this block is never closed: the file is cut short or damaged.", f"line {line}"
        )


def _rows(body: str, width: int, first_line: int) -> list[tuple[int, list[str], list[int]]]:
    """Each record's line, values and SUBDATA sections. It starts a line, and may run over more."""
    rows: list[tuple[int, list[str], list[int]]] = []
    for number, line in enumerate(body.split("\n"), first_line):
        line, *sections = line.split(_MARK)
        if words := words_of(line):
            if not rows or len(rows[-1][1]) == width:
                rows.append((number, [], []))
            rows[-1][1].extend(words)
        if rows:
            rows[-1][2].extend(int(section.split()[0]) for section in sections)
            if len(rows[-1][1]) > width:
                break
    if rows and len(rows[-1][1]) != width:
        cause = f"the record does not have the header's {width} values."
        raise InputError(cause, f"line {rows[-1][0]}")
    return rows
