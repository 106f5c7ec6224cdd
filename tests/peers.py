"""PYPOWER and pypowsybl as the independent answers to a ranking. Nothing here uses our physics."""

import warnings

import numpy as np
import pandas as pd
from pypower.api import ppoption, runpf
from scipy import sparse
from scipy.sparse.csgraph import connected_components

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10, PF_MAX_IT=20)


def side_by_side(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def pypower_case(grid):
    """The grid as MATPOWER's tables, on buses 1..n. PYPOWER needs finite reactive limits."""
    buses, branches, units = grid.buses, grid.branches, grid.units
    return {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": side_by_side(
            *(np.arange(len(buses)) + 1, buses.kind, buses.load_mw, buses.load_mvar),
            *(buses.shunt_mw, buses.shunt_mvar, 1, buses.voltage_pu, buses.angle_deg),
            *(np.maximum(buses.base_kv, 1), 1, buses.max_voltage_pu, buses.min_voltage_pu),
        ),
        "gen": side_by_side(
            *(units.bus_index + 1, units.output_mw, units.output_mvar),
            *np.clip([units.max_mvar, units.min_mvar], -1e4, 1e4),
            *(units.voltage_pu, 100, units.in_service, np.minimum(units.max_mw, 1e6), *[0] * 12),
        ),
        "branch": side_by_side(
            *(branches.from_index + 1, branches.to_index + 1, branches.resistance_pu),
            *(branches.reactance_pu, branches.charging_pu),
            *(np.where(branches.rated, branches.rating_mva, 0), 0, 0),
            *(branches.tap, branches.shift_deg, branches.in_service, -360, 360),
        ),
    }


def power_flow(case):
    """The solved tables, or None."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solved, success = runpf(case, QUIET)
    return solved if success else None


def without(base, rows):
    """The solved `base` less these branches (from 0), and less all but its largest island."""
    case = {**base, **{name: base[name].copy() for name in ("bus", "gen", "branch")}}
    case.pop("order", None)
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    branch[list(rows), 10] = 0
    start, end = branch[branch[:, 10] > 0, :2].T.astype(int) - 1
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(bus),) * 2)
    _, label = connected_components(graph, directed=False)
    bus[label != np.bincount(label).argmax(), 1] = 4
    if not (bus[:, 1] == 3).any():
        capacity = np.bincount(gen[:, 0].astype(int) - 1, gen[:, 8] * gen[:, 7], len(bus))
        bus[(capacity * (bus[:, 1] == 2)).argmax(), 1] = 3
    return case


def indices(base, solved, alpha=2):
    """PI, PIv and the highest MVA loading of a solved outage."""
    bus, branch = solved["bus"], solved["branch"]
    live = bus[:, 1] != 4
    rated = branch[(branch[:, 5] > 0) & (branch[:, 10] > 0) & live[branch[:, 0].astype(int) - 1]]
    powered = np.isin(bus[:, 0], base["gen"][base["gen"][:, 7] > 0, 0])
    counted = live & ((base["bus"][:, 1] == 1) | ~powered)
    mva = np.maximum(np.hypot(rated[:, 13], rated[:, 14]), np.hypot(rated[:, 15], rated[:, 16]))
    return {
        "pi": (np.abs(rated[:, 13] / rated[:, 5]) ** alpha).sum() if len(rated) else np.nan,
        "piv": (np.abs((bus[counted, 7] - base["bus"][counted, 7]) / 0.05) ** alpha).sum(),
        "max_loading": (mva / rated[:, 5]).max() if len(rated) else np.nan,
    }


def outage_indices(base, label, alpha=2):
    """The indices of an outage such as "12+40", or None where PYPOWER finds no solution."""
    rows = [] if label == "none" else [int(row) - 1 for row in label.split("+")]
    solved = power_flow(without(base, rows))
    return solved and indices(base, solved, alpha)


class Powsybl:
    """pypowsybl's load flow of a grid with no shunts or taps, with limits and remote regulation."""

    def __init__(self, grid):
        import pypowsybl

        buses, branches, units = grid.buses, grid.branches, grid.units
        kv = grid.base_mva**0.5  # so that an ohm is 1 pu
        names = np.array([f"b{index}" for index in range(len(buses))])
        self._flow, self._names, self._kv = pypowsybl.loadflow, names, kv
        self._network = network = pypowsybl.network.create_empty()
        network.create_substations(id="s")
        levels = {"substation_id": "s", "topology_kind": "BUS_BREAKER", "nominal_v": kv}
        network.create_voltage_levels(pd.DataFrame(levels, index=pd.Index(names, name="id")))

        def create(kind, prefix, count, **columns):
            index = pd.Index([f"{prefix}{row}" for row in range(count)], name="id")
            getattr(network, f"create_{kind}")(pd.DataFrame(columns, index=index))

        def at(indices, side=""):
            return {
                f"voltage_level{side}_id": names[indices],
                f"bus{side}_id": [f"n{each}" for each in indices],
            }

        create("buses", "n", len(buses), voltage_level_id=names)
        create(
            "loads", "d", len(buses), **at(range(len(buses))), p0=buses.load_mw, q0=buses.load_mvar
        )
        half = branches.charging_pu / 2
        create(
            "lines",
            "l",
            len(branches),
            **at(branches.from_index, 1),
            **at(branches.to_index, 2),
            r=branches.resistance_pu,
            x=branches.reactance_pu,
            b1=half,
            b2=half,
            g1=0.0,
            g2=0.0,
        )
        remote, is_reference = units.remote_index >= 0, buses.kind[units.bus_index] == 3
        create(
            "generators",
            "g",
            len(units),
            **at(units.bus_index),
            min_p=0.0,
            max_p=1e3,
            target_p=units.output_mw,
            target_v=kv * np.where(remote, units.remote_voltage_pu, units.voltage_pu),
            voltage_regulator_on=True,
        )
        self._ids = ids = np.array([f"g{row}" for row in range(len(units))])
        self._range = np.where(is_reference, [[-1e4], [1e4]], [units.min_mvar, units.max_mvar])
        network.create_minmax_reactive_limits(id=ids, min_q=self._range[0], max_q=self._range[1])
        network.update_generators(
            id=ids[remote], regulated_element_id=[f"d{each}" for each in units.remote_index[remote]]
        )
        network.create_extensions(
            "coordinatedReactiveControl", generator_id=ids, q_percent=units.reactive_share
        )
        self._parameters = pypowsybl.loadflow.Parameters(
            distributed_slack=False,
            read_slack_bus=False,
            provider_parameters={
                "slackBusSelectionMode": "NAME",
                "slackBusesIds": names[units.bus_index[is_reference][0]],
                "newtonRaphsonConvEpsPerEq": "1e-9",
            },
        )

    def voltages(self, branch):
        """By bus, without this branch (−1 for none); and which units are at a limit."""
        network, out = self._network, [f"l{branch}"] * int(branch >= 0)
        for line in out:
            network.update_lines(id=line, connected1=False, connected2=False)
        assert self._flow.run_ac(network, self._parameters)[0].status.name == "CONVERGED"
        voltages = (
            network.get_buses().set_index("voltage_level_id")["v_mag"][self._names] / self._kv
        )
        given = -network.get_generators()["q"][self._ids].to_numpy()
        for line in out:
            network.update_lines(id=line, connected1=True, connected2=True)
        return voltages.to_numpy(), np.isclose(given, self._range).any(axis=0)
