"""XIIDM 1.18 gives all equipment one `voltageRegulation`. Here it is said as 1.17 would say it."""

from gridrisk.readers.cases.builder import CaseBuilder
from gridrisk.readers.cases.powsybl.elements import Element

_OF_UNITS = ("voltageRegulatorOn", "targetV", "targetQ")
_OF_BOUNDARIES = ("generationVoltageRegulationOn", "generationTargetV", "generationTargetQ")
# By kind of equipment: what 1.17 calls whether it regulates, its voltage and its reactive power.
_OLDER = {
    **dict.fromkeys(("generator", "battery", "shunt", "shuntCompensator"), _OF_UNITS),
    "vscConverterStation": ("voltageRegulatorOn", "voltageSetpoint", "reactivePowerSetpoint"),
    "staticVarCompensator": ("regulating", "voltageSetpoint", "reactivePowerSetpoint"),
    "boundaryLine": _OF_BOUNDARIES,
    **{f"ratioTapChanger{side}": ("regulating", "regulationValue", "") for side in ("", *"123")},
}


def restate(parts: CaseBuilder, network: Element) -> None:
    waiting = [network]
    for element in waiting:
        waiting += element.children
        if element.tag in _OLDER and _OLDER[element.tag][0] not in element.values:
            with element.reading():
                _restate(parts, element)


def _restate(parts: CaseBuilder, element: Element) -> None:
    is_on, voltage, reactive = _OLDER[element.tag]
    local = "generationLocal" if element.tag == "boundaryLine" else "local"
    local_kv, local_mvar = (element.text(f"{local}Target{part}") for part in "VQ")
    own = [each.take() for each in element.children if each.tag == "voltageRegulation"]
    control = own[0] if own else Element(element.place, {})
    mode = control.text("mode", "VOLTAGE") if control.flag("regulating") else "OFF"
    target, holds_voltage = control.text("targetValue"), mode.startswith("VOLTAGE")
    older = {
        is_on: str(holds_voltage).lower(),
        voltage: target if target and control.children else local_kv or target,
        reactive: local_mvar,
        "targetDeadband": control.text("targetDeadband"),
    }
    if mode != "OFF" and not holds_voltage and (target or not local_mvar):
        parts.note(f"`{element.tag}` element", "set to regulate reactive power, which is not held")
        older[reactive] = local_mvar or "0"
    if element.tag == "staticVarCompensator":
        is_fixed = not holds_voltage and older[reactive]
        older[is_on] = str(holds_voltage or bool(is_fixed)).lower()
        older["regulationMode"] = "REACTIVE_POWER" if is_fixed else "VOLTAGE"
    elif element.tag == "generator":
        older["equivalentLocalTargetV"] = local_kv
    element.values = {**element.values, **{name: text for name, text in older.items() if text}}
    element.ignore(*older)
    element.children = [each for each in element.children if each not in own] + control.children
    if control.number("slope", 0.0) and holds_voltage:
        parts.note(f"`{element.tag}` element", "set to hold a voltage without its slope")
