"""Branches that a what-if adds after the case's own."""

from dataclasses import replace
from itertools import count

import numpy as np

from gridrisk.model import Branches, BusKind, Case, Protection, Reliability
from gridrisk.model.elements import NO_BUS
from gridrisk.readers.changes.what_ifs import NewBranch
from gridrisk.readers.tables.elements import NONE, Elements


def with_branch(case: Case, new: NewBranch) -> Case:
    for old, index in new.inner:
        if index == len(case.grid.buses):
            case = _with_twin_bus(case, old)
    grid, states, changers = case.grid, case.states, case.grid.tap_changers
    if new.index == NONE:
        start, end, reactance = np.array(new.values)[:, None]
        branch = Branches(start.astype(np.int64), end.astype(np.int64), reactance)
        from_kv, to_kv = grid.buses.base_kv[[branch.from_index, branch.to_index]]
        branch = branch.replace(is_transformer=(from_kv != to_kv) & (from_kv * to_kv > 0))
        reliability = Reliability.typical_of_branches(branch.is_transformer)
        protection, weight = Protection(np.array([np.nan])), 1.0
    else:
        twin, moved = np.array([new.index]), dict(new.inner)
        branch, reliability = grid.branches.take(twin), case.branch_reliability.take(twin)
        start, end = (moved.get(at[0], at[0]) for at in (branch.from_index, branch.to_index))
        branch = branch.replace(from_index=[start], to_index=[end])
        protection, weight = case.protection.take(twin), case.branch_weight[new.index]
        changers += tuple(
            replace(each, branch=len(grid.branches))
            for each in changers
            if each.branch == new.index
        )
    taken = grid.branches.circuit[Elements(grid).joining(branch.from_index[0], branch.to_index[0])]
    circuit = new.circuit or next(str(number) for number in count(1) if str(number) not in taken)
    branch = branch.replace(
        in_service=True, hangs_from=NO_BUS, name=new.name, circuit=circuit, equipment=new.equipment
    )
    if states is not None:
        factor = np.ones(len(states)) if new.index == NONE else states.rate_factor[:, new.index]
        states = replace(states, rate_factor=np.column_stack([states.rate_factor, factor]))
    return case.replace(
        grid=grid.replace(branches=grid.branches.extend(branch), tap_changers=changers),
        branch_reliability=case.branch_reliability.extend(reliability),
        protection=case.protection.extend(protection),
        branch_weight=np.append(case.branch_weight, weight),
        states=states,
    )


def _with_twin_bus(case: Case, old: int) -> Case:
    """It has the old one's voltage, limits and shunt, and nothing else."""
    grid, states = case.grid, case.states
    drawn = ("load_mw", "load_mvar", "transfer_mva", "pump_mva", "equivalent_mva", "infeed_mva")
    bus = grid.buses.take(np.array([old])).replace(
        number=[max(grid.bus_index) + 1],
        kind=BusKind.PQ,
        name=f"{grid.buses.name[old]} (twin)".strip(),
        **dict.fromkeys(drawn, 0),
    )
    if states is not None:
        load_mw, load_mvar = np.pad([states.load_mw, states.load_mvar], ((0, 0), (0, 0), (0, 1)))
        states = replace(states, load_mw=load_mw, load_mvar=load_mvar)
    return case.replace(
        grid=grid.replace(buses=grid.buses.extend(bus)),
        bus_weight=np.append(case.bus_weight, case.bus_weight[old]),
        states=states,
    )
