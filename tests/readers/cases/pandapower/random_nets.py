"""Seeded nets with every kind of element, and what pandapower makes of them."""

import warnings

import numpy as np
import pandapower as pp
import pandas as pd


def run(net, **options):
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, numba=False, **{"tolerance_mva": 1e-10} | options)
    return net


def voltages(net):
    """By bus number, for the buses that are supplied."""
    result = net.res_bus.dropna(subset="vm_pu")
    return result.vm_pu * np.exp(1j * np.radians(result.va_degree))


def random_net(seed):
    """A 110 kV mesh with spurs. Only the mesh has units that can form a grid."""
    random = np.random.default_rng(seed)
    between, net = random.uniform, pp.create_empty_network(sn_mva=random.choice([1, 100]))
    mesh = pp.create_buses(net, 5, 110, index=random.permutation(40)[:5] + 100)
    busbar, coupled, spur, idle = (pp.create_bus(net, 110) for _ in range(4))
    medium, winding = (pp.create_bus(net, 20) for _ in range(2))
    low, off = pp.create_bus(net, 10), pp.create_bus(net, 110, in_service=False)

    def line(start, end, **more):
        sizes = between(5, 30), 0.1, between(0.2, 0.4), between(8, 120), between(0.2, 0.6)
        more |= {"g_us_per_km": between(0, 1), "df": between(0.8, 1)}
        return pp.create_line_from_parameters(net, start, end, *sizes, **more)

    for start, end in zip(mesh, np.roll(mesh, 1), strict=True):
        line(start, end)
    line(mesh[0], mesh[2], parallel=2)
    line(busbar, spur)
    line(coupled, mesh[1])
    line(mesh[3], off)
    line(mesh[4], busbar)  # bypassed by the switch
    line(mesh[1], mesh[3], in_service=False)
    pp.create_switch(net, mesh[4], busbar, "b")
    pp.create_switch(net, mesh[3], coupled, "b", z_ohm=between(1, 5), in_ka=0.4)
    pp.create_switch(net, mesh[3], idle, "b", closed=False)
    pp.create_switch(net, mesh[random.choice([1, 4])], line(mesh[1], mesh[4]), "l", closed=False)
    pp.create_impedance(net, mesh[0], mesh[3], 0.01, between(0.05, 0.2), 50, bf_pu=0.01)

    def taps(*sides):
        kind = random.choice(["Ratio", "Ratio", "Ideal"])
        return {
            **{"tap_side": random.choice(sides), "tap_changer_type": kind, "tap_neutral": 0},
            **{"tap_pos": random.integers(-2, 3), "tap_min": -2, "tap_max": 2},
            "tap_step_percent": 0 if kind == "Ideal" else 1.5,
            "tap_step_degree": between(0.1, 1),
        }

    for _ in range(3):
        sizes = 40, between(108, 115), between(20, 21), 0.3, between(10, 14), 20, 0.2
        last = pp.create_transformer_from_parameters(
            net, mesh[2], medium, *sizes, shift_degree=150, **taps("hv", "lv")
        )
    pp.create_switch(net, random.choice([mesh[2], medium]), last, "t", closed=False)
    pp.create_transformer3w_from_parameters(
        net,
        *(mesh[1], winding, low, 112, 20.5, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.2, 30, 0.1),
        shift_mv_degree=30,
        shift_lv_degree=150,
        tap_at_star_point=bool(seed % 2),
        **taps("hv", "mv", "lv") | {"tap_changer_type": "Ratio", "tap_step_percent": 1.25},
    )
    if seed % 3 == 0:
        _add_table_of_taps(net, random)

    pp.create_ext_grid(net, mesh[0], 1.02, va_degree=between(-40, 40) * (seed % 4 != 2))
    if seed % 4 == 1:
        pp.create_ext_grid(net, mesh[3], 1.01, va_degree=net.ext_grid.va_degree[0] - 1)
    if seed % 4 == 2:
        net.ext_grid["in_service"] = False
        pp.create_gen(net, mesh[0], 0, 1.02, slack=True)
    pp.create_gen(net, mesh[2], between(10, 40), 1.01, scaling=0.9, max_p_mw=200)
    pp.create_gen(net, spur, 10, 1.05, in_service=False)
    pp.create_dcline(net, mesh[1], mesh[4], between(-20, 20), 2, 0.1, 1.015, 1.012)
    for bus in (*mesh[1:], busbar, coupled, spur, idle, medium, winding, low, off):
        pp.create_load(net, bus, between(2, 12), between(0, 4), scaling=between(0.8, 1.2))
    for bus in (spur, medium, low):
        pp.create_sgen(net, bus, between(0, 15), between(-1, 1))
        pp.create_storage(net, bus, between(-3, 3), 10, q_mvar=0.2)
    pp.create_motor(net, medium, 2, 0.9, efficiency_percent=95)
    pp.create_asymmetric_load(net, mesh[3], 1, 2, 3, 0.5)
    pp.create_asymmetric_sgen(net, mesh[3], 1, 0, 1, 0.2)
    pp.create_shunt(net, medium, -2, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, spur, between(-5, 5), 1, 1, 2)
    pp.create_xward(net, coupled, 3, 1, 1, -1, 1, between(20, 60), 1.01)
    return net


def _add_table_of_taps(net, random):
    steps = np.arange(-2, 3)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {
            "id_characteristic": 7,
            "step": steps,
            "voltage_ratio": 1 + 0.012 * steps,
            "angle_deg": random.uniform(-1, 1, 5),
            "vk_percent": random.uniform(10, 14, 5),
            "vkr_percent": random.uniform(0.2, 0.4, 5),
        }
    )
    net.trafo.loc[0, ["id_characteristic_table", "tap_dependency_table"]] = 7, True
