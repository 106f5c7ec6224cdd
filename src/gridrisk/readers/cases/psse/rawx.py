"""RAWX, PSS/E's tables in JSON, as the records that a RAW file would have."""

import json
import re
from collections import defaultdict
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers import files
from gridrisk.readers.cases.builder import Record
from gridrisk.readers.cases.psse.layouts import Raw
from gridrisk.words import counted

_KINDS = {
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "voltagedroop": "voltage droop",
    "generator": "generator",
    "swdratset": "rating set",
    "acline": "branch",
    "sysswd": "switching device",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two-terminal DC",
    "vscdc": "VSC",
    "impcor": "impedance correction",
    "ntermdc": "multi-terminal DC",
    "msline": "multi-section line",
    "facts": "FACTS",
    "swshunt": "switched shunt",
    "gne": "GNE",
    "indmach": "induction machine",
    "interface": "interface",
    "sub": "substation",
}
# Tables of further lines: their kind, the section that owns them, and the field that says whose.
_PARTS = {
    "ntermdcconv": ("multi-terminal converter", "multi-terminal DC", "NAME"),
    "ntermdcbus": ("DC bus", "multi-terminal DC", "NAME"),
    "ntermdclink": ("DC link", "multi-terminal DC", "NAME"),
    "subnode": ("node", "substation", "IS"),
    "subswd": ("switch", "substation", "IS"),
    "subterm": ("terminal", "substation", "IS"),
}
_SETTINGS_AND_LABELS = (
    *("caseid", "general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratnam"),
    *("zone", "iatrans", "owner", "loadtype", "itfelmt"),
)
# Each field of RAW, then what RAWX calls it where that differs.
_RENAMED = (
    "I ibus iarea itable, J jbus, K kbus, ID loadid shntid machid imid mslid eqid, STAT status, "
    "R rpu, X xpu, B bpu bconst, NODE nreg nd, REMOT vsreg fcreg, SWREM swreg, "
    "NAME arname, F refact, IM imfact, IP ib, NB nbrdg, ANMX angmx, ANMN angmn, TMX tpmx, "
    "TMN tpmn, STP tstp, PC pcode, H hconst, A aconst, D dconst, E econst, IS isub, NI inode, "
    "NJ jnode"
)
_NAMES = {other: names.split()[0] for names in _RENAMED.split(", ") for other in names.split()[1:]}
_NAMES_IN = {"impedance correction": {"tap": "T"}, "rating set": {"rsetnam": "NAME"}}
_WHOLE = re.compile(r"stat|n\d|cont")
# A row that holds several lines: the pattern of a further line's fields, and the marks of each.
_WINDING = r"(?:wdg(?P<first>\d)(?P<rate>rate\d+)|(?P<name>[a-z]{2,})(?P<mark>\d))"
_BRIDGE = (
    "(?P<name>ip|nb|anmx|anmn|rc|xc|ebas|tr|tap|tmx|tmn|stp|ic|nd|if|it|id|xcap)(?P<mark>[ri])"
)
_SIDES = {
    "transformer": ("winding", re.compile(f"(?!mag){_WINDING}"), "123"),
    "two-terminal DC": ("converter", re.compile(_BRIDGE), "ri"),
    "VSC": ("VSC converter", re.compile(r"(?P<name>[a-z]{3,})(?P<mark>[12])"), "12"),
}


def read_tables(text: str) -> Raw:
    with files.parsing_as("JSON"):
        document = json.loads(text, strict=False)
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict) or "bus" not in network:
        raise InputError("this is not a RAWX case: it has no `network` with a table `bus`.")
    sections: dict[str, list[list[Record]]] = defaultdict(list)
    warnings = []
    for name, table in network.items():
        if name in _KINDS:
            sections[_KINDS[name]] = [_element(_KINDS[name], *row) for row in _rows(name, table)]
        elif name not in (*_PARTS, *_SETTINGS_AND_LABELS) and (rows := _rows(name, table)):
            warnings.append(f"{counted(len(rows), 'row')} of the table `{name[:40]}`: not read.")
    for name, (kind, section, key) in _PARTS.items():
        owners = {element[0].text(key): element for element in sections[section]}
        for place, values in _rows(name, network[name]) if name in network else []:
            part = _record(kind, place, values)
            if part.text(key) not in owners:
                raise InputError(f"it belongs to no {section} record.", place)
            owners[part.text(key)].append(part)
    header = {
        field.upper(): value
        for name in ("caseid", "solver")
        if name in network
        for _, values in _rows(name, network[name])
        for field, value in values.items()
    }
    return Raw(Record("table `caseid`", header), sections, warnings=tuple(warnings))


def _rows(name: str, table: Any) -> list[tuple[str, dict[str, Any]]]:
    """Each row's place and values. A table of one row may leave out the outer list."""
    fields, data = (
        table.get(key) if isinstance(table, dict) else None for key in ("fields", "data")
    )
    if not (isinstance(fields, list) and isinstance(data, list)):
        raise InputError("it lacks its `fields` or its `data`.", f"table `{name[:40]}`")
    rows = [data] if data and not isinstance(data[0], list) else data
    names, found = [str(field).lower() for field in fields], []
    for number, row in enumerate(rows, 1):
        place = f"table `{name[:40]}`, row {number}"
        if not isinstance(row, list) or any(isinstance(each, list | dict) for each in row):
            raise InputError("it is not a list of values.", place)
        more = [f"field {at + 1}" for at in range(len(names), len(row))]
        found.append((place, dict(zip(names + more, row, strict=False))))
    return found


def _element(kind: str, place: str, values: dict[str, Any]) -> list[Record]:
    if kind not in _SIDES:
        return [_record(kind, place, values)]
    side_kind, pattern, marks = _SIDES[kind]
    head, series, sides = {}, {}, {mark: dict[str, Any]() for mark in marks}
    for name, value in values.items():
        found = match.groupdict() if (match := pattern.fullmatch(name)) else {}
        if (mark := found.get("mark") or found.get("first")) in sides:
            sides[mark][found["name"] or found["rate"]] = value
        elif re.fullmatch(r"\w+\d_\d|(vm|an)star", name):
            series[name.replace("_", "-")] = value
        else:
            head[name] = value
    records = [_record(kind, place, head), *(_record(side_kind, place, s) for s in sides.values())]
    if kind != "transformer":
        return records
    with records[0].reading():
        windings = records[1 : 4 if records[0].whole("K", 0) else 3]
    return [records[0], _record("impedances", place, series), *windings]


def _record(kind: str, place: str, values: dict[str, Any]) -> Record:
    names = _NAMES | _NAMES_IN.get(kind, {})
    values = {name: _whole_again(name, value) for name, value in values.items()}
    return Record(place, {names.get(name, name.upper()): v for name, v in values.items()}, kind)


def _whole_again(name: str, value: Any) -> Any:
    """PSS/E 35.4 writes some statuses, numbers of steps and buses as multiples of 1e-7."""
    is_misprinted = isinstance(value, float) and 0 < abs(value) < 0.1 and _WHOLE.fullmatch(name)
    return round(value * 1e7) if is_misprinted else value
