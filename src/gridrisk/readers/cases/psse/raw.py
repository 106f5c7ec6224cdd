"""A PSS/E RAW file as a case. Taps and switched shunts stay where the file has them."""

import math
from collections.abc import Callable
from functools import partial

from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.psse import converters, transformers
from gridrisk.readers.cases.psse.records import read_records

_OFF_ON = range(2)
_LEFT_OUT = {
    "GNE": ("line", "user-written (GNE) devices, which were left out"),
    "substation": ("line", "substation detail, which was left out: every bus is taken as whole"),
    "multi-section line": ("multi-section line", "each section fails on its own"),
}


def read_raw(name: str, content: bytes) -> Case:
    raw = read_records(files.decode(content))
    with raw.header.reading():
        parts = CaseBuilder(
            raw.header.number("SBASE", 100.0), raw.header.number("BASFRQ", 0) or 60.0
        )
        in_amperes = max(raw.header.number("XFRRAT", 0), raw.header.number("NXFRAT", 0)) > 0
    corrections = transformers.correction_tables(raw.sections["impedance correction"])
    readers: dict[str, Callable[..., None]] = {
        "bus": _add_bus,
        "load": _add_load,
        "fixed shunt": _add_fixed_shunt,
        "switched shunt": _add_switched_shunt,
        "induction machine": _add_induction_machine,
        "generator": _add_generator,
        "branch": _add_branch,
        "switching device": _add_switch,
        "transformer": partial(transformers.add_transformer, corrections),
        "two-terminal DC": converters.add_two_terminal,
        "VSC": converters.add_vsc,
        "multi-terminal DC": converters.add_multi_terminal,
        "FACTS": converters.add_facts,
    }
    for section, add in readers.items():
        for records in raw.sections[section]:
            with records[0].reading():
                add(parts, *records)
    for section, note in _LEFT_OUT.items():
        for _ in raw.sections[section]:
            parts.note(*note)
    case = parts.case(name)
    if in_amperes and case.grid.branches.rated.any():
        return case.replace(assumptions=("Ratings given as currents count as MVA at 1 pu.",))
    return case


def _add_bus(parts: CaseBuilder, bus: Record) -> None:
    parts.add_bus(
        bus.whole("I"),
        name=bus.text("NAME"),
        kind=bus.whole("IDE", 1, range(1, 5)),
        base_kv=bus.number("BASKV", 0.0),
        area=bus.whole("AREA", 1),
        voltage_pu=bus.number("VM", 1.0),
        angle_deg=bus.number("VA", 0.0),
        max_voltage_pu=bus.number("NVHI", 0.0) or 1.1,
        min_voltage_pu=bus.number("NVLO", 0.9),
    )


def _add_load(parts: CaseBuilder, load: Record) -> None:
    """S = PL + jQL + (IP + jIQ) V + (YP − jYQ) V², less the generation behind the meter."""
    voltage = parts.bus(load.whole("I"))["voltage_pu"]
    if not load.whole("STATUS", 1, _OFF_ON):
        return
    current, admittance = load.pair("IP", "IQ"), load.pair("YP", "YQ").conjugate()
    drawn = load.pair("PL", "QL") + current * voltage + admittance * voltage**2
    if current or admittance:
        parts.note("voltage-dependent load", "held at the power drawn at the file's voltage")
    if (own := load.pair("DGENP", "DGENQ")) and load.whole("DGENM", 0):
        parts.note("load", "distributed generation was subtracted")
        drawn -= own
    parts.add_load(load.whole("I"), drawn)


def _add_fixed_shunt(parts: CaseBuilder, shunt: Record) -> None:
    parts.add_shunt(shunt.whole("I"), shunt.pair("GL", "BL") * shunt.whole("STATUS", 1, _OFF_ON))


def _add_switched_shunt(parts: CaseBuilder, shunt: Record) -> None:
    on = shunt.whole("STAT", 1, _OFF_ON)
    parts.add_shunt(shunt.whole("I"), 1j * shunt.number("BINIT", 0.0) * on)
    if on and shunt.whole("MODSW", 1):
        parts.note("switched shunt", "held at the file's setting")


def _add_induction_machine(parts: CaseBuilder, machine: Record) -> None:
    if machine.whole("STAT", 1, _OFF_ON):
        parts.add_load(machine.whole("I"), machine.number("PSET"))
        parts.note("induction machine", "each became a load of PSET, with no reactive power")


def _add_generator(parts: CaseBuilder, unit: Record) -> None:
    number, on = unit.whole("I"), unit.whole("STAT", 1, _OFF_ON)
    bus, voltage = parts.bus(number), unit.number("VS", 1.0)
    if on and bus["kind"] == BusKind.PQ:
        parts.note("unit", "in service at a load bus, and kept as a fixed injection")
    elif on and unit.whole("IREG", 0) not in (0, number):
        parts.note("unit", "set to hold the file's voltage at its own bus, not at a remote one")
        voltage = bus["voltage_pu"]
    output_mw, low, high = unit.number("PG", 0.0), unit.number("QB", -9999), unit.number("QT", 9999)
    # A wind machine's reactive power may be given by a power factor: as limits, or fixed.
    if (mode := unit.whole("WMOD", 0)) in (2, 3):
        reactive_mvar = output_mw * converters.reactive_share(unit.number("WPF", 1.0))
        low, high = (-abs(reactive_mvar), abs(reactive_mvar)) if mode == 2 else [reactive_mvar] * 2
    parts.add_unit(
        number,
        name=f"{number}_{unit.text('ID', '1')}",
        output_mw=output_mw,
        max_mw=unit.number("PT", 9999.0),
        min_mw=unit.number("PB", -9999.0),
        output_mvar=unit.number("QG", 0.0),
        max_mvar=high,
        min_mvar=low,
        voltage_pu=voltage,
        base_mva=unit.number("MBASE", parts.base_mva),
        in_service=on,
    )


def _add_branch(parts: CaseBuilder, line: Record) -> None:
    parts.add_branch(
        # A minus sign marks the metered end.
        abs(line.whole("I")),
        abs(line.whole("J")),
        complex(line.number("R", 0.0), line.number("X")),
        charging_pu=line.number("B", 0.0),
        from_shunt_pu=line.pair("GI", "BI"),
        to_shunt_pu=line.pair("GJ", "BJ"),
        rating_mva=line.number("RATE1", math.inf),
        in_service=line.whole("ST", 1, _OFF_ON),
        name=line.text("NAME"),
        circuit=line.text("CKT", "1"),
    )


def _add_switch(parts: CaseBuilder, switch: Record) -> None:
    parts.note("switching device", "each became a branch, which fails like a line")
    parts.add_branch(
        abs(switch.whole("I")),
        abs(switch.whole("J")),
        parts.not_zero(1j * switch.number("X", 0.0001), "switching device"),
        rating_mva=switch.number("RATE1", math.inf),
        # 2 is a breaker that is stuck closed.
        in_service=switch.whole("STAT", 1, range(3)) > 0,
        name=switch.text("NAME"),
        circuit=switch.text("CKT", "1"),
    )
