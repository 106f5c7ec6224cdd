"""PowSyBl's XIIDM, in either topology. PowSyBl itself is not needed.

Branches and units come in the order of `_STAGES`, and within a stage in that of the file.
"""

from collections.abc import Callable

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case
from gridrisk.readers import files
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder
from gridrisk.readers.cases.powsybl import (
    dc_lines,
    elements,
    injections,
    lines,
    regulation,
    transformers,
)
from gridrisk.readers.cases.powsybl.elements import Element
from gridrisk.readers.cases.powsybl.topology import Topology

_BASE_MVA = 100.0
_AT_60_HZ = ("US", "CA", "MX", "BR", "CO", "PE", "EC", "VE", "KR", "TW", "PH", "SA")
_STAGES: tuple[dict[str, Callable[[Topology, Element], None]], ...] = (
    {
        "load": injections.add_load,
        "generator": injections.add_generator,
        "shunt": injections.add_shunt,
        "shuntCompensator": injections.add_shunt,
        "line": lines.add_line,
        "twoWindingsTransformer": transformers.add_transformer,
        "voltageSourceConverter": dc_lines.refuse_detailed_converter,
        "lineCommutatedConverter": dc_lines.refuse_detailed_converter,
    },
    {"tieLine": lines.add_tie_line, "hvdcLine": dc_lines.add_dc_line},
    {"threeWindingsTransformer": transformers.add_three_winding},
    {"danglingLine": lines.add_boundary_line, "boundaryLine": lines.add_boundary_line},
    {
        "battery": injections.add_battery,
        "staticVarCompensator": injections.add_var_compensator,
        "vscConverterStation": dc_lines.add_voltage_source_converter,
    },
)


def read_xiidm(name: str, content: bytes, *, sorts_tie_lines: bool = False) -> Case:
    network, minor_version = elements.parse(files.decode(content))
    parts = CaseBuilder(_BASE_MVA, _frequency_hz(network))
    if minor_version >= 18:
        regulation.restate(parts, network)
    topology = Topology(parts, network)
    found = [
        inner
        for element in elements.equipment(network)
        for inner in (element.children if element.tag == "voltageLevel" else [element])
    ]
    if sorts_tie_lines:
        found.sort(key=lambda element: element.text("id") if element.tag == "tieLine" else "")
    paired = set()
    for tie in (element for element in found if element.tag == "tieLine"):
        with tie.reading():
            paired |= set(map(id, lines.halves(topology, tie)))
    try:
        for stage in _STAGES:
            for element in found:
                if element.tag in stage and id(element) not in paired:
                    with element.take().reading():
                        stage[element.tag](topology, element)
    except InputError as error:
        if network.text("minimumValidationLevel") != "EQUIPMENT":
            raise
        raise InputError(
            f"it lists equipment, but no whole operating point: {error}",
            remedy="Set the loads, outputs and taps. In CGMES they are in the SSH file.",
        ) from None
    _choose_reference(topology, network)
    elements.note_unused(parts, network)
    wiring.start_angles(parts, is_solved=bool(topology.solved))
    return wiring.finish(parts, name)


def _frequency_hz(network: Element) -> float:
    """The format does not state it."""
    countries = {each.text("country") for each in elements.equipment(network)} - {""}
    is_european = network.text("sourceFormat") in ("CGMES", "UCTE") and not countries
    return 50.0 if is_european or countries - set(_AT_60_HZ) else 60.0


def _choose_reference(topology: Topology, network: Element) -> None:
    """The file's slack bus, or its first priority, or else the bus of the first unit that could.

    A slack bus where no unit regulates is left to the solver's own choice.
    """
    parts = topology.parts
    able = [
        unit["bus_index"]
        for unit in parts.units
        if unit["in_service"] and unit.get("regulates", True) and unit.get("forms_grid", True)
    ]
    slacks, priorities = [], []
    for element in (network, *(each for each in topology.elements if each.extensions)):
        with element.reading():
            slacks += [topology.referred(each).bus for each in element.every("slackTerminal")]
            for listed in element.every("referencePriorities"):
                for each in listed.every("referencePriority"):
                    priorities.append((each.whole("priority"), topology.referred(each).bus))
    first = [parts.index(bus) for priority, bus in sorted(priorities) if priority > 0]
    chosen = list(map(parts.index, slacks)) or [*(at for at in first if at in able), *able][:1]
    for index in set(chosen):
        if index in able:
            parts.buses[index]["kind"] = BusKind.REFERENCE
        else:
            parts.note("slack bus", "no generator regulates its voltage, so it is no reference")
