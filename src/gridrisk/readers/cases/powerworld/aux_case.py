"""A PowerWorld auxiliary file as a case."""

import re
from collections.abc import Callable
from functools import partial

from gridrisk.errors import InputError
from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls, lengths
from gridrisk.readers.cases.powerworld import branches, dc_lines, injections
from gridrisk.readers.cases.powerworld.fields import HARMLESS_KINDS
from gridrisk.readers.cases.powerworld.records import read_records
from gridrisk.words import some

_HARMLESS_SUBDATA = ("<bidcurve>", "<reactivecapability>", "<memo>")
_LOOKED_UP = ("substation", "xfcorrection", "sim_solution_options", "script")

Records = dict[str, list[Record]]
Readers = dict[str, Callable[[CaseBuilder, Record], None]]

_DC_LINES: Readers = {
    "dctransmissionline": dc_lines.add_two_terminal,
    "vscdcline": dc_lines.add_vsc,
}


def read_aux(name: str, content: bytes) -> Case:
    text = files.decode(content)
    records = read_records(text)
    _require_a_case(records)
    base_mva = _base_mva(records, text)
    parts = CaseBuilder(100.0 if base_mva is None else base_mva)
    substations, corrections, limit_sets = (
        {each.text(key): each for each in records[kind] if each.text(key)}
        for kind, key in (
            ("substation", "Number"),
            ("xfcorrection", "Number"),
            ("limitset", "Name"),
        )
    )
    readers: Readers = {
        "bus": partial(injections.add_bus, substations, limit_sets),
        "load": injections.add_load,
        "shunt": injections.add_shunt,
        "gen": injections.add_unit,
        "branch": partial(branches.add_branch, corrections, limit_sets),
        "lineshunt": branches.add_line_shunt,
        "3wxformer": branches.add_three_winding,
        "multisectionline": branches.add_multi_section_line,
        "limitset": _note_limit_set,
        "area": _note_interchange,
    }
    _read(parts, records, readers)
    branches.add_end_shunts(parts)
    controls.settle_swing_buses(parts)
    _read(parts, records, _DC_LINES)
    lengths.settle_unit(parts)
    for _ in records["script"]:
        parts.note("SCRIPT block", "not run")
    case = parts.case(name)
    read = (*readers, *_DC_LINES, *_LOOKED_UP)
    unread = [
        f"`{kind}`"
        for kind, found in records.items()
        if found and kind not in read and not HARMLESS_KINDS.fullmatch(kind)
    ]
    assumed = ("The file states no base power, so it is 100 MVA.",) if base_mva is None else ()
    warnings = (f"These blocks were not used: {some(unread, 12)}.",) if unread else ()
    return case.replace(assumptions=assumed, warnings=case.warnings + warnings)


def _read(parts: CaseBuilder, records: Records, readers: Readers) -> None:
    for kind, add in readers.items():
        for record in records[kind]:
            with record.reading():
                add(parts, record)
            parts.note_unused(f"{kind} record", record, _HARMLESS_SUBDATA)


def _require_a_case(records: Records) -> None:
    if not records["bus"] and (records["contingency"] or records["contingencyelement"]):
        raise InputError(
            "this is a list of PowerWorld contingencies, and not a case.",
            remedy="Give it with --contingencies.",
        )
    for kind in ("bus", "gen", "branch"):
        if not records[kind]:
            raise InputError(
                f"it has no {kind.title()} data: it is cut short, or not a whole case."
            )
    for record in records["mtdcrecord"]:
        cause = "multi-terminal DC lines are not read from this format."
        raise InputError(cause, record.place, branches.AS_RAW)


def _base_mva(records: Records, text: str) -> float | None:
    stated = [(each, "MVABase") for each in records["sim_solution_options"]]
    for option in records["sim_solution_options_value"]:
        if option.text("VariableName").lower() == "mvabase":
            stated.append((option, "ValueField"))
    # Some converters state it only in a comment.
    if remark := re.search(r"// *baseMVA +(\S+)", text[:1000]):
        stated.append((Record("the first comment", {"baseMVA": remark[1]}), "baseMVA"))
    for record, field in stated:
        if record.text(field):
            with record.reading():
                return record.number(field)
    return None


def _note_limit_set(parts: CaseBuilder, limit_set: Record) -> None:
    limit_set.ignore()
    if (
        limit_set.number("LinePercent", 100.0) != 100
        or limit_set.text("LineRateSet", "A")[0] != "A"
    ):
        parts.note("limit set", "the intact grid is judged by 100 % of rating A instead")


def _note_interchange(parts: CaseBuilder, area: Record) -> None:
    area.ignore()
    if not area.text("AGC", "off").lower().startswith("off"):
        parts.note("area", "the scheduled interchange is not held")
