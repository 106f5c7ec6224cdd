"""A PSS/E RAW or RAWX file as a case."""

from collections.abc import Callable
from functools import partial

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls, lengths
from gridrisk.readers.cases.psse import rawx, records
from gridrisk.readers.cases.psse.equipment import (
    converters,
    induction,
    injections,
    lines,
    static_sources,
    substations,
    transformers,
)
from gridrisk.readers.cases.psse.layouts import Raw, harmless_fields

_CHANGES = "the file holds changes to another case (IC is 1), and not a whole one"
_LEFT_OUT = {
    "GNE": ("line", "user-written (GNE) devices, which were left out"),
    "interface": ("interface", "not judged against a limit"),
}


def read_raw(name: str, content: bytes) -> Case:
    return _case(name, records.read_records(files.decode(content)))


def read_rawx(name: str, content: bytes) -> Case:
    return _case(name, rawx.read_tables(files.decode(content)))


def _case(name: str, raw: Raw) -> Case:
    header, assumptions, warnings = raw.header, raw.assumptions, raw.warnings
    with header.reading():
        parts = CaseBuilder(header.number("SBASE", 100.0), header.number("BASFRQ", 0) or 60.0)
        as_currents = [header.number(field, 0) > 0 for field in ("XFRRAT", "NXFRAT")]
        without_limits = header.number("VARLIM", 0) < 0
        adds_to_a_case = header.whole("IC", 0, range(2))
    _read(parts, raw, {"bus": injections.add_bus})
    if adds_to_a_case:
        if not (
            raw.sections["generator"] and any(b["kind"] == BusKind.REFERENCE for b in parts.buses)
        ):
            raise InputError(f"{_CHANGES}.", header.place, "Apply them, and save the whole case.")
        warnings += ("The file is marked as changes to a case (IC is 1), and was read as a whole.",)
    substations.apply_switching(parts, raw.sections)
    _read_equipment(parts, raw, *as_currents)
    case = parts.case(name)
    if any(as_currents) and case.grid.branches.rated.any():
        assumptions += (
            "Ratings given as currents count as MVA at 1 pu, except under --rules planning.",
        )
    return case.replace(
        assumptions=assumptions,
        warnings=warnings + case.warnings,
        solved_without_limits=without_limits,
    )


def _read_equipment(
    parts: CaseBuilder, raw: Raw, winding_currents: bool, line_currents: bool
) -> None:
    """The order sets the rows of units and branches."""
    corrections = transformers.correction_tables(raw.sections["impedance correction"])
    droops, rating_sets = (
        {each.text("NAME"): each for each, *_ in raw.sections[section]}
        for section in ("voltage droop", "rating set")
    )
    at_buses: dict[str, Callable[..., None]] = {
        "load": injections.add_load,
        "fixed shunt": injections.add_fixed_shunt,
        "switched shunt": injections.add_switched_shunt,
        "induction machine": induction.add_induction_machine,
        "generator": partial(injections.add_generator, droops),
    }
    _read(parts, raw, at_buses)
    controls.settle_swing_buses(parts)
    injections.share_within_plants(parts)
    between_buses: dict[str, Callable[..., None]] = {
        "branch": partial(lines.add_line, line_currents),
        "switching device": partial(lines.add_switch, rating_sets, line_currents),
        "transformer": partial(transformers.add_transformer, corrections, winding_currents),
        "multi-section line": lines.add_multi_section_line,
        "two-terminal DC": converters.add_two_terminal,
        "VSC": static_sources.add_vsc,
        "multi-terminal DC": converters.add_multi_terminal,
        "FACTS": static_sources.add_facts,
        "area": _note_interchange,
    }
    _read(parts, raw, between_buses)
    lengths.settle_unit(parts)
    for section, note in _LEFT_OUT.items():
        for _ in raw.sections[section]:
            parts.note(*note)


def _read(parts: CaseBuilder, raw: Raw, readers: dict[str, Callable[..., None]]) -> None:
    for section, add in readers.items():
        noun = f"{section} record"
        for element in raw.sections[section]:
            with element[0].reading():
                add(parts, *element)
            for record in element:
                parts.note_unused(noun, record, harmless_fields(record.kind))


def _note_interchange(parts: CaseBuilder, area: Record) -> None:
    area.ignore()
    if area.whole("ISW", 0) and area.number("PDES", 0.0):
        parts.note("area", "the scheduled interchange is not held")
