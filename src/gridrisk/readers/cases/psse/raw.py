"""A PSS/E RAW file as a case. Taps and switched shunts stay where the file has them."""

from collections.abc import Callable
from functools import partial

from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder
from gridrisk.readers.cases.psse import converters, injections, lines, transformers
from gridrisk.readers.cases.psse.records import read_records

_LEFT_OUT = {
    "GNE": ("line", "user-written (GNE) devices, which were left out"),
    "substation": ("line", "substation detail, which was left out: every bus is taken as whole"),
}


def read_raw(name: str, content: bytes) -> Case:
    raw = read_records(files.decode(content))
    with raw.header.reading():
        parts = CaseBuilder(
            raw.header.number("SBASE", 100.0), raw.header.number("BASFRQ", 0) or 60.0
        )
        winding_currents, line_currents = (
            raw.header.number(name, 0) > 0 for name in ("XFRRAT", "NXFRAT")
        )
    corrections = transformers.correction_tables(raw.sections["impedance correction"])
    readers: dict[str, Callable[..., None]] = {
        "bus": injections.add_bus,
        "load": injections.add_load,
        "fixed shunt": injections.add_fixed_shunt,
        "switched shunt": injections.add_switched_shunt,
        "induction machine": injections.add_induction_machine,
        "generator": injections.add_generator,
        "branch": partial(lines.add_line, line_currents),
        "switching device": partial(lines.add_switch, line_currents),
        "multi-section line": lines.add_multi_section_line,
        "transformer": partial(transformers.add_transformer, corrections, winding_currents),
        "two-terminal DC": converters.add_two_terminal,
        "VSC": converters.add_vsc,
        "multi-terminal DC": converters.add_multi_terminal,
        "FACTS": converters.add_facts,
    }
    for section, add in readers.items():
        for records in raw.sections[section]:
            with records[0].reading():
                add(parts, *records)
        if section == "generator":
            injections.share_within_plants(parts)
    for section, note in _LEFT_OUT.items():
        for _ in raw.sections[section]:
            parts.note(*note)
    case = parts.case(name)
    if (winding_currents or line_currents) and case.grid.branches.rated.any():
        return case.replace(
            assumptions=(
                "Ratings given as currents count as MVA at 1 pu, except under --rules planning.",
            )
        )
    return case
