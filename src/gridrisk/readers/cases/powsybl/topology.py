"""The buses that an XIIDM network's switches make, and where each terminal stands on them.

Buses are numbered from 1 in the order of the file. Within a node-breaker voltage level they go
by their lowest node.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder
from gridrisk.readers.cases.powsybl.elements import Element, equipment

_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}
_TERMINAL_ATTRIBUTES = {
    side: [name + side for name in ("voltageLevelId", "node", "bus", "connectableBus")]
    for side in ("", *_SIDES.values())
}


class Terminal(NamedTuple):
    """One that is not `closed` stands beside the bus that it would be switched on to."""

    bus: int
    closed: bool


class Topology:
    def __init__(self, parts: CaseBuilder, network: Element) -> None:
        self.parts = parts
        self.is_cgmes = network.text("sourceFormat") == "CGMES"
        self.solved = set[int]()
        # By bus number, the voltage that units hold there.
        self.targets_pu: dict[int, float] = {}
        self._next_number = 1
        # By voltage level, and by the id of a bus or the number of a node.
        self._points: dict[tuple[str, str], Terminal] = {}
        self._merged: dict[tuple[str, str], int] = {}
        self._by_id: dict[str, Element] = {}
        self._home: dict[int, str] = {}
        levels = self._list_elements(network)
        self._terminal_count: dict[str, Counter[str]] = defaultdict(Counter)
        for element in self.elements:
            sides = [side for side in "123" if f"voltageLevelId{side}" in element.values]
            for side in sides or [""]:
                home, point = self._point(element, side)
                if point and element.tag != "busbarSection":
                    self._terminal_count[home][point] += 1
        areas = _areas(network)
        for level, place in levels:
            with level.reading():
                columns = _level_columns(parts, level) | place
                self._add_level(level, columns | {"area": areas.get(level.key(), 1)})

    @property
    def elements(self) -> Iterable[Element]:
        return self._by_id.values()

    def name(self, element: Element) -> str:
        """The ids of CGMES mean nothing to a reader."""
        return (self.is_cgmes and element.text("name")) or element.text("id")

    def element(self, identity: str) -> Element:
        if identity not in self._by_id:
            raise InputError(f"nothing has the id {identity[:80]!r}.")
        return self._by_id[identity]

    def terminal(self, element: Element, side: str = "") -> Terminal:
        level, point = key = self._point(element, side)
        if key not in self._points:
            raise InputError(f"the voltage level {level[:80]!r} has no bus {point[:80]!r}.")
        bus, closed = self._points[key]
        is_attached = f"node{side}" in element.values or f"bus{side}" in element.values
        return Terminal(bus, closed and is_attached)

    def own_number(self, element: Element) -> int:
        """That of the listed bus that it stands on, even if switches have merged the bus away."""
        return self._merged.get(self._point(element, ""), self.terminal(element).bus)

    def referred(self, reference: Element) -> Terminal:
        """The terminal that a control names, by an element's id and a side."""
        element, side = self.element(reference.key()), _SIDES.get(reference.text("side"), "")
        halves = [f"{kind}LineId{side}" for kind in ("dangling", "boundary")]
        if half := next(filter(None, map(element.key, halves)), ""):
            element = self.element(half)
        return self.terminal(element, side if f"voltageLevelId{side}" in element.values else "")

    def kv(self, number: int) -> float:
        return float(self.parts.bus(number)["base_kv"])

    def _point(self, element: Element, side: str) -> tuple[str, str]:
        names, get = _TERMINAL_ATTRIBUTES[side], element.values.get
        element.used.update(names)
        level, node, bus, connectable = map(get, names)
        return level or self._home.get(id(element), ""), node or bus or connectable or ""

    def _list_elements(self, network: Element) -> list[tuple[Element, dict[str, Any]]]:
        """Returns each voltage level with the coordinates of its substation."""
        levels, places = [], dict[int, dict[str, float]]()
        for element in equipment(network):
            inner = []
            if element.tag == "substation":
                places |= dict.fromkeys(map(id, element.children), _coordinates(element))
            elif element.tag == "voltageLevel":
                levels.append((element.take(), places.get(id(element), {})))
                wired = element.every("nodeBreakerTopology")
                inner = element.children + [bar for each in wired for bar in each.children]
                self._home |= dict.fromkeys(map(id, inner), element.key())
            for each in (element, *inner):
                if "id" not in each.values or each.tag in ("switch", "network"):
                    continue
                if each.key() in self._by_id:
                    raise InputError("its id is that of another element.", each.place)
                self._by_id[each.key()] = each
        return levels

    def _add_level(self, level: Element, columns: dict[str, Any]) -> None:
        if wired := level.first("nodeBreakerTopology"):
            self._add_nodes(level, wired, columns)
        elif listed := level.first("busBreakerTopology"):
            self._add_listed_buses(level.key(), listed, columns)
        level.ignore("topologyKind")

    def _add_listed_buses(self, level: str, listed: Element, columns: dict[str, Any]) -> None:
        buses = listed.every("bus")
        position = {bus.key(): at for at, bus in enumerate(buses)}
        closed, _ = _links(listed, "bus", position)
        first: dict[int, int] = {}
        for bus, group in zip(buses, wiring.groups(len(buses), closed), strict=True):
            number = self._next_number
            if group in first:
                self.parts.note("bus", "merged into the first that closed switches join it to")
                self.parts.alias(number, self.parts.index(first[group]))
                self._merged[level, bus.key()] = number
                self._next_number += 1
            else:
                first[group] = self._add_bus(self.name(bus), columns)
            self._points[level, bus.key()] = Terminal(first[group], True)
            self._take_state(first[group], bus)
            if self._terminal_count[level][bus.key()]:
                self.parts.bus(number)["kind"] = BusKind.PQ

    def _add_nodes(self, level: Element, wired: Element, columns: dict[str, Any]) -> None:
        name = level.key()
        bars = {bar.key("node"): bar for bar in reversed(wired.every("busbarSection"))}
        links = wired.every("switch", "internalConnection")
        nodes = {*bars, *(link.key(f"node{side}") for link in links for side in "12")}
        nodes |= self._terminal_count[name].keys()
        order = sorted(nodes, key=lambda node: (len(node), node))
        closed, opened = _links(wired, "node", {node: at for at, node in enumerate(order)})
        labels = wiring.groups(len(order), closed)
        members = defaultdict(list)
        for node, label in zip(order, labels, strict=True):
            members[label].append(node)
        terminals = {
            label: sum(self._terminal_count[name][node] for node in group)
            for label, group in members.items()
        }
        is_bus = {
            label: terminals[label] > 1 or any(node in bars for node in group)
            for label, group in members.items()
        }
        beside = _nearest(is_bus, [(labels[start], labels[end]) for start, end in opened])
        numbers = {}
        for label, group in members.items():
            if beside.get(label, label) == label:
                named = (self.name(bars[node]) for node in group if node in bars)
                kind = {"kind": BusKind.PQ} if terminals[label] else {}
                fallback = f"{self.name(level)}/{group[0]}"
                numbers[label] = self._add_bus(next(named, fallback), columns | kind)
        for label, group in members.items():
            terminal = Terminal(numbers[beside.get(label, label)], label in numbers)
            self._points |= {(name, node): terminal for node in group}
            if terminals[label]:
                self.parts.bus(terminal.bus)["kind"] = BusKind.PQ
        for state in (*wired.every("bus", "inj"), *bars.values()):
            node = state.key("nodes").partition(",")[0] or state.key("node")
            if (found := self._points.get((name, node))) and found.closed:
                self._take_state(found.bus, state)

    def _add_bus(self, name: str, columns: dict[str, Any]) -> int:
        """It stays isolated unless something is, or could be, connected to it."""
        self.parts.add_bus(self._next_number, name=name, **{"kind": BusKind.ISOLATED} | columns)
        self._next_number += 1
        return self._next_number - 1

    def _take_state(self, number: int, state: Element) -> None:
        with state.reading():
            bus, kv, angle = self.parts.bus(number), state.value("v", 0.0), state.value("angle", 0)
            if kv > 0:
                bus["voltage_pu"], bus["angle_deg"] = kv / bus["base_kv"], angle
                self.solved.add(number)
            drawn_mva = complex(state.value("fictitiousP0", 0.0), state.value("fictitiousQ0", 0.0))
            self.parts.add_equivalent(number, drawn_mva)


def _links(
    topology: Element, end: str, position: dict[str, int]
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The closed switches and the open ones, each as the positions of its ends."""
    closed: list[tuple[int, int]] = []
    opened: list[tuple[int, int]] = []
    for link in topology.every("switch", "internalConnection"):
        with link.reading():
            start, finish = link.key(f"{end}1"), link.key(f"{end}2")
            if not (start and finish and start in position and finish in position):
                raise InputError(f"its {end} is not in its voltage level.")
            is_open = link.tag == "switch" and link.flag("open", None)
            (opened if is_open else closed).append((position[start], position[finish]))
    return closed, opened


def _nearest(is_bus: dict[int, bool], open_switches: list[tuple[int, int]]) -> dict[int, int]:
    """For each group of nodes, the bus that the fewest open switches part it from, if any."""
    neighbours = defaultdict(list)
    for start, end in open_switches:
        neighbours[start].append(end)
        neighbours[end].append(start)
    reached = [label for label in is_bus if is_bus[label]]
    nearest = {label: label for label in reached}
    for label in reached:
        for other in neighbours[label]:
            if other not in nearest:
                nearest[other] = nearest[label]
                reached.append(other)
    return nearest


def _level_columns(parts: CaseBuilder, level: Element) -> dict[str, Any]:
    kv = level.number("nominalV")
    if not 0 < kv < math.inf:
        raise InputError("nominalV must be above 0.")
    low, high = (level.limit(f"{end}VoltageLimit", math.nan) / kv for end in ("low", "high"))
    return {"base_kv": kv, **parts.voltage_band(low, high)}


def _coordinates(substation: Element) -> dict[str, float]:
    position = substation.first("substationPosition")
    if not (point := position and position.first("coordinate")):
        return {}
    with point.reading():
        return {name: point.number(name) for name in ("longitude", "latitude")}


def _areas(network: Element) -> dict[str, int]:
    """By voltage level. Areas keep the number in ids such as "A12", or else count from 1."""
    areas = [each.take() for each in equipment(network) if each.tag == "area"]
    digits = [area.key().removeprefix("A") for area in areas]
    is_numbered = all(text.isdecimal() and len(text) < 10 for text in digits)
    numbers: dict[str, int] = {}
    for at, area in enumerate(areas):
        for level in area.every("voltageLevelRef"):
            numbers.setdefault(level.key(), int(digits[at]) if is_numbered else at + 1)
    return numbers
