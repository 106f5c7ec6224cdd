"""XIIDM's lines, tie lines and boundary lines."""

import cmath
import math
from typing import Any, NamedTuple

from gridrisk.model import BusKind
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.powsybl import injections
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.limits import End, rating_columns
from gridrisk.readers.cases.powsybl.topology import Terminal, Topology

_ROUNDS = 30


class Section(NamedTuple):
    """A π section, in ohms and siemens."""

    series: complex
    start_shunt: complex
    end_shunt: complex


def halves(topology: Topology, tie: Element) -> list[Element]:
    """The boundary lines that a tie line pairs. Before version 1.10 it holds their values."""
    names = (f"{kind}LineId{side}" for kind in ("dangling", "boundary") for side in "12")
    return [topology.element(tie.key(name)) for name in names if name in tie.values]


def add_line(topology: Topology, line: Element) -> None:
    _add(topology, line, [(line, "1"), (line, "2")], _section(line, ""))


def add_tie_line(topology: Topology, tie: Element) -> None:
    """Its two halves fail together, so they make one branch."""
    if pair := halves(topology, tie):
        ends, sections = [(half, "") for half in pair], []
        for half in pair:
            with half.reading():
                sections.append(_half(half))
    else:
        ends, whole = [(tie, "1"), (tie, "2")], [_section(tie, half) for half in ("_1", "_2")]
        sections = [Section(series, start + end, 0) for series, start, end in whole]
    near, far = sections
    _add(topology, tie, ends, Section(near.series + far.series, near.start_shunt, far.start_shunt))
    for half in pair:
        # What it would draw or give at the boundary counts only while it is not paired.
        half.skip()


def add_boundary_line(topology: Topology, line: Element) -> None:
    """A line to a new bus, where an equivalent stands for the grid beyond."""
    parts, near = topology.parts, topology.terminal(line)
    name, section = topology.name(line), _half(line)
    parts.note("boundary line", "each ends at a new bus of weight 0, with what it draws or gives")
    kind = BusKind.PQ if near.closed else BusKind.ISOLATED
    far = wiring.add_internal_bus(parts, f"{name} boundary", near.bus, kind=kind)
    ratings = rating_columns(topology, End(line, "", topology.kv(near.bus)), None)
    # With its one breaker open, it is dead.
    _connect(topology, [near, Terminal(far, near.closed)], section, name=name, **ratings)
    drawn_mva = injections.add_boundary(topology, line, Terminal(far, near.closed))

    bus = parts.bus(far)
    start = voltage = cmath.rect(bus["voltage_pu"], math.radians(bus["angle_deg"]))
    for _ in range(_ROUNDS):
        voltage = start - section.series * (drawn_mva / voltage).conjugate() / bus["base_kv"] ** 2
    if 0.5 < abs(voltage) < 1.5:
        bus["voltage_pu"], bus["angle_deg"] = abs(voltage), math.degrees(cmath.phase(voltage))


def _section(line: Element, half: str) -> Section:
    series = complex(line.number(f"r{half}"), line.number(f"x{half}"))
    return Section(series, *(line.pair(f"g{side}{half}", f"b{side}{half}") for side in "12"))


def _half(line: Element) -> Section:
    """All of a boundary line's shunt admittance stands at the grid's end."""
    return Section(complex(line.number("r"), line.number("x")), line.pair("g", "b"), 0)


def _add(
    topology: Topology, line: Element, ends: list[tuple[Element, str]], section: Section
) -> None:
    terminals = [topology.terminal(*end) for end in ends]
    start, end = (
        End(*each, topology.kv(terminal.bus))
        for each, terminal in zip(ends, terminals, strict=True)
    )
    ratings = rating_columns(topology, start, end)
    _connect(topology, terminals, section, name=topology.name(line), **ratings)


def _connect(
    topology: Topology, terminals: list[Terminal], section: Section, **columns: Any
) -> None:
    """Between unequal nominal voltages, a line has a ratio in per unit."""
    buses, closed = zip(*terminals, strict=True)
    start_ohm, end_ohm = (topology.kv(bus) ** 2 / topology.parts.base_mva for bus in buses)
    start_pu, end_pu = section.start_shunt * start_ohm, section.end_shunt * end_ohm
    charging_pu = 2 * end_pu.imag if start_ohm == end_ohm and start_pu.imag == end_pu.imag else 0
    wiring.connect(
        topology.parts,
        buses,
        closed,
        section.series / end_ohm,
        tap=math.sqrt(end_ohm / start_ohm),
        charging_pu=charging_pu,
        from_shunt_pu=start_pu - 0.5j * charging_pu,
        to_shunt_pu=end_pu - 0.5j * charging_pu,
        **columns,
    )
