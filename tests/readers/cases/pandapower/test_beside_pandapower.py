"""Random nets give pandapower's own voltages, loadings and unsupplied load, after outages too."""

import numpy as np
import pytest

import gridrisk
from tests.readers.cases.pandapower.random_nets import random_net, run, voltages
from tests.readers.support import base_voltages, ranked_as_a_peer_solves

# Of the ring, of the spur that has only a static generator, and of a transformer.
OUTAGES = {"1": ("line", 0), "8": ("line", 6), "14": ("trafo", 0), "18+19+20": ("trafo3w", 0)}


def loadings(net):
    """In the order of our rows. A three-winding transformer has one for all of its windings."""
    lines = np.repeat(net.res_line.loading_percent, net.line.parallel)
    switch = net.res_switch.loading_percent[net.switch.z_ohm > 0]
    tables = lines, net.res_trafo.loading_percent, net.res_trafo3w.loading_percent, switch
    return np.concatenate(tables) / 100


def customers_mw(net):
    return net.res_load.p_mw.sum() + net.res_motor.p_mw.sum()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))]
)
def test_a_random_net_is_ranked_as_pandapower_solves_it(seed):
    net = random_net(seed)
    case = gridrisk.load(net)
    result, grid = ranked_as_a_peer_solves(case), case.grid
    theirs, before_mw = voltages(run(net)), customers_mw(net)
    ours = base_voltages(result, grid)[[grid.bus_index[bus] for bus in theirs.index]]
    np.testing.assert_allclose(ours, theirs, atol=1e-7)

    loading = (
        result.tables["base_flows"].set_index("branch").loading.reindex(range(1, 22)).to_numpy()
    )
    loading = np.array([*loading[:16], loading[17:20].max(), loading[20]])
    is_on = grid.branches.in_service[[*range(16), 17, 20]]
    np.testing.assert_allclose(loading[is_on], loadings(net)[is_on], atol=1e-6)

    outages = result.contingencies.set_index("outage")
    for label, (table, index) in OUTAGES.items():
        net[table].loc[index, "in_service"] = False
        row, lowest_pu = outages.loc[label], run(net).res_bus.vm_pu.min()
        assert row.min_voltage_pu == pytest.approx(lowest_pu, abs=1e-6)
        assert row.max_loading == pytest.approx(np.nanmax(loadings(net)[is_on]), abs=1e-5)
        assert row.lost_load_mw == pytest.approx(before_mw - customers_mw(net), abs=1e-6)
        net[table].loc[index, "in_service"] = True
    assert outages.lost_load_mw[["8", "18+19+20"]].min() > 1
