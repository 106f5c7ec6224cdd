"""The formats that powerio reads for us. Only those checked against another solver are offered.

The case is built from its element tables: its own conversion drops what it cannot hold.
"""

import io
import math
from collections.abc import Iterator
from typing import Any

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record

_KINDS = {"PQ": BusKind.PQ, "PV": BusKind.PV, "REF": BusKind.REFERENCE}
_TABLES = ("buses", "loads", "shunts", "generators", "branches")
_UNCHECKED = ("transformers_3w", "hvdc", "switches", "storage", "static_var_compensators")


def read(format_name: str, name: str, content: bytes) -> Case:
    import powerio

    text = files.decode(content)
    with files.parsing_as(format_name):
        module = powerio.parse(io.StringIO(text), format=format_name)
        network = module.value
        tables = {table: getattr(network, table) for table in (*_TABLES, *_UNCHECKED)}
        tables["boundary_lines"] = (network.detailed_connectivity or {}).get("boundary_lines")
    for table in (*_UNCHECKED, "boundary_lines"):
        if tables[table]:
            mend = "Export the case as a PSS/E RAW file."
            raise InputError(
                f"its {table.replace('_', ' ')} cannot be read from this format.", mend=mend
            )
    parts = CaseBuilder(network.base_mva, network.base_frequency)
    for table, add in zip(
        _TABLES, (_add_bus, _add_load, _add_shunt, _add_unit, _add_branch), strict=True
    ):
        for record in _records(table, tables[table]):
            with record.reading():
                add(parts, record)
    case = parts.case(name)
    remarks = {each.code: each.message.rstrip(".") + "." for each in module.diagnostics}
    return case.replace(warnings=(*case.warnings, *remarks.values()))


def _records(table: str, rows: list[dict[str, Any]]) -> Iterator[Record]:
    return (Record(f"{table}, number {at}", row) for at, row in enumerate(rows, 1))


def _add_bus(parts: CaseBuilder, bus: Record) -> None:
    parts.add_bus(
        bus.whole("id"),
        name=bus.text("uid") if bus.text("uid") != bus.text("id") else "",
        kind=_KINDS.get(bus.text("kind"), BusKind.ISOLATED),
        base_kv=bus.number("base_kv", 0.0),
        voltage_pu=bus.number("vm", 1.0),
        angle_deg=bus.number("va", 0.0),
        area=bus.whole("area", 1),
        min_voltage_pu=bus.number("vmin", 0.9),
        max_voltage_pu=bus.number("vmax", 1.1),
    )


def _add_load(parts: CaseBuilder, load: Record) -> None:
    parts.add_load(load.whole("bus"), load.pair("p", "q") * load.whole("in_service"))


def _add_shunt(parts: CaseBuilder, shunt: Record) -> None:
    parts.add_shunt(shunt.whole("bus"), shunt.pair("g", "b") * shunt.whole("in_service"))


def _add_unit(parts: CaseBuilder, unit: Record) -> None:
    number, voltage = unit.whole("bus"), unit.number("vg")
    if unit.whole("regulated_bus", number) != number:
        parts.note("unit", "set to hold the file's voltage at its own bus, not at a remote one")
        voltage = parts.bus(number)["voltage_pu"]
    parts.add_unit(
        number,
        name=unit.text("uid"),
        output_mw=unit.number("pg"),
        max_mw=unit.number("pmax"),
        min_mw=unit.number("pmin"),
        output_mvar=unit.number("qg", 0.0),
        max_mvar=unit.number("qmax"),
        min_mvar=unit.number("qmin"),
        voltage_pu=voltage,
        base_mva=unit.number("mbase", parts.base_mva),
        in_service=unit.whole("in_service"),
    )


def _add_branch(parts: CaseBuilder, branch: Record) -> None:
    tap, shift_deg = branch.number("tap"), branch.number("shift")
    own_from, own_to = branch.pair("g_fr", "b_fr"), branch.pair("g_to", "b_to")
    charging = own_to.imag if own_from.imag == own_to.imag else 0.0
    by_current_mva = (
        math.sqrt(3)
        * parts.bus(branch.whole("from_id"))["base_kv"]
        * branch.number("c_rating_a", 0)
        / 1000
    )
    parts.add_branch(
        branch.whole("from_id"),
        branch.whole("to_id"),
        branch.pair("r", "x"),
        charging_pu=2 * charging,
        from_shunt_pu=(own_from - 1j * charging) / (tap or 1.0) ** 2,
        to_shunt_pu=own_to - 1j * charging,
        tap=tap or 1.0,
        shift_deg=shift_deg,
        rating_mva=branch.number("rate_a") or by_current_mva,
        in_service=branch.whole("in_service"),
        is_transformer=bool(tap or shift_deg),
        name=branch.text("name", branch.text("uid")),
    )


FORMATS = {".xiidm": ("PowSyBl", lambda name, content: read("xiidm", name, content))}
