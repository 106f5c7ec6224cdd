"""The DATA blocks of a PowerWorld auxiliary file, as records under their concise field names."""

import re
from collections import defaultdict
from collections.abc import Iterator

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import Record

_QUOTED = r'"(?:[^"\n]|"")*+"'
_REMARK = re.compile(rf"({_QUOTED})|//.*|<SUBDATA(?s:.*?)(?:</SUBDATA>|\Z)", re.I)
_BLOCK = re.compile(rf"\s*+([^{{}}]*+)\{{((?:{_QUOTED}|[^{{}}\"]++)*+)\}}")
_HEADER = re.compile(r"DATA\b[^(]*+\(\s*(\w+)\s*,\s*\[([^\]]*)\]|(\w+)[^(]*+\(([^)]*)\)", re.I)
_WORD = re.compile(rf'{_QUOTED}|[^\s,"]+')

# Each field's concise name, then its older ones.
_ENDS = "BusNumFrom BusNum, BusNumTo BusNum:1, Circuit LineCircuit"
_NOMINAL = "Status SSStatus ShuntStatus, ID ShuntID, MWNom SSNMW ShuntMW, MvarNom SSNMVR ShuntMVR"
_FIELDS = {
    "bus": "Number BusNum, Name BusName, NomkV BusNomVolt, Slack BusSlack, Type BusCat, "
    "Vpu BusPUVolt, Vangle BusAngle, AreaNumber AreaNum, NomG BusG:1, NomB BusB:1, Latitude, "
    "Longitude, LimitHighA BusVoltLimHigh BusVMax, LimitLowA BusVoltLimLow BusVMin, "
    "Status BusStatus, SubNumber SubNum, ZoneNumber ZoneNum, OwnerNumber OwnerNum",
    "substation": "Number SubNum, Latitude, Longitude",
    "gen": "BusNum, ID GenID, Status GenStatus, VoltSet GenVoltSet, RegBusNum GenRegNum, "
    "MWSetPoint GenMWSetPoint, MW GenMW, MWMax GenMWMax, MWMin GenMWMin, AVR GenAVRAble, "
    "MvarSetPoint GenMvrSetPoint, Mvar GenMVR, MvarMax GenMVRMax, MvarMin GenMVRMin, "
    "MVABase GenMVABase, RegFactor GenRMPCT, FuelType GenFuelType, UnitType GenUnitType",
    "load": "BusNum, ID LoadID, Status LoadStatus, SMW LoadSMW, SMvar LoadSMvr, IMW LoadIMW, "
    "IMvar LoadIMvr, ZMW LoadZMW, ZMvar LoadZMvr, MW LoadMW, Mvar LoadMVR, DistStatus, "
    "DistMWInput, DistMvarInput",
    "shunt": f"BusNum, ShuntMode SSCMode, {_NOMINAL}",
    "lineshunt": f"{_ENDS}, BusNumLoc, {_NOMINAL}",
    "branch": f"{_ENDS}, Status LineStatus, BranchDeviceType, IsXF LineXfmr, "
    "ByPass SeriesCapStatus, R LineR, X LineX, B LineC, G LineG, LimitMVAA LineAMVA, "
    "LimitMVAB LineAMVA:1 LineBMVA, LimitMVAC LineAMVA:2 LineCMVA, "
    "Tap LineTap LineXFRatio, Phase LinePhase, Gmag XfrmerMagnetizingG, Bmag XfrmerMagnetizingB, "
    "XFMVABase, XFNomkVbaseFrom XFNominalKV, XFNomkVbaseTo XFNominalKV:1, Rxfbase LineR:1, "
    "Xxfbase LineX:1, Gxfbase LineG:1, Bxfbase LineC:1, Gmagxfbase XfrmerMagnetizingG:1, "
    "Bmagxfbase XfrmerMagnetizingB:1, TapFixedFrom XFFixedTap, TapFixedTo XFFixedTap:1, "
    "Tapxfbase LineTap:1, ImpCorrTable XFTableNum",
    "3wxformer": "BusNumStar BusNum:3 BusNum3W:3",
    "sim_solution_options": "MVABase",
    "sim_solution_options_value": "VariableName Option, ValueField Value",
}
# Blocks with the same key describe one element.
_KEYS = {"bus": ("Number",), "branch": ("BusNumFrom", "BusNumTo", "Circuit")}
_KEYS |= dict.fromkeys(("gen", "load", "shunt"), ("BusNum", "ID"))


def read_records(text: str) -> dict[str, list[Record]]:
    """By kind of object, in lower case. A script counts as one record with no fields."""
    found: dict[str, dict[object, Record]] = defaultdict(dict)
    for line, header, body in _blocks(text):
        if re.match(r"SCRIPT\b", header, re.I):
            found["script"][line] = Record(f"line {line}", {})
            continue
        if not (parsed := _HEADER.match(header)):
            raise InputError(f"`{header[:40]}` does not start a block of data.", f"line {line}")
        kind = (parsed[1] or parsed[3]).lower().replace("transformer", "branch")
        known = {
            name.lower(): names.split()[0]
            for names in _FIELDS.get(kind, "").split(", ")
            for name in names.split()
        }
        written = re.split(r"\s*,\s*", (parsed[2] or parsed[4] or "").strip().lower())
        names = [known.get(name.removesuffix(":0"), "") for name in written]
        # Only whether there are any matters of the other kinds.
        rows = _rows(body, len(names), line) if known else [(line, [""])] * bool(body.strip())
        for number, words in rows:
            values = {name: word for name, word in zip(names, words, strict=False) if name and word}
            key = tuple(values.get(name) for name in _KEYS.get(kind, ()))
            identity = key if key and all(key) else number
            earlier = found[kind].get(identity, Record(f"line {number} ({kind})", {}))
            found[kind][identity] = Record(earlier.place, {**earlier.values, **values})
    return defaultdict(list, {kind: list(records.values()) for kind, records in found.items()})


def _blocks(text: str) -> Iterator[tuple[int, str, str]]:
    """The line of each block's opening brace, what stands before it, and what is inside."""
    text = _REMARK.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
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


def _rows(body: str, width: int, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """A record starts on a new line, and may run over several."""
    words, start = list[str](), first_line
    for number, line in enumerate(body.split("\n"), first_line):
        if not words:
            start = number
        words += (
            word.removeprefix('"').removesuffix('"').replace('""', '"').strip()
            for word in _WORD.findall(line)
        )
        if len(words) > width:
            break
        if len(words) == width:
            yield start, words
            words = []
    if words:
        raise InputError(f"the record does not have the header's {width} values.", f"line {start}")
