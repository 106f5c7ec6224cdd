"""A pandapower net, or the JSON that it saves, as a case. pandapower itself is not needed.

Buses keep their index as their number. Branches come as lines, transformers, impedances and
three-winding transformers; units as external grids, generators and static generators.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridrisk.errors import InputError, located
from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower import branches
from gridrisk.readers.cases.pandapower.branches import is_on

_UNSUPPORTED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_UNBALANCED = ("asymmetric_load", "asymmetric_sgen")
# What pandapower writes for "no limit" when it converts a case.
_UNLIMITED = 1e9


def is_net(value: object) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(value, Mapping) and "ext_grid" in value and "bus" in value


def case_of_net(name: str, net: Mapping[str, Any]) -> Case:
    for table in (*_UNSUPPORTED, *_UNBALANCED):
        for record in filter(is_on, _records(net, table)):
            mend = "Replace it with a generator, a load or an impedance."
            raise InputError("this kind of element cannot be modelled.", record.place, mend)
    settings = Record("the net", {key: net.get(key) for key in ("sn_mva", "f_hz")})
    with settings.reading():
        parts = CaseBuilder(settings.number("sn_mva", 1.0), settings.number("f_hz", 50.0))
    solved = {each.text("index"): each for each in _records(net, "res_bus")}
    opened = _add_buses(parts, list(_records(net, "bus")), list(_records(net, "switch")), solved)
    readers: dict[str, Callable[[CaseBuilder, Record], None]] = {
        "load": _add_load,
        "storage": _add_load,
        "motor": _add_motor,
        "ward": _add_ward,
        "xward": _add_extended_ward,
        "shunt": _add_shunt,
        "line": partial(branches.add_line, opened),
        "trafo": partial(branches.add_transformer, opened),
        "impedance": branches.add_impedance,
        "trafo3w": partial(branches.add_three_winding, opened),
        "ext_grid": _add_external_grid,
        "gen": _add_generator,
        "sgen": _add_static_generator,
        "dcline": _add_dc_line,
    }
    for table, add in readers.items():
        for record in _records(net, table):
            with record.reading():
                add(parts, record)
    for _ in filter(is_on, _records(net, "controller")):
        parts.note("controller", "not run")
    _balance(parts)
    if not solved:
        _follow_vector_groups(parts)
    return parts.case(name)


def _records(net: Mapping[str, Any], table: str) -> Iterator[Record]:
    """A table is a DataFrame, or the JSON that stands for one."""
    if (frame := net.get(table)) is None:
        return
    with located(table), files.parsing_as("a pandapower table"):
        if isinstance(frame, Mapping):
            stored = frame["_object"]
            split = json.loads(stored) if isinstance(stored, str) else stored
        else:
            split = frame.astype(object).where(frame.notna(), None).to_dict("split")
        rows = [
            Record(
                f"{table} {index}",
                {**dict(zip(split["columns"], row, strict=True)), "index": index},
            )
            for index, row in zip(split["index"], split["data"], strict=True)
        ]
    yield from rows


def _add_buses(
    parts: CaseBuilder, buses: list[Record], switches: list[Record], solved: Mapping[str, Record]
) -> branches.Opened:
    """Closed switches fuse buses. Returns the ends of branches at which a switch is open."""
    position = {bus.text("index"): at for at, bus in enumerate(buses)}
    opened, pairs = branches.Opened(), []
    for switch in switches:
        with switch.reading():
            kind, element, end = switch.text("et"), switch.whole("element"), switch.whole("bus")
            if not switch.whole("closed", 1):
                opened.add((kind, element, end))
            elif kind == "b":
                if not {str(end), str(element)} <= position.keys():
                    raise InputError("its bus is not among the buses.")
                pair = position[str(end)], position[str(element)]
                pairs += [pair] if all(is_on(buses[at]) for at in pair) else []
    ends = np.array(pairs, int).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), shape=(len(buses),) * 2)
    first: dict[int, int] = {}
    for bus, group in zip(buses, csgraph.connected_components(links)[1].tolist(), strict=True):
        with bus.reading():
            if first.setdefault(group, len(parts.buses)) == len(parts.buses):
                _add_bus(parts, bus, solved.get(bus.text("index"), bus))
            else:
                parts.note("bus", "merged into the first of those that closed switches join it to")
                parts.alias(bus.whole("index"), first[group])
    return opened


def _add_bus(parts: CaseBuilder, bus: Record, result: Record) -> None:
    try:
        x, y = map(float, json.loads(bus.text("geo"))["coordinates"])
    except (ValueError, TypeError, KeyError):
        x = y = math.nan
    parts.add_bus(
        bus.whole("index"),
        name=bus.text("name"),
        kind=BusKind.PQ if is_on(bus) else BusKind.ISOLATED,
        base_kv=bus.number("vn_kv"),
        voltage_pu=result.number("vm_pu", 1.0),
        angle_deg=result.number("va_degree", 0.0),
        min_voltage_pu=bus.number("min_vm_pu", 0.0) or 0.9,
        # 0 and 2 are pandapower's way to say that there are no limits.
        max_voltage_pu=high if (high := bus.number("max_vm_pu", 2.0)) < 2 else 1.1,
        longitude=x,
        latitude=y,
    )


def _scaled(record: Record) -> complex:
    return complex(record.number("p_mw"), record.number("q_mvar", 0.0)) * record.number(
        "scaling", 1
    )


def _add_load(parts: CaseBuilder, load: Record) -> None:
    parts.add_load(load.whole("bus"), _scaled(load) * is_on(load))
    if is_on(load) and any(
        load.number(key, 0) for key in load.values if str(key).startswith("const_")
    ):
        parts.note("voltage-dependent load", "held at the power drawn at 1 pu")


def _add_motor(parts: CaseBuilder, motor: Record) -> None:
    share = motor.number("loading_percent", 100) / motor.number("efficiency_percent", 100)
    drawn_mw = motor.number("pn_mech_mw") * share * motor.number("scaling", 1) * is_on(motor)
    parts.add_load(
        motor.whole("bus"), drawn_mw * complex(1, math.tan(math.acos(motor.number("cos_phi"))))
    )


def _add_ward(parts: CaseBuilder, ward: Record) -> None:
    parts.add_load(ward.whole("bus"), ward.pair("ps_mw", "qs_mvar") * is_on(ward))
    parts.add_shunt(ward.whole("bus"), ward.pair("pz_mw", "qz_mvar").conjugate() * is_on(ward))


def _add_extended_ward(parts: CaseBuilder, ward: Record) -> None:
    _add_ward(parts, ward)
    if is_on(ward):
        parts.note("extended ward", "its voltage source was left out")


def _add_shunt(parts: CaseBuilder, shunt: Record) -> None:
    if shunt.whole("step_dependency_table", 0) and is_on(shunt):
        raise InputError("a table of steps cannot be read.", mend="Give it one step's values.")
    base_kv = parts.bus(shunt.whole("bus"))["base_kv"]
    scale = shunt.number("step", 1) * (base_kv / shunt.number("vn_kv", base_kv)) ** 2 * is_on(shunt)
    parts.add_shunt(shunt.whole("bus"), shunt.pair("p_mw", "q_mvar").conjugate() * scale)


def _limit(unit: Record, name: str, default: float) -> float:
    return value if abs(value := unit.number(name, default)) < _UNLIMITED else default


def _add_unit(parts: CaseBuilder, unit: Record, kind: BusKind, **columns: Any) -> None:
    bus = parts.bus(unit.whole("bus"))
    if is_on(unit):
        bus["kind"] = max(bus["kind"], kind)
    if is_on(unit) and kind != BusKind.PQ:
        bus["voltage_pu"] = unit.number("vm_pu")
    stated = {
        "name": unit.text("name"),
        "max_mw": _limit(unit, "max_p_mw", math.nan),
        "min_mw": _limit(unit, "min_p_mw", 0.0),
        "max_mvar": _limit(unit, "max_q_mvar", math.inf),
        "min_mvar": _limit(unit, "min_q_mvar", -math.inf),
        "voltage_pu": unit.number("vm_pu", bus["voltage_pu"]),
        "base_mva": unit.number("sn_mva", parts.base_mva),
        "in_service": is_on(unit),
    }
    parts.add_unit(unit.whole("bus"), **(stated | columns))


def _add_external_grid(parts: CaseBuilder, source: Record) -> None:
    _add_unit(parts, source, BusKind.REFERENCE, output_mw=math.nan)
    if is_on(source):
        parts.bus(source.whole("bus"))["angle_deg"] = source.number("va_degree", 0.0)


def _add_generator(parts: CaseBuilder, unit: Record) -> None:
    kind = BusKind.REFERENCE if unit.whole("slack", 0) else BusKind.PV
    _add_unit(parts, unit, kind, output_mw=_scaled(unit).real)


def _add_static_generator(parts: CaseBuilder, unit: Record) -> None:
    power = _scaled(unit)
    reactive = dict.fromkeys(("output_mvar", "min_mvar", "max_mvar"), power.imag)
    capacity_mw = _limit(unit, "max_p_mw", max(power.real, 0))
    _add_unit(parts, unit, BusKind.PQ, output_mw=power.real, max_mw=capacity_mw, **reactive)


def _add_dc_line(parts: CaseBuilder, line: Record) -> None:
    if not is_on(line):
        return
    sent_mw = line.number("p_mw")
    received_mw = abs(sent_mw) * (1 - line.number("loss_percent", 0) / 100) - line.number(
        "loss_mw", 0
    )
    ends = ("from", "to") if sent_mw >= 0 else ("to", "from")
    for end, drawn_mw in zip(ends, (abs(sent_mw), -received_mw), strict=True):
        number = line.whole(f"{end}_bus")
        limits = (
            _limit(line, f"min_q_{end}_mvar", -math.inf),
            _limit(line, f"max_q_{end}_mvar", math.inf),
        )
        parts.add_transfer(number, drawn_mw)
        parts.add_regulator(
            number, f"{line.place} at {number}", line.number(f"vm_{end}_pu"), limits
        )
    parts.dc_lines_mw.append(sent_mw)


def _balance(parts: CaseBuilder) -> None:
    """Fill in what a net need not state: the external grids' output, and capacities."""
    live = [bus["kind"] != BusKind.ISOLATED for bus in parts.buses]
    load_mw = [bus["load_mw"] for bus, on in zip(parts.buses, live, strict=True) if on]
    online = [
        unit for unit in parts.units if unit.get("in_service", True) and live[unit["bus_index"]]
    ]
    outputs_mw = np.array([unit["output_mw"] for unit in online], float)
    share_mw = (sum(load_mw) - np.nansum(outputs_mw)) / max(np.isnan(outputs_mw).sum(), 1)
    for unit in parts.units:
        is_external = math.isnan(unit["output_mw"])
        if is_external:
            unit["output_mw"] = share_mw * unit["in_service"]
        if math.isnan(unit["max_mw"]) and is_external:
            parts.note("external grid", "no max_p_mw, so taken as able to supply the whole load")
            unit["max_mw"] = max(sum(map(abs, load_mw)), unit["output_mw"])
        elif math.isnan(unit["max_mw"]):
            parts.note("generator", "no max_p_mw, so the output is taken as the capacity")
            unit["max_mw"] = max(unit["output_mw"], 0.0)
    if np.isnan(outputs_mw).sum() > 1:
        for _ in range(np.isnan(outputs_mw).sum()):
            parts.note(
                "external grid", "given equal shares of the balance, and one holds the angle"
            )


def _follow_vector_groups(parts: CaseBuilder) -> None:
    """Newton's method does not get from a flat start across a shift of 150°, so start beyond it."""
    shifts: list[list[tuple[int, float]]] = [[] for _ in parts.buses]
    for branch in parts.branches:
        if branch["in_service"]:
            turn = 30.0 * np.round(branch.get("shift_deg", 0.0) / 30)
            shifts[branch["from_index"]].append((branch["to_index"], -turn))
            shifts[branch["to_index"]].append((branch["from_index"], turn))
    reached = [at for at, bus in enumerate(parts.buses) if bus["kind"] == BusKind.REFERENCE]
    seen = set(reached)
    for at in reached:
        for other, turn in shifts[at]:
            if other not in seen:
                parts.buses[other]["angle_deg"] = parts.buses[at]["angle_deg"] + turn
                seen.add(other)
                reached.append(other)


def read_json(name: str, content: bytes) -> Case:
    with files.parsing_as("JSON"):
        stored = json.loads(files.decode(content))
    net = stored.get("_object", stored) if isinstance(stored, dict) else None
    if not is_net(net):
        raise InputError(
            "this JSON is not a pandapower net.", mend="Save it with pandapower.to_json."
        )
    return case_of_net(name, net)


FORMATS = {".json": ("pandapower", read_json)}
