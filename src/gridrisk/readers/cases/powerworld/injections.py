"""PowerWorld's buses, and what stands on them: loads, shunts and units."""

import math
import re

from gridrisk.model import BusKind
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls
from gridrisk.readers.cases.powerworld.fields import SHUNT_BLOCKS
from gridrisk.readers.cases.powerworld.records import flag

NO_RECORD = Record("", {})
_KINDS = {"slack": BusKind.REFERENCE, "disconnected": BusKind.ISOLATED, "dead": BusKind.ISOLATED}
_WIND_OR_SOLAR = re.compile(r"wind|solar|photovolt|\b(WND|SUN|W[TS1-4]|PV)\b", re.I)


def add_bus(
    substations: dict[str, Record], limit_sets: dict[str, Record], parts: CaseBuilder, bus: Record
) -> None:
    words = ("slack" if flag(bus, "Slack", "no") else "", bus.text("Type"), bus.text("Status"))
    site, base_kv = substations.get(bus.text("SubNumber"), NO_RECORD), bus.number("NomkV", 0.0)
    limit_set = limit_sets.get(bus.text("LimitSet", "Default"), NO_RECORD)
    low_pu, high_pu = (
        bus.number(f"Limit{side}", 0.0) or _limit(bus, limit_set, side) or math.nan
        for side in ("Low", "High")
    )
    parts.add_bus(
        bus.whole("Number"),
        name=bus.text("Name"),
        kind=max(_KINDS.get(word.lower(), BusKind.PQ) for word in words),
        base_kv=base_kv,
        voltage_pu=bus.number("Vpu", bus.number("kV", base_kv) / base_kv if base_kv else 1.0),
        angle_deg=bus.number("Vangle", 0.0),
        area=bus.whole("AreaNumber", 1),
        zone=bus.whole("ZoneNumber", 1),
        owner=bus.whole("OwnerNumber", 1),
        shunt_mw=bus.number("NomG", 0.0),
        shunt_mvar=bus.number("NomB", 0.0),
        **parts.voltage_band(low_pu, high_pu),
        emergency_max_pu=_limit(bus, limit_set, "High", "Ctg") or math.nan,
        emergency_min_pu=_limit(bus, limit_set, "Low", "Ctg") or math.nan,
        longitude=bus.number("Longitude", site.number("Longitude", math.nan)),
        latitude=bus.number("Latitude", site.number("Latitude", math.nan)),
    )


def _limit(bus: Record, limit_set: Record, side: str, when: str = "") -> float:
    """The bus's own limit of the letter that its limit set names, or else the set's; 0 if none."""
    bus.ignore(*(f"Limit{side}{letter}" for letter in "ABCD"))
    letter = limit_set.text(f"{when}Bus{side}RateSet", "B" if when else "A")[0].upper()
    own = bus.number(f"Limit{side}{letter}", 0.0) * flag(bus, "UseSpecificLimits", "yes")
    return own or limit_set.number(f"{when}PU{side}", 0.0)


def add_load(parts: CaseBuilder, load: Record) -> None:
    number = load.whole("BusNum")
    voltage = parts.bus(number)["voltage_pu"]
    if not flag(load, "Status", "closed"):
        load.ignore()
        parts.name_device("load", number, load.text("ID", "1"), 0)
        return
    if load.text("SMW"):
        load.ignore("MW", "Mvar")
        varying = load.pair("IMW", "IMvar") * voltage + load.pair("ZMW", "ZMvar") * voltage**2
        drawn = load.pair("SMW", "SMvar") + varying
        if varying:
            parts.note("voltage-dependent load", "held at the power drawn at the file's voltage")
    else:
        drawn = complex(load.number("MW"), load.number("Mvar", 0.0))
    own = load.pair("DistMWInput", "DistMvarInput") * flag(load, "DistStatus", "open")
    parts.add_named_load(number, load.text("ID", "1"), drawn, own)


def add_shunt(parts: CaseBuilder, shunt: Record) -> None:
    number, on = shunt.whole("BusNum"), flag(shunt, "Status", "closed")
    nominal = complex(shunt.number("MWNom", 0.0), shunt.number("MvarNom"))
    parts.add_shunt(number, nominal * on)
    parts.name_device("switched shunt", number, shunt.text("ID", "1"), nominal * on)
    mode = shunt.text("ShuntMode", "fixed").lower()
    by_voltage = shunt.text("RegulationType", "volt").lower().startswith("volt")
    is_automatic = shunt.text("AutoControl").lower() != "no"
    shunt.ignore(
        "RegBusNum", "RegHigh", "RegLow", *(name for name in shunt.values if "Block" in name)
    )
    if not on or mode in ("fixed", "bus shunt"):
        return
    parts.note("switched shunt", controls.SHUNT_HELD)
    if by_voltage and is_automatic:
        blocks = [
            (shunt.whole(f"BlockNumberStep{n}", 0), shunt.number(f"BlockMvarPerStep{n}", 0.0))
            for n in SHUNT_BLOCKS
        ]
        controls.add_switched_shunt(
            parts,
            number,
            shunt.whole("RegBusNum", 0),
            (shunt.number("RegLow", 1.0), shunt.number("RegHigh", 1.0)),
            nominal.imag,
            controls.shunt_steps(blocks),
            continuous=mode != "discrete",
        )


def add_unit(parts: CaseBuilder, unit: Record) -> None:
    number, on = unit.whole("BusNum"), flag(unit, "Status", "closed")
    bus, regulates = parts.bus(number), flag(unit, "AVR", "yes")
    output_mw = unit.number("MW" if unit.text("MW") else "MWSetPoint")
    output_mvar = unit.number("MvarSetPoint", unit.number("Mvar", 0.0))
    low, high = unit.number("MvarMin", -math.inf), unit.number("MvarMax", math.inf)
    wind_mode = unit.text("WindContMode", "none").lower()
    if "power factor" in wind_mode:
        reactive_mvar = output_mw * controls.mvar_per_mw(unit.number("WindContModePF", 1.0))
        low, high = -abs(reactive_mvar), abs(reactive_mvar)
        if wind_mode.startswith("constant"):
            regulates, output_mvar = False, reactive_mvar
    if regulates and bus["kind"] == BusKind.PQ and on:
        bus["kind"] = BusKind.PV
    for field, what in (("UseCapCurve", "capability curve"), ("UseLineDrop", "line drop")):
        if on and unit.text(field, "no").lower() != "no":
            parts.note("unit", f"the {what} is not used")
    unit.ignore("MWSetPoint", "WindContModePF", "VoltSet", "UseCapCurve", "UseLineDrop")
    voltage = unit.number("VoltSet", bus["voltage_pu"]) if regulates else bus["voltage_pu"]
    source = " ".join(map(unit.text, ("FuelType", "FuelTypeCode", "UnitType", "UnitTypeCode")))
    parts.add_unit(
        number,
        name=f"{number}_{unit.text('ID', '1')}",
        output_mw=output_mw,
        max_mw=unit.number("MWMax"),
        min_mw=unit.number("MWMin", 0.0),
        output_mvar=output_mvar,
        max_mvar=high if regulates else output_mvar,
        min_mvar=low if regulates else output_mvar,
        base_mva=unit.number("MVABase", parts.base_mva),
        in_service=on,
        regulates=regulates,
        forms_grid=wind_mode == "none" and not _WIND_OR_SOLAR.search(source),
        reactive_share=unit.number("RegFactor", math.nan),
        **controls.set_point(parts, number, unit.whole("RegBusNum", 0) * regulates, voltage, on),
    )
