"""Lines that a file lists as several sections in a row."""

from itertools import pairwise

from gridrisk.model import BusKind
from gridrisk.readers.cases.builder.case_builder import CaseBuilder


def group_sections(parts: CaseBuilder, path: list[int], circuit: str) -> None:
    """Make one piece of equipment of the branches along these buses, named "1-2 (&1)"."""
    is_known = all(map(parts.has_bus, path))
    sections = [parts.joining(*ends) for ends in pairwise(path)] if is_known else []
    if len(sections) < 2 or any(len(found) != 1 for found in sections):
        parts.note("multi-section line", "the sections were not found, so each fails on its own")
        return
    name = parts.equipment_name(f"{path[0]}-{path[-1]} ({circuit})")
    for (section,) in sections:
        section["equipment"] = name
    for bus in map(parts.bus, path[1:-1]):
        bus["is_internal"] = bus["kind"] == BusKind.PQ and not (bus["load_mw"] or bus["load_mvar"])
