"""Node-breaker detail. Where open switches part a bus, its equipment moves or is disconnected."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record

Sections = dict[str, list[list[Record]]]
# A bus, a kind of equipment, the buses at its other ends, and its id or name.
Key = tuple[int, str, frozenset[int], str]

# The letter that terminals give each section's equipment.
_LETTERS = {
    **{"load": "L", "fixed shunt": "F", "generator": "M", "switched shunt": "S"},
    **{"induction machine": "I", "branch": "B", "switching device": "B", "transformer": "B"},
    **{"two-terminal DC": "D", "VSC": "V", "multi-terminal DC": "N", "FACTS": "A"},
}
_REGULATED = ("IREG", "CONT", "SWREM", "REMOT")


def apply_switching(parts: CaseBuilder, sections: Sections) -> None:
    """Add a bus for each part that is split off, and point the records in `sections` at it."""
    moved: dict[Key, int | None] = {}
    bus_of_node: dict[tuple[int, int], int] = {}
    for station, *records in sections["substation"]:
        with station.reading():
            site = {
                "latitude": station.number("LATI", 0.0),
                "longitude": station.number("LONG", 0.0),
            }
            for number, pieces in _pieces(records).items():
                if any(site.values()):
                    parts.bus(number).update(site)
                _split(parts, number, pieces, moved, bus_of_node)
    if not moved:
        return
    found: set[Key] = set()
    for section, letter in _LETTERS.items():
        for element in sections[section]:
            with element[0].reading():
                _move(section, letter, element, moved, found)
                element[:] = [_with_regulated_bus(each, bus_of_node) for each in element]
    for _ in moved.keys() - found:
        parts.note("terminal", "behind an open switch, but its equipment was not found")


def _pieces(records: list[Record]) -> dict[int, list[list[Record]]]:
    """By bus: the nodes and terminals of each set that closed switches hold together."""
    nodes = {each.whole("NI"): each for each in records if each.kind == "node"}
    position = {node: at for at, node in enumerate(nodes)}

    def at(record: Record, field: str) -> int:
        if record.whole(field) not in position:
            raise InputError(f"it has no node {record.whole(field)}.")
        return position[record.whole(field)]

    # The nodes of one bus are one piece unless a switch among them says otherwise.
    alive = [bool(each.whole("STAT", 1)) for each in nodes.values()]
    ends = [
        (at(each, "NI"), at(each, "NJ"), each.whole("STAT", 1))
        for each in records
        if each.kind == "switch"
    ]
    labels = wiring.groups(
        len(nodes), [(i, j) for i, j, on in ends if on and alive[i] and alive[j]]
    )
    pieces: dict[int, dict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for each in records:
        if each.kind in ("node", "terminal"):
            pieces[each.whole("I")][labels[at(each, "NI")]].append(each)
    return {number: list(found.values()) for number, found in pieces.items()}


def _split(
    parts: CaseBuilder,
    number: int,
    pieces: list[list[Record]],
    moved: dict[Key, int | None],
    bus_of_node: dict[tuple[int, int], int],
) -> None:
    """The largest piece keeps the bus; at a swing bus, the largest with a machine."""
    bus = parts.bus(number)

    def terminals(piece: list[Record]) -> list[Key]:
        return [_key_of(each) for each in piece if each.kind == "terminal"]

    def has_machine(piece: list[Record]) -> bool:
        return any(key[1] == "M" for key in terminals(piece))

    def standing(piece: list[Record]) -> tuple[bool, int]:
        count = len(terminals(piece))
        return count > 1 and bus["kind"] == BusKind.REFERENCE and has_machine(piece), count

    if not parts.is_live(number):
        return
    for piece in sorted(pieces, key=standing, reverse=True)[1:]:
        keys, new = terminals(piece), None
        if len(keys) > 1:
            parts.note("bus section", "split off by open switches, and given a new bus number")
            new = parts.add_section(
                number,
                kind=min(bus["kind"], BusKind.PV) if has_machine(piece) else BusKind.PQ,
                voltage_pu=piece[0].number("VM", bus["voltage_pu"]),
                angle_deg=piece[0].number("VA", bus["angle_deg"]),
            )
            bus_of_node |= {(number, each.whole("NI")): new for each in piece}
        elif keys:
            parts.note("terminal", "behind an open switch, and so disconnected")
        moved |= dict.fromkeys(keys, new)


def _key_of(terminal: Record) -> Key:
    letter = terminal.text("TYPE").upper().replace("2", "B").replace("3", "B")
    others = frozenset(abs(terminal.whole(name, 0)) for name in "JK") - {0}
    return terminal.whole("I"), letter, others, terminal.text("ID", "1").upper()


def _move(
    section: str, letter: str, element: list[Record], moved: dict[Key, int | None], found: set[Key]
) -> None:
    head = element[0]
    name = head.text("NAME") if letter in "DVNA" else head.text("CKT", head.text("ID", "1"))
    fields = {"B": "IJK", "A": "IJ", "D": ["IP"], "N": ["IP"]}.get(letter, "I")
    ends = [
        (line, field, abs(record.whole(field, 0)))
        for line, record in enumerate(element)
        for field in fields
        if field in record.values and record.whole(field, 0)
    ]
    for line, field, number in ends:
        others = frozenset(end[2] for end in ends if letter == "B") - {number}
        if (key := (number, letter, others, name.upper())) not in moved:
            continue
        found.add(key)
        if new := moved[key]:
            element[line] = _with(element[line], {field: new, "MOVED FROM": number})
        else:
            element[0] = _with(element[0], _opened(section, element[0], field))


def _opened(section: str, head: Record, field: str) -> dict[str, Any]:
    """The fields of an element that is disconnected at one end."""
    status = head.whole("STAT", 1)
    if section == "transformer" and head.whole("K", 0):
        one_out = {"I": 4, "J": 2, "K": 3}[field]
        return {"STAT": one_out if status in (1, one_out) else 0}
    if section == "branch":
        return {"STAT": 0, "HANGS FROM": status and head.whole("J" if field == "I" else "I")}
    return {next((name for name in ("MDC", "MODE") if name in head.values), "STAT"): 0}


def _with_regulated_bus(record: Record, bus_of_node: dict[tuple[int, int], int]) -> Record:
    """A control follows its node to a new bus; one that names no node follows its device."""
    for field in _REGULATED:
        if number := abs(record.whole(field, 0)):
            own = record.whole("I") if record.whole("MOVED FROM", 0) == number else number
            node = record.whole("NODE", 0)
            return _with(record, {field: bus_of_node.get((number, node), number if node else own)})
    record.ignore("MOVED FROM")
    return record


def _with(record: Record, values: dict[str, Any]) -> Record:
    return replace(record, values={**record.values, **values})
