"""pandapower's DC grids, each as the transfer that its converters are set to hold.

DC quantities are in kV, kA and ohms, which gives MW.
"""

import math
from collections import defaultdict

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.model.arrays import Floats
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower.tables import Net, is_on, note_unused

_ROUNDS = 20
# Stands in for the resistance of a solid joint.
_SOLID_OHMS = 1e-6
# The converter that forms an island holds its transfer, but for this share to meet the losses.
_LOSS_SHARE = 0.05
_REMEDY = "Replace the DC grid with a dcline, or with generators and loads."


def add_dc_grids(parts: CaseBuilder, net: Net) -> None:
    """After all else, since a converter that forms an AC island carries that island's balance."""
    buses = {index: bus for index, bus in net.table("bus_dc").items() if is_on(bus)}
    position = {index: at for at, index in enumerate(buses)}
    converters, lines = [], []
    for each in net.table("vsc").values():
        with each.reading():
            if is_on(each) and str(each.whole("bus_dc")) in buses:
                converters += [each] * parts.is_live(each.whole("bus"))
    for each in net.table("line_dc").values():
        with each.reading():
            ends = [str(each.whole(f"{end}_bus_dc")) for end in ("from", "to")]
            if is_on(each) and set(ends) <= buses.keys():
                lines.append((position[ends[0]], position[ends[1]], each))
    labels = wiring.groups(len(buses), [(start, end) for start, end, _ in lines])
    grids = defaultdict(list)
    for each in converters:
        grids[labels[position[str(each.whole("bus_dc"))]]].append(each)
    balances = _island_balances(parts, converters)
    for label, members in grids.items():
        own = [index for index in buses if labels[position[index]] == label]
        nodes = {position[index]: at for at, index in enumerate(own)}
        links = [(nodes[start], nodes[end], line) for start, end, line in lines if start in nodes]
        at = [nodes[position[str(each.whole("bus_dc"))]] for each in members]
        with members[0].reading():
            base_kv = np.array([buses[index].number("vn_kv") for index in own])
            conductance = _conductance(len(own), links)
        _add_grid(parts, net, _DcGrid(members, at, base_kv, conductance), balances)


class _DcGrid:
    """`at` has the DC bus of each converter."""

    def __init__(
        self, converters: list[Record], at: list[int], base_kv: Floats, conductance: Floats
    ) -> None:
        self.converters, self.at = converters, np.array(at)
        self.base_kv, self.conductance = base_kv, conductance

    def solve(self, drawn_mw: Floats, held_pu: Floats) -> tuple[Floats, Floats]:
        """By converter, its DC voltage in kV and what it draws. `held_pu` is NaN if that is set."""
        count, holds = len(self.base_kv), ~np.isnan(held_pu)
        if not holds.any():
            raise InputError("no converter holds the voltage of its DC grid.")
        holders = np.bincount(self.at[holds], minlength=count)
        kv, free = self.base_kv * held_pu[holds][0], holders == 0
        kv[self.at[holds]] = self.base_kv[self.at[holds]] * held_pu[holds]
        set_mw = np.bincount(self.at, np.where(holds, 0, drawn_mw), count)
        fed_ka = -self.conductance[free][:, ~free] @ kv[~free]
        for _ in range(_ROUNDS):
            current_ka = fed_ka - set_mw[free] / kv[free]
            kv[free] = np.linalg.solve(self.conductance[free][:, free], current_ka)
        left_mw = -kv * (self.conductance @ kv) - set_mw
        if not ((kv > 0).all() and (np.abs(left_mw[free]) < 1e-3).all()):
            raise InputError("its DC grid cannot carry the set power.")
        return kv[self.at], np.where(holds, (left_mw / holders.clip(1))[self.at], drawn_mw)


def _conductance(count: int, links: list[tuple[int, int, Record]]) -> Floats:
    matrix = np.zeros((count, count))
    for start, end, line in links:
        km, circuits = line.number("length_km"), line.whole("parallel", 1)
        siemens = circuits / max(line.number("r_ohm_per_km") * km, _SOLID_OHMS)
        leak = circuits * line.number("g_us_per_km", 0.0) / 1e6 * km / 2
        matrix[np.ix_([start, end], [start, end])] += [
            [siemens + leak, -siemens],
            [-siemens, siemens + leak],
        ]
    return matrix


def _island_balances(parts: CaseBuilder, converters: list[Record]) -> dict[Record, complex]:
    """For each converter that forms an AC island: what that island needs, losses aside."""
    forming = [each for each in converters if each.text("control_mode_ac") == "slack"]
    if not forming:
        return {}
    pairs = [(at["from_index"], at["to_index"]) for at in parts.branches if at["in_service"]]
    island, needed_mva = wiring.groups(len(parts.buses), pairs), defaultdict[int, complex](complex)
    sources = []
    for each in converters:
        label = island[parts.index(each.whole("bus"))]
        if each in forming or each.text("control_mode_dc") != "p_mw":
            sources.append(label)
        else:
            with each.reading():
                needed_mva[label] -= each.number("control_value_dc")
    for label, bus in zip(island, parts.buses, strict=True):
        needed_mva[label] += complex(bus["load_mw"] + bus["shunt_mw"], bus["load_mvar"])
        sources += [label] * (bus["kind"] == BusKind.REFERENCE)
    for unit in parts.units:
        needed_mva[island[unit["bus_index"]]] -= unit["output_mw"] * unit.get("in_service", True)
    labels = {each: island[parts.index(each.whole("bus"))] for each in forming}
    for each, label in labels.items():
        if sources.count(label) > 1:
            cause = "it forms an island in which something else takes up the balance too."
            raise InputError(cause, each.place, _REMEDY)
    return {each: needed_mva[label] for each, label in labels.items()}


def _add_grid(parts: CaseBuilder, net: Net, grid: _DcGrid, balances: dict[Record, complex]) -> None:
    members = grid.converters
    drawn_mw, held_pu, given_mva = np.zeros(len(members)), np.full(len(members), np.nan), []
    for at, each in enumerate(members):
        with each.reading():
            modes = each.text("control_mode_ac"), each.text("control_mode_dc")
            known = modes[0] in ("vm_pu", "q_mvar", "slack") and modes[1] in ("vm_pu", "p_mw")
            if not (known and each.whole("controllable", 1)) or modes == ("slack", "vm_pu"):
                raise InputError("a converter in these modes cannot be modelled.", remedy=_REMEDY)
            (held_pu if modes[1] == "vm_pu" else drawn_mw)[at] = each.number("control_value_dc")
            given_mva.append(balances.get(each, 1j * _given_mvar(net, each)))
    is_forming = np.array([each in balances for each in members])
    with members[0].reading():
        losses_mw = np.zeros(len(members))
        for _ in range(4):
            drawn_mw[is_forming] = (np.real(given_mva) + losses_mw)[is_forming]
            kv, drawn_mw = grid.solve(drawn_mw, held_pu)
            states = zip(members, given_mva, drawn_mw, kv, grid.base_kv[grid.at], strict=True)
            losses_mw = np.array([_losses_mw(parts, *state) for state in states])
    ends = []
    for each, given, given_mw in zip(members, given_mva, drawn_mw - losses_mw, strict=True):
        with each.reading():
            holds_voltage = _add_regulator(parts, each, given_mw)
        ends.append((each.whole("bus"), -complex(given_mw, 0 if holds_voltage else given.imag)))
        note_unused(parts, "vsc", each)
    parts.note("DC grid", "each keeps its transfers, and the ratings of its lines are not judged")
    parts.add_dc_line(members[0].text("name", members[0].place), *ends)
    parts.dc_lines_mw.append(sum(max(drawn.real, 0) for _, drawn in ends))


def _given_mvar(net: Net, converter: Record) -> float:
    """As it is set, or as the net's last solution has it."""
    if converter.text("control_mode_ac") == "q_mvar":
        return -converter.number("control_value_ac")
    result = net.table("res_vsc").get(converter.text("index"))
    return -result.number("q_mvar", 0.0) if result else 0.0


def _losses_mw(
    parts: CaseBuilder, converter: Record, given: complex, drawn_mw: float, kv: float, base: float
) -> float:
    """In its DC resistance, at no load, and in its AC resistance."""
    bus, idle_mw = parts.bus(converter.whole("bus")), converter.number("pl_dc_mw", 0.0)
    idle_mw *= (kv / base) ** 2
    dc_mw = idle_mw + converter.number("r_dc_ohm", 0.0) * ((drawn_mw - idle_mw) / kv) ** 2
    ac_ka = math.hypot(drawn_mw - dc_mw, given.imag) / (bus["base_kv"] * bus["voltage_pu"])
    return float(dc_mw + converter.number("r_ohm", 0.0) * ac_ka**2)


def _add_regulator(parts: CaseBuilder, converter: Record, given_mw: float) -> bool:
    """If it holds its AC voltage. The reactance lies behind the bus that it holds."""
    converter.ignore("x_ohm", "ref_bus")
    mode, number = converter.text("control_mode_ac"), converter.whole("bus")
    if mode == "q_mvar":
        return False
    name, set_pu = f"{converter.place} at {number}", converter.number("control_value_ac")
    parts.add_regulator(number, name, set_pu, (-math.inf, math.inf))
    if mode == "slack":
        parts.note("converter", "it forms an island, and holds that island's balance as a transfer")
        parts.bus(number).update(kind=BusKind.REFERENCE, angle_deg=0.0)
        room_mw = _LOSS_SHARE * max(abs(given_mw), 1.0)
        parts.units[-1].update(max_mw=room_mw, forms_grid=True, holds_angle=True)
    return True
