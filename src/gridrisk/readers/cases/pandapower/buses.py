"""pandapower's buses, and the switches that merge them or open a branch's end."""

import json
import math

from gridrisk.errors import InputError, located
from gridrisk.model import BusKind
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower.tables import Net, is_on, note_unused

# The open switches: the kind of element ("l", "t" or "t3"), its index, and the bus at that end.
Opened = set[tuple[str, int, int]]


def has_impedance(switch: Record) -> bool:
    """Such a switch between two buses is a branch. Elsewhere pandapower ignores the impedance."""
    return switch.text("et") == "b" and switch.number("z_ohm", 0.0) > 0


def add_buses(parts: CaseBuilder, net: Net) -> Opened:
    """Each group of buses that closed switches join becomes the first of them."""
    buses, opened, pairs = list(net.table("bus").values()), Opened(), []
    position = {index: at for at, index in enumerate(net.table("bus"))}
    for switch in net.table("switch").values():
        with switch.reading():
            kind, element, end = switch.text("et"), switch.whole("element"), switch.whole("bus")
            if not switch.whole("closed", 1):
                opened.add((kind, element, end))
            elif kind == "b" and not has_impedance(switch):
                if not {str(end), str(element)} <= position.keys():
                    raise InputError("its bus is not among the buses.")
                pair = position[str(end)], position[str(element)]
                pairs += [pair] if all(is_on(buses[at]) for at in pair) else []
    first: dict[int, int] = {}
    limits: dict[int, list[tuple[float, float]]] = {}
    for bus, group in zip(buses, wiring.groups(len(buses), pairs), strict=True):
        with bus.reading():
            columns = {"base_kv": bus.number("vn_kv"), "kind": BusKind.PQ}
            if not is_on(bus):
                columns["kind"] = BusKind.ISOLATED
            if first.setdefault(group, len(parts.buses)) == len(parts.buses):
                parts.add_bus(bus.whole("index"), **columns, **_place_and_voltage(net, bus))
            else:
                parts.note("bus", "merged into the first of those that closed switches join it to")
                parts.alias(bus.whole("index"), first[group])
            stated = bus.number("min_vm_pu", 0.0), bus.number("max_vm_pu", 2.0)
            limits.setdefault(first[group], []).append(stated)
        note_unused(parts, "bus", bus)
    for index, stated_limits in limits.items():
        lows, highs = zip(*stated_limits, strict=True)
        # 0 and 2 are pandapower's way to say that there are no limits.
        low = max((each for each in lows if each > 0), default=math.nan)
        high = min((each for each in highs if 0 < each < 2), default=math.nan)
        with located(f"bus {parts.buses[index]['number']}"):
            parts.buses[index] |= parts.voltage_band(low, high)
    return opened


def _place_and_voltage(net: Net, bus: Record) -> dict[str, object]:
    nothing, index = Record(bus.place, {}), bus.text("index")
    try:
        x, y = map(float, json.loads(bus.text("geo"))["coordinates"])
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        # Before pandapower 3, coordinates had a table of their own.
        place = net.table("bus_geodata").get(index, nothing)
        x, y = place.number("x", math.nan), place.number("y", math.nan)
    result, zone = net.table("res_bus").get(index, nothing), bus.text("zone").removesuffix(".0")
    return {
        "name": bus.text("name"),
        "voltage_pu": result.number("vm_pu", 1.0),
        "angle_deg": result.number("va_degree", 0.0),
        "zone": int(zone) if zone.isdecimal() and len(zone) < 10 else 1,
        "longitude": x,
        "latitude": y,
    }
