"""By folder: a function from a file and our case to the largest gap from a peer's answer, in pu."""

import warnings

import numpy as np
import pandas as pd

from tests.readers.support import base_voltages, ranked_as_a_peer_solves, solved


def _ours(case):
    """The base case, and its reference's index."""
    one_outage = pd.DataFrame({"branch": [case.grid.branches.in_service.argmax() + 1]})
    result = ranked_as_a_peer_solves(case, contingencies=one_outage, rating=None)
    reference = result.contingencies.set_index("outage").reference_bus["none"]
    return base_voltages(result, case.grid), case.grid.bus_index[reference]


def _from_pandapower(path, case):
    import pandapower

    from tests.readers.cases.pandapower.random_nets import run, voltages

    with warnings.catch_warnings(action="ignore"):
        net = pandapower.from_json(str(path))
    # pandapower stops where both converters of a DC line hold one bus. We take the last.
    at = net.dcline[["from_bus", "to_bus"]].map(case.grid.bus_index.get)
    net.dcline["vm_from_pu"] = net.dcline.vm_from_pu.where(
        at.from_bus != at.to_bus, net.dcline.vm_to_pu
    )
    theirs = voltages(run(net, tolerance_mva=1e-6))
    gaps = _ours(case)[0][[case.grid.bus_index[bus] for bus in theirs.index]] - theirs
    return np.nanmax(np.abs(gaps))


def _from_pypowsybl(path, case):
    from tests.readers.cases.powsybl import peer

    (ours, reference), units, network = _ours(case), case.grid.units, peer.load(path)
    slack = units.name[(units.bus_index == reference) & units.in_service][0]
    if not units.regulates.any():
        # pypowsybl needs a unit that regulates, so it is given the reference that we chose.
        (unit,) = (each for each in network.get_generators().index if each.strip() == slack)
        target_kv = abs(ours[reference]) * case.grid.buses.base_kv[reference]
        network.update_generators(id=unit, target_v=target_kv, voltage_regulator_on=True)
    assert peer.run(network, slack)
    return peer.gap_pu(ours, peer.voltages(network, case.grid))


def from_powerio(path, case):
    """It reads, and PYPOWER solves. It drops PowerWorld's bus shunts, so ours go too."""
    import powerio
    from pypower.api import ppoption, runpf

    tables, grid = powerio.parse(path).value.to_ppc(), case.grid
    if not tables["bus"][:, 4:6].any():
        grid = grid.replace(buses=grid.buses.replace(shunt_mw=0, shunt_mvar=0))
    result, has_solution = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
    assert has_solution
    number, size, angle = result["bus"][:, [0, 7, 8]].T
    ours = solved(grid)
    at = [grid.bus_index[each] for each in number]
    return np.abs(ours[at] - size * np.exp(1j * np.radians(angle))).max()


GAP_FROM_PEER = {
    "aux": from_powerio,
    "pandapower": _from_pandapower,
    **dict.fromkeys(("xiidm", "cgmes", "ucte"), _from_pypowsybl),
}
