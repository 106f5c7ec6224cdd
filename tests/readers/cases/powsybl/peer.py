"""What pypowsybl makes of a network, under our names."""

import numpy as np
import pandas as pd
import pypowsybl
from pypowsybl import loadflow

# OpenLoadFlow's own guesses at what is plausible are no part of a file.
AS_THE_FILE_SAYS = {
    "reactiveRangeCheckMode": "MAX",
    "generatorsWithZeroMwTargetAreNotStarted": "false",
    "minPlausibleTargetVoltage": "0.5",
    "maxPlausibleTargetVoltage": "1.5",
    "plausibleActivePowerLimit": "1e9",
    "useLoadModel": "true",
    "svcVoltageMonitoring": "false",
    "newtonRaphsonConvEpsPerEq": "1e-9",
    "maxNewtonRaphsonIterations": "30",
}


def named(network, table):
    """By the name that we give each row."""
    by_name = table["name"].where(table["name"] != "", table.index)
    names = by_name if network.source_format == "CGMES" else table.index
    return table.set_axis([name.strip() for name in names])


def run(network, slack_unit):
    """One slack, at the bus of this generator, and no limits. Returns whether it converged."""
    bus = named(network, network.get_generators()).bus_id[slack_unit]
    options = {"slackBusSelectionMode": "NAME", "slackBusesIds": bus}
    parameters = loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        write_slack_bus=False,
        hvdc_ac_emulation=False,
        voltage_init_mode=loadflow.VoltageInitMode.DC_VALUES,
        component_mode=loadflow.ComponentMode.MAIN_SYNCHRONOUS,
        provider_parameters=AS_THE_FILE_SAYS | options,
    )
    return loadflow.run_ac(network, parameters)[0].status == loadflow.ComponentStatus.CONVERGED


def voltages(network, grid):
    """In pu by our bus index, found through the ends of the branches in service."""
    buses = network.get_buses().join(network.get_voltage_levels().nominal_v, on="voltage_level_id")
    theirs = buses.v_mag / buses.nominal_v * np.exp(1j * np.radians(buses.v_angle))
    ends = {}
    for table in (network.get_lines(), network.get_2_windings_transformers()):
        ends |= {name: (row.bus1_id, row.bus2_id) for name, row in named(network, table).iterrows()}
    for name, row in named(network, network.get_3_windings_transformers()).iterrows():
        ends |= {f"{name} {side}": (row[f"bus{side}_id"], None) for side in "123"}
    halves = network.get_boundary_lines()
    ends |= {name: (bus, None) for name, bus in named(network, halves).bus_id.items()}
    for name, row in named(network, network.get_tie_lines()).iterrows():
        ends[name] = halves.bus_id[row.boundary_line1_id], halves.bus_id[row.boundary_line2_id]
    branches = grid.branches.take(grid.branches.in_service)
    found = {
        index: theirs[bus]
        for name, *ours in zip(branches.name, branches.from_index, branches.to_index, strict=True)
        for index, bus in zip(ours, ends[name], strict=True)
        if bus
    }
    return pd.Series(found).dropna()


def gap_pu(ours, theirs):
    """The largest difference, once the angles are counted from the same bus."""
    ours, theirs = ours[theirs.index], theirs.to_numpy()
    return np.abs(ours / np.sign(ours[0]) - theirs / np.sign(theirs[0])).max()


def load(path):
    """With the taps that regulate where the file's own power flow left them."""
    network = pypowsybl.network.load(str(path))
    for kind in ("ratio", "phase"):
        changers = getattr(network, f"get_{kind}_tap_changers")().query("regulating")
        moved = changers.dropna(subset="solved_tap_position")
        if len(moved):
            taps = moved.solved_tap_position.astype(int).to_frame("tap")
            getattr(network, f"update_{kind}_tap_changers")(taps)
    return network
