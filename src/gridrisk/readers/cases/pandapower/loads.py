"""pandapower's loads, storage, wards and shunts."""

import math

from gridrisk.readers.cases import wiring
from gridrisk.readers.cases.builder import CaseBuilder, Record, controls
from gridrisk.readers.cases.pandapower.controllers import Bands
from gridrisk.readers.cases.pandapower.tables import Net, is_on


def scaled_mva(record: Record) -> complex:
    power = complex(record.number("p_mw"), record.number("q_mvar", 0.0))
    return power * record.number("scaling", 1)


def add_load(net: Net, parts: CaseBuilder, load: Record) -> None:
    number, drawn_mva = load.whole("bus"), scaled_mva(load) * is_on(load)
    voltage_pu = parts.bus(number)["voltage_pu"]
    # The shares of constant current and impedance. pandapower 2 has one for both P and Q.
    current, impedance = (
        [
            load.number(f"const_{kind}_{part}_percent", load.number(f"const_{kind}_percent", 0.0))
            for part in "pq"
        ]
        for kind in "iz"
    )
    if drawn_mva and any(current + impedance) and net.options.whole("voltage_depend_loads", 1):
        parts.note("voltage-dependent load", "held at what it draws at the net's voltage")
        active, reactive = (
            1 + (i * (voltage_pu - 1) + z * (voltage_pu**2 - 1)) / 100
            for i, z in zip(current, impedance, strict=True)
        )
        drawn_mva = complex(drawn_mva.real * active, drawn_mva.imag * reactive)
    wiring.add_load(parts, number, drawn_mva)


def add_storage(parts: CaseBuilder, store: Record) -> None:
    parts.add_storage(store.whole("bus"), scaled_mva(store) * is_on(store))


def add_motor(parts: CaseBuilder, motor: Record) -> None:
    share = motor.number("loading_percent", 100) / motor.number("efficiency_percent", 100)
    drawn_mw = motor.number("pn_mech_mw") * share * motor.number("scaling", 1) * is_on(motor)
    mvar_per_mw = math.tan(math.acos(motor.number("cos_phi")))
    wiring.add_load(parts, motor.whole("bus"), drawn_mw * complex(1, mvar_per_mw))


def add_unbalanced_load(parts: CaseBuilder, load: Record) -> None:
    wiring.add_load(parts, load.whole("bus"), _of_all_phases(parts, load))


def add_unbalanced_infeed(parts: CaseBuilder, unit: Record) -> None:
    parts.add_storage(unit.whole("bus"), -_of_all_phases(parts, unit))


def _of_all_phases(parts: CaseBuilder, element: Record) -> complex:
    parts.note("unbalanced element", "taken as the sum of its phases")
    total = sum(element.pair(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
    return total * element.number("scaling", 1) * is_on(element)


def add_ward(parts: CaseBuilder, ward: Record) -> None:
    parts.add_equivalent(ward.whole("bus"), ward.pair("ps_mw", "qs_mvar") * is_on(ward))
    parts.add_shunt(ward.whole("bus"), ward.pair("pz_mw", "qz_mvar").conjugate() * is_on(ward))


def add_extended_ward(parts: CaseBuilder, ward: Record) -> None:
    """A ward, and a source of voltage that gives no active power, behind an impedance."""
    add_ward(parts, ward)
    number, voltage_pu, ohm = ward.whole("bus"), ward.number("vm_pu"), ward.pair("r_ohm", "x_ohm")
    if not (is_on(ward) and parts.is_live(number)):
        return
    parts.note("extended ward", "each got a bus of weight 0, and a branch to it that never fails")
    name, bus = ward.text("name", ward.place), parts.bus(number)
    inner = wiring.add_internal_bus(parts, f"{name} source", number, voltage_pu=voltage_pu)
    impedance_pu = ohm * parts.base_mva / bus["base_kv"] ** 2
    parts.add_branch(number, inner, impedance_pu, name=name, in_service=True, can_fail=False)
    parts.add_regulator(inner, name, voltage_pu, (-math.inf, math.inf))


def add_shunt(net: Net, bands: Bands, parts: CaseBuilder, shunt: Record) -> None:
    number, each_step = shunt.whole("bus"), shunt.pair("p_mw", "q_mvar")
    base_kv, has_table = parts.bus(number)["base_kv"], shunt.whole("step_dependency_table", 0)

    def admittance_mva(step: float) -> complex:
        drawn = each_step * step
        if has_table and step:
            drawn = net.step("shunt_characteristic_table", shunt, step).pair("p_mw", "q_mvar")
        return complex(drawn.conjugate() * (base_kv / shunt.number("vn_kv", base_kv)) ** 2)

    step, last = shunt.number("step", 1), shunt.number("max_step", 1)
    if not is_on(shunt):
        return
    parts.add_shunt(number, admittance_mva(step))
    if shunt.place in bands and 0 < last < controls.MAX_STEPS:
        held, low_pu, high_pu = bands[shunt.place]
        steps = sorted({admittance_mva(each).imag for each in range(int(last) + 1)})
        mvar = admittance_mva(step).imag
        controls.add_switched_shunt(
            parts, number, held, (low_pu, high_pu), mvar, steps, continuous=False
        )
