"""PSS/E's lines and switching devices."""

from itertools import pairwise
from typing import Any

from gridrisk.readers.cases import controls
from gridrisk.readers.cases.builder import CaseBuilder, Record


def limits(branch: Record, as_currents: bool) -> dict[str, Any]:
    ratings = [branch.number(f"RATE{n}", 0.0) for n in (1, 2, 3)]
    return controls.limits(ratings, as_currents=as_currents)


def add_line(as_currents: bool, parts: CaseBuilder, line: Record) -> None:
    parts.add_branch(
        # A minus sign marks the metered end.
        abs(line.whole("I")),
        abs(line.whole("J")),
        complex(line.number("R", 0.0), line.number("X")),
        charging_pu=line.number("B", 0.0),
        from_shunt_pu=line.pair("GI", "BI"),
        to_shunt_pu=line.pair("GJ", "BJ"),
        in_service=line.whole("ST", 1, range(2)),
        name=line.text("NAME"),
        circuit=line.text("CKT", "1"),
        **limits(line, as_currents),
    )


def add_switch(as_currents: bool, parts: CaseBuilder, switch: Record) -> None:
    parts.note("switching device", "each became a branch, which fails like a line")
    parts.add_branch(
        abs(switch.whole("I")),
        abs(switch.whole("J")),
        1j * switch.number("X", 0.0001),
        # 2 is a breaker that is stuck closed.
        in_service=switch.whole("STAT", 1, range(3)) > 0,
        name=switch.text("NAME"),
        circuit=switch.text("CKT", "1"),
        **limits(switch, as_currents),
    )


def add_multi_section_line(parts: CaseBuilder, line: Record) -> None:
    """Its sections run from I to J through dummy buses, and are among the lines already."""
    start, end = abs(line.whole("I")), abs(line.whole("J"))
    dummies = [number for n in range(1, 10) if (number := line.whole(f"DUM{n}", 0))]
    circuit = line.text("ID", "&1")
    sections = [parts.joining(*ends) for ends in pairwise([start, *dummies, end])]
    if not dummies or any(len(found) != 1 for found in sections):
        parts.note("multi-section line", "its sections were not found, so each fails on its own")
        return
    name = parts.equipment_name(f"{start}-{end} ({circuit})")
    for (section,) in sections:
        section["equipment"] = name
    for number in dummies:
        parts.bus(number)["is_internal"] = True
