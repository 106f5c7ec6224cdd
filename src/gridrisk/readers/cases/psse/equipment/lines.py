"""PSS/E's lines and switching devices."""

import math
from typing import Any

from gridrisk.model.elements import NO_BUS
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls


def limits(branch: Record, as_currents: bool) -> dict[str, Any]:
    ratings = [branch.number(f"RATE{n}", 0.0) for n in (1, 2, 3)]
    return controls.limits(ratings, as_currents=as_currents)


def add_line(as_currents: bool, parts: CaseBuilder, line: Record) -> None:
    # A minus sign marks the metered end.
    start, end, on = abs(line.whole("I")), abs(line.whole("J")), line.whole("STAT", 1, range(2))
    if not (on or (parts.has_bus(start) and parts.has_bus(end))):
        line.ignore()
        parts.note("line", "out of service and to a bus that the file lacks, so left out")
        return
    impedance = complex(line.number("R", 0.0), line.number("X"))
    hangs_from = abs(line.whole("HANGS FROM", 0))
    parts.add_branch(
        start,
        end,
        0j if line.whole("BP", 0) else impedance,
        charging_pu=line.number("B", 0.0),
        from_shunt_pu=line.pair("GI", "BI"),
        to_shunt_pu=line.pair("GJ", "BJ"),
        in_service=on,
        hangs_from=parts.index(hangs_from) if hangs_from else NO_BUS,
        length_km=line.number("LEN", 0.0) or math.nan,
        name=line.text("NAME"),
        circuit=line.text("CKT", "1"),
        **limits(line, as_currents),
    )


def add_switch(
    rating_sets: dict[str, Record], as_currents: bool, parts: CaseBuilder, switch: Record
) -> None:
    parts.note("switching device", "each became a branch, which fails like a line")
    parts.add_branch(
        abs(switch.whole("I")),
        abs(switch.whole("J")),
        1j * switch.number("X", 0.0001),
        # 2 is a breaker that is stuck closed.
        in_service=switch.whole("STAT", 1, range(3)) > 0,
        name=switch.text("NAME"),
        circuit=switch.text("CKT", "1"),
        **limits(rating_sets.get(switch.text("RSETNAM"), switch), as_currents),
    )


def add_multi_section_line(parts: CaseBuilder, line: Record) -> None:
    """Its sections run from I to J through dummy buses, and are among the branches already."""
    start, end = abs(line.whole("I")), abs(line.whole("J"))
    dummies = [number for n in range(1, 10) if (number := line.whole(f"DUM{n}", 0))]
    parts.group_sections([start, *dummies, end], line.text("ID", "&1"))
