"""pandapower's external grids, generators, static generators, DC lines and compensators."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Grid
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower.branches import thyristor_siemens
from gridrisk.readers.cases.pandapower.loads import scaled_mva
from gridrisk.readers.cases.pandapower.tables import Net, curve_at, is_on, limit
from gridrisk.readers.cases.wiring import wrapped

# Words in a generator's `type`.
_WIND_AND_SOLAR = {"wind", "wp", "wt", "solar", "pv", "photovoltaic"}


def add_external_grid(net: Net, parts: CaseBuilder, source: Record) -> None:
    _add_slack(net, parts, source)
    angle_deg, bus = source.number("va_degree", 0.0), parts.bus(source.whole("bus"))
    if is_on(source):
        bus["angle_deg"] = angle_deg


def add_generator(net: Net, parts: CaseBuilder, unit: Record) -> None:
    output_mw = scaled_mva(unit).real
    if unit.whole("slack", 0):
        _add_slack(net, parts, unit)
        return
    if math.isnan(limit(unit, "max_p_mw", math.nan)):
        parts.note("generator", "no max_p_mw, so the output is taken as the capacity")
    words = unit.text("type").casefold().replace("_", " ").split()
    _add_regulating(
        net,
        parts,
        unit,
        BusKind.PV,
        output_mw=output_mw,
        max_mw=limit(unit, "max_p_mw", max(output_mw, 0.0)),
        forms_grid=_WIND_AND_SOLAR.isdisjoint(words),
    )


def add_static_generator(parts: CaseBuilder, unit: Record) -> None:
    power = scaled_mva(unit)
    # Its reactive power stays as it is set.
    unit.ignore("id_q_capability_characteristic", "reactive_capability_curve")
    _add_unit(
        parts,
        unit,
        output_mw=power.real,
        max_mw=limit(unit, "max_p_mw", max(power.real, 0)),
        voltage_pu=parts.bus(unit.whole("bus"))["voltage_pu"],
        regulates=False,
        forms_grid=False,
        is_fixed=not unit.whole("controllable", 0),
        **dict.fromkeys(("output_mvar", "min_mvar", "max_mvar"), power.imag),
    )


def _add_slack(net: Net, parts: CaseBuilder, unit: Record) -> None:
    """Its output is not stated: `with_slack_outputs` finds it."""
    unit.ignore("slack_weight")
    max_mw = limit(unit, "max_p_mw", math.inf)
    min_mw = limit(unit, "min_p_mw", -math.inf)
    columns = {"output_mw": 0.0, "max_mw": max_mw, "min_mw": min_mw, "holds_angle": True}
    _add_regulating(net, parts, unit, BusKind.REFERENCE, **columns)


def _add_regulating(
    net: Net, parts: CaseBuilder, unit: Record, kind: BusKind, **columns: Any
) -> None:
    """One that is off still makes its bus PV, so that it regulates once it is switched in."""
    bus = parts.bus(unit.whole("bus"))
    bus["kind"] = max(bus["kind"], kind if is_on(unit) else BusKind.PV)
    if is_on(unit):
        bus["voltage_pu"] = unit.number("vm_pu")
    low, high = limit(unit, "min_q_mvar", -math.inf), limit(unit, "max_q_mvar", math.inf)
    curve = unit.whole("id_q_capability_characteristic", -1)
    if unit.whole("reactive_capability_curve", 0) and curve >= 0:
        row, output_mw = net.row("q_capability_characteristic", curve), unit.number("p_mw")
        low, high = (
            curve_at(row.get(f"q_{end}_characteristic"), output_mw) for end in ("min", "max")
        )
    voltage_pu = unit.number("vm_pu", bus["voltage_pu"])
    _add_unit(parts, unit, voltage_pu=voltage_pu, min_mvar=low, max_mvar=high, **columns)


def _add_unit(parts: CaseBuilder, unit: Record, **columns: Any) -> None:
    stated = {
        "name": unit.text("name"),
        "min_mw": limit(unit, "min_p_mw", 0.0),
        "base_mva": unit.number("sn_mva", parts.base_mva),
        "in_service": is_on(unit),
    }
    parts.add_unit(unit.whole("bus"), **(stated | columns))


def add_dc_line(parts: CaseBuilder, line: Record) -> None:
    """Each converter holds its bus's voltage."""
    if not is_on(line):
        return
    sent_mw, kept = line.number("p_mw"), 1 - line.number("loss_percent", 0) / 100
    received_mw = abs(sent_mw) * kept - line.number("loss_mw", 0)
    ends = ("from", "to") if sent_mw >= 0 else ("to", "from")
    buses = [line.whole(f"{end}_bus") for end in ends]
    if all(map(parts.is_live, buses)):
        name = line.text("name", line.place)
        parts.add_dc_line(name, (buses[0], abs(sent_mw)), (buses[1], -received_mw))
        parts.dc_lines_mw.append(sent_mw)
    for end, number in zip(ends, buses, strict=True):
        low = limit(line, f"min_q_{end}_mvar", -math.inf)
        high = limit(line, f"max_q_{end}_mvar", math.inf)
        name = f"{line.place} at {number}"
        parts.add_regulator(number, name, line.number(f"vm_{end}_pu"), (low, high))


def add_var_compensator(parts: CaseBuilder, svc: Record) -> None:
    if not is_on(svc):
        return
    number = svc.whole("bus")

    def given_mvar(angle_deg: float) -> float:
        return float(thyristor_siemens(svc, angle_deg) * parts.bus(number)["base_kv"] ** 2)

    now_mvar = given_mvar(svc.number("thyristor_firing_angle_degree"))
    set_pu = svc.number("set_vm_pu")
    low = given_mvar(svc.number("min_angle_degree", 90)) * set_pu**2
    high = given_mvar(svc.number("max_angle_degree", 180)) * set_pu**2
    if svc.whole("controllable", 1):
        parts.add_regulator(number, svc.text("name", svc.place), set_pu, (low, high))
    else:
        parts.add_shunt(number, 1j * now_mvar)


def add_statcom(parts: CaseBuilder, ssc: Record) -> None:
    """It has no limits. Its impedance lies behind the bus that it holds."""
    if not (is_on(ssc) and ssc.whole("controllable", 1)):
        refuse(parts, ssc)
        return
    ssc.ignore("x_ohm", "vm_internal_pu", "va_internal_degree")
    name = ssc.text("name", ssc.place)
    parts.add_regulator(ssc.whole("bus"), name, ssc.number("set_vm_pu"), (-math.inf, math.inf))


def note_conflicts(parts: CaseBuilder) -> None:
    """pandapower would not solve such a net."""
    held = {
        (unit["bus_index"], unit["voltage_pu"])
        for unit in parts.units
        if unit.get("in_service", True) and unit.get("regulates", True)
    }
    for count in Counter(bus for bus, _ in held).values():
        if count > 1:
            parts.note("bus", "its units have different set points, of which the last holds")


def refuse(_: CaseBuilder, element: Record) -> None:
    if is_on(element):
        remedy = "Replace it with a generator, a load, an impedance or a dcline."
        raise InputError("this kind of element cannot be modelled.", remedy=remedy)


def with_slack_outputs(grid: Grid) -> Grid:
    """What the external grids and slack generators give, which a net does not state.

    They meet their island's lossless balance. Several share it as their held angles dictate.
    """
    buses, units = grid.buses, grid.units
    branches = grid.branches.take(grid.branches.in_service)
    is_slack = units.holds_angle & units.in_service
    slacks, count = grid.per_bus(is_slack), len(buses)
    ends = np.append(branches.from_index, branches.to_index)
    rows, signs = np.tile(np.arange(len(branches)), 2), np.repeat([1.0, -1.0], len(branches))
    incidence = sparse.csr_array((signs, (rows, ends)), shape=(len(branches), count))
    mw_per_radian = grid.base_mva / np.abs(branches.impedance_pu * branches.tap)
    laplacian = (incidence.T @ sparse.diags_array(mw_per_radian) @ incidence).tocsc()

    across = np.radians(wrapped(incidence @ buses.angle_deg - branches.shift_deg))
    needed_mw = buses.load_mw + buses.shunt_mw - grid.per_bus(units.output_mw * units.in_service)
    island = csgraph.connected_components(laplacian)[1]
    is_shared = np.bincount(island, slacks > 0)[island] > 1
    given_mw = np.bincount(island, needed_mw)[island]
    if is_shared.any():
        needed_mw += incidence.T @ (mw_per_radian * across)
        free, moved = is_shared & (slacks == 0), np.zeros(count)
        if free.any():
            moved[free] = linalg.spsolve(laplacian[free][:, free], -needed_mw[free])
        given_mw = np.where(is_shared, needed_mw + laplacian @ moved, given_mw)
    each_mw = (given_mw / np.maximum(slacks, 1))[units.bus_index]
    return grid.replace(units=units.replace(output_mw=np.where(is_slack, each_mw, units.output_mw)))
