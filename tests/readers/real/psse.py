"""A peer for RAW files, and grids for the contingency lists that came without their case."""

import re

import numpy as np

import gridrisk
from gridrisk.model import Branches, BusDevice, Buses, Case, DcLine, Grid, Units
from tests.readers.support import solved


def gap_from_pypowsybl(path, case):
    """Our units hold the voltages that it finds at their buses, so that controls do not count."""
    from pypowsybl import loadflow, network

    net, grid = network.load(path), case.grid
    settings = {"distributed_slack": False, "use_reactive_limits": False}
    assert loadflow.run_ac(net, loadflow.Parameters(**settings))[0].status.name == "CONVERGED"
    buses = net.get_bus_breaker_view_buses()
    theirs = buses.v_mag / net.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    expected = theirs.reindex([f"B{number}" for number in grid.buses.number]).to_numpy()
    ours = solved(grid.replace(units=grid.units.replace(voltage_pu=expected[grid.units.bus_index])))
    return np.abs(np.abs(ours) - expected)[~grid.buses.is_internal].max()


def named_branches(text):
    """The ends and circuit of each line that a list opens, found apart from our reader."""
    patterns = (
        r"(?:OPEN|TRIP|DISCONNECT) \w+ F\w+ BUS (\d+) TO BUS (\d+)(?: C\w+ (\w+))?\s*$",
        r'"BRANCH (\d+) (\d+) (\w+) OPEN"',
        r'"Open", (\d+), (\d+), "(\w+)"',
        r"_(\d+)_(\d+)_([^_]+)_\d+kv",
    )
    found = [each for pattern in patterns for each in re.findall(pattern, text, re.M)]
    return {(*sorted((int(start), int(end))), circuit or "1") for start, end, circuit in found}


def case_for(text):
    """It has the lines that the list names, and the equipment of ipss_sample.con at every bus."""
    labels = {each: named_branches(each).pop() for each in re.findall(r"BRANCH '(.*)'", text)}
    lines = dict.fromkeys(sorted(named_branches(text)), "") | {v: k for k, v in labels.items()}
    lines |= {(number, 2000, "1"): "" for number in (2001, 2002, 2003)}
    mentioned = {int(number) for number in re.findall(r"BUS (\d+)", text)}
    numbers = np.array(sorted(mentioned | {number for ends in lines for number in ends[:2]}))
    start, end = (np.searchsorted(numbers, [ends[side] for ends in lines]) for side in (0, 1))
    circuits, at = [ends[2] for ends in lines], np.repeat(np.arange(len(numbers)), 2)
    names = [f"{number}_{identifier}" for number in numbers for identifier in ("1", "G1")]
    grid = Grid(
        Buses(numbers, load_mw=50, load_mvar=20, shunt_mvar=40),
        Branches(start, end, 0.1, is_transformer=True, name=[*lines.values()], circuit=circuits),
        Units(at, 100, 200, name=names),
        dc_lines=(DcLine("1", (0, 1), (5, -5)),),
    )
    devices = [BusDevice("switched shunt", bus, "A1", 10j) for bus in range(len(numbers))]
    devices += [BusDevice("shunt", bus, "1", 30j) for bus in range(len(numbers))]
    return gridrisk.load(Case.of("made", grid, bus_devices=tuple(devices)))
