"""The sections of a PSS/E RAW file, as records with PSS/E's field names."""

import re
from collections import Counter, defaultdict, deque
from dataclasses import replace
from itertools import product, takewhile

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import Record
from gridrisk.readers.cases.psse.layouts import LABELS, SECTIONS, Raw, field_names, section_order
from gridrisk.readers.cases.psse.revision import revision_of
from gridrisk.readers.cases.psse.text import END, QUIT, Line, announced, has_settings, split
from gridrisk.words import counted

HEADER = ("IC", "SBASE", "REV", "XFRRAT", "NXFRAT", "BASFRQ")
# The buses that a substation's terminal names beside its own, by the kind of equipment.
_FAR_ENDS = {"B": ["J"], "2": ["J"], "3": ["J", "K"]}
_OF_SEVERAL_LINES = ("transformer", "two-terminal DC", "VSC", "multi-terminal DC")
_BYPASS_AND_METER = {(), *product("01"), *product("01", "12")}


def read_records(text: str) -> Raw:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
    while lines and not lines[0][1].strip():
        del lines[0]
    number, first = lines[0] if lines else (1, "")
    header = Record(f"line {number}", dict(zip(HEADER, split(first), strict=False)))
    # The two lines after the header are a title, whatever they hold.
    body = [(number, line) for number, line in lines[3:] if line.strip()[:1] not in ("", "/")]
    closing = next((at for at, (_, line) in enumerate(body) if QUIT.match(line)), None)
    with header.reading():
        header.whole("IC", 0, range(2))
        revision, assumptions = revision_of(header.whole("REV", 0), first, body[:closing])
    if closing is None and not (body and _may_be_last(body)):
        raise _cut_short()
    reader = _Reader(body[:closing], revision)
    reader.read()
    warnings = [
        f"{counted(count, 'line')} {where}: not read." for where, count in reader.unread.items()
    ]
    if closing is None and not reader.is_complete:
        raise _cut_short()
    # The closing Q came with revision 31.
    if closing is None and revision >= 31:
        warnings.append("The file has no closing `Q`, but its sections are complete.")
    return Raw(
        replace(header, values=reader.settings | dict(header.values)),
        reader.sections,
        assumptions,
        tuple(warnings),
    )


def _may_be_last(body: list[Line]) -> bool:
    last = next((line for _, line in reversed(body[-3:]) if END.match(line)), None)
    return last is not None and not announced(last)


def _cut_short() -> InputError:
    return InputError(
        "the file is cut short: it ends before its last section, and has no closing `Q`.",
        remedy="If nothing is missing, end it with a line that holds only Q.",
    )


class _Reader:
    def __init__(self, body: list[Line], revision: int) -> None:
        self.revision, self.order = revision, section_order(revision)
        self.fields = dict(field_names(revision))
        self.lines = deque(body)
        self.sections: dict[str, list[list[Record]]] = defaultdict(list)
        self.unread: Counter[str] = Counter()
        self.settings: dict[str, str] = {}
        self.is_complete = False
        if revision >= 34 and has_settings(body):
            while self.lines and not END.match(line := self.lines.popleft()[1]):
                self.settings |= re.findall(r"(\w+)\s*=\s*([^\s,]+)", line.upper())

    def read(self) -> None:
        at, last_needed = 0, self.order.index("switched shunt" if self.revision >= 31 else "FACTS")
        while self.lines and at < len(self.order):
            number, line = self.lines.popleft()
            section, closes = self.order[at], END.match(line)
            self.is_complete = bool(closes) and at >= last_needed
            if closes:
                at = self._next_section(at, number, line)
                if self.order[at : at + 1] == ["branch"] and self.revision >= 36:
                    self._look_for_bypass()
            elif section not in LABELS:
                self.sections[section].append(self._element(section, number, line))
        if count := sum(not END.match(line) for _, line in self.lines):
            self.unread["after the last section"] = count

    def _look_for_bypass(self) -> None:
        """PSS/E 36 puts BP before MET, but not in its headings, so other writers leave it out."""
        names = self.fields["branch"]
        at = names.index("BP")
        lines = takewhile(lambda line: not END.match(line), (line for _, line in self.lines))
        pairs = {tuple(split(line)[at : at + 2]) for line in lines}
        if not (any(pair[:1] == ("0",) for pair in pairs) and pairs <= _BYPASS_AND_METER):
            self.fields["branch"] = names[:at] + names[at + 1 :]

    def _next_section(self, at: int, number: int, line: str) -> int:
        """Some writers leave sections out or add their own, so comments are believed."""
        name = _section_named(line)
        if name is None and announced(line):
            ends = (count for count, (_, each) in enumerate(self.lines) if END.match(each))
            count = next(ends, None)
            if (
                count is not None
                and [_section_named(self.lines[count][1])] == self.order[at + 1 : at + 2]
            ):
                for _ in range(count):
                    self.unread[f"of the section `{announced(line)[:40]}`"] += 1
                    self.lines.popleft()
                return self._next_section(at, *self.lines.popleft())
        if name is None:
            return at + 1
        if name not in self.order:
            if SECTIONS[name][0] > self.revision and at + 1 < self.order.index("FACTS"):
                cause = f"the sections are not those of revision {self.revision}."
                raise InputError(cause, f"line {number}")
            # Writers add the last sections of later revisions, which are laid out alike.
            self.order.append(name)
        if self.order.index(name) <= at:
            raise InputError(f"the {name} data is out of order.", f"line {number}")
        return self.order.index(name)

    def _element(self, section: str, number: int, line: str) -> list[Record]:
        first = self._record(section, section, number, line)
        if section == "impedance correction":
            return self._correction_table(first.place, split(line))
        if section == "substation":
            return self._substation(first)
        if section not in _OF_SEVERAL_LINES:
            return [first]
        with first.reading():
            kinds = _further_lines(section, first)
        return [first, *(self._record(section, kind, *self._continuation()) for kind in kinds)]

    def _record(self, section: str, kind: str, number: int, line: str) -> Record:
        names, words = self.fields.get(kind, []), split(line)
        values = dict(zip(names, words, strict=False))
        for at in range(len(names), len(words)):
            values[f"field {at + 1}"] = words[at]
        return Record(f"line {number} ({section})", values, kind)

    def _continuation(self) -> Line:
        if not self.lines:
            raise InputError("the file ends in the middle of a record: it is cut short.")
        number, line = self.lines.popleft()
        if END.match(line) and "/" in line:
            raise InputError("the section ends in the middle of a record.", f"line {number}")
        return number, line

    def _correction_table(self, place: str, words: list[str]) -> list[Record]:
        """A record for each point. From revision 34 the factors are complex, six to a line."""
        names = ("T", "F", "IM") if self.revision >= 34 else ("T", "F")
        table, *words = [word for word in words if word] or [""]
        points: list[Record] = []
        while True:
            for start in range(0, len(words) - len(names) + 1, len(names)):
                point = Record(place, dict(zip(names, words[start:], strict=False), I=table))
                with point.reading():
                    if not any(point.number(name) for name in names):
                        return points
                points.append(point)
            if len(names) == 2 or len(words) < 6 * len(names):
                return points
            words = [word for word in split(self._continuation()[1]) if word]

    def _substation(self, first: Record) -> list[Record]:
        """Its nodes, switches and terminals follow, and each list has its own end."""
        records = [first]
        for kind in ("node", "switch", "terminal"):
            while self.lines and not END.match(self.lines[0][1]):
                number, line = self.lines.popleft()
                far_ends = _FAR_ENDS.get("".join(split(line)[2:3]).strip(), [])
                self.fields["terminal"] = ["I", "NI", "TYPE", *far_ends, "ID"]
                records.append(self._record("substation", kind, number, line))
            if self.lines:
                self.lines.popleft()
        return records


def _section_named(line: str) -> str | None:
    label = announced(line)
    return next((name for name, (_, words) in SECTIONS.items() if re.match(words, label)), None)


def _further_lines(section: str, first: Record) -> list[str]:
    if section == "transformer":
        return ["impedances", *["winding"] * (3 if first.whole("K", 0) else 2)]
    if section == "multi-terminal DC":
        counts = {"multi-terminal converter": "NCONV", "DC bus": "NDCBS", "DC link": "NDCLN"}
        return [
            kind
            for kind, name in counts.items()
            for _ in range(first.whole(name, among=range(100)))
        ]
    return ["VSC converter" if section == "VSC" else "converter"] * 2
