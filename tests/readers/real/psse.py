"""A peer for RAW files, and grids for the contingency lists that came without their case."""

import re

import numpy as np

import gridrisk
from gridrisk.model import Branches, BusDevice, Buses, BusKind, Case, DcLine, Grid, Units
from gridrisk.physics.ac.base_case import main_buses
from tests.readers.support import solved

_NO_MACHINES = r"BEGIN GENERATOR DATA\n(@!.*\n)* *0 */"
# By the end of its name: what a RAW file that has no base case holds, found apart from our reader.
NO_BASE_CASE = {
    **dict.fromkeys(("_337.raw", "_rxgb.raw", "_transformer.raw"), _NO_MACHINES),
    "Substations_rev35.raw": r"GENERATOR DATA\n(@!.*\n)*(.*1\.00000,0, *100\.0,.*\n){2} *0 */",
    "Breaker_rev35.raw": r"1, *3, *4, *'1 *', *1, *1,.*\n\s*3\.34279E\+5,",
    "_export.raw": r"'01',1,160\.0,16000\.0(?s:.*),32\.0,1920\.0,",
}


def gap_from_pypowsybl(path, case):
    """Our units hold the voltages that it finds at their buses, so that controls do not count."""
    from pypowsybl import loadflow, network

    grid, text = case.grid, path.read_text(encoding="cp1252")
    if "PSS/E-30" in text[:100]:
        net = network.load_from_string("case.raw", _as_revision_33(text))
    else:
        net = network.load(path)
    if "zcorr" in path.name:
        # It applies no correction table. That of the third winding has 0.01 at its angle of 0.
        third = net.get_3_windings_transformers()[["r3", "x3"]]
        net.update_3_windings_transformers(third * 0.01)
    settings = {"distributed_slack": False, "use_reactive_limits": False}
    if BusKind.REFERENCE not in grid.buses.kind[main_buses(grid)]:
        # With no swing bus, it is given the largest plant, as we take it.
        unit = net.get_generators().sort_values("max_p").iloc[-1]
        chosen = {"slackBusSelectionMode": "NAME", "slackBusesIds": unit.bus_id}
        settings |= {"read_slack_bus": False, "provider_parameters": chosen}
    assert loadflow.run_ac(net, loadflow.Parameters(**settings))[0].status.name == "CONVERGED"
    buses = net.get_bus_breaker_view_buses()
    theirs = buses.v_mag / net.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    expected = theirs.reindex([f"B{number}" for number in grid.buses.number]).to_numpy()
    set_pu = np.nan_to_num(expected, nan=1)[grid.units.bus_index]
    ours = np.abs(solved(grid.replace(units=grid.units.replace(voltage_pu=set_pu))))
    # Each solves the largest island only.
    is_solved = main_buses(grid) & ~grid.buses.is_internal
    return np.abs(ours - expected)[is_solved].max()


def _as_revision_33(text):
    """pypowsybl reads nothing older than 32, so the fields and sections of 30 are moved."""
    lines = [line.split("/ ")[0] for line in text.splitlines()[3:]]
    sections = [[]]
    for line in lines:
        if line.strip() == "0":
            sections.append([])
        else:
            sections[-1].append(line.split(","))
    buses, loads, units, branches, transformers, areas, _, _, switched, *_ = sections
    # pypowsybl would leave a line to an isolated bus charged from its other end.
    isolated = {int(bus[0]) for bus in buses if int(bus[3]) == BusKind.ISOLATED}
    branches = [line for line in branches if not isolated & {abs(int(end)) for end in line[:2]}]
    moved = [
        [[*bus[:4], *bus[6:8], bus[10], *bus[8:10]] for bus in buses],
        loads,
        [[bus[0], "'1'", "1", *bus[4:6]] for bus in buses if float(bus[4]) or float(bus[5])],
        units,
        [[line[0], line[1].replace("-", ""), *line[2:14], "1", *line[14:]] for line in branches],
        transformers,
        areas,
        *[[]] * 9,
        [[*shunt[:2], "0", "1", *shunt[2:]] for shunt in switched],
        *[[]] * 2,
    ]
    body = "".join("".join(",".join(row) + "\n" for row in rows) + "0\n" for rows in moved)
    return f"0, 100, 33, 0, 0, 60\n\n\n{body}Q\n"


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
