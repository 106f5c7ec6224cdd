"""The sections of a PSS/E RAW file, revisions 32 to 35, as records with PSS/E's field names."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import Record

_FIELD = re.compile(r"""\s*+(?:/.*|(?:'(.*?)'(?=[\s,/]|$)|"([^"]*)"|([^\s,/]*))\s*+,?)""")
_END = re.compile(r"\s*0(?:\s*$|\s*/|\s+[A-Za-z])")
_QUIT = re.compile(r"\s*[Qq]\s*(?:$|/)")

# In the file's order, each with what the comment that opens it may call it.
_SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GEN",
    "branch": "BRANCH|NON-?TRANSFORMER",
    "switching device": "(SYSTEM )?SWITCHING",
    "transformer": "TRANSFORMER DATA",
    "area": "AREA",
    "two-terminal DC": "TWO.TERM",
    "VSC": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal DC": "MULTI.?TERM",
    "multi-section line": "MULTI.?SEC",
    "zone": "ZONE",
    "transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS": "FACTS",
    "switched shunt": "SWITCHED",
    "GNE": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_CONVERTER = "IP NB ANMX ANMN RC XC EBAS TR TAP"


def _layouts(revision: int) -> dict[str, str]:
    """The fields of each kind of line, as far as they are needed. `_` is one that is not."""

    def since(first: int, names: str) -> str:
        return names if revision >= first else ""

    rates = "RATE1 RATE2 RATE3" + since(34, " _" * 9)
    return {
        "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
        "load": f"I ID STATUS _ _ PL QL IP IQ YP YQ {since(34, '_ _ _ DGENP DGENQ DGENM')}",
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, '_')} MBASE _ _ _ _ _ STAT RMPCT PT PB "
        f"{since(35, '_')} _ _ _ _ _ _ _ _ WMOD WPF",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {rates} STAT _ _ _ NAME",
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 _ NAME STAT _ _ _ _ _ _ _ _ _ ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {since(35, '_')} RMA RMI VMA VMI NTP TAB",
        "two-terminal DC": "NAME MDC RDC SETVL VSCHD _ RCOMP",
        "converter": f"{_CONVERTER} _ _ _ _ {since(35, '_')} _ _ _ XCAP",
        "VSC": "NAME MDC RDC",
        "VSC converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS _ _ _ MAXQ MINQ REMOT",
        "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC VCONV _ VCONVN",
        "multi-terminal converter": f"{_CONVERTER} _ _ _ SETVL _ _ CNVCOD",
        "FACTS": "NAME I J MODE PDES QDES VSET SHMX _ _ _ _ _ _ _ _ SET1 SET2 _ REMOT",
        "switched shunt": f"I {since(35, 'ID')} MODSW ADJM STAT VSWHI VSWLO SWREM "
        f"{since(35, '_')} _ _ BINIT "
        + " ".join(f"{since(35, f'S{n}')} N{n} B{n}" for n in range(1, 9)),
        "multi-section line": "I J ID _ " + " ".join(f"DUM{n}" for n in range(1, 10)),
        "induction machine": "I ID STAT _ _ _ _ _ _ _ _ _ _ PSET",
    }


@dataclass(frozen=True)
class Raw:
    """An element is a list of records, one for each of its lines."""

    header: Record
    sections: dict[str, list[list[Record]]]


def read_records(text: str) -> Raw:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
    while lines and not lines[0][1].strip():
        del lines[0]
    number, first = lines[0] if lines else (1, "")
    names = ["IC", "SBASE", "REV", "XFRRAT", "NXFRAT", "BASFRQ"]
    header = Record(f"line {number}", dict(zip(names, _split(first), strict=False)))
    with header.reading():
        revision = header.whole("REV", 0)
        if not 32 <= revision <= 35:
            found = f"this is revision {revision}" if revision else "no revision is stated"
            raise InputError(
                f"{found}; 32 to 35 can be read.", mend="Save the case as RAW 33 or 35."
            )
        if header.whole("IC", 0):
            raise InputError("the file holds changes to another case (IC is not 0).")
    # The two lines after the header are a title, whatever they hold.
    body = [(number, line) for number, line in lines[3:] if line.strip()[:1] not in ("", "/")]
    if not any(_QUIT.match(line) for _, line in reversed(body)):
        mend = "If nothing is missing, end it with a line that holds only Q."
        raise InputError("the file is cut short: its closing `Q` is missing.", mend=mend)
    return Raw(header, _Reader(body, revision).sections())


def _split(line: str) -> list[str]:
    """Commas or spaces part the fields, two commas leave one empty, and / starts a comment."""
    return ["".join(groups) for groups in _FIELD.findall(line)]


class _Reader:
    def __init__(self, body: list[tuple[int, str]], revision: int) -> None:
        self.revision = revision
        self.layouts = {kind: names.split() for kind, names in _layouts(revision).items()}
        self.lines: Iterator[tuple[int, str]] = iter(body)
        # Revisions 34 and 35 may open with the solver's settings.
        if revision >= 34 and (_END.match(body[0][1]) or body[0][1].lstrip()[0].isalpha()):
            next((line for _, line in self.lines if _END.match(line)), None)

    def sections(self) -> dict[str, list[list[Record]]]:
        found: dict[str, list[list[Record]]] = {name: [] for name in _SECTIONS}
        order = [name for name in _SECTIONS if self.revision >= 34 or name != "switching device"]
        at = 0
        for number, line in self.lines:
            if _QUIT.match(line):
                break
            if not _END.match(line):
                found[order[at]].append(self._element(order[at], number, line))
            # A substation has sections of its own, and none is needed.
            elif order[at] != "substation":
                at = _next_section(order, at, number, line)
        return found

    def _element(self, section: str, number: int, line: str) -> list[Record]:
        first = self._record(section, section, number, line)
        if section == "impedance correction":
            return [self._correction_table(first.place, _split(line))]
        with first.reading():
            kinds = _further_lines(section, first)
        return [first, *(self._record(section, kind, *self._continuation()) for kind in kinds)]

    def _record(self, section: str, kind: str, number: int, line: str) -> Record:
        values = dict(zip(self.layouts.get(kind, ()), _split(line), strict=False))
        return Record(f"line {number} ({section})", values)

    def _continuation(self) -> tuple[int, str]:
        number, line = next(self.lines)
        if _QUIT.match(line) or (_END.match(line) and "/" in line):
            raise InputError("the section ends in the middle of a record.", f"line {number}")
        return number, line

    def _correction_table(self, place: str, words: list[str]) -> Record:
        """From revision 34 the factors are complex, six to a line, and end with zeros."""
        width = 3 if self.revision >= 34 else 2
        number, *words = [word for word in words if word] or [""]
        values, points = {"I": number}, 0
        while True:
            row = Record(place, {f"value {at + 1}": word for at, word in enumerate(words)})
            with row.reading():
                numbers = [row.number(name) for name in row.values]
            for start in range(0, len(numbers) - width + 1, width):
                if not any(numbers[start : start + width]):
                    return Record(place, values | {"POINTS": points})
                points += 1
                names = (f"T{points}", f"F{points}", f"IM{points}")
                values |= zip(names, words[start : start + width], strict=False)
            if width == 2 or len(numbers) < 6 * width:
                return Record(place, values | {"POINTS": points})
            words = [word for word in _split(self._continuation()[1]) if word]


def _further_lines(section: str, first: Record) -> list[str]:
    if section == "transformer":
        return ["impedances", *["winding"] * (3 if first.whole("K", 0) else 2)]
    if section == "multi-terminal DC":
        converters, *others = (
            first.whole(name, among=range(100)) for name in ("NCONV", "NDCBS", "NDCLN")
        )
        return ["multi-terminal converter"] * converters + [""] * sum(others)
    return {"two-terminal DC": ["converter"] * 2, "VSC": ["VSC converter"] * 2}.get(section, [])


def _next_section(order: list[str], at: int, number: int, line: str) -> int:
    """Some writers leave sections out, so a comment that names the next one is believed."""
    label = line.upper().partition("BEGIN")[2].strip()
    for position, name in enumerate(order):
        if re.match(_SECTIONS[name], label):
            if position <= at:
                raise InputError(f"the {name} data is out of order.", f"line {number}")
            return position
    if re.match(_SECTIONS["switching device"], label):
        raise InputError("the sections are not those of the stated revision.", f"line {number}")
    return at + 1
