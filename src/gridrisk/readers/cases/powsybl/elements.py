"""An XIIDM file as a tree of records, which knows what has been read of it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridrisk.errors import InputError
from gridrisk.readers import files
from gridrisk.readers.cases.builder import CaseBuilder, Record

_DEEPEST = 30
# Among the used attributes, this stands for the element itself.
_TAKEN = "<taken>"
# Java's largest number, about 1.8e308, stands for "no limit".
_UNLIMITED = 1e300
# Labels, results of a power flow, and values that count only in a mode that is not the one set.
_HARMLESS_ATTRIBUTES = (
    "id name fictitious kind retained nodeCount p q p1 q1 p2 q2 p3 q3 v angle caseDate "
    "forecastDistance sourceFormat minimumValidationLevel schemaLocation country tso "
    "geographicalTags areaType interchangeTarget pairingKey ucteXnodeCode countryTo ratedS ratedS1 "
    "ratedS2 ratedS3 id_1 id_2 name_1 name_2 fictitious_1 fictitious_2 xnodeP_1 xnodeQ_1 xnodeP_2 "
    "xnodeQ_2 permanentLimitName connectableBus connectableBus1 connectableBus2 connectableBus3 "
    "targetV targetDeadband regulationValue regulationMode loadTapChangingCapabilities"
)
# Labels, drawings, measurements, short-circuit data, markets, and what CGMES needs for an export.
_HARMLESS_ELEMENTS = (
    "areaBoundary baseVoltageMapping cgmesMetadataModels cgmesSshMetadata cgmesSvMetadata "
    "cgmesTapChangers cgmesControlAreas cgmesIidmMapping cimCharacteristics cgmesLineBoundaryNode "
    "cgmesDanglingLineBoundaryNode cgmesBoundaryLineBoundaryNode detail position linePosition "
    "busbarSectionPosition entsoeArea entsoeCategory xnode mergedXnode measurements startup "
    "discreteMeasurements injectionObservability branchObservability observabilityArea "
    "generatorShortCircuit batteryShortCircuit identifiableShortCircuit generatorFortescue "
    "lineFortescue twoWindingsTransformerFortescue threeWindingsTransformerFortescue "
    "twoWindingsTransformerPhaseAngleClock threeWindingsTransformerPhaseAngleClock "
    "twoWindingsTransformerToBeEstimated threeWindingsTransformerToBeEstimated referenceTerminals "
    "hvdcOperatorActivePowerRange manualFrequencyRestorationReserve voltageAngleLimit"
)


@dataclass(eq=False, slots=True)
class Element(Record):
    """`extensions` are what the file says of this element at its end, under its id."""

    tag: str = ""
    children: list["Element"] = field(default_factory=list)
    extensions: list["Element"] = field(default_factory=list)

    def take(self) -> "Element":
        """Mark it as read. Whatever it holds must be asked for in turn."""
        self.used.add(_TAKEN)
        return self

    def skip(self) -> None:
        """It has no part in the flows, with all that it holds."""
        self.take().ignore()
        for inner in self.children + self.extensions:
            inner.skip()

    def every(self, *tags: str) -> list["Element"]:
        if not (self.children or self.extensions):
            return []
        return [each.take() for each in self.children + self.extensions if each.tag in tags]

    def first(self, *tags: str) -> "Element | None":
        return found[0] if (found := self.every(*tags)) else None

    def flag(self, name: str, default: bool | None = False) -> bool:
        text = self.text(name)
        if not text and default is not None:
            return default
        if text not in ("true", "false", "1", "0"):
            raise InputError(f"{name} is {text[:40]!r}, and must be true or false.")
        return text in ("true", "1")

    def limit(self, name: str, default: float | None = None) -> float:
        """Infinite where the file says that there is none. A default of NaN stays NaN."""
        value = self.value(name, default)
        return math.copysign(math.inf, value) if abs(value) >= _UNLIMITED else value

    def value(self, name: str, default: float | None = None) -> float:
        """A number, which Java may have written as NaN where there is none."""
        if default is not None and self.get(name) == "NaN":
            return default
        return self.number(name, default)

    def key(self, name: str = "id") -> str:
        """An id as it is written: spaces at its end are a part of it."""
        self.used.add(name)
        return str(self.values.get(name, ""))


def parse(text: str) -> tuple[Element, int]:
    """The network, and the 17 of version 1.17. Each extension goes to the element it extends."""
    parser, path = files.xml_parser(), [Element("", {})]
    by_id: dict[str, Element] = {}
    extensions: list[Element] = []
    schemas: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if len(path) == 1 and not (tag == "network" and "iidm" in namespace):
            remedy = "For CGMES, name the folder or the zip archive that holds all of its files."
            raise InputError("this XML is not an XIIDM network.", remedy=remedy)
        if len(path) == 1:
            schemas.append(namespace)
        if len(path) > _DEEPEST:
            raise InputError(f"its elements lie more than {_DEEPEST} deep.")
        values = attributes
        # Only an attribute with a namespace has a space in its name.
        if " " in "".join(values):
            values = {key.rpartition(" ")[2]: value for key, value in values.items()}
        label = f"{tag} {values['id'][:80]}" if "id" in values else tag
        element = Element(f"line {parser.CurrentLineNumber} ({label})", values, tag=tag)
        if tag == "extension":
            extensions.append(element)
        elif tag not in ("property", "alias"):
            path[-1].children.append(element)
            if path[-1].tag in ("network", "substation", "voltageLevel") and "id" in values:
                by_id.setdefault(values["id"], element)
        path.append(element)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    with files.parsing_as("XML", "The file is cut short or damaged."):
        parser.Parse(text, True)
    network = path[0].children[0].take()
    for extension in extensions:
        by_id.get(extension.key(), network).extensions.extend(extension.children)
    minor = re.search(r"/1_(\d{1,3})$", schemas[0])
    return network, int(minor[1]) if minor else 0


def equipment(network: Element) -> Iterator[Element]:
    """All that subnetworks and substations hold, in the order of the file."""
    for element in network.children:
        if element.tag in ("network", "substation"):
            yield element.take()
            yield from equipment(element)
        else:
            yield element


def note_unused(parts: CaseBuilder, network: Element) -> None:
    """Name each element and attribute that nobody has asked for, unless it is harmless."""
    attributes, tags = set(_HARMLESS_ATTRIBUTES.split()), set(_HARMLESS_ELEMENTS.split())
    waiting = [network]
    for element in waiting:
        if _TAKEN in element.used:
            parts.note_unused(f"`{element.tag}` element", element, attributes)
            waiting += element.children + element.extensions
        elif element.tag not in tags:
            parts.note(f"`{element.tag}` element", "not used")
