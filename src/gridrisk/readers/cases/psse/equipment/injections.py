"""PSS/E's buses, and what stands on them: loads, shunts and machines."""

import math
from collections import Counter

from gridrisk.model import BusKind
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls

OFF_ON = range(2)
_DISCRETE, _CONTINUOUS = 1, 2
_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR, _INFEED_MACHINE = 2, 3, 4


def add_bus(parts: CaseBuilder, bus: Record) -> None:
    parts.add_bus(
        bus.whole("I"),
        name=bus.text("NAME"),
        kind=bus.whole("IDE", 1, range(1, 5)),
        base_kv=bus.number("BASKV", 0.0),
        area=bus.whole("AREA", 1),
        zone=bus.whole("ZONE", 1),
        owner=bus.whole("OWNER", 1),
        voltage_pu=bus.number("VM", 1.0),
        angle_deg=bus.number("VA", 0.0),
        **parts.voltage_band(bus.number("NVLO", math.nan), bus.number("NVHI", 0.0) or math.nan),
        shunt_mw=bus.number("GL", 0.0),
        shunt_mvar=bus.number("BL", 0.0),
        emergency_max_pu=bus.number("EVHI", 0.0) or math.nan,
        emergency_min_pu=bus.number("EVLO", 0.0) or math.nan,
    )


def add_load(parts: CaseBuilder, load: Record) -> None:
    """S = PL + jQL + (IP + jIQ) V + (YP − jYQ) V². Generation behind the meter is infeed."""
    number = load.whole("I")
    voltage = parts.bus(number)["voltage_pu"]
    if not load.whole("STAT", 1, OFF_ON):
        load.ignore()
        parts.name_device("load", number, load.text("ID", "1"), 0)
        return
    current, admittance = load.pair("IP", "IQ"), load.pair("YP", "YQ").conjugate()
    if current or admittance:
        parts.note("voltage-dependent load", "held at the power drawn at the file's voltage")
    drawn = load.pair("PL", "QL") + current * voltage + admittance * voltage**2
    own = load.pair("DGENP", "DGENQ") * bool(load.whole("DGENM", 0))
    parts.add_named_load(number, load.text("ID", "1"), drawn, own)


def add_fixed_shunt(parts: CaseBuilder, shunt: Record) -> None:
    number, mva = shunt.whole("I"), shunt.pair("GL", "BL") * shunt.whole("STAT", 1, OFF_ON)
    parts.add_shunt(number, mva)
    parts.name_device("shunt", number, shunt.text("ID", "1"), mva)


def add_switched_shunt(parts: CaseBuilder, shunt: Record) -> None:
    number, mvar = shunt.whole("I"), shunt.number("BINIT", 0.0)
    on, mode = shunt.whole("STAT", 1, OFF_ON), shunt.whole("MODSW", 1)
    parts.add_shunt(number, 1j * mvar * on)
    parts.name_device("switched shunt", number, shunt.text("ID", "1"), 1j * mvar * on)
    if on and mode:
        parts.note("switched shunt", controls.SHUNT_HELD)
    if on and mode in (_DISCRETE, _CONTINUOUS):
        available = [n for n in range(1, 9) if shunt.whole(f"S{n}", 1)]
        blocks = [(shunt.whole(f"N{n}", 0), shunt.number(f"B{n}", 0.0)) for n in available]
        controls.add_switched_shunt(
            parts,
            number,
            shunt.whole("SWREM", 0),
            (shunt.number("VSWLO", 1.0), shunt.number("VSWHI", 1.0)),
            mvar,
            controls.shunt_steps(blocks, in_any_order=bool(shunt.whole("ADJM", 0))),
            continuous=mode == _CONTINUOUS,
        )


def add_generator(droops: dict[str, Record], parts: CaseBuilder, unit: Record) -> None:
    number, on = unit.whole("I"), unit.whole("STAT", 1, OFF_ON)
    output_mw, output_mvar = unit.number("PG", 0.0), unit.number("QG", 0.0)
    low, high = unit.number("QB", -9999), unit.number("QT", 9999)
    wind_mode = unit.whole("WMOD", 0)
    if wind_mode in (_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR):
        reactive_mvar = output_mw * controls.mvar_per_mw(unit.number("WPF", 1.0))
        low, high = -abs(reactive_mvar), abs(reactive_mvar)
        if wind_mode == _FIXED_POWER_FACTOR:
            low = high = output_mvar = reactive_mvar
    regulates = wind_mode not in (_FIXED_POWER_FACTOR, _INFEED_MACHINE)
    if on and parts.bus(number)["kind"] == BusKind.PQ:
        parts.note("unit", "in service at a load bus, and kept as a fixed injection")
        regulates = False
    regulated, voltage_pu = unit.whole("IREG", 0), unit.number("VS", 1.0)
    if (droop := droops.get(unit.text("DROOPNAME"))) and droop.whole("STAT", 1) and on:
        parts.note("unit", "set to hold the file's voltage at its own bus, not a droop")
        regulated, voltage_pu = number, parts.bus(number)["voltage_pu"]
    parts.add_unit(
        number,
        name=f"{number}_{unit.text('ID', '1')}",
        output_mw=output_mw,
        max_mw=unit.number("PT", 9999.0),
        min_mw=unit.number("PB", -9999.0),
        output_mvar=output_mvar,
        max_mvar=high,
        min_mvar=low,
        base_mva=unit.number("MBASE", parts.base_mva),
        in_service=on,
        regulates=regulates,
        forms_grid=not wind_mode,
        reactive_share=unit.number("RMPCT", 100.0),
        **controls.set_point(parts, number, regulated, voltage_pu, on),
    )


def share_within_plants(parts: CaseBuilder) -> None:
    """RMPCT is the share of a whole plant, which is all the machines on one bus."""
    machines = Counter(
        unit["bus_index"] for unit in parts.units if unit["in_service"] and unit["regulates"]
    )
    for unit in parts.units:
        unit["reactive_share"] /= machines[unit["bus_index"]] or 1
