"""pandapower's lines, impedances and switches in per unit, as its power flow takes them."""

import cmath
import math
from typing import Any

from gridrisk.errors import InputError
from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record
from gridrisk.readers.cases.pandapower.buses import Opened, has_impedance
from gridrisk.readers.cases.pandapower.tables import Net, is_on

PARALLEL = range(1, 101)
# pandapower's converters write a current or a power this high for "unrated".
_UNRATED_KA, _UNRATED_MVA = 100, 99_000
_SWITCH_R_OVER_X = 2.0


def is_closed(opened: Opened, element: Record, kind: str, bus: int) -> bool:
    return is_on(element) and (kind, element.whole("index"), bus) not in opened


def derated(element: Record, rating_mva: float) -> float:
    share = element.number("df", 1.0) * element.number("max_loading_percent", 100) / 100
    return rating_mva * share if rating_mva < _UNRATED_MVA else math.inf


def add_line(opened: Opened, parts: CaseBuilder, line: Record) -> None:
    buses = line.whole("from_bus"), line.whole("to_bus")
    length_km = line.number("length_km")
    base_ohm = parts.bus(buses[0])["base_kv"] ** 2 / parts.base_mva
    ohm_per_km = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
    siemens_per_km = 2 * math.pi * parts.frequency_hz * line.number("c_nf_per_km", 0.0) / 1e9
    leak_pu = line.number("g_us_per_km", 0.0) / 1e6 * length_km * base_ohm / 2
    index, on = line.whole("index"), is_on(line)
    closed = [on and ("l", index, bus) not in opened and parts.is_live(bus) for bus in buses]
    for _ in range(line.whole("parallel", 1, PARALLEL)):
        wiring.connect(
            parts,
            buses,
            closed,
            ohm_per_km * length_km / base_ohm,
            charging_pu=siemens_per_km * length_km * base_ohm,
            from_shunt_pu=leak_pu,
            to_shunt_pu=leak_pu,
            length_km=length_km,
            name=line.text("name"),
            **_current_limit(parts, line, "max_i_ka", buses),
        )


def add_impedance(parts: CaseBuilder, link: Record) -> None:
    """Its `sn_mva` is the base of its values, and no rating."""
    impedance, size = link.pair("rft_pu", "xft_pu"), link.number("sn_mva") / parts.base_mva
    if not cmath.isclose(impedance, link.pair("rtf_pu", "xtf_pu")) and is_on(link):
        raise InputError("it differs by direction, and cannot be modelled.")
    wiring.connect(
        parts,
        (link.whole("from_bus"), link.whole("to_bus")),
        [is_on(link)] * 2,
        impedance / size,
        from_shunt_pu=link.pair("gf_pu", "bf_pu") * size,
        to_shunt_pu=link.pair("gt_pu", "bt_pu") * size,
        name=link.text("name"),
    )


def add_switch(net: Net, parts: CaseBuilder, switch: Record) -> None:
    if not has_impedance(switch):
        return
    parts.note("switch", "it has an impedance, so it became a branch after the others")
    buses = switch.whole("bus"), switch.whole("element")
    size_pu = switch.number("z_ohm") * parts.base_mva / parts.bus(buses[0])["base_kv"] ** 2
    wiring.connect(
        parts,
        buses,
        [bool(switch.whole("closed", 1))] * 2,
        cmath.rect(size_pu, math.atan2(1, net.options.number("switch_rx_ratio", _SWITCH_R_OVER_X))),
        name=switch.text("name", switch.place),
        **_current_limit(parts, switch, "in_ka", buses),
    )


def thyristor_siemens(device: Record, angle_deg: float) -> float:
    """The susceptance of a capacitor beside a reactor, whose share the firing angle sets."""
    angle = math.radians(angle_deg)
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return -conducting / device.number("x_l_ohm") - 1 / device.number("x_cvar_ohm")


def add_series_capacitor(net: Net, parts: CaseBuilder, tcsc: Record) -> None:
    """One that holds a flow stays at the firing angle of the net's last solution."""
    if not is_on(tcsc):
        return
    angle_deg = tcsc.number(column := "thyristor_firing_angle_degree")
    if tcsc.whole("controllable", 1):
        result = net.table("res_tcsc").get(tcsc.text("index"), Record(tcsc.place, {}))
        if math.isnan(angle_deg := result.number(column, math.nan)):
            remedy = "Run pandapower's power flow before saving the net."
            raise InputError("it holds a flow, and no solved firing angle is saved.", remedy=remedy)
        parts.note("series capacitor", "set to hold a flow, but held at its solved firing angle")
    tcsc.ignore("set_p_to_mw", "min_angle_degree", "max_angle_degree")
    buses = tcsc.whole("from_bus"), tcsc.whole("to_bus")
    base_ohm = parts.bus(buses[0])["base_kv"] ** 2 / parts.base_mva
    impedance = complex(0, -1 / thyristor_siemens(tcsc, angle_deg) / base_ohm)
    wiring.connect(parts, buses, [True] * 2, impedance, name=tcsc.text("name", tcsc.place))


def _current_limit(
    parts: CaseBuilder, element: Record, column: str, buses: tuple[int, int]
) -> dict[str, Any]:
    from_kv, to_kv = (parts.bus(bus)["base_kv"] for bus in buses)
    limit_ka = element.number(column, math.inf)
    rating_mva = math.sqrt(3) * from_kv * limit_ka if limit_ka < _UNRATED_KA else math.inf
    return {
        "rating_mva": derated(element, rating_mva),
        "power_limit": math.inf,
        "from_current_limit": 1.0,
        "to_current_limit": to_kv / from_kv,
    }
