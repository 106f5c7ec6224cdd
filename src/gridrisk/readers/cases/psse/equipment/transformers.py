"""PSS/E's transformers, in each of its units, as branches.

PSS/E puts an ideal ratio on both sides of the impedance: t₁ : 1, Z, 1 : t₂, each t in pu of its
bus's base. That equals a branch with tap t₁ / t₂ and impedance Z t₂². The magnetising admittance
sits on the first winding's bus.
"""

import math
from collections import defaultdict
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model.arrays import Complexes, Floats
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls, star_impedances
from gridrisk.readers.cases.psse.equipment import lines

# By number: the taps or angles, and the factors on the impedance there.
Corrections = dict[int, tuple[Floats, Complexes]]

# The winding that each status takes out on its own.
_ONE_OUT = {2: 2, 3: 3, 4: 1}
_HOLDS_VOLTAGE = 1
_SHIFTS_PHASE = (3, 5)


def correction_tables(elements: list[list[Record]]) -> Corrections:
    tables: dict[int, list[tuple[float, complex]]] = defaultdict(list)
    for point in chain.from_iterable(elements):
        with point.reading():
            if factor := point.pair("F", "IM"):
                tables[point.whole("I")].append((point.number("T", 0.0), factor))
    return {
        number: (np.array([at for at, _ in points]), np.array([factor for _, factor in points]))
        for number, points in tables.items()
    }


def add_transformer(
    corrections: Corrections,
    as_currents: bool,
    parts: CaseBuilder,
    head: Record,
    series: Record,
    *windings: Record,
) -> None:
    buses = [abs(head.whole(name)) for name in "IJK"[: len(windings)]]
    base_kv = [parts.bus(number)["base_kv"] for number in buses]
    ratios = [_ratio(head, *each) for each in zip(windings, base_kv, strict=True)]
    factors = [_correction(corrections, *each) for each in zip(windings, ratios, strict=True)]
    status = head.whole("STAT", 1, range(5 if len(buses) == 3 else 2))
    magnetising = _magnetising(parts, head, series, windings[0], base_kv[0])
    if status and any(winding.whole("COD", 0) > 0 for winding in windings):
        parts.note(
            "regulating transformer", "held at the file's tap and angle; rank --adjust moves taps"
        )

    def columns(side: int) -> dict[str, Any]:
        return {
            "shift_deg": windings[side].number("ANG", 0.0),
            "from_shunt_pu": 0 if side else magnetising,
            "in_service": status != 0 and _ONE_OUT.get(status) != side + 1,
            "is_transformer": True,
            "circuit": head.text("CKT", "1"),
            **lines.limits(windings[side], as_currents),
        }

    def add_tap_changer(side: int, far_ratio: float) -> None:
        winding = windings[side]
        if winding.whole("COD", 0) != _HOLDS_VOLTAGE or not parts.branches[-1]["in_service"]:
            return
        if winding.pair("CR", "CX"):
            parts.note("regulating transformer", "load drop compensation is not used")
        ratio = partial(_ratio, head, winding, base_kv[side])
        controls.add_tap_changer(
            parts,
            abs(winding.whole("CONT", 0)),
            (winding.number("VMI", 0.9), winding.number("VMA", 1.1)),
            (ratio("RMI", 0.9) / far_ratio, ratio("RMA", 1.1) / far_ratio),
            winding.whole("NTP", 33),
            (lambda tap: _correction(corrections, winding, tap * far_ratio))
            if winding.whole("TAB", 0)
            else None,
        )

    if len(buses) == 2:
        impedance = _impedance(parts, head, series, "1-2") * factors[0] * ratios[1] ** 2
        tap, name = ratios[0] / ratios[1], head.text("NAME")
        parts.add_branch(buses[0], buses[1], impedance, tap=tap, name=name, **columns(0))
        add_tap_changer(0, ratios[1])
        return

    pairs = [_impedance(parts, head, series, pair) for pair in ("1-2", "2-3", "3-1")]
    if head.whole("ZCOD", 0):
        impedances = star_impedances(*np.multiply(pairs, factors).tolist())
    else:
        impedances = np.multiply(star_impedances(*pairs), factors).tolist()
    name = head.text("NAME", f"{'-'.join(map(str, buses))} ({head.text('CKT', '1')})")
    home = {column: parts.bus(buses[0])[column] for column in ("area", "zone", "owner")}
    star = parts.add_star_point(name, in_service=status != 0, **home)
    equipment = parts.equipment_name(name)
    for side, number in enumerate(buses):
        own = {"tap": ratios[side], "name": f"{name} winding {side + 1}", "equipment": equipment}
        parts.add_branch(number, star, impedances[side], **own, **columns(side))
        add_tap_changer(side, 1.0)


def _ratio(
    head: Record, winding: Record, base_kv: float, field: str = "WINDV", default: float = 1
) -> float:
    """Ratios are written in pu of the bus's base (CW 1), in kV (2), or in pu of NOMV (3)."""
    code, nominal_kv = head.whole("CW", 1, range(1, 4)), winding.number("NOMV", 0.0)
    # MATPOWER writes its 0 for a nominal ratio here too.
    written = winding.number(field, 0.0)
    if code == 2:
        return written / base_kv if written else default
    return (written or default) * (nominal_kv / base_kv if code == 3 and nominal_kv else 1)


def _impedance(parts: CaseBuilder, head: Record, series: Record, pair: str) -> complex:
    """In pu on the system's base (CZ 1) or the winding's (2), or as watts lost and |Z| (3)."""
    code = head.whole("CZ", 1, range(1, 4))
    resistance, reactance = series.number(f"R{pair}", 0.0), series.number(f"X{pair}")
    if code == 1:
        return complex(resistance, reactance)
    own_mva = series.number(f"SBASE{pair}", parts.base_mva)
    if code == 3:
        resistance /= 1e6 * own_mva
        reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
    return complex(resistance, reactance) * parts.base_mva / own_mva


def _magnetising(
    parts: CaseBuilder, head: Record, series: Record, winding: Record, base_kv: float
) -> complex:
    """In pu on the system's base (CM 1), or as watts lost and the exciting current (2)."""
    given = head.pair("MAG1", "MAG2")
    if head.whole("CM", 1, range(1, 3)) == 1 or not given:
        return given
    loss_mw = given.real / 1e6
    drawn_mva = given.imag * series.number("SBASE1-2", parts.base_mva)
    nominal_kv = winding.number("NOMV", 0.0)
    scale = (base_kv / nominal_kv) ** 2 if nominal_kv and base_kv else 1
    return complex(loss_mw, -math.sqrt(max(drawn_mva**2 - loss_mw**2, 0))) * scale / parts.base_mva


def _correction(corrections: Corrections, winding: Record, ratio: float) -> complex:
    if not (number := winding.whole("TAB", 0)):
        return 1
    points, factors = corrections.get(number, (np.empty(0), np.empty(0, complex)))
    if not len(points) or (np.diff(points) < 0).any() or (factors.real <= 0).any():
        raise InputError(f"impedance correction table {number} is missing, or not in rising order.")
    by_angle = abs(winding.whole("COD", 0)) in _SHIFTS_PHASE or controls.are_angles(points)
    return complex(np.interp(winding.number("ANG", 0.0) if by_angle else ratio, points, factors))
