"""What XIIDM connects to one bus: loads, generators, batteries, shunts and compensators."""

import math
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusKind
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import controls
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.topology import Terminal, Topology

# What a step of a shunt with no dead band is taken to move its voltage by.
_SHUNT_STEP_PU = 0.02


def add_load(topology: Topology, load: Element) -> None:
    parts, (bus, closed) = topology.parts, topology.terminal(load)
    drawn_mva = complex(load.number("p0"), load.number("q0")) * closed
    if model := load.first("zipModel", "exponentialModel"):
        voltage_pu = parts.bus(bus)["voltage_pu"]
        active, reactive = (_load_factor(model, part, voltage_pu) for part in "pq")
        drawn_mva = complex(drawn_mva.real * active, drawn_mva.imag * reactive)
        if closed and [_load_factor(model, part, 0.5) for part in "pq"] != [1, 1]:
            parts.note("voltage-dependent load", "held at what it draws at the file's voltage")
    if load.text("loadType") == "FICTITIOUS" or load.flag("fictitious"):
        parts.add_equivalent(bus, drawn_mva)
    else:
        wiring.add_load(parts, topology.own_number(load), drawn_mva)


def _load_factor(model: Element, part: str, voltage_pu: float) -> float:
    if model.tag == "exponentialModel":
        return float(voltage_pu ** model.number(f"n{part}"))
    return sum(model.number(f"c{power}{part}") * voltage_pu**power for power in range(3))


def add_generator(topology: Topology, unit: Element) -> None:
    terminal, output_mw = topology.terminal(unit), unit.number("targetP")
    regulates = unit.flag("voltageRegulatorOn", None)
    share = unit.first("coordinatedReactiveControl")
    min_mw, output_mvar = unit.limit("minP"), unit.value("targetQ", 0.0 if regulates else None)
    if regulates:
        # What it gave in the file's solution shows whether it stood at a limit.
        output_mvar = -unit.value("q", -output_mvar)
    # The flag says only that it can run as one.
    is_condenser, max_mw = unit.flag("isCondenser") and output_mw == 0, unit.limit("maxP")
    topology.parts.add_unit(
        terminal.bus,
        name=topology.name(unit),
        in_service=terminal.closed,
        output_mw=output_mw,
        max_mw=0.0 if is_condenser else max_mw,
        min_mw=0.0 if is_condenser else min_mw,
        output_mvar=output_mvar,
        base_mva=unit.value("ratedS", topology.parts.base_mva),
        forms_grid=unit.text("energySource") not in ("WIND", "SOLAR") and not is_condenser,
        reactive_share=share.value("qPercent", math.nan) if share else math.nan,
        **dict(zip(("min_mvar", "max_mvar"), reactive_limits(unit, output_mw), strict=True)),
        **_regulation(topology, unit, terminal, unit.number("targetV") if regulates else None),
    )
    for control in unit.every("activePowerControl"):
        if not control.flag("participate", True):
            topology.parts.note("generator", "set to take no share of the slack, which it will")
        control.skip()


def add_battery(topology: Topology, battery: Element) -> None:
    terminal = topology.terminal(battery)
    # They had other names before version 1.8, and the same sign.
    names = ("targetP", "targetQ") if "targetP" in battery.values else ("p0", "q0")
    # Before version 1.18 its regulation is an extension.
    given_mw, control = battery.number(names[0]), battery.first("voltageRegulation") or battery
    if control.flag("voltageRegulatorOn"):
        limits = reactive_limits(battery, given_mw)
        add_regulator(topology, battery, terminal, control.number("targetV"), limits, control)
        given_mvar = 0.0
    else:
        given_mvar = battery.number(names[1])
    topology.parts.add_storage(terminal.bus, -complex(given_mw, given_mvar) * terminal.closed)
    battery.skip()


def add_shunt(topology: Topology, shunt: Element) -> None:
    parts, (bus, closed) = topology.parts, topology.terminal(shunt)
    if table := shunt.first("shuntNonLinearModel"):
        siemens = [0j, *(section.pair("g", "b") for section in table.every("section"))]
    else:
        # Before version 1.3 the shunt itself has these.
        model = shunt.first("shuntLinearModel") or shunt
        each = complex(model.value("gPerSection", 0.0), model.number("bPerSection"))
        most = model.whole("maximumSectionCount", among=range(controls.MAX_STEPS))
        siemens = [each * count for count in range(most + 1)]
    steps_mva = np.array(siemens) * topology.kv(bus) ** 2
    regulates = shunt.flag("voltageRegulatorOn")
    name = "currentSectionCount" if "currentSectionCount" in shunt.values else "sectionCount"
    count = present_position(topology, shunt, name, "solvedSectionCount", regulates)
    if count not in range(len(steps_mva)):
        raise InputError(f"it has no section {count}.")
    parts.add_shunt(bus, complex(steps_mva[count]) * closed)
    held = _regulated(topology, shunt, bus)
    if regulates and closed:
        kv, steps = topology.kv(held), sorted(set(steps_mva.imag.tolist()))
        target_pu, dead_pu = shunt.number("targetV") / kv, shunt.value("targetDeadband", 0.0) / kv
        band, mvar = band_pu(target_pu, dead_pu, _SHUNT_STEP_PU), float(steps_mva[count].imag)
        controls.add_switched_shunt(parts, bus, held, band, mvar, steps, continuous=False)


def add_var_compensator(topology: Topology, svc: Element) -> None:
    terminal = topology.terminal(svc)
    mode = svc.text("regulationMode") if svc.flag("regulating", True) else "OFF"
    # Before version 1.3 these were spelled "SetPoint".
    target_kv, drawn_mvar = (
        svc.value(f"{name}Setpoint", svc.value(f"{name}SetPoint", math.nan))
        for name in ("voltage", "reactivePower")
    )
    low, high = svc.limit("bMin"), svc.limit("bMax")
    held = _regulated(topology, svc, terminal.bus)
    if mode == "VOLTAGE":
        own_kv = target_kv * topology.kv(terminal.bus) / topology.kv(held)
        add_regulator(topology, svc, terminal, target_kv, (low * own_kv**2, high * own_kv**2))
    elif mode == "REACTIVE_POWER":
        topology.parts.add_equivalent(terminal.bus, complex(0, drawn_mvar) * terminal.closed)
    elif mode != "OFF":
        raise InputError("its regulationMode is not VOLTAGE, REACTIVE_POWER or OFF.")


def add_boundary(topology: Topology, line: Element, terminal: Terminal) -> complex:
    """The equivalent at the far end of a boundary line. Returns what it draws in all."""
    parts, (bus, closed) = topology.parts, terminal
    drawn_mva = complex(line.number("p0"), line.number("q0"))
    given_mva = complex(*(line.value(f"generationTarget{part}", 0.0) for part in "PQ"))
    low_mvar, high_mvar = reactive_limits(line, given_mva.real)
    low_mw = line.limit("generationMinP", -math.inf)
    high_mw, target_kv = line.limit("generationMaxP", math.inf), line.value("generationTargetV", 0)
    if not line.flag("generationVoltageRegulationOn"):
        parts.add_equivalent(bus, (drawn_mva - given_mva) * closed)
        return (drawn_mva - given_mva) * closed
    parts.add_equivalent(bus, drawn_mva * closed)
    parts.add_unit(
        bus,
        name=topology.name(line),
        in_service=closed,
        output_mw=given_mva.real,
        output_mvar=given_mva.imag,
        **{"min_mw": low_mw, "max_mw": high_mw, "min_mvar": low_mvar, "max_mvar": high_mvar},
        **_regulation(topology, line, terminal, target_kv),
    )
    # Its reactive power is known only from the flow that the file has at the grid's end.
    return complex((drawn_mva - given_mva).real, line.value("q", 0.0)) * closed


def add_regulator(
    topology: Topology,
    element: Element,
    terminal: Terminal,
    target_kv: float,
    limits_mvar: tuple[float, float],
    control: Element | None = None,
) -> None:
    columns = _regulation(topology, control or element, terminal, target_kv)
    voltage_pu, name = columns.pop("voltage_pu"), topology.name(element)
    columns |= {"in_service": terminal.closed, "output_mvar": -element.value("q", 0.0)}
    topology.parts.add_regulator(terminal.bus, name, voltage_pu, limits_mvar, **columns)


def reactive_limits(element: Element, output_mw: float) -> tuple[float, float]:
    """At this output, which a curve may be read at."""
    if curve := element.first("reactiveCapabilityCurve"):
        points = sorted(
            (point.number("p"), point.limit("minQ"), point.limit("maxQ"))
            for point in curve.every("point")
        )
        at_mw, low, high = zip(*points, strict=True)
        return float(np.interp(output_mw, at_mw, low)), float(np.interp(output_mw, at_mw, high))
    if limits := element.first("minMaxReactiveLimits"):
        return limits.limit("minQ"), limits.limit("maxQ")
    return -math.inf, math.inf


def present_position(
    topology: Topology, device: Element, given: str, solved: str, regulates: bool
) -> int:
    """A tap or a section that regulates stands where the file's power flow left it."""
    position = device.whole(given)
    if (moved := device.whole(solved, position)) == position or not regulates:
        return position
    topology.parts.note("stepped regulator", "taken at its solved position, not its initial one")
    return moved


def band_pu(target_pu: float, dead_band_pu: float, step_pu: float) -> tuple[float, float]:
    """With no dead band, the nearest step is right."""
    half = (dead_band_pu or step_pu) / 2
    return target_pu - half, target_pu + half


def _regulated(topology: Topology, element: Element, own: int) -> int:
    reference = element.first("regulatingTerminal", "terminalRef")
    return topology.referred(reference).bus if reference else own


def _regulation(
    topology: Topology, element: Element, terminal: Terminal, target_kv: float | None
) -> dict[str, Any]:
    """The columns of a unit that holds `target_kv`, or that holds nothing."""
    number, bus = terminal.bus, topology.parts.bus(terminal.bus)
    held = _regulated(topology, element, number)
    local_pu = element.value("equivalentLocalTargetV", 0.0) / bus["base_kv"]
    if target_kv is None:
        return {"regulates": False, "voltage_pu": bus["voltage_pu"]}
    bus["kind"], target_pu = max(bus["kind"], BusKind.PV), target_kv / topology.kv(held)
    if terminal.closed and topology.targets_pu.setdefault(held, target_pu) != target_pu:
        topology.parts.note("unit", "its set point gave way to that of the first on the same bus")
        target_pu = topology.targets_pu[held]
    columns = controls.set_point(topology.parts, number, held, target_pu, terminal.closed)
    if held != number and number not in topology.solved:
        columns["voltage_pu"] = local_pu or target_pu
    return columns
