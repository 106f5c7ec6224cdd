"""PowerWorld's lines and transformers, and the equipment that several of them make up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridrisk.errors import InputError
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls
from gridrisk.readers.cases.powerworld.fields import CORRECTION_POINTS
from gridrisk.readers.cases.powerworld.injections import NO_RECORD
from gridrisk.readers.cases.powerworld.records import flag, words_of

AS_RAW = "Save the case from PowerWorld as a PSS/E RAW file."
_LINES = ("line", "series cap", "transformer", "transformerwinding", "transformer winding")
_ON_OWN_BASE = (
    *("Rxfbase", "Xxfbase", "Gxfbase", "Bxfbase", "Gmagxfbase", "Bmagxfbase", "Tapxfbase"),
    *("XFMVABase", "XFNomkVbaseFrom", "XFNomkVbaseTo", "TapFixedFrom", "TapFixedTo"),
)
_TAP_RANGE = ("TapMin", "TapMax", "TapStepSize")


class _OwnBase(NamedTuple):
    """A transformer's windings in pu of its buses' bases, and its size in pu of the case's."""

    from_pu: float
    fixed_from: float
    to_ratio: float
    size: float

    def tap(self, own_tap: float) -> float:
        return (own_tap + self.fixed_from - 1) * self.from_pu / self.to_ratio


def add_branch(
    corrections: dict[str, Record],
    limit_sets: dict[str, Record],
    parts: CaseBuilder,
    branch: Record,
) -> None:
    """A file may give each quantity on the system's base, the transformer's own, or both."""
    start, end = branch.whole("BusNumFrom"), branch.whole("BusNumTo")
    if branch.text("ControlType") and not {"X", "Xxfbase", "R", "Status"} & branch.values.keys():
        branch.ignore()
        parts.note("transformer", "only the controls are in the file, so left out")
        return
    device = branch.text("BranchDeviceType", "line").lower()
    own = _own_base(parts, branch, start, end)
    branch.ignore(*_ON_OWN_BASE)
    impedance = _on_system_base(branch, "R", "X", own.to_ratio**2, own.size)
    if not (branch.text("X") or branch.text("Xxfbase")):
        raise InputError("X is missing.")
    shunt = _on_system_base(branch, "G", "B", own.size, own.to_ratio**2)
    magnetising = _on_system_base(branch, "Gmag", "Bmag", own.size, own.from_pu**2)
    on_own_base = bool(
        branch.text("Tapxfbase") or (branch.text("Xxfbase") and not branch.text("X"))
    )
    tap = branch.number("Tap", 0.0) or (
        own.tap(branch.number("Tapxfbase", 1.0)) if on_own_base else 1.0
    )
    shift_deg = branch.number("Phase", 0.0)
    correction = _correction(corrections, branch)
    if device not in _LINES:
        parts.note("switching device", "each became a branch, which fails like a line")
    is_transformer = "transformer" in device or flag(branch, "IsXF", "no") or on_own_base
    branch.ignore("IsXF")
    limit_set = limit_sets.get(branch.text("LimitSet", "Default"), NO_RECORD)
    parts.add_branch(
        start,
        end,
        0j if flag(branch, "ByPass", "no") else impedance * (correction(tap) if correction else 1),
        charging_pu=shunt.imag,
        from_shunt_pu=magnetising + shunt.real / 2 / tap**2,
        to_shunt_pu=shunt.real / 2,
        tap=tap,
        shift_deg=shift_deg,
        in_service=flag(branch, "Status", "closed"),
        is_transformer=bool(is_transformer or tap != 1 or shift_deg),
        circuit=branch.text("Circuit", "1"),
        length_km=branch.number("LineLength", 0.0) or math.nan,
        end_shunts_mva=[
            branch.pair(f"ShuntMW{side}", f"ShuntMvar{side}") for side in ("From", "To")
        ],
        **controls.limits(
            [branch.number(f"LimitMVA{letter}", 0.0) for letter in "ABC"],
            as_currents=limit_set.text("AmpMVA").lower().startswith("amp"),
        ),
    )
    _add_control(parts, branch, own, correction)


def _own_base(parts: CaseBuilder, branch: Record, start: int, end: int) -> _OwnBase:
    def in_pu(field: str, number: int) -> float:
        base_kv = parts.bus(number)["base_kv"]
        return (branch.number(field, 0.0) or base_kv) / base_kv if base_kv else 1.0

    return _OwnBase(
        in_pu("XFNomkVbaseFrom", start),
        branch.number("TapFixedFrom", 0.0) or 1.0,
        (branch.number("TapFixedTo", 0.0) or 1.0) * in_pu("XFNomkVbaseTo", end),
        (branch.number("XFMVABase", 0.0) or parts.base_mva) / parts.base_mva,
    )


def _on_system_base(
    branch: Record, real: str, imaginary: str, times: float, over: float
) -> complex:
    own = branch.pair(f"{real}xfbase", f"{imaginary}xfbase") * times / over
    return complex(branch.number(real, own.real), branch.number(imaginary, own.imag))


def _correction(tables: dict[str, Record], branch: Record) -> Callable[[float], complex] | None:
    """The factor on the impedance, by tap. That of a phase shifter goes by its angle."""
    if not (number := branch.whole("ImpCorrTable", 0)):
        return None
    table = tables.get(str(number), NO_RECORD)
    given = [n for n in CORRECTION_POINTS if table.number(f"Value{n}", 0.0)]
    points, factors = (
        [table.number(f"{name}{n}", 0.0) for n in given] for name in ("Tap", "Value")
    )
    if not points or points != sorted(points):
        raise InputError(f"impedance correction table {number} is missing, or not in rising order.")
    by_angle = branch.text("ControlType").lower() == "phase" or controls.are_angles(points)
    shift_deg = branch.number("Phase", 0.0)
    return lambda tap: float(np.interp(shift_deg if by_angle else tap, points, factors))


def _add_control(
    parts: CaseBuilder, branch: Record, own: _OwnBase, correction: Callable[[float], complex] | None
) -> None:
    kind, automatic = branch.text("ControlType", "fixed").lower(), branch.text("AutoControl", "yes")
    own_range = [f"{name}xfbase" for name in _TAP_RANGE]
    branch.ignore("RegBusNum", "RegMin", "RegMax", "UseLineDrop", *_TAP_RANGE, *own_range)
    if kind == "fixed" or automatic.lower() == "no" or not parts.branches[-1]["in_service"]:
        return
    parts.note(
        "regulating transformer", "held at the file's tap and angle; rank --adjust moves taps"
    )
    on_own_base = bool(branch.text("TapMaxxfbase"))
    low, high, step = (
        branch.number(name, 0.0) for name in (own_range if on_own_base else _TAP_RANGE)
    )
    if kind != "ltc" or step <= 0:
        return
    if flag(branch, "UseLineDrop", "no"):
        parts.note("regulating transformer", "load drop compensation is not used")
    controls.add_tap_changer(
        parts,
        branch.whole("RegBusNum", 0),
        (branch.number("RegMin", 0.9), branch.number("RegMax", 1.1)),
        (own.tap(low), own.tap(high)) if on_own_base else (low, high),
        round((high - low) / step) + 1,
        correction,
    )


def add_line_shunt(parts: CaseBuilder, shunt: Record) -> None:
    """A line's own fields hold the sum of its shunts, so these records take their place."""
    start, end, at = (shunt.whole(f"BusNum{side}") for side in ("From", "To", "Loc"))
    circuit = shunt.text("Circuit", "1")
    lines = [line for line in parts.joining(start, end) if line["circuit"] == circuit]
    if at not in (start, end) or not lines:
        raise InputError("its line is not among the branches.")
    shunt.ignore("ID")
    nominal = complex(shunt.number("MWNom", 0.0), shunt.number("MvarNom"))
    column = "from_shunt_pu" if lines[0]["from_index"] == parts.index(at) else "to_shunt_pu"
    lines[0][column] += nominal / parts.base_mva * flag(shunt, "Status", "closed")
    lines[0]["end_shunts_mva"] = [0, 0]


def add_end_shunts(parts: CaseBuilder) -> None:
    for line in parts.branches:
        at_start, at_end = line.pop("end_shunts_mva")
        line["from_shunt_pu"] += at_start / parts.base_mva
        line["to_shunt_pu"] += at_end / parts.base_mva


def add_three_winding(parts: CaseBuilder, transformer: Record) -> None:
    """It is read from its windings, which must be among the branches."""
    transformer.ignore()
    star = transformer.whole("BusNumStar", 0)
    windings: list[dict[str, Any]] = parts.branches_at(star) if parts.has_bus(star) else []
    if not windings:
        raise InputError("its windings are not among the branches.", remedy=AS_RAW)
    ends = [
        parts.buses[each[end]]["number"] for each in windings for end in ("from_index", "to_index")
    ]
    buses = "-".join(str(number) for number in ends if number != star)
    name = parts.equipment_name(f"{buses} ({transformer.text('Circuit', '1')})")
    for winding in windings:
        winding["equipment"] = name
    parts.bus(star)["is_internal"] = True


def add_multi_section_line(parts: CaseBuilder, line: Record) -> None:
    """Its SUBDATA lists the dummy buses, each perhaps after the circuit that leads to it."""
    rows = [words for row in line.text("<bus>").split("\n") if (words := words_of(row))]
    start, end = line.whole("BusNumFrom"), line.whole("BusNumTo")
    buses = [Record(line.place, {"a bus": words[-1]}).whole("a bus") for words in rows]
    dummies = [number for number in buses if number not in (start, end)]
    line.ignore()
    parts.group_sections([start, *dummies, end], line.text("Circuit", "&1"))
