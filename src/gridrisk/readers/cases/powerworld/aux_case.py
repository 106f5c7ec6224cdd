"""A PowerWorld auxiliary file as a case."""

import math
import re
from collections.abc import Mapping
from typing import Any

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases import controls
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.powerworld.records import read_records

_AS_RAW = "Save the case from PowerWorld as a PSS/E RAW file."
_DC_LINES = ("dctransmissionline", "vscdcline", "mtdcrecord")
_KINDS = {"slack": BusKind.REFERENCE, "disconnected": BusKind.ISOLATED, "dead": BusKind.ISOLATED}
_YES, _NO = ("closed", "yes", "bypassed"), ("open", "no", "not bypassed")
_LINES = ("line", "series cap", "transformer", "transformerwinding", "transformer winding")


def read_aux(name: str, content: bytes) -> Case:
    text = files.decode(content)
    records = read_records(text)
    for kind in ("bus", "gen", "branch"):
        if not records[kind]:
            raise InputError(
                f"it has no {kind.title()} data: it is cut short, or not a whole case."
            )
    for kind in _DC_LINES:
        if records[kind]:
            raise InputError(
                "DC lines are not read from this format.", records[kind][0].place, _AS_RAW
            )
    base_mva = _base_mva(records, text)
    parts = CaseBuilder(100.0 if base_mva is None else base_mva)
    substations = {each.text("Number"): each for each in records["substation"]}
    for bus in records["bus"]:
        with bus.reading():
            _add_bus(parts, bus, substations.get(bus.text("SubNumber", "none"), bus))
    readers = {"load": _add_load, "shunt": _add_shunt, "gen": _add_unit, "branch": _add_branch}
    for kind, add in readers.items():
        for record in records[kind]:
            with record.reading():
                add(parts, record)
    _add_line_shunts(parts, records["lineshunt"])
    _require_windings(parts, records["3wxformer"])
    for _ in records["script"]:
        parts.note("SCRIPT block", "not run")
    assumed = ("The file states no base power, so it is 100 MVA.",) if base_mva is None else ()
    return parts.case(name).replace(assumptions=assumed)


def _base_mva(records: Mapping[str, list[Record]], text: str) -> float | None:
    stated = [(each, "MVABase") for each in records["sim_solution_options"]]
    for option in records["sim_solution_options_value"]:
        if option.text("VariableName").lower() == "mvabase":
            stated.append((option, "ValueField"))
    # Some converters state it only in a comment.
    if remark := re.search(r"// *baseMVA +(\S+)", text[:1000]):
        stated.append((Record("the first comment", {"baseMVA": remark[1]}), "baseMVA"))
    for record, field in stated:
        if record.text(field):
            with record.reading():
                return record.number(field)
    return None


def _flag(record: Record, name: str, default: str) -> bool:
    word = record.text(name, default).lower()
    if word not in (*_YES, *_NO):
        raise InputError(f"{name} is {word[:40]!r}, which is neither Closed nor Open, YES nor NO.")
    return word in _YES


def _either(record: Record, first: str, second: str) -> float:
    return record.number(first if record.text(first) else second)


def _add_bus(parts: CaseBuilder, bus: Record, site: Record) -> None:
    words = ("slack" if _flag(bus, "Slack", "no") else "", bus.text("Type"), bus.text("Status"))
    parts.add_bus(
        bus.whole("Number"),
        name=bus.text("Name"),
        kind=max(_KINDS.get(word.lower(), BusKind.PQ) for word in words),
        base_kv=bus.number("NomkV", 0.0),
        voltage_pu=bus.number("Vpu", 1.0),
        angle_deg=bus.number("Vangle", 0.0),
        area=bus.whole("AreaNumber", 1),
        zone=bus.whole("ZoneNumber", 1),
        owner=bus.whole("OwnerNumber", 1),
        shunt_mw=bus.number("NomG", 0.0),
        shunt_mvar=bus.number("NomB", 0.0),
        max_voltage_pu=bus.number("LimitHighA", 0.0) or 1.1,
        min_voltage_pu=bus.number("LimitLowA", 0.0) or 0.9,
        longitude=bus.number("Longitude", site.number("Longitude", math.nan)),
        latitude=bus.number("Latitude", site.number("Latitude", math.nan)),
    )


def _add_load(parts: CaseBuilder, load: Record) -> None:
    voltage = parts.bus(load.whole("BusNum"))["voltage_pu"]
    if not _flag(load, "Status", "closed"):
        return
    if load.text("SMW"):
        varying = load.pair("IMW", "IMvar") * voltage + load.pair("ZMW", "ZMvar") * voltage**2
        drawn = load.pair("SMW", "SMvar") + varying
        if varying:
            parts.note("voltage-dependent load", "held at the power drawn at the file's voltage")
    else:
        drawn = complex(load.number("MW"), load.number("Mvar", 0.0))
    if (own := load.pair("DistMWInput", "DistMvarInput")) and _flag(load, "DistStatus", "open"):
        parts.add_infeed(load.whole("BusNum"), own)
    parts.add_load(load.whole("BusNum"), drawn)


def _add_shunt(parts: CaseBuilder, shunt: Record) -> None:
    on = _flag(shunt, "Status", "closed")
    nominal = complex(shunt.number("MWNom", 0.0), shunt.number("MvarNom"))
    parts.add_shunt(shunt.whole("BusNum"), nominal * on)
    if on and shunt.text("ShuntMode", "fixed").lower() not in ("fixed", "bus shunt"):
        parts.note("switched shunt", "held at the file's setting")


def _add_unit(parts: CaseBuilder, unit: Record) -> None:
    number, on = unit.whole("BusNum"), _flag(unit, "Status", "closed")
    bus, regulates = parts.bus(number), _flag(unit, "AVR", "yes")
    voltage = unit.number("VoltSet", bus["voltage_pu"]) if regulates else bus["voltage_pu"]
    if regulates and bus["kind"] == BusKind.PQ and on:
        bus["kind"] = BusKind.PV
    regulated = unit.whole("RegBusNum", 0) * regulates
    source = f"{unit.text('FuelType')} {unit.text('UnitType')}"
    output_mvar = unit.number("MvarSetPoint", unit.number("Mvar", 0.0))
    parts.add_unit(
        number,
        name=f"{number}_{unit.text('ID', '1')}",
        output_mw=_either(unit, "MW", "MWSetPoint"),
        max_mw=unit.number("MWMax"),
        min_mw=unit.number("MWMin", 0.0),
        output_mvar=output_mvar,
        max_mvar=unit.number("MvarMax", math.inf) if regulates else output_mvar,
        min_mvar=unit.number("MvarMin", -math.inf) if regulates else output_mvar,
        regulates=regulates,
        forms_grid=not re.search("wind|solar|photovolt", source, re.I),
        reactive_share=unit.number("RegFactor", math.nan),
        **controls.set_point(parts, number, regulated, voltage, on),
        base_mva=unit.number("MVABase", parts.base_mva),
        in_service=on,
    )


def _add_branch(parts: CaseBuilder, branch: Record) -> None:
    start, end = branch.whole("BusNumFrom"), branch.whole("BusNumTo")
    device = branch.text("BranchDeviceType", "line").lower()
    if on_own_base := bool(branch.text("Xxfbase") and not branch.text("X")):
        impedance, shunt, magnetising, tap = _from_own_base(parts, branch, start, end)
    else:
        impedance = complex(branch.number("R", 0.0), branch.number("X"))
        shunt, magnetising = branch.pair("G", "B"), branch.pair("Gmag", "Bmag")
        tap = branch.number("Tap", 1.0) or 1.0
    if _flag(branch, "ByPass", "no"):
        impedance = parts.not_zero(0, "bypassed series capacitor")
    if device not in _LINES:
        parts.note("switching device", "each became a branch, which fails like a line")
        impedance = parts.not_zero(impedance, "switching device")
    if branch.whole("ImpCorrTable", 0):
        parts.note("transformer", "its impedance correction table was not applied")
    shift_deg = branch.number("Phase", 0.0)
    is_transformer = "transformer" in device or _flag(branch, "IsXF", "no") or on_own_base
    parts.add_branch(
        start,
        end,
        impedance,
        charging_pu=shunt.imag,
        from_shunt_pu=magnetising + shunt.real / 2 / tap**2,
        to_shunt_pu=shunt.real / 2,
        tap=tap,
        shift_deg=shift_deg,
        **controls.limits([branch.number(f"LimitMVA{n}", 0.0) for n in "ABC"], as_currents=False),
        in_service=_flag(branch, "Status", "closed"),
        is_transformer=bool(is_transformer or tap != 1 or shift_deg),
        circuit=branch.text("Circuit", "1"),
    )


def _from_own_base(
    parts: CaseBuilder, branch: Record, start: int, end: int
) -> tuple[complex, complex, complex, float]:
    """A transformer's impedance, shunt, magnetising admittance and tap, on the system's base."""

    def in_pu(field: str, number: int) -> float:
        base_kv = parts.bus(number)["base_kv"]
        return branch.number(field, base_kv) / base_kv if base_kv else 1.0

    from_pu = in_pu("XFNomkVbaseFrom", start)
    from_ratio = (
        branch.number("Tapxfbase", 1.0) + branch.number("TapFixedFrom", 1.0) - 1
    ) * from_pu
    to_ratio = branch.number("TapFixedTo", 1.0) * in_pu("XFNomkVbaseTo", end)
    size = branch.number("XFMVABase", parts.base_mva) / parts.base_mva
    return (
        branch.pair("Rxfbase", "Xxfbase") * to_ratio**2 / size,
        branch.pair("Gxfbase", "Bxfbase") * size / to_ratio**2,
        branch.pair("Gmagxfbase", "Bmagxfbase") * size / from_pu**2,
        from_ratio / to_ratio,
    )


def _add_line_shunts(parts: CaseBuilder, shunts: list[Record]) -> None:
    lines: dict[tuple[int, int, str], tuple[dict[str, Any], str]] = {}
    for line in parts.branches:
        start, end, circuit = line["from_index"], line["to_index"], line["circuit"]
        lines[start, end, circuit] = line, "from_shunt_pu"
        lines[end, start, circuit] = line, "to_shunt_pu"
    for shunt in shunts:
        with shunt.reading():
            start, end, at = (parts.index(shunt.whole(f"BusNum{n}")) for n in ("From", "To", "Loc"))
            key = (at, start + end - at, shunt.text("Circuit", "1"))
            if at not in (start, end) or key not in lines:
                raise InputError("its line is not among the branches.")
            line, column = lines[key]
            nominal = complex(shunt.number("MWNom", 0.0), shunt.number("MvarNom"))
            line[column] += nominal / parts.base_mva * _flag(shunt, "Status", "closed")


def _require_windings(parts: CaseBuilder, transformers: list[Record]) -> None:
    """A three-winding transformer is read from its windings, which must be among the branches."""
    ends = {line[end] for line in parts.branches for end in ("from_index", "to_index")}
    joined = {parts.buses[index]["number"] for index in ends}
    for transformer in transformers:
        with transformer.reading():
            if transformer.whole("BusNumStar", 0) not in joined:
                raise InputError("its windings are not among the branches.", mend=_AS_RAW)
        parts.note("three-winding transformer", "each is three branches, which fail one at a time")
